"""Handing tasks to Dask: its threads, a local cluster of processes, or a cluster that is running."""

import itertools
import logging
import os
import signal
import socket
from collections.abc import Callable, Iterable, Iterator
from contextlib import ExitStack, contextmanager
from functools import partial
from typing import Any
from urllib.parse import urlsplit

from .. import _kernels
from .._files import available_memory, check_memory
from .._files.errors import require

# Seconds to find that nothing is at an address, and to wait for a busy scheduler and for its first worker.
_CONNECTING, _WAITING = 4, 120
# Tiles handed out at a time, for each thread: enough to keep it busy, and few enough that results do not
# pile up. A batch on threads ends with its slowest tile, so it is longer. See benchmarks/tiles.py.
_BATCH, _QUEUE = 8, 3


@contextmanager
def connected(workers: int | None, address: str | None) -> Iterator[Any]:
    """Yield the client of a cluster, or None if neither kind is asked for."""
    if workers is None and address is None:
        yield None
        return
    require("distributed")
    with ExitStack() as stack:
        # What Dask logs of a failed task reaches the caller as an exception.
        logger = logging.getLogger("distributed")
        stack.callback(logger.setLevel, logger.level)
        logger.setLevel(logging.CRITICAL)
        target = address or stack.enter_context(_local_cluster(workers))
        try:
            client = stack.enter_context(_client(target, _CONNECTING if address else _WAITING))
        except (OSError, ValueError):
            raise OSError(
                f"cannot reach a Dask scheduler at {address}; check that it runs, at an address like tcp://HOST:8786"
            ) from None
        try:
            client.wait_for_workers(1, timeout=_WAITING)
        except TimeoutError:
            raise OSError(
                f"the scheduler at {address} has no workers; start some with 'dask worker'"
            ) from None
        yield client


def _client(target: Any, patience: float) -> Any:
    """The system accepts a connection for a scheduler that is too busy to answer, so that one gets longer."""
    connect = partial(require("distributed").Client, target, set_as_default=False)
    try:
        return connect(timeout=patience)
    except OSError:
        if patience == _WAITING:
            raise
        place = urlsplit(target if "://" in target else f"tcp://{target}")
        socket.create_connection((place.hostname, place.port or 0), patience).close()
        return connect(timeout=_WAITING)


@contextmanager
def _local_cluster(workers: int | None) -> Iterator[Any]:
    no_pages: dict[str, Any] = {"distributed.scheduler.http.routes": [], "distributed.worker.http.routes": []}
    with ExitStack() as stack:
        stack.enter_context(
            require("dask").config.set(no_pages | {"distributed.worker.profile.enabled": False})
        )
        with _quiet_children():
            cluster = require("distributed").LocalCluster(
                n_workers=0,
                threads_per_worker=1,
                host="127.0.0.1",
                dashboard_address=None,
                scheduler_kwargs={"dashboard_address": "127.0.0.1:0"},  # keeps its HTTP port on loopback too
                memory_limit=0,  # A worker has nothing to spill, so a pause would last for ever.
                silence_logs=logging.CRITICAL,
            )
            stack.enter_context(cluster)
        cluster.scale(workers)
        cluster.wait_for_workers(workers, timeout=_WAITING)
        yield cluster


@contextmanager
def _quiet_children() -> Iterator[None]:
    """Ctrl-C reaches every process of a command, and only the first is to answer it.

    A thread that starts in this block does not see the signal, nor does any process that it starts later.
    """
    from multiprocessing import resource_tracker

    # This helper outlives us, and would report the semaphores of workers that were cut short. It also lifts
    # the block in the thread that starts it.
    with open(os.devnull, "w") as nowhere, open(os.dup(2), "w") as terminal:
        try:
            os.dup2(nowhere.fileno(), 2)
            resource_tracker.ensure_running()
        finally:
            os.dup2(terminal.fileno(), 2)
    before = signal.pthread_sigmask(signal.SIG_BLOCK, [signal.SIGINT])
    try:
        yield
    finally:
        signal.pthread_sigmask(signal.SIG_SETMASK, before)


def run_all(
    task: Callable[[Any], Any], items: Iterable[Any], client: Any, task_bytes: int, budget: int | None = None
) -> Iterator[Any]:
    """Yield the result for each item, in any order. Dask is shown a few at a time, so nothing piles up.

    Threads keep within a `budget` of bytes, if there is one.
    """
    if client is None:
        return _on_threads(task, iter(items), task_bytes, budget)
    return _on_cluster(task, iter(items), client)


def _on_threads(
    task: Callable[[Any], Any], items: Iterator[Any], task_bytes: int, budget: int | None
) -> Iterator[Any]:
    dask = require("dask")
    check_memory(task_bytes)
    room = available_memory() // 2 if budget is None else min(budget, available_memory())
    threads = max(1, min(_kernels.threads(), room // task_bytes))
    size = _BATCH * threads if budget is None else threads  # The results of a batch wait in memory.
    delayed = dask.delayed(task, name="deblur", traverse=False)
    while batch := [delayed(item) for item in itertools.islice(items, size)]:
        yield from dask.compute(*batch, scheduler="threads", num_workers=threads)


def _on_cluster(task: Callable[[Any], Any], items: Iterator[Any], client: Any) -> Iterator[Any]:
    distributed = require("distributed")
    running = distributed.as_completed(loop=client.loop)

    def top_up() -> None:
        room = _QUEUE * max(1, sum(client.nthreads().values())) - running.count()
        running.update(
            [client.submit(task, item, pure=False) for item in itertools.islice(items, max(room, 0))]
        )

    top_up()
    for future in running:
        try:
            result = future.result()
        except distributed.KilledWorker:
            raise OSError(
                "a tile ended every worker that tried it; give them more memory, or use smaller tiles"
            ) from None
        top_up()
        yield result
