"""PSFs from formulas, against finer and slower ways to the same."""

import numpy as np
import pytest
from numpy.testing import assert_allclose
from scipy import integrate, ndimage

from proxsplit import psf
from proxsplit._psf.spec import measurements


def parse_spec(spec):
    (measurement,) = measurements(spec)
    return measurement.prepared(None, False)


def coverage(inside, shape, fine=60):
    """The share of a region in each pixel, by counting points."""
    y, x = np.ix_(*((np.arange(n * fine) + 0.5) / fine - n / 2 for n in shape))
    counts = inside(y, x).reshape(shape[0], fine, shape[1], fine).sum(axis=(1, 3))
    return counts / counts.sum()


@pytest.mark.parametrize(
    ("sigma", "size"), [(4, 9), (1.5, None), ((2, 1, 0.5), None), ((0, 1, 1), (1, 5, 7))]
)
def test_gaussian_is_scipys_filter(sigma, size):
    kernel = psf.gaussian(sigma, size=size)
    impulse, radius = np.zeros(kernel.shape), [n // 2 for n in kernel.shape]
    impulse[tuple(radius)] = 1
    assert_allclose(kernel, ndimage.gaussian_filter(impulse, sigma, mode="constant", radius=radius))


@pytest.mark.parametrize("model", [psf.gaussian, psf.airy])
@pytest.mark.parametrize("size", [4, 5, (6, 3)])
def test_any_size_blurs_without_a_shift(model, size):
    point = np.zeros((15, 15))
    point[7, 7] = 1
    blurred = ndimage.convolve(point, model(1.5, size=size))
    assert blurred.argmax() == point.argmax() and blurred.sum() == pytest.approx(1)
    assert blurred[6, 7] == pytest.approx(blurred[8, 7])


@pytest.mark.parametrize("radius", [0.7, 1, 2.5, 3.3])
def test_disk_covers_its_area(radius):
    kernel = psf.disk(radius)
    expected = coverage(lambda y, x: np.hypot(y, x) < radius, np.add(kernel.shape, 2), fine=200)
    assert_allclose(np.pad(kernel, 1), expected, atol=2e-3 * kernel.max())
    assert kernel.max() == pytest.approx(1 / (np.pi * radius**2), rel=1e-3) and kernel[0].any()


def test_motion_covers_its_streak(rng):
    for length, angle in zip(rng.uniform(1, 12, 12), rng.uniform(-360, 360, 12), strict=True):
        kernel, turn = psf.motion(length, angle=angle), np.exp(-1j * np.radians(angle))

        def inside(y, x, turn=turn, length=length):
            z = (x - 1j * y) * turn
            return (abs(z.real) < length / 2) & (abs(z.imag) < 0.5)

        assert_allclose(
            np.pad(kernel, 1), coverage(inside, np.add(kernel.shape, 2)), atol=0.02 * kernel.max()
        )
        assert_allclose(kernel, kernel[::-1, ::-1], atol=1e-12)


def test_motion_along_the_axes_and_upward():
    assert_allclose(psf.motion(5), np.full((1, 5), 0.2))
    assert_allclose(psf.motion(5, angle=-90), np.full((5, 1), 0.2))
    diagonal = psf.motion(9, angle=45)
    assert diagonal[1, -2] > 0 == diagonal[1, 1]


def test_airy_is_the_diffraction_of_a_round_aperture():
    def amplitude(r):
        frequency = np.pi * 1.2196698912665 * r / 3
        return integrate.quad(lambda t: np.sqrt(1 - t * t) * np.cos(frequency * t), -1, 1)[0]

    profile = psf.airy(3)[12, 12:]
    assert_allclose(profile / profile[0], [(amplitude(r) / amplitude(0)) ** 2 for r in range(13)], atol=1e-8)


@pytest.mark.parametrize("model", [psf.gaussian, psf.motion, psf.disk, psf.airy])
def test_extremes(model):
    assert model(1e-200).max() == pytest.approx(1)
    for bad in (0, -1, np.nan, np.inf, 1e300):
        with pytest.raises(ValueError, match=r"positive|finite|samples"):
            model(bad)
    with pytest.raises(TypeError, match="must be a number"):
        model("2")


@pytest.mark.parametrize(
    ("spec", "expected"),
    [
        ("gaussian:sigma=4,size=9", psf.gaussian(4, size=9)),
        ("Gaussian: sigma = 2x1x1, size=5x3x3", psf.gaussian((2, 1, 1), size=(5, 3, 3))),
        ("motion:7.5,angle=-30", psf.motion(7.5, angle=-30)),
        ("disk:2", psf.disk(2)),
        ("airy:radius=2", psf.airy(2)),
    ],
)
def test_specs(spec, expected):
    assert_allclose(parse_spec(spec), expected)


@pytest.mark.parametrize(
    ("spec", "message"),
    [
        ("gaussian", "sigma is missing"),
        ("gauss:2", "no PSF called 'gauss'.*gaussian:sigma=2"),
        ("gaussian:radius=2", "only sigma and size"),
        ("gaussian:sigma=1,5", "point for decimals"),
        ("gaussian:1,sigma=2", "twice"),
        ("gaussian:1,size=4.5", "whole number"),
        ("gaussian:1x1x1,size=3x3", "3 of them"),
        ("disk:big", "not 'big'"),
        ("disk:1x2", "must be a number"),
        ("", "no such file"),
    ],
)
def test_bad_specs(spec, message):
    with pytest.raises(ValueError, match=message):
        parse_spec(spec)


def test_a_spec_may_be_a_file(tmp_path, monkeypatch):
    monkeypatch.chdir(tmp_path)
    (tmp_path / "disk:1.csv").write_text("1,2,1")
    assert parse_spec("disk:1.csv").tolist() == [[0.25, 0.5, 0.25]]
    with pytest.raises(FileNotFoundError, match=r"absent\.csv"):
        parse_spec("absent.csv")
