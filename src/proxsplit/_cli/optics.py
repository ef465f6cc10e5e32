"""`--psf optics`: the PSF of a microscope, from what its file says and what the flags add."""

from collections.abc import Sequence
from dataclasses import dataclass
from typing import Any

from .._files.acquisition import Channel
from .._psf.microscopes import confocal, widefield
from .._vectors import Array, Shape

KINDS = ("optics", "widefield", "confocal")

# For each parameter of the models: its field in a `Channel`, its name for people, and its flag.
_PARAMETERS = {
    "na": ("numerical_aperture", "the numerical aperture", "--na"),
    "index": ("immersion_index", "the index of the immersion medium", "--immersion-index"),
    "wavelength": ("emission", "the emission wavelength", "--wavelength"),
    "excitation": ("excitation", "the excitation wavelength", "--excitation"),
    "pinhole": ("pinhole", "the pinhole in Airy units", "--pinhole"),
}
_UNITS = {
    "na": "NA {:g}",
    "index": "immersion {:g}",
    "wavelength": "emission {:g} nm",
    "excitation": "excitation {:g} nm",
    "pinhole": "pinhole {:.3g} AU",
    "sample_index": "sample {:g}",
    "depth": "{:g} µm deep",
}

PerChannel = Sequence[float | None]  # one value for all, or one for each; None leaves it to the file


@dataclass(frozen=True, kw_only=True)
class Optics:
    """The flags, which overrule a file."""

    na: PerChannel = ()
    index: PerChannel = ()
    wavelength: PerChannel = ()
    excitation: PerChannel = ()
    pinhole: PerChannel = ()
    sample_index: PerChannel = ()
    depth: PerChannel = ()

    def parameters(self, kind: str, channel: Channel, number: int, count: int) -> tuple[str, dict[str, Any]]:
        """Return the model for one of `count` channels, and its parameters, of which some may be None."""
        kind = channel.modality or kind if kind == "optics" else kind
        unused = () if kind == "confocal" else ("excitation", "pinhole")
        found = {name: getattr(channel, field) for name, (field, *_) in _PARAMETERS.items()}
        for name, values in vars(self).items():
            if values and (value := for_channel(values, number, count, _flag(name))) is not None:
                found[name] = value
        return kind, {name: value for name, value in found.items() if name not in unused}


def _flag(name: str) -> str:
    return _PARAMETERS[name][2] if name in _PARAMETERS else f"--{name.replace('_', '-')}"


def for_channel(values: Sequence[Any], number: int, count: int, flag: str) -> Any:
    if len(values) not in (1, count):
        channels = "one channel" if count == 1 else f"{count} channels"
        raise ValueError(
            f"{flag} has {len(values)} values, but the image has {channels}; give one, or one each"
        )
    return values[number % len(values)]


def lacking(kind: str, parameters: dict[str, Any]) -> list[str]:
    """Name what a model still needs, each with the flag that supplies it."""
    needs = [
        f"{words} ({flag})"
        for name, (_, words, flag) in _PARAMETERS.items()
        if parameters.get(name, 0) is None
    ]
    if kind not in KINDS[1:]:
        which = "the kind of microscope" if kind == "optics" else f"a model for {kind!r}"
        needs.insert(0, f"{which} (--psf widefield or --psf confocal)")
    return needs


def model(kind: str, parameters: dict[str, Any], spacing: Sequence[float], size: Any, space: Shape) -> Array:
    """Return the PSF. By default it reaches no further than from one end of the image to the other."""
    psf = (confocal if kind == "confocal" else widefield)(spacing=spacing, size=size, **parameters)
    if size is not None or not space:
        return psf
    cuts = [max(k // 2 - max(n - 1, k // 2 * (n == 1)), 0) for k, n in zip(psf.shape, space, strict=True)]
    psf = psf[tuple(slice(cut, k - cut) for cut, k in zip(cuts, psf.shape, strict=True))]
    return psf / psf.sum()


def described(kind: str, parameters: dict[str, Any]) -> str:
    return ", ".join([kind, *(_UNITS[name].format(value) for name, value in parameters.items())])
