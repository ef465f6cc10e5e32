"""FITS, as astropy writes and reads it."""

import numpy as np
import pytest

from proxsplit import io

fits = pytest.importorskip("astropy.io.fits")

SKY = {"CTYPE1": "RA---TAN", "CTYPE2": "DEC--TAN", "CRVAL1": 266.4, "CRVAL2": -28.9, "CRPIX1": 3, "CRPIX2": 2}
SKY |= {"CDELT1": -1e-3, "CDELT2": 1e-3, "OBJECT": "M 31 " + "x" * 90}
FIELD = np.arange(30).reshape(5, 6)


@pytest.mark.parametrize("dtype", ["u1", "i1", "i2", "u2", "u4", "i8", "f4", "f8"])
def test_samples_and_header_are_kept_and_brought_up_to_date(tmp_path, dtype):
    header = fits.Header(SKY | {"DATAMAX": 29})
    header.add_history("flat-fielded")
    fits.writeto(tmp_path / "in.fits", FIELD.astype(dtype), header, checksum=True)
    image = io.read_image(tmp_path / "in.fits")
    np.testing.assert_array_equal(image.pixels, FIELD.astype(dtype), strict=True)
    io.write_image(tmp_path / "out.fits", 2.0 * image.pixels, like=image)
    with fits.open(tmp_path / "out.fits", checksum=True) as (unit,):
        assert np.array_equal(unit.data, 2 * FIELD) and unit.data.dtype.name == np.dtype(dtype).name
        assert {key: unit.header[key] for key in SKY} == SKY and unit.verify_checksum() == (
            2 if dtype == "i1" else 1
        )
        assert (unit.header["DATAMAX"], list(unit.header["HISTORY"])) == (58, ["flat-fielded"])


def test_scaled_integers_become_their_values(tmp_path):
    unit = fits.PrimaryHDU(FIELD.astype("i2"))
    unit.header.update(BSCALE=0.5, BZERO=100, BLANK=7)
    unit.writeto(tmp_path / "in.fits")
    io.write_image(tmp_path / "out.fits", io.read_image(tmp_path / "in.fits"))
    expected = np.where(FIELD == 7, np.nan, 100 + FIELD / 2)
    assert np.array_equal(fits.getdata(tmp_path / "out.fits"), expected, equal_nan=True)


@pytest.mark.parametrize("kind", ["ImageHDU", "CompImageHDU"])
def test_an_extension_goes_back_among_the_other_units(tmp_path, kind):
    table = fits.BinTableHDU.from_columns([fits.Column("flux", "E", array=[1, 2])], name="STARS")
    images = [getattr(fits, kind)(FIELD.astype("i2") + n, name=name) for n, name in enumerate(("SCI", "ERR"))]
    fits.HDUList([fits.PrimaryHDU(header=fits.Header({"TELESCOP": "T"})), *images, table]).writeto(
        tmp_path / "in.fits"
    )
    with pytest.warns(UserWarning, match="only the first .* 0 'SCI' .* 1 'ERR'"):
        assert np.array_equal(io.read_image(tmp_path / "in.fits").pixels, FIELD)
    image = io.read_image(tmp_path / "in.fits", series="ERR")
    io.write_image(tmp_path / "out.fits", 0 * image.pixels, like=image)
    with fits.open(tmp_path / "out.fits") as units:
        assert [unit.name for unit in units] == ["PRIMARY", "SCI", "ERR", "STARS"]
        assert np.array_equal(units["SCI"].data, FIELD) and not units["ERR"].data.any()
        assert (units[0].header["TELESCOP"], units["STARS"].data["flux"].tolist()) == ("T", [1, 2])
    with pytest.warns(UserWarning, match="dropped the FITS header .*, the other units"):
        io.write_image(tmp_path / "out.png", image)


def test_colours_are_planes_and_a_narrow_cube_is_no_colour(tmp_path, rng):
    pixels = rng.random((5, 6, 3))
    io.write_image(tmp_path / "colour.fits", pixels)
    assert np.array_equal(fits.getdata(tmp_path / "colour.fits"), np.moveaxis(pixels, -1, 0))
    assert np.array_equal(io.read_image(tmp_path / "colour.fits").pixels, pixels)
    fits.writeto(tmp_path / "cube.fits", pixels)
    assert io.read_image(tmp_path / "cube.fits").axes == "QYX"


def test_a_cut_file_and_one_without_an_image_are_refused(tmp_path):
    fits.writeto(path := tmp_path / "a.fits", np.ones((26, 26)))
    whole = path.read_bytes()
    for length in (100, 2880, 4000, 2880 + 8 * 26 * 26 - 8):
        path.write_bytes(whole[:length])
        with pytest.raises(ValueError, match="truncated or corrupt"):
            io.read_image(path)
    fits.writeto(path, np.ones(9), overwrite=True)
    with pytest.raises(ValueError, match="holds no image"):
        io.read_image(path)


@pytest.mark.filterwarnings("ignore:.*obsfix|.*datfix")
def test_a_survey_field_keeps_its_world_coordinates(data, tmp_path):
    from astropy.wcs import WCS

    source = data / "microscopy/fits/gc_2mass_k.fits"
    io.write_image(tmp_path / "a.fits", io.read_image(source))
    before, after = (
        WCS(fits.getheader(path)).all_pix2world([[10, 700]], 0) for path in (source, tmp_path / "a.fits")
    )
    assert np.array_equal(before, after) and np.array_equal(
        fits.getdata(source), fits.getdata(tmp_path / "a.fits")
    )
