"""Awkward and bad input to `deblur`."""

import numpy as np
import pytest
import pywt.data
import scipy.ndimage

import proxsplit as ps

PSF = ps.psf.gaussian(1, size=5)
SHARP = pywt.data.camera()[100:164, 200:270]
PIXELS = scipy.ndimage.convolve(SHARP, PSF)
IMAGE = PIXELS / 255


@pytest.mark.parametrize("prior", ["default", "tv", "haar"])
@pytest.mark.parametrize("shape", [(129, 255), (45, 45), (1, 7), (7, 1), (3, 3), (1, 1)])
def test_odd_sizes(shape, prior):
    image = pywt.data.camera()[200 : 200 + shape[0], 200 : 200 + shape[1]] / 255
    result = ps.deblur(
        scipy.ndimage.gaussian_filter(image, 0.7, radius=1), ps.psf.gaussian(0.7, size=3), prior=prior
    )
    assert result.image.shape == shape and np.abs(result.image - image).mean() < 0.05


@pytest.mark.parametrize("options", [{}, {"prior": "haar"}, {"boundary": "nearest"}, {"noise": "poisson"}])
@pytest.mark.parametrize("level", [0.0, 0.5, 0.1, np.uint16(1000)])
def test_a_flat_image_stays_as_it_is(level, options):
    result = ps.deblur(np.full((20, 21), level), PSF, **options)
    np.testing.assert_allclose(
        result.image, float(level), rtol=2e-3 if len(options) == 1 and "noise" in options else 1e-7
    )
    assert result.converged and result.noise_level == 0


def test_other_wavelets_take_odd_sizes():
    assert np.abs(ps.deblur(PIXELS[:45, :37], PSF, prior="db2").image - SHARP[:45, :37]).mean() < 6


def test_flat_channels_keep_their_levels():
    image = np.full((20, 21, 3), [0, 100, 255], np.uint8)
    np.testing.assert_allclose(ps.deblur(image, PSF, channel_axis=2).image, image, atol=0.01)


@pytest.mark.parametrize("prior", ["default", "haar"])
@pytest.mark.parametrize("side", [4, 5])
def test_a_centred_impulse_shifts_nothing(side, prior):
    psf = np.zeros((side, side))
    psf[2, 2] = 1
    assert np.abs(ps.deblur(IMAGE, psf, prior=prior).image - IMAGE).max() < 0.02


def test_the_scale_of_the_psf_does_not_matter():
    np.testing.assert_allclose(ps.deblur(IMAGE, 65535 * PSF).image, ps.deblur(IMAGE, PSF).image, atol=1e-5)


@pytest.mark.parametrize("options", [{}, {"weight": 1e-3}, {"prior": "haar"}, {"noise": "poisson"}])
def test_bit_depth(options):
    eight, sixteen = (
        ps.deblur(PIXELS, PSF, **options),
        ps.deblur(257 * PIXELS.astype(np.uint16), PSF, **options),
    )
    if "noise" in options:  # rounding sends quasi-Newton steps along another path to the same tolerance
        assert np.abs(sixteen.image / 257 - eight.image).mean() < 1
    else:
        np.testing.assert_allclose(sixteen.image / 257, eight.image, atol=0.1)
    assert sixteen.weight == pytest.approx(eight.weight, rel=1e-4)
    assert sixteen.noise_level == pytest.approx(257 * eight.noise_level, rel=1e-4)


@pytest.mark.parametrize("scale, offset", [(1e-8, 0), (1e8, 0), (1e-100, 0), (1e100, 0), (1, 1e6), (-1, 0)])
def test_units(scale, offset):
    restored = ps.deblur(scale * IMAGE + offset, PSF).image
    np.testing.assert_allclose((restored - offset) / scale, ps.deblur(IMAGE, PSF).image, atol=1e-3)


@pytest.mark.parametrize("dtype", ["u1", "i2", ">u2", "i8", "f2", "f4", ">f4", "f8", ">f8"])
def test_dtypes(dtype):
    result = ps.deblur(PIXELS.astype(dtype), PSF)
    assert result.image.dtype == ("f8" if "f8" in dtype else "f4")
    np.testing.assert_allclose(result.image, ps.deblur(PIXELS, PSF).image, atol=0.1)


def test_array_kinds_and_that_the_input_is_left_alone():
    image, mask = np.asfortranarray(IMAGE[::-1])[::-1], IMAGE < 0.8
    image.flags.writeable = mask.flags.writeable = False
    expected = ps.deblur(IMAGE.copy(), PSF, mask=mask.copy()).image
    assert np.array_equal(ps.deblur(image, PSF, mask=mask).image, expected)
    assert np.array_equal(ps.deblur(IMAGE.tolist(), PSF.tolist(), mask=(1 * mask).tolist()).image, expected)
    assert ps.deblur(IMAGE > 0.5, [[1]]).image.dtype == np.float32


def test_a_mask_of_space_serves_all_frames_and_channels():
    image, mask = (
        np.broadcast_to(IMAGE[:20, :24, None], (2, 20, 24, 2)),
        IMAGE[:20, :24] > IMAGE[:20, :24].min(),
    )
    full = np.broadcast_to(mask[..., None], image.shape)
    results = [ps.deblur(image, PSF, mask=m, channel_axis=-1).image for m in (mask, full[..., 0], full)]
    assert np.array_equal(results[0], results[1]) and np.array_equal(results[0], results[2])


@pytest.mark.parametrize(
    "image, psf, options, error, words",
    [
        (IMAGE, np.zeros((3, 3)), {}, ValueError, "PSF is empty"),
        (IMAGE, [], {}, ValueError, "PSF is empty"),
        (IMAGE, np.ones((3, 3, 3)), {}, ValueError, "does not fit.*too many axes"),
        (np.dstack([IMAGE] * 3), PSF, {}, ValueError, "pass channel_axis"),
        (np.zeros((0, 5)), PSF, {}, ValueError, "image is empty"),
        (IMAGE + 0j, PSF, {}, TypeError, "real numbers"),
        ("photo.png", PSF, {}, TypeError, "read_image"),
        (np.where(IMAGE > 0.5, np.nan, IMAGE), PSF, {}, ValueError, "NaN or inf.*mask="),
        (np.ma.masked_greater(IMAGE, 0.5), PSF, {}, ValueError, "masked entries"),
        (IMAGE, PSF, {"offset": 100}, ValueError, "pass noise='poisson'"),
        (IMAGE, PSF, {"noise": "poisson", "offset": "dark"}, ValueError, "a dark frame or 'auto'"),
        (IMAGE, PSF, {"noise": "poisson", "offset": np.ones((3, 3))}, ValueError, "dark frame has shape"),
        (IMAGE, PSF, {"noise": "poisson", "offset": IMAGE * np.nan}, ValueError, "must be finite"),
        (IMAGE, PSF, {"noise": "poisson", "offset": 2, "bounds": (0, 1)}, ValueError, "bounds are empty"),
        (IMAGE, PSF, {"spacing": (3, 1, 1)}, ValueError, "spacing must be one number or 2"),
        (IMAGE, PSF, {"spacing": (0, 1)}, ValueError, "spacing must be positive"),
        (IMAGE, PSF, {"noise": "salt"}, ValueError, "noise must be one of"),
        (IMAGE, PSF, {"boundary": "valid"}, ValueError, "boundary must be one of"),
        (IMAGE, PSF, {"prior": "morl"}, ValueError, "prior must be"),
        (IMAGE, PSF, {"prior": ps.L1Norm}, TypeError, "prior must be"),
        (IMAGE, PSF, {"prior": ps.L1Norm(np.ones((3, 3)))}, ValueError, "does not fit a frame"),
        (IMAGE, PSF, {"prior": lambda x, step: x * np.nan}, ValueError, "NaN"),
        (IMAGE, PSF, {"weight": -1}, ValueError, "weight"),
        (IMAGE, PSF, {"strength": 0}, ValueError, "strength"),
        (IMAGE, PSF, {"noise_level": np.nan}, ValueError, "noise_level"),
        (IMAGE, PSF, {"bounds": (1, 0)}, ValueError, "bounds are empty"),
        (IMAGE, PSF, {"bounds": 0}, TypeError, "pair"),
        (IMAGE, PSF, {"mask": np.ones((3, 3), bool)}, ValueError, "mask has shape"),
        (IMAGE, PSF, {"mask": IMAGE}, ValueError, "booleans"),
        (IMAGE, PSF, {"mask": IMAGE > 9}, ValueError, "no pixel"),
        (IMAGE, PSF, {"channel_axis": 2}, ValueError, "channel_axis"),
        (IMAGE, PSF, {"channel_axis": True}, TypeError, "channel_axis"),
        (IMAGE, PSF, {"max_iter": 0}, ValueError, "max_iter"),
    ],
)
def test_bad_input(image, psf, options, error, words):
    with pytest.raises(error, match=words):
        ps.deblur(image, psf, **options)
