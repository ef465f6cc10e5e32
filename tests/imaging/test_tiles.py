"""`deblur` of Dask and Zarr arrays, against the solve of the whole image."""

import numpy as np
import pytest
import pywt.data
import scipy.ndimage

import proxsplit as ps
from proxsplit import _kernels
from proxsplit._deblur import choose_settings
from proxsplit._tiles import solving
from proxsplit._tiles.lazy import restore_lazily

da = pytest.importorskip("dask.array")
zarr = pytest.importorskip("zarr")

PSF = ps.psf.gaussian(4, size=9)
SMALL = ps.psf.gaussian(1, size=3)


def photograph(rng, mode="reflect"):
    sharp = pywt.data.camera()[60:260, 150:358] / 255
    return sharp, (scipy.ndimage.convolve(sharp, PSF, mode=mode) + rng.normal(0, 0.005, sharp.shape)).astype(
        "f4"
    )


def tiled(image, psf, side, **options):
    settings = choose_settings(image, psf, **options)
    return restore_lazily(image, settings, mask=options.get("mask"), side=side).image


def loss(tiles, whole, sharp):
    return abs(10 * np.log10(np.mean((tiles - sharp) ** 2) / np.mean((whole - sharp) ** 2)))


@pytest.mark.parametrize(
    ("kind", "prior", "boundary", "mode"),
    [
        ("uneven", "default", "unknown", "reflect"),
        ("zarr", "default", "unknown", "reflect"),
        ("zarr", "tv", "unknown", "reflect"),
        ("zarr", "default", "periodic", "wrap"),
        ("uneven", "default", "periodic", "wrap"),
        ("zarr", "default", "reflect", "reflect"),
    ],
)
def test_tiles_match_the_whole_solve_even_at_seams(rng, kind, prior, boundary, mode):
    sharp, blurred = photograph(rng, mode)
    chunks = ((1, 70, 3, 126), (101, 2, 105))
    image = zarr.array(blurred, chunks=(50, 37)) if kind == "zarr" else da.from_array(blurred, chunks)
    whole = ps.deblur(blurred, PSF, prior=prior, boundary=boundary).image
    lazy = tiled(image, PSF, 80, prior=prior, boundary=boundary)
    assert lazy.numblocks == (3, 3)
    tiles = lazy.compute()
    assert loss(tiles, whole, sharp) < 0.1
    for seam in (np.s_[76:84], np.s_[156:164], np.s_[:, 76:84], np.s_[:, 156:164]):
        assert loss(tiles[seam], whole[seam], sharp[seam]) < 0.3


@pytest.mark.parametrize(("size", "side", "stop"), [(512, 256, {}), (208, 80, {"tol": 0, "max_iter": 100})])
def test_haar_tiles_match_the_whole_solve(rng, size, side, stop):
    """A Haar picture still drifts at the default tolerance, so small tiles agree only at equal steps."""
    sharp = pywt.data.camera()[:size, -size:] / 255
    blurred = (scipy.ndimage.convolve(sharp, PSF) + rng.normal(0, 0.005, sharp.shape)).astype("f4")
    whole = ps.deblur(blurred, PSF, prior="haar", **stop).image
    tiles = tiled(da.from_array(blurred, (77, 101)), PSF, side, prior="haar", **stop).compute()
    assert loss(tiles, whole, sharp) < 0.1
    for seam in (np.s_[side - 4 : side + 4], np.s_[:, side - 4 : side + 4]):
        assert loss(tiles[seam], whole[seam], sharp[seam]) < 0.3


@pytest.mark.parametrize(
    ("shape", "psf", "axis"),
    [((3, 70, 40), SMALL, 0), ((2, 70, 40, 3), SMALL, -1), ((66, 20, 20), np.ones((3, 3, 3)), None)],
)
def test_colour_stacks_and_volumes_with_a_mask(rng, shape, psf, axis):
    image = scipy.ndimage.gaussian_filter(rng.random(shape), 2) + rng.normal(0, 0.002, shape)
    mask = rng.random((70, 40) if psf.ndim == 2 else shape) > 0.02
    whole = ps.deblur(image, psf, channel_axis=axis, mask=mask).image
    tiles = tiled(da.from_array(image, 13), psf, 32, channel_axis=axis, mask=mask).compute()
    assert tiles.dtype == whole.dtype
    assert np.std(tiles - whole) < 0.03 * np.std(whole)


def test_result_is_lazy_and_claims_no_convergence(rng):
    blurred = photograph(rng)[1]
    result, whole = ps.deblur(da.from_array(blurred, 64), PSF), ps.deblur(blurred, PSF)
    assert isinstance(result.image, da.Array) and "lazy" in repr(result)
    assert (result.converged, result.iterations, result.residual) == (None, 0, None)
    assert (result.weight, result.noise_level) == (whole.weight, whole.noise_level)
    np.testing.assert_allclose(result.image, whole.image, atol=1e-4)
    with pytest.warns(ps.ConvergenceWarning, match="tile"):
        ps.deblur(zarr.array(blurred), PSF, max_iter=1).image.compute()


def test_terapixel_graph_is_small(rng):
    image = zarr.create_array({}, shape=(2**20, 2**20), chunks=(512, 512), dtype="u2")
    settings = choose_settings(photograph(rng)[1], PSF)
    lazy = restore_lazily(image, settings).image
    assert lazy.shape == image.shape
    assert not any(layer.is_materialized() for layer in lazy.dask.layers.values())


def test_nan_names_its_tile_and_can_be_masked(rng):
    blurred = photograph(rng)[1]
    settings = choose_settings(blurred, SMALL)
    blurred[112:, 112:] = np.nan  # a whole tile
    image = da.from_array(blurred, 50)
    with pytest.raises(ValueError, match=r"tile at \(\d+, \d+\).*NaN.*mask"):
        restore_lazily(image, settings, side=64).image.compute(scheduler="sync")
    assert np.isfinite(
        restore_lazily(image, settings, mask=da.isfinite(image), side=32).image.compute()
    ).all()


def test_tiles_use_one_thread_each_and_give_the_rest_back(rng, monkeypatch):
    before, seen, restore = _kernels.threads(), set(), solving.restore
    monkeypatch.setattr(solving, "restore", lambda *a, **k: seen.add(_kernels.threads()) or restore(*a, **k))
    tiled(zarr.array(photograph(rng)[1]), SMALL, 112).compute()
    assert (seen, _kernels.threads()) == ({1}, before)
