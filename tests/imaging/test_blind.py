"""Finding a blur from the picture alone."""

import numpy as np
import pytest
import pywt.data
import scipy.ndimage
import scipy.optimize
import scipy.signal

import proxsplit as ps
from proxsplit._deblur.blind.edges import EdgeCount
from proxsplit._deblur.blind.kernel import _RIDGE, fit_kernel

SCENE = pywt.data.camera()[70:270, 170:370] / 255


def hook(scale=1):
    """A shake that no turn or mirror maps onto itself."""
    psf = np.zeros((11 * scale, 11 * scale))
    psf[scale, scale:-scale] = psf[scale : 7 * scale, scale] = 1
    psf = scipy.ndimage.gaussian_filter(psf, 0.5)
    return psf / psf.sum()


def photograph(psf, scene=SCENE, noise=0.004):
    blurred = scipy.signal.fftconvolve(scene, psf, "valid")
    return blurred + noise * np.random.default_rng(0).standard_normal(blurred.shape)


def cosine(a, b):
    """At the best shift, and blind to fractions of a pixel."""
    a, b = (scipy.ndimage.gaussian_filter(np.pad(k, 3), 0.7) for k in (a, b))
    return scipy.signal.correlate(a, b).max() / np.linalg.norm(a) / np.linalg.norm(b)


def test_the_count_of_edges_has_the_better_of_its_two_candidates_as_prox():
    field = np.random.default_rng(0).standard_normal((2, 50))
    kept = 0.5 * np.sum(field**2, axis=0) > 0.7
    assert np.array_equal(EdgeCount().prox(field, 0.7), field * kept)
    assert EdgeCount()(field * kept) == kept.sum()


def test_the_kernel_step_agrees_with_dense_least_squares():
    rng = np.random.default_rng(0)
    edges, slopes = rng.standard_normal((2, 2, 18, 20)).astype(np.float32)
    slopes += np.roll(edges, (1, -2), (1, 2))
    A = np.array([np.roll(edges, (i - 1, j - 2), (1, 2)).ravel() for i, j in np.ndindex(3, 5)]).T
    ridge = np.sqrt(_RIDGE * np.sum(edges**2)) * np.eye(15)
    expected = scipy.optimize.nnls(np.vstack([A, ridge]), np.r_[slopes.ravel(), np.zeros(15)])[0]
    np.testing.assert_allclose(fit_kernel(edges, slopes, np.ones((3, 5))).ravel(), expected, atol=1e-4)


def test_shake_is_found_the_right_way_round():
    psf = ps.psf.estimate(photograph(hook()))
    assert cosine(psf, hook()) > 0.93 > 0.8 > cosine(psf, hook()[::-1, ::-1])
    assert psf.min() >= 0
    assert psf.sum() == pytest.approx(1)
    assert max(psf.shape) < 20
    assert np.abs(np.subtract(scipy.ndimage.center_of_mass(psf), np.floor_divide(psf.shape, 2))).max() < 0.6


@pytest.mark.parametrize("truth", [ps.psf.disk(4), ps.psf.motion(15, angle=30)], ids=["defocus", "motion"])
def test_a_model_is_found_exactly_in_any_units(truth):
    assert cosine(ps.psf.estimate(1e-9 * photograph(truth) + 3e-8), truth) > 0.99


def test_the_nulls_of_a_motion_overrule_thin_lines_that_look_sharp():
    text, truth = pytest.importorskip("skimage.data").text()[:, 80:368] / 255, ps.psf.motion(9, angle=10)
    assert cosine(ps.psf.estimate(photograph(truth, text, 0.002)), truth) > 0.99


@pytest.mark.exhaustive
def test_a_long_blur_is_found_in_the_part_of_a_large_picture_that_has_edges():
    scene = np.full((700, 2700), 0.5)
    scene[100:612, 2100:2612] = pywt.data.camera() / 255
    assert cosine(ps.psf.estimate(photograph(hook(5), scene)), hook(5)) > 0.8


def test_size_bounds_the_support():
    assert max(ps.psf.estimate(photograph(hook())[:96, :96], 8).shape) <= 8


def test_a_stack_of_colours_shares_one_estimate_and_masked_pixels_may_hold_anything():
    stack = np.full((2, 190, 190, 3), 0.5)
    stack[1] = photograph(hook())[..., None] * [1, 0.8, 0.5]
    stack[1, 50:60, 50:60] = np.nan
    before = stack.copy()
    assert cosine(ps.psf.estimate(stack, channel_axis=-1, mask=np.isfinite(stack)), hook()) > 0.9
    np.testing.assert_array_equal(stack, before)


@pytest.mark.parametrize(
    ("image", "reason"),
    [
        (SCENE, "sharp"),
        (pywt.data.ascent(), "sharp"),
        (pywt.data.aero(), "sharp"),
        (np.zeros((64, 64), np.uint8), "few edges"),
        (np.add.outer(np.arange(80.0), np.arange(90)), "few edges"),
        (SCENE[:9], "few edges"),
        (SCENE[:1, :1], "few edges"),
        (photograph(hook(), noise=0.2), "noisy"),
    ],
)
def test_a_picture_without_a_blur_to_find_says_so(image, reason):
    with pytest.warns(UserWarning, match=reason):
        assert ps.psf.estimate(image).tolist() == [[1.0]]


@pytest.mark.parametrize(
    ("image", "options", "message"),
    [
        (np.ones(50), {}, "only for pictures"),
        (np.ones((50, 50, 3)), {}, "channel_axis"),
        (np.full((50, 50), np.nan), {}, "NaN"),
        (SCENE, {"size": 1}, "size"),
        (SCENE, {"gamma": "rec709"}, "'srgb' or a number"),
        (255 * SCENE, {"gamma": "srgb"}, "divide it by its white"),
        (SCENE, {"mask": np.zeros(SCENE.shape, bool)}, "no pixel"),
    ],
)
def test_bad_input_is_named(image, options, message):
    with pytest.raises(ValueError, match=message):
        ps.psf.estimate(image, **options)
