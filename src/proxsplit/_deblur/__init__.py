"""Deblurring, in two stages: `choose_settings` from a few crops, and `restore` a block with them.

The choice: `arguments` checks, `sampling` reads the crops and `outliers` cleans them. A noise model is then
fitted (`noise`, `camera`) and a weight found (`estimation`, `photon_weight`); `choosing` puts these into
`Settings`. The restoration: `formulation` or `photons` states a frame's problem as a `Run`, `restoring`
solves it, and `cost` tells what that takes.
"""

from .choosing import choose_settings, seems_to_count_photons, with_dark_frame
from .cost import alignment, halo, peak_bytes
from .photograph import choose_for_photograph
from .restoring import Restoration, chosen, restore
from .settings import Settings

__all__ = [
    "Restoration",
    "Settings",
    "alignment",
    "choose_for_photograph",
    "choose_settings",
    "chosen",
    "halo",
    "peak_bytes",
    "restore",
    "seems_to_count_photons",
    "with_dark_frame",
]
