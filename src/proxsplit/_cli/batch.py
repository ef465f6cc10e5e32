"""`proxsplit deblur`: each input in turn, whatever became of the one before."""

import argparse
import sys
import time
from dataclasses import replace

from .._psf.spec import parse_spec
from .._tiles.scheduling import connected
from .deblur_arguments import model_options
from .destinations import Paths, plan_paths
from .history import model_flags
from .job import restore_file
from .masking import Masking, read_mask
from .messages import collected_warnings, complain, describe
from .recipe import Recipe
from .report import Report


def run(arguments: argparse.Namespace) -> int:
    with collected_warnings():
        recipe = _recipe(arguments)
    plans = plan_paths(arguments)
    with connected(arguments.workers, arguments.scheduler) as client:
        return _restore_all(plans, replace(recipe, client=client), arguments)


def _restore_all(plans: list[Paths], recipe: Recipe, arguments: argparse.Namespace) -> int:
    failed = False
    for paths in plans:
        report = _attempt(paths, recipe)
        if arguments.json:
            report.print_json(explain=arguments.explain)
        else:
            report.print_text(summary=not arguments.quiet, explain=arguments.explain)
        failed |= report.error is not None
        del report  # It holds the image.
    return int(failed)


def _recipe(arguments: argparse.Namespace) -> Recipe:
    mask = read_mask(arguments.mask) if arguments.mask else None
    return Recipe(
        options=model_options(arguments),
        psf=parse_spec(arguments.psf, background=arguments.psf_background, center=arguments.psf_center),
        masking=Masking(mask, arguments.saturation, arguments.ignore_nan),
        axes=arguments.axes,
        tile=arguments.tile,
        series=arguments.series,
        flags=model_flags(arguments),
        dtype=arguments.dtype,
        overwrite=arguments.overwrite,
        progress=not arguments.quiet and sys.stderr is not None and sys.stderr.isatty(),
    )


def _attempt(paths: Paths, recipe: Recipe) -> Report:
    start = time.perf_counter()
    try:
        with collected_warnings(paths.input) as warnings:
            results = restore_file(paths, recipe)
    except Exception as error:
        complain("error", cause := describe(error, paths.input))
        return Report(paths, time.perf_counter() - start, error=cause)
    return Report(paths, time.perf_counter() - start, results, warnings)
