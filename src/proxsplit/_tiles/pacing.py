"""One number of steps for all the tiles, where each one's own stop would show.

The picture of the fused Haar method still drifts when it meets the default tolerance. The residual is
relative, so an empty tile would go on far longer than the whole image does, and end up noisier.
"""

import math
import statistics
from dataclasses import replace
from typing import Any

import numpy as np

from .._deblur.formulation import step_kernel
from .solving import read_window, restore_tile
from .tiling import Tiling, plan_tiles

# Enough trial tiles for a steady median, each large enough to converge as the image does. With a wrong
# choice, tests/imaging/test_tiles.py finds the tiles more than 0.1 dB from the whole solve.
_TRIALS, _TRIAL_SIDE = 12, 256


def paced(tiling: Tiling, image: Any, *, masked: bool) -> Tiling:
    """Fix the steps at the median that a few small tiles take to converge, unless the user set a stop."""
    settings = tiling.settings
    if (
        not (any(tiling.halo) and step_kernel(settings, masked))
        or settings.tol is not None
        or settings.max_iter
    ):
        return tiling
    small = plan_tiles(settings, tiling.shape, min(_TRIAL_SIDE, tiling.side))
    total, steps = math.prod(small.counts), []
    for number in np.random.default_rng(0).choice(total, min(total, _TRIALS), replace=False):
        core = small.numbered_core(number)
        pixels = read_window(image, small.window(core))
        if pixels.min() == pixels.max():  # Blank padding says nothing of the rest.
            continue
        trial = restore_tile(small, core, pixels, None)
        if not trial.converged:
            return tiling
        steps.append(trial.iterations)
    return replace(tiling, steps=round(statistics.median(steps))) if len(steps) > 2 else tiling
