"""Point-spread functions: from formulas, from measurements and from files.

Each sums to 1 and has its centre at index n // 2, as `scipy.ndimage.convolve` expects.
"""

from ._imaging.psf_measured import normalize, read
from ._imaging.psf_models import airy, disk, gaussian, motion

__all__ = ["airy", "disk", "gaussian", "motion", "normalize", "read"]
