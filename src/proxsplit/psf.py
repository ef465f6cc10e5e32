"""Point-spread functions: from formulas, from measurements and from files.

Each sums to 1 and has its centre at index n // 2, as `scipy.ndimage.convolve` expects.
"""

from ._psf.measured import normalize, read
from ._psf.models import airy, disk, gaussian, motion

__all__ = ["airy", "disk", "gaussian", "motion", "normalize", "read"]
