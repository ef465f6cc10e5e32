from collections.abc import Callable, Sequence
from typing import Any, TypeAlias, final

from numpy.typing import DTypeLike, NDArray

_Array: TypeAlias = NDArray[Any]
_Sums: TypeAlias = tuple[float, float, float, float]
_Shrink: TypeAlias = tuple[int, float, float]
_Update: TypeAlias = tuple[float, float, float, float]

MAX_HAAR_LEVELS: int
TABLE_PADDING: int
SHORTEST_ROW: int

def simd_levels() -> tuple[str, ...]: ...
def simd_level() -> str: ...
def set_simd_level(name: str) -> None: ...
def threads() -> int: ...
def set_threads(count: int) -> None: ...

class Recycler:
    def __init__(self, shape: tuple[int, ...], dtype: DTypeLike) -> None: ...
    def take(self) -> _Array: ...

def all_finite(array: _Array) -> bool: ...
def dot(first: _Array, second: _Array) -> float: ...
def squared_norm(x: _Array) -> float: ...
def norm(x: _Array) -> float: ...
def distance(first: _Array, second: _Array) -> float: ...
def combine(
    a: float,
    first: _Array,
    b: float = 0,
    second: _Array | None = None,
    c: float = 0,
    third: _Array | None = None,
    *,
    out: _Array | None = None,
) -> _Array: ...
def soft_threshold(out: _Array, x: _Array, threshold: float, weights: _Array | None) -> None: ...
def project_half_space(
    out: _Array, x: _Array, normal: _Array, offset: float, squared_length: float
) -> None: ...
def project_ball(out: _Array, x: _Array, center: _Array | None, radius: float) -> None: ...
def project_l1_ball(out: _Array, x: _Array, radius: float) -> None: ...
def correlate(out: _Array, x: _Array, taps: _Array, sources: tuple[_Array, ...]) -> None: ...
def haar_shrink(out: _Array, x: _Array, shrink: _Shrink) -> None: ...
def blur_pass(
    out: _Array,
    vertical: _Array,
    horizontal: _Array,
    edge: int,
    a: float,
    x: _Array,
    b: float,
    other: _Array,
    target: _Array | None,
    step: float,
    shrink: _Shrink | None,
) -> _Sums: ...
def denoise_pass(
    out: _Array, x: _Array, previous: _Array, data: _Array, inertia: float, step: float, radius: float
) -> _Sums: ...

class Stencils:
    def __init__(
        self,
        channels: int,
        shape: tuple[int, ...],
        components: Sequence[tuple[tuple[int, ...], float]],
        periodic: bool,
    ) -> None: ...
    def grouped(self, components: bool, channels: bool, frame: tuple[int, ...] | None = None) -> Stencils: ...

def differences(K: Stencils, out: _Array, x: _Array) -> None: ...
def add_adjoint_differences(K: Stencils, out: _Array, y: _Array) -> None: ...
def hypersurface(K: Stencils, gradient: _Array, x: _Array, delta: float, tapers: _Array) -> float: ...
def split_differences(K: Stencils, out: _Array, s: _Array, x: _Array, update: _Update) -> _Sums: ...
def dual_differences(
    K: Stencils,
    scale: float,
    out: _Array,
    new_y: _Array,
    y: _Array,
    x: _Array,
    previous: _Array,
    step: float,
    radius: float,
) -> tuple[float, float, float]: ...
def primal_residual(before: list[_Array], after: list[_Array], step: float) -> _Sums: ...
def split_fit(kx: _Array, s: _Array, target: _Array, keep: _Array, update: _Update) -> _Sums: ...
def split_spectrum(
    spectrum: _Array,
    s: _Array,
    target: _Array,
    transfer: _Array,
    inverse: _Array,
    length: int,
    update: _Update,
) -> _Sums: ...
def split_settle(kx: _Array, s: _Array, z: _Array, previous: _Array, update: _Update) -> _Sums: ...
def fft_radices(length: int) -> list[int] | None: ...

@final
class SpectralGrid:
    def __init__(self, shape: tuple[int, ...], dtype: DTypeLike, cosine: bool, channels: int) -> None: ...
    def symbol(self, factors: _Array) -> _Array: ...
    def filter(
        self,
        out: _Array,
        x: _Array,
        symbol: _Array,
        sources: tuple[_Array, ...] | None = None,
        adjoint: bool = False,
    ) -> None: ...
    def transform(self, x: _Array) -> _Array: ...
    def invert(self, out: _Array, spectrum: _Array) -> None: ...
    def fit(
        self, x: _Array, s: _Array, target: _Array, transfer: _Array, inverse: _Array, update: _Update
    ) -> _Sums: ...

def wavelet_level(
    image: _Array,
    bands: Sequence[_Array],
    taps: _Array,
    down: bool,
    across: bool,
    *,
    dilation: int = 0,
    adjoint: bool = False,
    adds: bool = False,
    thresholds: Sequence[float] | None = None,
    states: Sequence[_Array | None] | None = None,
    update: _Update | None = None,
) -> _Sums: ...

@final
class Prox:
    def __init__(self, size: int, itemsize: int) -> None: ...
    def soft_threshold(self, weight: float, weights: _Array | None) -> Prox: ...
    def box(self, lower: _Array, upper: _Array) -> Prox: ...
    def half_space(self, normal: _Array, offset: float, squared_length: float) -> Prox: ...
    def ball(self, radius: float, center: _Array | None) -> Prox: ...
    def l1_ball(self, radius: float) -> Prox: ...
    def compiled(self, capsule: object, weight: float, name: str) -> Prox: ...
    def python(self, function: Callable[[_Array, float], _Array]) -> Prox: ...

def apply_prox(out: _Array, prox: Prox, x: _Array, step: float) -> None: ...

@final
class Misfit:
    def __init__(
        self,
        shape: tuple[int, ...],
        values: _Array,
        columns: _Array | None,
        row_starts: _Array | None,
        target: _Array | None,
        weight: float,
    ) -> None: ...

def misfit_image(image: _Array, gradient: _Array | None, f: Misfit, x: _Array) -> None: ...
def misfit_step(
    f: Misfit,
    prox: Prox,
    x: _Array,
    step: float,
    criterion: tuple[int, float, float, float, float],
    *rest: float,
) -> tuple[_Array, _Array, _Array, float, float, float, float]: ...
def misfit_adjoint(gradient: _Array, f: Misfit, r: _Array) -> None: ...
def misfit_search(
    z: _Array,
    change: _Array | None,
    new_image: _Array,
    w: _Array | None,
    f: Misfit,
    Q: Prox | None,
    prox: Prox,
    x: _Array,
    g: _Array,
    image: _Array,
    step: float,
    criterion: tuple[int, float, float, float, float, float],
) -> tuple[float, float]: ...
def coordinate_descent(
    x: _Array, gradient: _Array, gram: _Array, weights: _Array, epochs: int, tolerance: float
) -> bool: ...

class Programme:
    ready: bool
    def __init__(
        self,
        P: tuple[_Array, _Array, _Array],
        q: _Array,
        A: tuple[_Array, _Array, _Array],
        rows: _Array,
        x0: _Array,
        relaxation: float,
        epsilon: float,
        most_work: float,
    ) -> None: ...
    def step(self) -> tuple[float, int]: ...
    def iterate(self, dual: bool = False) -> _Array: ...
    def best(self, dual: bool = False) -> _Array: ...
    def ray(self, dual: bool = False) -> _Array: ...
    def scales(self) -> _Array: ...
