"""The PSFs of microscopes and telescopes: from optics, from beads, and on other voxels."""

import numpy as np
import pytest
from numpy.testing import assert_allclose
from scipy import integrate, ndimage, special

from proxsplit import psf

OIL = {"na": 1.4, "wavelength": 520, "index": 1.515}


def peer(kind, na, index, reach, **options):
    """The table of 13 planes and 121 radii from the `psf` package, for a pupil that is evenly filled."""
    package = pytest.importorskip("psf")
    optics = {"em_wavelen": 520, "ex_wavelen": 488, "num_aperture": na, "refr_index": index}
    kind = package.ISOTROPIC | getattr(package, kind)
    return package.PSF(kind, shape=(13, 121), dims=reach, underfilling=1e-3, **optics, **options).data


def quadrant(model, na, index, reach, **options):
    spacing = (reach[0] / 12, reach[1] / 120, reach[1] / 120)
    table = model(na=na, index=index, spacing=spacing, size=(25, 1, 161), **options)[12:, 0, 80:]
    return table / table[0, 0]


def test_widefield_agrees_with_the_psf_package():
    """Off the axis the package counts |I₁|² four times, not twice, which shows only at a high aperture."""
    dry, oil = (0.3, 1.0, (24, 6)), (1.4, 1.515, (1.2, 1.2))
    assert_allclose(
        quadrant(psf.widefield, *dry, wavelength=488), peer("EXCITATION", *dry)[:, :81], atol=0.008
    )
    axial = quadrant(psf.widefield, *oil, wavelength=488)[:, 0]
    assert_allclose(axial, peer("EXCITATION", *oil)[:, 0], atol=0.002)


@pytest.mark.parametrize("pinhole", [0.5, 1.5])
def test_confocal_agrees_with_the_psf_package(pinhole):
    dry = (0.3, 1.0, (24, 6))
    ours = quadrant(psf.confocal, *dry, wavelength=520, excitation=488, pinhole=pinhole)
    theirs = peer("CONFOCAL", *dry, pinhole_radius=pinhole * 0.61 * 0.52 / 0.3)
    assert_allclose(ours, theirs[:, :81], atol=0.02)


def test_a_high_aperture_agrees_with_a_sum_of_plane_waves():
    sx, sy = np.meshgrid(*[np.linspace(-1, 1, 200)] * 2)
    sx, sy = (s[np.hypot(sx, sy) < 1.4 / 1.515] for s in (sx, sy))
    sz = np.sqrt(1 - sx**2 - sy**2)
    # The lens turns light that was polarised along x or along y into these fields.
    along_x = [1 - sx**2 / (1 + sz), -sx * sy / (1 + sz), -sx]
    along_y = [-sx * sy / (1 + sz), 1 - sy**2 / (1 + sz), -sy]
    z, x = np.meshgrid(0.2 * np.arange(7), 0.05 * np.arange(9), indexing="ij")
    waves = np.exp(2j * np.pi * 1.515 / 0.52 * (z[..., None] * sz + x[..., None] * sx)) / np.sqrt(sz)
    expected = sum(abs(waves @ field) ** 2 for field in along_x + along_y)
    ours = quadrant(psf.widefield, 1.4, 1.515, (1.2, 1.2), wavelength=520)[::2, :41:5]
    assert_allclose(ours, expected / expected[0, 0], atol=0.004)


def test_a_low_aperture_gives_the_airy_pattern_averaged_over_each_pixel():
    ours = psf.widefield(na=0.1, wavelength=500, index=1, spacing=(1.5, 1.5), size=9)
    fine = psf.airy(15 * 0.61 * 0.5 / 0.1 / 1.5, size=135).reshape(9, 15, 9, 15).sum(axis=(1, 3))
    assert_allclose(ours, fine, atol=0.01 * fine.max())


def test_depth_aberration_follows_gibson_and_lanni():
    na, n, ns, depth, k = 0.5, 1.515, 1.333, 600, 2 * np.pi / 0.52

    def scalar(z, r):
        rho = np.linspace(0, 1, 1001)
        path = depth * np.sqrt(ns**2 - (na * rho) ** 2) - (depth + z) * np.sqrt(n**2 - (na * rho) ** 2)
        return abs(integrate.simpson(special.j0(k * na * r * rho) * np.exp(1j * k * path) * rho, x=rho)) ** 2

    focus = max(np.arange(75, 100, 0.05), key=lambda z: scalar(z, 0))
    expected = np.array(
        [[scalar(focus + 1.5 * z, 0.06 * r) for r in range(0, 21, 5)] for z in range(-10, 11)]
    )
    optics = {"na": na, "wavelength": 520, "index": n, "spacing": (1.5, 0.06, 0.06), "size": (21, 1, 41)}
    ours = psf.widefield(**optics, sample_index=ns, depth=depth)[:, 0, 20::5]
    assert_allclose(ours / ours.max(), expected / expected.max(), atol=0.04)
    assert abs(ours - ours[::-1]).max() > 0.1 * ours.max()
    assert_allclose(psf.widefield(**optics, depth=depth), psf.widefield(**optics), rtol=1e-6)


@pytest.mark.parametrize(
    ("change", "message"),
    [
        ({"wavelength": 0.52}, "nanometres"),
        ({"spacing": (300, 100, 100)}, "micrometres"),
        ({"spacing": 0.1}, r"\(z, y, x\)"),
        ({"spacing": (3e-7, 1e-7, 1e-7)}, "units"),
        ({"index": 1.0}, "below the index"),
        ({"sample_index": 0.5}, "refractive index"),
        ({"depth": -1}, "coverslip"),
        ({"depth": 20_000, "sample_index": 1.33}, "micrometres"),
        ({"pinhole": 50}, "Airy units"),
    ],
)
def test_optics_that_cannot_be(change, message):
    with pytest.raises(ValueError, match=message):
        psf.confocal(**OIL | {"spacing": (0.3, 0.1, 0.1), "excitation": 488} | change)


def test_moffat():
    star = psf.moffat(6, beta=2.5)
    middle, alpha = len(star) // 2, 3 / np.sqrt(2**0.4 - 1)
    assert star[middle, middle + 3] == pytest.approx(star.max() / 2)
    assert star.max() == pytest.approx(1.5 / (np.pi * alpha**2), rel=0.006)
    assert_allclose(psf.moffat(2.3548 * 2, beta=1e7, size=15), psf.gaussian(2, size=15), atol=1e-5)
    with pytest.raises(ValueError, match="above 1"):
        psf.moffat(3, beta=1)


def field_of_beads(rng, shape, sigma, places):
    grid = np.moveaxis(np.indices(shape), 0, -1)
    beads = (
        np.exp(-0.5 * (((grid - p - rng.uniform(-0.5, 0.5, len(p))) / sigma) ** 2).sum(-1)) for p in places
    )
    return sum(rng.uniform(500, 3000) * bead for bead in beads)


def test_stars_are_averaged_without_what_is_no_star(rng):
    places = [(y, x) for y in range(20, 150, 30) for x in range(20, 120, 30)]
    light = field_of_beads(
        rng, (160, 190), 1.4, [*places, (20, 140), (22, 145), (1, 170), (50, 140), (50, 142)]
    )
    light += 3 * field_of_beads(rng, light.shape, 3.0, [(85, 150)])  # a galaxy
    light += 200 * field_of_beads(rng, light.shape, 1.4, [(130, 160)])  # saturated
    counts = rng.poisson(100 + light).clip(max=65535).astype(np.uint16)
    counts[35, 35] = 60000
    assert abs(psf.from_beads(counts, size=15) - psf.gaussian(1.4, size=15)).sum() < 0.03
    found = psf.from_beads(counts)
    assert abs(found - psf.gaussian(1.4, size=found.shape)).sum() < 0.03


def test_beads_in_a_stack(rng):
    sigma = (2.5, 1.2, 1.2)
    light = field_of_beads(rng, (25, 60, 60), sigma, [(11, 15, 15), (13, 42, 18), (12, 28, 44)])
    found = psf.from_beads(rng.poisson(50 + light))
    assert abs(found - psf.gaussian(sigma, size=found.shape)).sum() < 0.08


def test_fields_without_a_usable_bead(rng):
    for empty in rng.poisson(100, (40, 40)), np.ones((9, 9)):
        with pytest.raises(ValueError, match="clear of the noise"):
            psf.from_beads(empty)
    with pytest.raises(ValueError, match="smaller size"):
        psf.from_beads(field_of_beads(rng, (40, 40), 1.2, [(20, 15), (20, 25)]), size=25)


@pytest.mark.parametrize("size", [(41, 41, 41), (40, 42, 40)])
def test_resampling_keeps_the_centre_and_the_width(size):
    coarse = psf.resample(psf.gaussian((4.5, 4, 4), size=size), (0.1, 0.05, 0.05), (0.3, 0.1, 0.04))
    assert_allclose(ndimage.center_of_mass(coarse), np.array(coarse.shape) // 2, atol=0.01)
    expected = psf.gaussian(np.sqrt([1.5**2 + 8 / 108, 2**2 + 3 / 48, 5**2]), size=coarse.shape)
    assert coarse.min() >= 0 and abs(coarse - expected).sum() < 0.01


def test_resampling_to_the_same_voxels_changes_nothing(rng):
    kernel = rng.random((4, 5))
    assert_allclose(psf.resample(kernel, 2, (2, 2)), kernel / kernel.sum())
    with pytest.raises(ValueError, match="2 of them"):
        psf.resample(kernel, (1, 1, 1), 2)


def test_wide_faint_skirts_are_no_background(rng):
    true = psf.widefield(**OIL, spacing=(0.3, 0.1, 0.1), size=(15, 41, 41))
    for level in 0, true.max() / 10:
        assert abs(psf.normalize(true + level, background="auto") - true).sum() < 0.02
    measured = psf.normalize(rng.poisson(100 + 5e4 * true / true.max()), background="auto")
    assert measured.max() == pytest.approx(true.max(), rel=0.06)


@pytest.mark.parametrize("side", [16, 17])
def test_centring_unwraps_a_psf_that_was_laid_out_for_an_fft(side):
    true = psf.gaussian(1, size=7)
    padded = np.pad(true, (side // 2 - 3, side - side // 2 - 4))
    assert_allclose(psf.normalize(np.fft.ifftshift(padded), center=True), true)
