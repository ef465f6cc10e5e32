"""Point-spread functions: from formulas, from measurements, from files and from the blurred picture itself.

Each sums to 1 and has its centre at index n // 2, as `scipy.ndimage.convolve` expects.
"""

from ._deblur.blind import estimate
from ._psf.beads import from_beads
from ._psf.measured import normalize, read
from ._psf.microscopes import confocal, widefield
from ._psf.models import airy, disk, gaussian, moffat, motion
from ._psf.resampling import resample

__all__ = [
    "airy",
    "confocal",
    "disk",
    "estimate",
    "from_beads",
    "gaussian",
    "moffat",
    "motion",
    "normalize",
    "read",
    "resample",
    "widefield",
]
