"""Shake a photograph as a camera would, restore it without the PSF, and save it before and after.

    python examples/blind_deblurring.py docs/images/deblur.png

The photograph is scikit-image's `astronaut`: Eileen Collins, by NASA, in the public domain.
"""

import io
import sys

import numpy as np
import PIL.Image
import scipy.ndimage
import skimage.data

import proxsplit as ps

# The camera: a curved path mixes light, the sensor adds noise, and the file is a JPEG.
t = np.linspace(0, 1, 1000)
path = np.array([6 * np.sin(4.5 * t), 15 * t**1.5 + 3 * np.sin(7 * t)])
shake = np.histogram2d(*(path - path.mean(axis=1, keepdims=True)), 23, [(-11.5, 11.5)] * 2)[0] / len(t)
scene = (skimage.data.astronaut()[:380, 40:460] / 255) ** 2.2
light = (
    ps.Convolution(scipy.ndimage.gaussian_filter(shake, 0.5)[..., None], scene.shape, boundary="valid")
    @ scene
)
levels = 255 * light.clip(0) ** (1 / 2.2) + np.random.default_rng(0).normal(0, 1, light.shape)
PIL.Image.fromarray(levels.round().clip(0, 255).astype(np.uint8)).save(
    file := io.BytesIO(), "JPEG", quality=95
)
photograph = np.asarray(PIL.Image.open(file))

result = ps.deblur(photograph, gamma="srgb", channel_axis=-1)
print(result)

restored = result.image.round().clip(0, 255).astype(np.uint8)
inset = np.kron(255 * np.sqrt(result.psf / result.psf.max()), np.ones((3, 3)))
restored[-inset.shape[0] :, -inset.shape[1] :] = inset[..., None]
ps.io.write_image(
    sys.argv[1] if len(sys.argv) > 1 else "deblur.png", np.hstack([photograph, restored]), overwrite=True
)
