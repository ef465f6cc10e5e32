"""Deblurring, in two stages: `choose_settings` from a few crops, and `restore` a block with them."""

from .cost import alignment, halo, peak_bytes
from .restoring import Restoration, restore
from .settings import Settings, choose_settings

__all__ = [
    "Restoration",
    "Settings",
    "alignment",
    "choose_settings",
    "halo",
    "peak_bytes",
    "restore",
]
