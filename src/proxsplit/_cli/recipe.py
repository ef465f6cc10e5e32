"""What the inputs of one command share."""

import warnings
from collections.abc import Callable, Sequence
from dataclasses import dataclass, field, replace
from typing import Any

import numpy as np

from .._deblur import seems_to_count_photons
from .._files import Image
from .blur import Blur, Fitted, digest
from .masking import Masking
from .offsets import Offset
from .optics import for_channel
from .photography import Photography

# Bytes of `--memory` that are set aside for Python, the libraries and the buffers of files.
RESERVE = 256 << 20


@dataclass(frozen=True, kw_only=True)
class Recipe:
    blur: Blur
    options: dict[str, Any]  # keywords of `deblur`
    offsets: Sequence[Offset] = ()  # one for all channels, or one for each
    photography: Photography = field(default_factory=Photography)
    photograph: dict[str, Any] = field(default_factory=dict)  # its keywords of `deblur`, for one input
    masking: Masking
    axes: str | None
    dtype: str | None
    overwrite: bool
    progress: bool
    tell: Callable[[str], None]  # prints a note
    advises: bool = False  # whether the noise model was left to the default
    tile: int | None
    memory: int | None = None  # bytes
    workers: int | None = None
    series: int | str | None = None
    flags: dict[str, Any] = field(default_factory=dict)  # that shape the result, for its record
    client: Any = None  # of a Dask cluster

    def for_input(self, path: str, image: Image) -> "Recipe":
        return replace(self, photograph=self.photography.arguments(path, image, self.tell))

    def arguments(self, fitted: Fitted, channel: int) -> dict[str, Any]:
        """Return the keywords of `deblur` for one channel of an image."""
        count = len(fitted.psfs)
        offset = for_channel(self.offsets, channel, count, "--offset") if self.offsets else None
        wanted = self.options["noise"] == "poisson" or self.blur.spacing
        spacing = fitted.voxel if wanted and all(fitted.voxel) else None
        return self.options | {"psf": fitted.psfs[channel], "offset": offset, "spacing": spacing}

    def request(self) -> dict[str, Any]:
        """Return what the result depends on. What release 1.0.0 lacked is None unless it was given."""
        offsets = [digest(offset) if isinstance(offset, np.ndarray) else offset for offset in self.offsets]
        spacings = {"spacing": self.blur.spacing, "PSF spacing": self.blur.psf_spacing}
        photography = {"gamma": self.photography.gamma, "refine_psf": self.photography.refines or None}
        if self.options["noise"] == "poisson":  # which implies its gamma
            photography["gamma"] = None
        return self.options | spacings | {"PSF": self.blur.digest(), "offset": offsets or None} | photography

    def advise(self, pixels: Any, psf: Any, mask: Any, channel_axis: int | None) -> None:
        """Say so if a channel looks like the raw image of a camera, and nobody chose a noise model."""
        is_photograph = self.photography.is_blind or self.photograph.get("gamma", 1) != 1
        if (
            self.advises
            and not is_photograph
            and seems_to_count_photons(pixels, psf, mask=mask, channel_axis=channel_axis)
        ):
            warnings.warn(
                "the noise grows with the signal, as that of photons does; try --noise poisson --offset "
                "auto, or confirm --noise gaussian",
                stacklevel=1,
            )
