"""What the reader of each format provides, and how the series of one file become one image."""

import operator
import warnings
from collections.abc import Callable, Sequence
from dataclasses import dataclass, replace

import numpy as np

from .acquisition import Position
from .errors import Refusal
from .image import Image, blank, count

_MOST_LISTED = 12  # series in a message


@dataclass(frozen=True)
class Source:
    """One image of an open file whose header has been read."""

    shape: tuple[int, ...]
    dtype: np.dtype
    decode: Callable[[], np.ndarray]  # The costly part: samples of that shape and type.
    arrange: Callable[[np.ndarray], Image]  # Views and metadata only, so it also works on blank samples.
    copies: int = 1  # of the samples, that decoding holds at once
    check: Callable[[], None] = lambda: None  # Refuses a file that is cut short, once its size is accepted.
    sliceable: bool = False  # Whether the format's `open_array` gives exactly `Image.pixels`.
    optional: bool = False  # Whether it is read only when it is asked for.
    companions: tuple[str, ...] = ()  # other files that hold parts of it

    def describe(self) -> Image:
        return self.arrange(blank(self.shape, self.dtype))


def described(image: Image, decode: Callable[[], np.ndarray], **options: object) -> Source:
    """Return the source of an image, given on blank pixels, that `decode` delivers in its final shape."""
    shape, dtype = image.pixels.shape, image.pixels.dtype
    return Source(shape, dtype, decode, lambda pixels: replace(image, pixels=pixels), **options)  # type: ignore[arg-type]


def choose(sources: Sequence[Source], series: int | str | None, path: str) -> list[int]:
    """Return the numbers of the series to read: the one that is asked for, or all if they are alike."""
    if not sources:
        raise Refusal("it holds no image")
    if len(sources) == 1 and series is None:
        return [0]
    images = [source.describe() for source in sources]
    names = [image.positions[0].name if len(image.positions) == 1 else None for image in images]
    names = [image._origin.get("name", name) for image, name in zip(images, names, strict=True)]
    listed = [
        f"{number}{f' {name!r}' if name else ''} ({image.axes} {'×'.join(map(str, image.pixels.shape))})"
        for number, (name, image) in enumerate(zip(names, images[:_MOST_LISTED], strict=False))
    ]
    remedy = f"choose with series= from {', '.join(listed)}{', ...' * (len(images) > _MOST_LISTED)}"
    if series is None and sources[1].optional:
        warnings.warn(f"{path}: only the first of its images was read; {remedy}", stacklevel=1)
        return [0]
    if series is None:
        if len({(image.pixels.shape, image.pixels.dtype, image.axes) for image in images}) == 1:
            return list(range(len(sources)))
        cause = f"it holds {len(sources)} images that differ in size or type"
    else:
        if isinstance(series, str):
            found = [number for number, name in enumerate(names) if name == series]
        else:
            found = [operator.index(series)] if operator.index(series) in range(len(sources)) else []
        if len(found) == 1:
            return found
        cause = f"it has {'more than one' if found else 'no'} series {series!r}"
    raise Refusal(f"{cause}; {remedy}")


def stacked(sources: Sequence[Source], path: str) -> Source:
    """Return series of one shape as one image, with their positions along a new first axis."""
    if len(sources) == 1:
        return sources[0]
    first, images = sources[0], [source.describe() for source in sources]
    fields: dict = {}
    for name in ("resolution", "unit", "spacing", "frame_interval", "channels"):
        if any(getattr(image, name) != getattr(images[0], name) for image in images):
            fields[name] = () if name == "channels" else None
    if fields:
        fields |= {"resolution": None, "spacing": None} if "unit" in fields else {}
        warnings.warn(
            f"{path}: its series differ in {' and '.join(fields).replace('_', ' ')}, which is therefore left "
            "out; choose with series= to keep it",
            stacklevel=1,
        )
    if any(image.positions for image in images):
        places = (image.positions or (Position(),) * count(image, "P") for image in images)
        fields["positions"] = tuple(place for own in places for place in own)

    fields["_origin"] = {**images[0]._origin, "series": [image._origin for image in images]}

    def decode() -> np.ndarray:
        samples = np.empty((len(sources), *first.shape), first.dtype)
        for slot, source in zip(samples, sources, strict=True):
            slot[...] = source.decode()
        return samples

    def arrange(samples: np.ndarray) -> Image:
        def across(part: np.ndarray) -> np.ndarray:
            """Arranging makes a view, and each series lies one stride after the last."""
            shape, strides = (len(samples), *part.shape), (samples.strides[0], *part.strides)
            return np.lib.stride_tricks.as_strided(part, shape, strides)

        one = first.arrange(samples[0])
        alpha = None if one.alpha is None else across(one.alpha)
        return replace(one, pixels=across(one.pixels), alpha=alpha, axes="P" + one.axes, **fields)

    def check() -> None:
        for source in sources:
            source.check()

    sliceable = all(source.sliceable for source in sources)
    shape = (len(sources), *first.shape)
    return Source(
        shape, first.dtype, decode, arrange, first.copies + 1, check, sliceable, companions=first.companions
    )
