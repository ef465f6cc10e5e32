"""What the reproductions share: sparse signals, stopping rules, tables and plots."""

import os
from itertools import islice
from pathlib import Path
from typing import NamedTuple

import numpy as np
from matplotlib.figure import Figure

import proxsplit as ps

ROOT = Path(__file__).resolve().parents[2]
DATA = Path(os.environ.get("PROXSPLIT_DATA", ROOT.parent / "shared" / "data"))


class Sensing(NamedTuple):
    """A compressed-sensing experiment: b is A @ signal with noise."""

    A: np.ndarray
    b: np.ndarray
    signal: np.ndarray

    def mse(self, x):
        return np.mean((x - self.signal) ** 2)


def sensing(rows, columns, spikes, seed=0, deviation=None):
    """A standard normal A, spikes uniform on [−2, 2], and noise at 40 dB unless its deviation is given."""
    rng = np.random.default_rng([seed, spikes])
    A, signal = rng.standard_normal((rows, columns)), np.zeros(columns)
    signal[rng.choice(columns, spikes, replace=False)] = rng.uniform(-2, 2, spikes)
    clean = A @ signal
    deviation = deviation or 0.01 * np.sqrt(np.mean(clean**2))
    return Sensing(A, clean + deviation * rng.standard_normal(rows), signal)


class Run(NamedTuple):
    """The measure after each step, the last point, and whether the goal was met."""

    curve: np.ndarray
    x: np.ndarray
    reached: bool


def run(problem, method, x0, measure, *, below=-np.inf, steps=20_000, read=lambda state: state.x):
    """Step until `measure` of the point that `read` takes from a state is below a goal."""
    curve = []
    for state in islice(ps.iterate(problem, method, x0=x0), steps):
        curve.append(measure(x := read(state)))
        if curve[-1] < below:
            break
    return Run(np.array(curve), x, curve[-1] < below)


def mean_steps(runs):
    """The mean count, marked as a lower bound if any run was cut short."""
    runs = list(runs)
    return f"{'' if all(r.reached for r in runs) else '>'}{np.mean([len(r.curve) for r in runs]):.0f}"


def table(title, header, rows):
    """Print a Markdown table, each row as it comes."""
    print(f"\n{title}\n\n| {' | '.join(header)} |\n|{'---|' * len(header)}")
    for row in rows:
        print(f"| {' | '.join(map(str, row))} |", flush=True)


def panels(rows=1, columns=1, size=(5, 3.6)):
    figure = Figure((size[0] * columns, size[1] * rows), layout="constrained")
    return figure, figure.subplots(rows, columns, squeeze=False).ravel()


def draw_curves(ax, runs, ylabel, title="", scale="log"):
    for name, one in runs.items():
        ax.plot(np.arange(1, len(one.curve) + 1), one.curve, label=name, linewidth=1.2)
    ax.set(xlabel="iteration", ylabel=ylabel, title=title, yscale=scale)
    ax.legend(fontsize="small")


def save(figure, name):
    (ROOT / "output").mkdir(exist_ok=True)
    figure.savefig(ROOT / "output" / f"{name}.png", dpi=80)
    print(f"\nDrew output/{name}.png")


def save_signals(case, runs, name):
    signals = {"Original": case.signal, "Observed": case.b}
    signals |= {f"{label}, MSE {case.mse(one.x):.1e}": one.x for label, one in runs.items()}
    figure, axes = panels(len(signals), size=(9, 1.4))
    for ax, (title, signal) in zip(axes, signals.items(), strict=True):
        ax.plot(signal, linewidth=0.8)
        ax.set_title(title, fontsize="medium")
    save(figure, name)
