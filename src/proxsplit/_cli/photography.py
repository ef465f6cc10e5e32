"""The flags for photographs, and the curve that a file declares."""

import argparse
import struct
from collections.abc import Callable
from dataclasses import dataclass
from typing import Any

import numpy as np

from .. import _files as files
from .._deblur.curves import Curve
from .._files.extras import PNG_COLOUR
from .._files.table import stored_format
from .masking import Masking
from .messages import UsageError

Gamma = str | float

_PROBES = np.array([0.1, 0.5])  # encoded values: sRGB gives the first 60% more light than a power of 2.2 does
_CICP: dict[int, Gamma] = {
    1: 2.0,
    4: 2.2,
    5: 2.8,
    6: 2.0,
    8: 1.0,
    13: "srgb",
    14: 2.0,
    15: 2.0,
}  # ITU-T H.273


@dataclass(frozen=True, kw_only=True)
class Photography:
    is_blind: bool = False
    refines: bool = False
    gamma: Gamma | None = None  # None leaves it to the file
    saturation: float | str | None = None  # as the flag has it

    @staticmethod
    def of(arguments: argparse.Namespace, noise: str) -> "Photography":
        if not arguments.psf:
            for flag in ("refine_psf", "psf_background", "psf_center", "psf_spacing"):
                if (value := getattr(arguments, flag)) is not None and value is not False:
                    raise UsageError(
                        f"--{flag.replace('_', '-')} needs --psf; drop both to have the blur found"
                    )
        if noise == "poisson" and arguments.gamma not in (None, 1):
            raise UsageError("counts of photons are linear, so --gamma cannot go with Poisson noise")
        gamma = 1.0 if noise == "poisson" else arguments.gamma
        return Photography(
            is_blind=not arguments.psf,
            refines=arguments.refine_psf,
            gamma=gamma,
            saturation=arguments.saturation,
        )

    def arguments(self, path: str, image: files.Image, tell: Callable[[str], None]) -> dict[str, Any]:
        """Return the keywords of `deblur` for an input, and `tell` of a curve that nobody asked for."""
        gamma = self.gamma or declared_gamma(image, getattr(stored_format(path), "name", "") == "JPEG")
        if self.gamma is None and gamma != 1:
            curve = "sRGB" if gamma == "srgb" else f"gamma {gamma:g}"
            tell(f"{path}: restoring in linear light, from {curve}; --gamma 1 turns that off")
        level = Masking(None, self.saturation, False).for_image(image).saturation
        keywords = {"gamma": gamma, "saturation": level, "refine_psf": self.refines}
        return keywords | {"psf": None} if self.is_blind else keywords


def declared_gamma(image: files.Image, is_jpeg: bool) -> Gamma:
    """Return the curve of a picture of integers, in PNG's order of precedence; 1 if it declares none."""
    if image.pixels.dtype.kind != "u":
        return 1.0
    chunks = image._extras.get(PNG_COLOUR, {})
    if len(code := chunks.get(b"cICP", b"")) == 4:
        return _CICP.get(code[1], 1.0)
    if image.icc_profile and (gamma := _profile_gamma(image.icc_profile)):
        return gamma
    if is_jpeg or b"sRGB" in chunks:
        return "srgb"
    exponent = int.from_bytes(chunks.get(b"gAMA", b""), "big")
    return _plausible(1e5 / exponent) or 1.0 if exponent else 1.0


def _plausible(power: float) -> float | None:
    return round(power, 2) if 0.2 <= power <= 5 else None


def _profile_gamma(profile: bytes) -> Gamma | None:
    """Return sRGB or the power that is most like an ICC profile's tone curve, if it has one."""
    try:
        (count,) = struct.unpack_from(">I", profile, 128)
        tags = {
            name: start for name, start, _ in struct.iter_unpack(">4sII", profile[132 : 132 + 12 * count])
        }
        with np.errstate(all="ignore"):
            light = _tone_curve(profile[tags.get(b"gTRC") or tags[b"kTRC"] :])
            if np.allclose(light, Curve("srgb", 1.0).decode(_PROBES), rtol=0.05):
                return "srgb"
            return _plausible(float(np.log(light[1]) / np.log(_PROBES[1])))
    except (struct.error, KeyError, ValueError):
        return None


def _tone_curve(tag: bytes) -> Any:
    """Return the light of the probes. They lie above the toe of any parametric curve in use."""
    if tag[:4] == b"para":
        count = 1 if tag[9:10] == b"\0" else 3
        power, slope, offset = (*np.frombuffer(tag, ">i4", count, 12) / 65536, 1, 0)[:3]
        return (slope * _PROBES + offset) ** power
    table = np.frombuffer(tag, ">u2", struct.unpack_from(">I", tag, 8)[0], 12)
    if len(table) < 2:
        return _PROBES ** (table[0] / 256 if len(table) else 1)
    return np.interp(_PROBES, np.linspace(0, 1, len(table)), table / 65535)
