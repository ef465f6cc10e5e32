"""`--memory`: the tiles that keep a command within it."""

import math

from .. import _kernels
from .._deblur import Settings
from .._tiles.tiling import STEP, plan_tiles, side_within
from .._vectors import Shape
from .recipe import RESERVE, Recipe


def tile_budget(recipe: Recipe) -> int | None:
    """Return the bytes for all the tiles that are at work at once. Each process has its own reserve."""
    return None if recipe.memory is None else recipe.memory - RESERVE * (1 + (recipe.workers or 0))


def side_for(settings: Settings, shape: Shape, recipe: Recipe) -> int:
    """Return the side of the tiles. The workers share a budget, or as many threads as it pays to."""
    budget = tile_budget(recipe)
    if recipe.memory is None or budget is None:
        return recipe.tile or plan_tiles(settings, shape).side
    processes = recipe.workers or 1
    needed = processes * plan_tiles(settings, shape, recipe.tile or STEP).peak_bytes
    if needed > budget:
        least = -(-(needed + recipe.memory - budget) // 2**20)
        others = ", or a smaller --tile" * bool(recipe.tile) + ", or fewer --workers" * (processes > 1)
        raise ValueError(f"--memory is too little for a tile with this PSF; give at least {least}M{others}")
    if recipe.tile:
        return recipe.tile

    def seconds(share: int) -> tuple[float, int]:
        """Up to a factor: the work on a tile goes with its memory."""
        if (side := side_within(settings, shape, budget // share)) is None:
            return math.inf, 0
        tiling = plan_tiles(settings, shape, side)
        return -(-math.prod(tiling.counts) // share) * tiling.peak_bytes, side

    return min(map(seconds, [processes] if recipe.client else range(1, _kernels.threads() + 1)))[1]
