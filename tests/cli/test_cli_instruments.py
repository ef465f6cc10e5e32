"""The command line for microscopes and telescopes: optics, cameras, PSFs for channels, and a budget."""

import json
import tracemalloc

import numpy as np
import pytest
import scipy.ndimage
from numpy.testing import assert_allclose

import proxsplit as ps
from proxsplit._cli.recipe import RESERVE

OIL = {"numerical_aperture": 1.4, "immersion_index": 1.515, "modality": "widefield"}
BLUE, RED = ps.io.Channel(name="DAPI", emission=460, **OIL), ps.io.Channel(name="Cy5", emission=670, **OIL)
VOXELS = {"resolution": (10, 10), "unit": "µm", "spacing": 0.3}
QUICK = "--tol 0 --max-iter 4 --dtype float32"


def write(path, pixels, axes, **metadata):
    ps.io.write_image(path, ps.io.Image(pixels, axes=axes, **metadata), overwrite=True)


def read(path):
    return ps.io.read_image(path).pixels


@pytest.fixture
def cells(rng):
    light = scipy.ndimage.gaussian_filter(9000.0 * (rng.random((2, 6, 24, 24)) > 0.98), (0, 1, 1.2, 1.2))
    pixels = (100 + 2 * rng.poisson(light)).astype(np.uint16)
    write("cells.ome.tif", pixels, "CZYX", channels=(BLUE, RED), **VOXELS)
    return pixels


def expected(pixels, psf, **options):
    return ps.deblur(pixels, psf, tol=0, max_iter=4, **options).image


def test_optics_come_from_the_file_and_imply_the_camera(run, cells):
    done = run(f"deblur cells.ome.tif --psf optics -o out.ome.tif {QUICK}")
    assert (done.code, done.err) == (0, [])
    assert (
        "(Cy5): widefield, NA 1.4, immersion 1.515, emission 670 nm; 11×47×47 voxels of 0.3×0.1×0.1 µm"
        in done.out[1]
    )
    assert done.out[-1].startswith("  camera: offset ")
    psf = ps.psf.widefield(na=1.4, wavelength=670, index=1.515, spacing=(0.3, 0.1, 0.1), size=(11, 47, 47))
    options = {"noise": "poisson", "offset": "auto", "spacing": (3, 1, 1)}
    assert_allclose(read("out.ome.tif")[1], expected(cells[1], psf, **options), rtol=0.01)

    done = run(
        f"deblur cells.ome.tif --psf optics --wavelength ,700 --offset 100,99 -o b.ome.tif --json {QUICK}"
    )
    assert "460 nm" in done.err[0] and "700 nm" in done.err[1]
    assert [channel["offset"] for channel in json.loads(*done.out)["channels"]] == [100, 99]


def test_all_that_is_missing_is_named_with_its_flag(run, cells):
    write("bare.tif", cells[0], "ZYX")
    (error,) = run("deblur bare.tif --psf optics -o out.tif").err
    assert all(
        flag in error
        for flag in ("--psf widefield", "--na", "--immersion-index", "--wavelength", "--spacing")
    )
    (error,) = run("deblur cells.ome.tif --psf confocal --excitation 405, -o out.tif").err
    assert "(--excitation) of channel 1 (Cy5)" in error and "--pinhole" in error and "--na" not in error
    flags = (
        "--na 1.2 --immersion-index 1.33 --wavelength 520 --spacing 0.3x0.1x0.1 --excitation 488 --pinhole 1"
    )
    assert run(f"deblur bare.tif --psf confocal {flags} -o out.tif {QUICK}").code == 0


@pytest.mark.parametrize(
    ("flags", "code", "words"),
    [
        ("--psf gaussian:1 --na 1.4", 2, "give --psf optics"),
        ("--psf gaussian:1 --offset 100 --noise gaussian", 2, "model of a camera"),
        ("--psf gaussian:1 --offset dark.tif", 1, "no such file"),
        ("--psf gaussian:1 --offset 1,2,3", 1, "--offset has 3 values, but the image has 2 channels"),
        ("--psf disk:1 --psf disk:2 --psf disk:3", 1, "--psf has 3 values"),
        ("--psf disk:1 --psf gaussian:1x1x1", 1, "same kind"),
        ("--psf optics --na 1.6", 1, "below the index"),
        ("--psf optics --spacing 300x100x100", 1, "micrometres"),
        ("--psf optics --memory 8", 2, "such as 8G"),
        ("--psf optics --memory 100M", 1, "give at least"),
    ],
)
def test_refusals(run, cells, folder, flags, code, words):
    done = run(f"deblur cells.ome.tif {flags} -o out.tif")
    assert done.code == code and words in done.err[0] and not (folder / "out.tif").exists()


@pytest.mark.parametrize("tiles", ["", "--tile 32"])
def test_each_channel_gets_its_own_psf(run, cells, tiles):
    psfs = np.array([ps.psf.gaussian((1, sigma, sigma), size=7) for sigma in (0.7, 1.5)], np.float32)
    write("a.tif", psfs[0], "ZYX")
    write("b.tif", psfs[1], "ZYX")
    write("both.tif", psfs.transpose(1, 0, 2, 3), "ZCYX")
    for spec in "a.tif --psf b.tif", "both.tif":
        assert (
            run(
                f"deblur cells.ome.tif --psf {spec} --offset 100 -o out.ome.tif --overwrite {QUICK} {tiles}"
            ).code
            == 0
        )
        for pixels, psf, found in zip(cells, psfs, read("out.ome.tif"), strict=True):
            assert_allclose(
                found, expected(pixels, psf, noise="poisson", offset=100, spacing=(3, 1, 1)), rtol=0.01
            )


def test_a_psf_on_other_voxels_is_resampled(run, cells):
    fine = ps.psf.gaussian((3, 2.4, 2.4)).astype(np.float32)
    write("fine.tif", fine, "ZYX", resolution=(20, 20), unit="µm", spacing=0.1)
    np.save("fine.npy", fine)
    for spec in "fine.tif", "fine.npy --psf-spacing 0.1x0.05x0.05":
        done = run(f"deblur cells.ome.tif --psf {spec} --noise gaussian -o out.ome.tif --overwrite {QUICK}")
        assert "resampled from voxels of 0.1×0.05×0.05 µm to 0.3×0.1×0.1 µm" in done.out[0]
        assert_allclose(
            read("out.ome.tif")[0], expected(cells[0], ps.psf.resample(fine, 1, (3, 2, 2))), atol=1
        )


def test_dark_frames_in_tiles_and_whole(run, rng):
    dark, light = rng.normal(500, 100, (48, 40)), rng.poisson(np.full((48, 40), 100))
    write("darks.tif", np.float32([dark - 1, dark + 1]), "TYX")
    np.save("in.npy", dark + light)
    for tiles in "", "--tile 16":
        assert (
            run(f"deblur in.npy --psf gaussian:1 --offset darks.tif -o out.tif --overwrite {tiles}").code == 0
        )
        assert abs(read("out.tif") - dark - 100).std() < 4
    assert run("deblur in.npy --psf gaussian:1 --offset darks.tif -o darks.tif --overwrite").code == 2


@pytest.mark.parametrize("tiles", ["", "--tile 64"])
def test_advice_on_photons_and_on_clipping(run, rng, tiles):
    light = scipy.ndimage.gaussian_filter(1e5 * (rng.random((96, 96)) > 0.995), 1.5) + 20
    write("spots.tif", rng.poisson(light).astype(np.uint16), "YX")
    command = f"deblur spots.tif --psf gaussian:1.5 -o out.tif --overwrite --tol 0 --max-iter 60 {tiles}"
    assert any("try --noise poisson" in line for line in run(command).err)
    assert not any("poisson" in line for line in run(f"{command} --noise gaussian").err)
    run(f"{command} --noise poisson --dtype float32")
    whole = read("out.tif").sum(dtype=float)
    (warning,) = run(f"{command} --noise poisson").err
    assert (
        f"{1 - read('out.tif').sum() / whole:.0%} of the light" in warning
        and "use --dtype float32" in warning
    )


def test_a_wrapped_psf_is_named_and_can_be_centred(run, photo):
    np.save("psf.npy", np.fft.ifftshift(ps.psf.gaussian(1, size=15)))
    assert "--psf-center" in run(f"deblur in.png --psf psf.npy -o a.tif {QUICK}").err[0]
    assert run(f"deblur in.png --psf psf.npy --psf-center -o b.tif {QUICK}").err == []


@pytest.mark.exhaustive
def test_tiles_keep_within_the_memory_and_agree_with_the_whole(run, rng):
    psf = ps.psf.gaussian((1, 1, 1), size=5)
    truth = scipy.ndimage.gaussian_filter(3000.0 * (rng.random((8, 160, 160)) > 0.99), (0.3, 1, 1)) + 1
    np.save("in.npy", rng.poisson(scipy.ndimage.convolve(truth, psf)).astype(np.uint16))
    command, budget = (
        "deblur in.npy --psf gaussian:1x1x1,size=5 --noise poisson --dtype float32 --explain",
        13 << 20,
    )
    command += " --tol 3e-4"  # half the default, at which the place where each solve stops still shows
    assert "tiles of" not in "".join(run(f"{command} -o whole.tif --memory 1G").out)
    run("deblur in.npy --psf gaussian:1 --tile 160 --max-iter 1 -o imports.tif")
    tracemalloc.start()
    done = run(f"{command} -o tiled.tif --memory {(RESERVE + budget) >> 20}M")
    peak = tracemalloc.get_traced_memory()[1]
    tracemalloc.stop()
    assert "tiles of" in "".join(done.out) and peak < budget
    errors = [np.mean((read(name) - truth) ** 2) for name in ("tiled.tif", "whole.tif")]
    assert 10 * np.log10(errors[0] / errors[1]) < 0.1


def test_the_psf_command(run, cells, rng):
    assert run("psf moffat:fwhm=3 -o star.npy").code == 0
    assert_allclose(np.load("star.npy"), ps.psf.moffat(3), rtol=1e-6)

    assert run("psf optics:size=5x9x9 --like cells.ome.tif -o psf.ome.tif").out[-1].endswith("2×5×9×9 (CZYX)")
    flags = "--na 1.4 --immersion-index 1.515 --wavelength 460,670 --spacing 0.3x0.1x0.1"
    assert run(f"psf widefield:size=5x9x9 {flags} -o same.ome.tif").code == 0
    image = ps.io.read_image("psf.ome.tif")
    assert image.voxel_size == pytest.approx((0.3, 0.1, 0.1))
    blue = ps.psf.widefield(na=1.4, wavelength=460, index=1.515, spacing=(0.3, 0.1, 0.1), size=(5, 9, 9))
    assert_allclose(image.pixels[0], blue, rtol=1e-5)
    assert_allclose(read("same.ome.tif"), image.pixels, rtol=1e-5)

    points = np.zeros((60, 60))
    points[15::30, 15::30] = 1e6
    write(
        "beads.tif",
        np.float32(rng.poisson(100 + scipy.ndimage.gaussian_filter(points, 2))),
        "YX",
        **VOXELS | {"spacing": None},
    )
    assert run("psf beads:beads.tif,size=19 -o bead.tif").code == 0
    assert abs(read("bead.tif") - ps.psf.gaussian(2, size=19)).sum() < 0.02
    assert "resampled" in run("psf bead.tif --spacing 0.2 -o coarse.tif").out[0]
    assert ps.io.read_image("coarse.tif").voxel_size[1:] == pytest.approx((0.2, 0.2))

    assert "--overwrite" in run("psf disk:2 -o bead.tif").err[0]
    assert "it is an input" in run("psf beads:beads.tif -o beads.tif --overwrite").err[0]
    assert "--spacing ZxYxX" in run("psf widefield -o other.tif").err[0]
