"""Deblurring, in two stages: `choose_settings` from a few crops, and `restore` a block with them."""

from .cost import alignment, halo, peak_bytes
from .deblur import deblur
from .restoring import Restoration, restore
from .settings import Settings, choose_settings

__all__ = [
    "Restoration",
    "Settings",
    "alignment",
    "choose_settings",
    "deblur",
    "halo",
    "peak_bytes",
    "restore",
]
