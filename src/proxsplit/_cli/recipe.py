"""What the inputs of one command share."""

from dataclasses import dataclass, field
from typing import Any

from .._vectors import Array
from .masking import Masking


@dataclass(frozen=True, kw_only=True)
class Recipe:
    psf: Array
    options: dict[str, Any]  # keywords of `deblur`
    masking: Masking
    axes: str | None
    dtype: str | None
    overwrite: bool
    progress: bool
    tile: int | None
    series: int | str | None = None
    flags: dict[str, Any] = field(default_factory=dict)  # that shape the result, for its record
    client: Any = None  # of a Dask cluster
