"""The two stages of `deblur`, as tiling uses them."""

import pickle
import tracemalloc

import numpy as np
import pytest
import pywt.data
import scipy.ndimage

import proxsplit as ps
from proxsplit._deblur import Settings, alignment, choose_settings, halo, peak_bytes, restore

PSF = ps.psf.gaussian(1.5, size=7)
SHARP = (pywt.data.camera()[100:356, 150:406] / 255).astype(np.float32)
IMAGE = scipy.ndimage.convolve(SHARP, PSF) + 0.005 * np.random.default_rng(0).standard_normal(
    SHARP.shape, "f"
)


class Endless:
    """A huge image that can only be sliced, and counts what is read."""

    shape, dtype, read = (1_000_000, 1_000_000), IMAGE.dtype, 0

    def __getitem__(self, slices):
        rows, columns = (np.arange(s.start, s.stop) % 512 for s in slices)
        self.read += rows.size * columns.size
        return IMAGE[np.ix_(np.minimum(rows, 511 - rows), np.minimum(columns, 511 - columns))]


def test_settings_come_from_a_few_slices():
    image = Endless()
    assert choose_settings(image, PSF).noise_level == pytest.approx(0.005, rel=0.1)
    assert image.read <= 2**20


def test_dask_gives_the_settings_of_numpy():
    da = pytest.importorskip("dask.array")
    lazy, mask = da.from_array(IMAGE, 100), IMAGE < 0.9
    assert choose_settings(lazy, PSF, mask=da.from_array(mask, 70)) == choose_settings(IMAGE, PSF, mask=mask)


def test_an_object_between_the_crops_is_found():
    image = np.zeros((4096, 4096), np.float32)
    image[:256, :256] = IMAGE
    assert choose_settings(image, PSF).noise_level == pytest.approx(0.005, rel=0.1)


def test_settings_survive_json_and_pickle():
    settings = choose_settings(np.dstack([IMAGE**8] * 2), PSF, bounds=(0, None), channel_axis=-1)
    assert Settings.from_json(settings.to_json()) == settings == pickle.loads(pickle.dumps(settings))
    with pytest.raises(ValueError, match="another version"):
        Settings.from_json(settings.to_json().replace('"version": 2', '"version": 3'))
    with pytest.raises(ValueError, match="L1Norm"):
        Settings.from_json(choose_settings(IMAGE, PSF, prior=ps.L1Norm()).to_json())


@pytest.mark.parametrize("prior", ["default", "haar", "db2"])
def test_tiles_with_a_halo_agree_with_the_whole(prior):
    settings = choose_settings(IMAGE, PSF, prior=prior)
    whole, (margin, _) = restore(IMAGE, settings).image, halo(settings, IMAGE.shape)
    seam = 104
    assert seam % alignment(settings) == 0 == margin % alignment(settings)
    top, bottom = restore(IMAGE[: seam + margin], settings), restore(IMAGE[seam - margin :], settings)
    tiled = np.vstack([top.image[:seam], bottom.image[margin:]])
    for part, decibels in (np.s_[:], 0.1), (np.s_[seam - 4 : seam + 4], 0.3):
        errors = [np.mean((image - SHARP)[part] ** 2) for image in (tiled, whole)]
        assert abs(10 * np.log10(errors[0] / errors[1])) < decibels


def test_only_space_has_a_halo():
    settings = choose_settings(np.zeros((2, 30, 3, 40)), np.ones((9, 1)), channel_axis=2)
    assert halo(settings, (2, 30, 3, 40)) == (0, 36, 0, 16)


def test_a_block_may_be_tiny_or_wholly_masked():
    settings = choose_settings(IMAGE, PSF)
    assert np.abs(restore(IMAGE[:2, :1], settings).image - IMAGE[:2, :1]).max() < 0.1
    assert np.isfinite(restore(np.full((9, 9), np.nan), settings, mask=np.zeros((9, 9), bool)).image).all()


@pytest.mark.parametrize(
    "options",
    [{}, {"prior": "haar"}, {"prior": "db2"}, {"noise": "poisson"}, {"prior": "tv", "bounds": (0, 1)}],
    ids=str,
)
@pytest.mark.parametrize("shape", [(512, 512), (40, 64, 64)])
def test_the_estimate_of_memory_is_a_close_bound(shape, options):
    image, psf = np.resize(abs(IMAGE), shape), ps.psf.gaussian([1] * len(shape), size=5)
    settings = choose_settings(image, psf, max_iter=5, **options)
    tracemalloc.start()
    restore(image, settings)
    peak = tracemalloc.get_traced_memory()[1]
    tracemalloc.stop()
    assert peak < peak_bytes(settings, shape) < 2.5 * peak
