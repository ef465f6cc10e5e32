"""PSFs from arrays and from image files."""

import numpy as np
import pytest
import tifffile
from numpy.testing import assert_allclose
from PIL import Image as Pillow
from scipy import ndimage

from proxsplit import psf
from proxsplit._psf.measured import checked_psf


@pytest.mark.parametrize("scale", [1e-310, 1, 65535, 1e308])
def test_scale_does_not_matter_and_the_input_is_kept(rng, scale):
    kernel = rng.random((4, 5))
    given = scale * kernel
    assert_allclose(checked_psf(given), kernel / kernel.sum())
    assert np.array_equal(given, scale * kernel)


@pytest.mark.parametrize(
    ("values", "error", "message"),
    [
        (np.zeros((3, 3)), ValueError, "all its values are zero"),
        (np.zeros((0, 3)), ValueError, "empty"),
        (1.0, ValueError, "empty"),
        ([[1, np.nan]], ValueError, r"nan at \[0, 1\]"),
        ([[0.1, 0.2, -0.3]], ValueError, "positive sum"),
        ([[1j]], TypeError, "real"),
        ("psf.png", TypeError, "psf.read"),
    ],
)
def test_what_is_no_psf(values, error, message):
    with pytest.raises(error, match=message):
        psf.normalize(values)


@pytest.mark.parametrize("side", [4, 5])
@pytest.mark.parametrize("center", [False, True])
def test_a_one_at_the_centre_does_not_shift(rng, side, center):
    kernel, image = np.zeros((side, side), np.uint8), rng.random((7, 8))
    kernel[2, 2] = 1
    assert_allclose(ndimage.convolve(image, psf.normalize(kernel, center=center)), image)


def test_centring_moves_the_centroid_and_loses_no_light(rng):
    for ndim in (1, 2, 3) * 5:
        kernel = np.pad(rng.random(rng.integers(1, 7, ndim)) ** 8, rng.integers(0, 5, (ndim, 2)))
        centred = psf.normalize(kernel, center=True)
        assert_allclose(ndimage.center_of_mass(centred), np.array(centred.shape) // 2, atol=0.5 + 1e-6)
        assert_allclose(centred[centred > 0], kernel[kernel > 0] / kernel.sum())


@pytest.mark.parametrize("sigma", [(2, 2), (3, 1.5, 1.5)])
def test_a_bead_is_recovered_from_a_wide_noisy_crop(rng, sigma):
    true = psf.gaussian(sigma, size=49)
    counts = rng.poisson(100 + 2000 * true / true.max()).astype(np.uint16)
    assert abs(psf.normalize(counts, background="auto") - true).sum() < 0.1
    assert abs(psf.normalize(counts, background=100) - true).sum() > 0.25


def test_backgrounds():
    assert psf.normalize(np.uint8([[5, 11, 13]]), background=10).tolist() == [[0, 0.25, 0.75]]
    assert_allclose(psf.normalize(np.pad(psf.disk(2), 2) + 7, background="auto", center=True), psf.disk(2))
    for background, message in [
        ("auto", "empty once"),
        (2, "empty once"),
        ("median", "must be"),
        (True, "must be"),
    ]:
        with pytest.raises(ValueError, match=message):
            psf.normalize(np.ones((5, 5)), background=background)


def test_pictures_stacks_and_arrays(tmp_path, rng):
    volume = rng.integers(1, 255, (4, 5, 3), np.uint8)
    np.save(tmp_path / "volume.npy", volume)
    tifffile.imwrite(tmp_path / "volume.tif", volume, photometric="minisblack")
    Pillow.fromarray(volume).save(tmp_path / "colour.png")
    Pillow.fromarray(np.dstack([np.full((4, 5), 255, np.uint8), volume[..., 0]])).save(tmp_path / "drawn.png")
    expected = {"volume": volume, "colour": volume.sum(axis=-1), "drawn": volume[..., 0]}
    for path in tmp_path.iterdir():
        assert_allclose(psf.read(path), expected[path.stem] / expected[path.stem].sum())


def test_errors_name_the_file(tmp_path):
    Pillow.new("L", (3, 3)).save(tmp_path / "black.png")
    with pytest.raises(ValueError, match=r"black\.png: the PSF is empty"):
        psf.read(tmp_path / "black.png")
    tifffile.imwrite(
        tmp_path / "two.tif", np.ones((2, 5, 5), np.uint8), imagej=True, metadata={"axes": "CYX"}
    )
    with pytest.raises(ValueError, match=r"two\.tif: it holds several PSFs"):
        psf.read(tmp_path / "two.tif")


def test_a_real_stack_of_beads_is_mostly_background(data):
    kernel = psf.read(data / "files/imagej/Bead_Image1_crop.tif", background="auto")
    assert kernel.shape == (41, 150, 150) and np.count_nonzero(kernel) < kernel.size / 5
