"""The first stage: all that is decided once for a whole image."""

import dataclasses
import json
import math
from dataclasses import dataclass
from typing import Any

import numpy as np
import pywt

from .._algebra.calculus.function import Function
from .._algebra.calculus.resolvent import Resolvent
from .._algebra.monotone.adapters import resolvent
from .._algebra.operators import LinearOperator
from .._checks import count, non_negative, one_of, positive, within
from .._psf.measured import checked_psf
from .._vectors import Array, DType, Shape
from .estimation import Estimate, estimate
from .layout import Layout, checked_image, checked_layout
from .sampling import sample

BOUNDARIES = ("unknown", "reflect", "periodic", "zero", "nearest")
NOISES = ("gaussian", "poisson")

_VERSION = 1
_TV_WEIGHT, _WAVELET_WEIGHT = 1.4, 2.8  # relative to that of the default prior
_LEAST_RATIO = 1e-10  # of weight to roughness: without any prior the unseen pixels have no value


@dataclass(frozen=True, kw_only=True)
class Settings:
    """What `restore` needs besides pixels. The problem is posed for ``(pixels - offset) / scale``."""

    psf_values: tuple[float, ...] = dataclasses.field(repr=False)
    psf_shape: Shape
    ndim: int  # of the image
    channel_axis: int | None
    prior: Any  # a name, or the user's Function or Resolvent
    noise: str
    boundary: str
    bounds: tuple[float | None, float | None]  # in the input's units
    noise_level: float  # in the input's units
    weight: float  # as the user states it
    offset: float
    scale: float
    scaled_weight: float  # of the prior beside ½‖Ax − b‖², in the problem's units like the next five
    smoothing: float
    sparsity: float
    background: tuple[float, ...]
    roughness: float
    brightness: float  # the mean count, which turns a least-squares weight into a Poisson one
    precision: str  # the dtype of the solve
    dtype: str  # and of the result
    max_iter: int | None
    tol: float | None

    @property
    def psf(self) -> Array:
        return np.reshape(self.psf_values, self.psf_shape)

    @property
    def has_own_prior(self) -> bool:
        return not isinstance(self.prior, str)

    @property
    def has_wavelet_prior(self) -> bool:
        return not self.has_own_prior and self.prior not in ("default", "tv")

    @property
    def ratio(self) -> float:
        """Weight over roughness: about the noise variance over that of the detail, and free of units."""
        return self.scaled_weight / self.roughness

    @property
    def is_nearly_noiseless(self) -> bool:
        """Then errors at the border are the largest, and need a careful start."""
        return self.ratio < 1e-4

    @property
    def data_penalty(self) -> float:
        """ADMM's, for the split of the misfit."""
        return min(1.0, (1.0 if self.has_wavelet_prior else 2.5) * math.sqrt(self.ratio))

    def layout(self, shape: Shape) -> Layout:
        if len(shape) != self.ndim:
            raise ValueError(f"the settings are for {self.ndim} axes, but the block has shape {shape}")
        return Layout(tuple(shape), len(self.psf_shape), self.channel_axis)

    def to_json(self) -> str:
        """A user's own prior is only described, so `from_json` cannot bring it back."""
        prior = {"own": repr(self.prior)} if self.has_own_prior else self.prior
        return json.dumps({"version": _VERSION, **vars(self), "prior": prior})

    @staticmethod
    def from_json(text: str) -> "Settings":
        fields = json.loads(text)
        if fields.pop("version", None) != _VERSION:
            raise ValueError("these settings were saved by another version of proxsplit; choose them again")
        if not isinstance(fields["prior"], str):
            raise ValueError(
                f"these settings need the prior {fields['prior']['own']}, which JSON cannot hold"
            )
        tuples: dict[str, Any] = {k: tuple(v) for k, v in fields.items() if isinstance(v, list)}
        return Settings(**fields | tuples)


def _checked_prior(prior: Any) -> Any:
    if isinstance(prior, str):
        if prior not in ("default", "tv", *pywt.wavelist(kind="discrete")):
            raise ValueError(
                f"prior must be 'default', 'tv' or a discrete wavelet such as 'haar' or 'db4', not {prior!r}"
            )
        return prior
    if isinstance(prior, Function | Resolvent):
        return prior
    if callable(prior) and not isinstance(prior, type | LinearOperator):
        return resolvent(prior)
    raise TypeError(
        f"prior must be a name, a function such as L1Norm(), a resolvent or denoise(x, step), not {prior!r}"
    )


def _checked_bounds(bounds: Any, noise: str) -> tuple[float | None, float | None]:
    try:
        lower, upper = (None, None) if bounds is None else bounds
    except (TypeError, ValueError):
        raise TypeError(f"bounds must be a pair (lower, upper), such as (0, None), not {bounds!r}") from None
    lower = -math.inf if lower is None else within(lower, "the lower bound", ends="[)")
    upper = math.inf if upper is None else within(upper, "the upper bound", ends="(]")
    if noise == "poisson":
        lower = max(lower, 0.0)
    if lower > upper:
        raise ValueError(f"bounds are empty: the lower, {lower:g}, is above the upper, {upper:g}")
    return lower if lower > -math.inf else None, upper if upper < math.inf else None


def _unit(dtype: DType) -> float:
    """The value that a weight takes for 1."""
    return float(np.iinfo(dtype).max) if dtype.kind in "iu" else 1.0


def choose_settings(
    image: Any,
    psf: Any,
    *,
    prior: Any = "default",
    weight: float | None = None,
    strength: float = 1.0,
    noise: str = "gaussian",
    noise_level: float | None = None,
    boundary: str = "unknown",
    bounds: Any = None,
    mask: Any = None,
    channel_axis: int | None = None,
    max_iter: int | None = None,
    tol: float | None = None,
) -> Settings:
    """Check the arguments of `deblur`, and choose what they leave open.

    `image` and `mask` need only a shape, a dtype and slicing: a few crops are all that is read.
    """
    image, psf, prior = checked_image(image), checked_psf(psf), _checked_prior(prior)
    layout = checked_layout(tuple(image.shape), psf.shape, channel_axis)
    noise, boundary = one_of(noise, "noise", NOISES), one_of(boundary, "boundary", BOUNDARIES)
    bounds, strength = _checked_bounds(bounds, noise), positive(strength, "strength")
    weight = None if weight is None else non_negative(weight, "weight")
    noise_level = None if noise_level is None else non_negative(noise_level, "noise_level")
    max_iter = None if max_iter is None else count(max_iter, "max_iter")
    tol = None if tol is None else non_negative(tol, "tol")

    # A single row says nothing of what lies beside it, so the scene is taken to go on unchanged.
    psf = psf.sum(axis=tuple(axis for axis, n in enumerate(layout.space) if n == 1), keepdims=True)
    crops = sample(image, mask, layout, psf.shape, noise)
    low, high = (f([f(crop.pixels) for crop in crops]).item() for f in (np.min, np.max))
    mean = min(max(np.mean([crop.pixels.mean() for crop in crops]).item(), low), high)
    unit = _unit(image.dtype)
    size = high - low or abs(mean) or unit
    if crops[0].is_flat:
        found = Estimate(noise=noise_level or 0.0, weight=1e-4 * size, roughness=0.1 * size)
    else:
        found = estimate(crops, psf, noise_level)

    own = not isinstance(prior, str)
    brightness = mean if noise == "poisson" and mean > 0 else unit
    per_weight = brightness if noise == "poisson" else unit  # from the user's weight to one beside squares
    if weight is None:
        factor = 1.0 if prior == "default" else _TV_WEIGHT if own or prior == "tv" else _WAVELET_WEIGHT
        weight = factor * found.weight / per_weight
    weight = max(strength * weight, _LEAST_RATIO * found.roughness / per_weight)

    scale = unit if own or 1e-6 < size / unit < 1e6 else size  # single precision must hold the squares
    offset = 0.0 if own or noise == "poisson" or boundary == "zero" else mean
    double = image.dtype.kind == "f" and image.dtype.itemsize > 4
    # With almost no noise to hide it, single precision would cost a double-precision image its accuracy.
    too_fine = double and prior != "haar" and math.sqrt(weight * per_weight * found.roughness) < 3e-4 * size
    return Settings(
        psf_values=tuple(psf.ravel().tolist()),
        psf_shape=psf.shape,
        ndim=len(layout.shape),
        channel_axis=layout.channel_axis,
        prior=prior,
        noise=noise,
        boundary=boundary,
        bounds=bounds,
        noise_level=found.noise,
        weight=weight,
        offset=offset,
        scale=scale,
        scaled_weight=weight * per_weight / scale,
        smoothing=found.smoothing * scale if prior == "default" else 0.0,
        sparsity=found.sparsity if prior == "default" else 0.0,
        background=tuple((level - offset) / scale for level in found.background),
        roughness=found.roughness / scale,
        brightness=brightness / scale,
        precision="float64" if too_fine else "float32",
        dtype="float64" if double else "float32",
        max_iter=max_iter,
        tol=tol,
    )
