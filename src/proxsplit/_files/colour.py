"""Stored samples that are not yet intensities: inverted, indexed, inks, or of very few bits."""

import io

import numpy as np


def invert(samples: np.ndarray, bits: int) -> None:
    """Swap black and white in place. Floats have no white: mirror them in [0, 1] or their range."""
    if samples.dtype.kind == "f":
        finite = np.isfinite(samples)
        ends = samples.min(initial=0, where=finite) + samples.max(initial=1, where=finite)
        np.subtract(ends, samples, out=samples)
    elif samples.dtype.kind == "u":
        np.subtract(2**bits - 1, samples, out=samples)
    else:
        np.invert(samples, out=samples)


def widen(samples: np.ndarray, bits: int) -> np.ndarray:
    """Spread samples of fewer than 8 bits over 0 to 255."""
    return np.rint(np.linspace(0, 255, 2**bits)).astype(np.uint8)[samples.view(np.uint8)]


def look_up(indices: np.ndarray, colormap: np.ndarray) -> np.ndarray:
    """Return the 8-bit RGB that indices stand for in a TIFF colour map, of shape (3, n)."""
    # The entries should have 16 bits, but some writers store 8.
    table = (colormap >> 8 if colormap.max() > 255 else colormap).T.astype(np.uint8)
    return table[indices.view(np.uint8) if indices.dtype == bool else indices]


def cmyk_to_rgb(inks: np.ndarray, profile: bytes | None) -> np.ndarray:
    """Convert 8-bit inks with a profile to sRGB, and any others as ideal inks."""
    if profile and inks.dtype == np.uint8:
        from PIL import Image, ImageCms

        rows = inks.reshape(-1, *inks.shape[-2:])
        picture = Image.frombytes("CMYK", rows.shape[1::-1], rows.tobytes())
        try:
            rgb = ImageCms.profileToProfile(
                picture,
                ImageCms.ImageCmsProfile(io.BytesIO(profile)),
                ImageCms.createProfile("sRGB"),
                outputMode="RGB",
            )
            return np.array(rgb).reshape(*inks.shape[:-1], 3)
        except (OSError, ImageCms.PyCMSError):  # The profile is damaged, or not one for inks.
            pass
    full = 1 if inks.dtype.kind == "f" else np.iinfo(inks.dtype).max
    rgb_values = (full - inks[..., :3]) * ((full - inks[..., 3:]) / np.float32(full))
    return (rgb_values if full == 1 else np.rint(rgb_values, out=rgb_values)).astype(inks.dtype)
