"""Restore a photograph that was taken from a moving camera, and save it before and after.

    python examples/real_blur.py docs/images/deblur.png

The photograph is scikit-image's `clock`, which Stefan van der Walt released into the public domain.
"""

import sys

import numpy as np
import skimage.data

import proxsplit as ps

GAMMA = 2.2  # blur mixes light, so it is undone on linear intensities

photograph = skimage.data.clock()
psf = ps.psf.motion(36.5, angle=1)  # the streak that leaves the faintest ghosts

# A guessed PSF is wrong by more than the noise, which a larger weight makes up for.
result = ps.deblur((photograph / 255) ** GAMMA, psf, strength=6)
print(result)

restored = np.round(255 * result.image.clip(0, 1) ** (1 / GAMMA)).astype(np.uint8)
clock = np.s_[60:250, 80:340]
ps.io.write_image(
    sys.argv[1] if len(sys.argv) > 1 else "deblur.png", np.hstack([photograph[clock], restored[clock]])
)
