"""From values in an image's units to the samples that a file can hold."""

from dataclasses import dataclass

import numpy as np

from .errors import Refusal
from .image import Image

_OVERSHOOT = 0.25  # How far past black or white a restored image may ring and still be in the same units.


@dataclass(frozen=True)
class Encoding:
    """A type of sample, and for integers the values that become its lowest and its highest."""

    dtype: np.dtype
    bits: int
    black: float = 0
    white: float = 1

    @property
    def limits(self) -> tuple[int, int]:
        lowest = -(2 ** (self.bits - 1)) if self.dtype.kind == "i" else 0
        return lowest, lowest + 2**self.bits - 1

    @property
    def keeps_scale(self) -> bool:
        return self.dtype.kind == "f" or (self.black, self.white) == self.limits

    def encode(self, values: np.ndarray) -> tuple[np.ndarray, int]:
        """Return the samples, and how many of them were clipped."""
        if self.dtype.kind == "f":
            return self._encode_floats(values)
        lowest, highest = self.limits
        if (
            self.keeps_scale
            and values.dtype.kind != "f"
            and lowest <= values.min()
            and values.max() <= highest
        ):
            return values.astype(self.dtype, copy=False), 0
        gain = (highest - lowest) / (self.white - self.black)
        top = float(highest) if float(highest) <= highest else np.nextafter(float(highest), 0)
        samples, clipped, done = np.empty(values.size, self.dtype), 0, 0
        # In blocks, so that a large image is never held in double precision.
        flags: list = ["external_loop", "buffered"]
        for block in np.nditer(
            values, flags, op_dtypes=["f8"], casting="unsafe", order="C", buffersize=2**16
        ):
            if not np.isfinite(block).all():
                raise Refusal(
                    "the pixels hold NaN or infinity; replace these, or write floats to .tif or .npy"
                )
            levels = np.rint(block if self.keeps_scale else np.subtract(block, self.black) * gain + lowest)
            clipped += int(np.count_nonzero((levels < lowest) | (levels > top)))
            samples[done : done + levels.size] = levels.clip(lowest, top)
            done += levels.size
        return samples.reshape(values.shape), clipped

    def light(self, values: np.ndarray) -> np.ndarray:
        """Return the sum of the values above white, which clipping loses, and that of all above black."""
        if self.dtype.kind == "f":
            return np.zeros(2)
        lost = np.sum(values[values > self.white] - float(self.white), dtype=float)
        return np.array([lost, values.sum(dtype=float) - max(self.black, 0) * values.size])

    def _encode_floats(self, values: np.ndarray) -> tuple[np.ndarray, int]:
        try:
            with np.errstate(over="raise"):
                return values.astype(self.dtype, copy=False), 0
        except FloatingPointError:
            raise Refusal(f"the pixels are too large for {self.dtype}; pass dtype='float64'") from None


def own_encoding(image: Image) -> Encoding:
    """Return the encoding that an image has now."""
    encoding = Encoding(image.pixels.dtype.newbyteorder("="), image.bit_depth)
    return (
        encoding if encoding.dtype.kind == "f" else Encoding(encoding.dtype, encoding.bits, *encoding.limits)
    )


def unsigned_encoding(image: Image, bits: int, *, exactly: bool) -> Encoding:
    """Return an encoding in 8 or 16 unsigned bits: `exactly` that many, or else at most that many."""
    if image.pixels.dtype.kind in "bu" and image.bit_depth <= 16:
        black, white = 0.0, 2.0**image.bit_depth - 1
    else:
        black, white = _window(image.pixels)
    if not exactly:
        if image.bit_depth <= 8 or (black, white) == (0, 255):
            bits = 8
        elif image.pixels.dtype.kind == "u":
            bits = min(bits, image.bit_depth)
    return Encoding(np.dtype(np.uint8 if bits <= 8 else np.uint16), bits, black, white)


def _window(pixels: np.ndarray) -> tuple[float, float]:
    """Choose black and white for a type that has none: a customary range if the values suit one."""
    floats = pixels.dtype.kind == "f"
    finite = np.isfinite(pixels) if floats else True
    low, high = float(pixels.min(initial=0, where=finite)), float(pixels.max(initial=0, where=finite))
    if low == high:
        return 0, 1 if floats else 255
    slack = _OVERSHOOT if floats else 0
    if low >= -slack * high:
        # Under the first number, floats would be left with too few levels.
        for least, white in ((1 / 255, 1), (64, 255), (255, 65535)) if floats else ((0, 255), (0, 65535)):
            if least <= high <= white * (1 + slack):
                return 0, white
    return low, high
