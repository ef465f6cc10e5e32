"""Reading files that tifffile, Pillow and NumPy wrote."""

import struct
import subprocess
import sys

import numpy as np
import pytest
import tifffile
from PIL import Image as Pillow
from PIL import ImageOps

from proxsplit import io
from proxsplit._files import read_header


@pytest.fixture
def through_tiff(tmp_path):
    def write_and_read(array, **options):
        tifffile.imwrite(tmp_path / "a.tif", array, **options)
        image, header = io.read_image(tmp_path / "a.tif"), read_header(tmp_path / "a.tif")
        assert (header.shape, header.axes) == (image.pixels.shape, image.axes)
        return image

    return write_and_read


def test_the_codecs_are_imported_on_use():
    code = (
        "import sys, proxsplit.io, proxsplit.psf; print({'PIL', 'tifffile', 'imagecodecs'} & {*sys.modules})"
    )
    assert subprocess.check_output([sys.executable, "-c", code], text=True).strip() == "set()"


@pytest.mark.parametrize("metadata", [{}, None])
def test_three_grey_pages_are_a_stack_and_three_planes_are_colour(through_tiff, rng, metadata):
    array = rng.integers(0, 65535, (3, 10, 11), np.uint16)
    stack = through_tiff(array, photometric="minisblack", metadata=metadata)
    assert (stack.axes, stack.channel_axis) == ("QYX", None)
    assert np.array_equal(stack.pixels, array)
    colour = through_tiff(array, photometric="rgb", planarconfig="separate", byteorder=">", metadata=metadata)
    assert (colour.axes, colour.channel_axis, colour.pixels.dtype.isnative) == ("YXS", -1, True)
    assert np.array_equal(colour.pixels, np.moveaxis(array, 0, -1))


def test_grey_bands_are_channels(through_tiff, rng):
    array = rng.random((6, 7, 5))
    image = through_tiff(array, photometric="minisblack", planarconfig="contig")
    assert (image.axes, image.channel_axis) == ("CYX", -3)
    assert np.array_equal(image.pixels, np.moveaxis(array, -1, 0))


@pytest.mark.parametrize("metadata", [{}, None])
def test_pages_written_one_by_one_stay_in_order_without_the_thumbnail(tmp_path, rng, metadata):
    stack = rng.integers(0, 255, (4, 8, 9), np.uint8)
    with tifffile.TiffWriter(tmp_path / "a.tif") as writer:
        for index, page in enumerate(stack):
            writer.write(page, compression="zlib" if index % 2 else None, metadata=metadata)
        writer.write(stack[0, :3, :3], subfiletype=1, metadata=metadata)
    assert np.array_equal(io.read_image(tmp_path / "a.tif").pixels, stack)


def test_a_pyramid_gives_its_full_resolution(tmp_path, rng):
    full = rng.integers(0, 255, (64, 64), np.uint8)
    with tifffile.TiffWriter(tmp_path / "a.ome.tif") as writer:
        writer.write(full, subifds=1, tile=(16, 16))
        writer.write(full[::2, ::2], subfiletype=1, tile=(16, 16))
    assert np.array_equal(io.read_image(tmp_path / "a.ome.tif").pixels, full)


@pytest.mark.parametrize(
    ("stored", "shown"),
    [
        (np.uint8([[0, 55]]), [255, 200]),
        (np.uint16([[0, 55]]), [65535, 65480]),
        (np.array([[False, True]]), [255, 0]),
        (np.float32([[0.25, 0.5]]), [0.75, 0.5]),
        (np.float32([[-3, 5]]), [5, -3]),
    ],
)
def test_min_is_white(through_tiff, stored, shown):
    assert through_tiff(stored, photometric="miniswhite").pixels.tolist() == [shown]


def test_a_palette_is_expanded_unless_imagej_wrote_it(through_tiff, rng):
    indices, table = rng.integers(0, 256, (5, 6), np.uint8), rng.integers(0, 256, (3, 256), np.uint16)
    assert np.array_equal(through_tiff(indices, colormap=table * 257).pixels, table.T[indices])
    assert np.array_equal(through_tiff(indices, colormap=table * 257, imagej=True).pixels, indices)


def test_inks_become_rgb(through_tiff):
    inks = np.uint8([[[0, 0, 0, 0], [255, 0, 0, 0], [0, 255, 0, 55]]])
    assert through_tiff(inks, photometric="separated").pixels.tolist() == [
        [[255] * 3, [0, 255, 255], [200, 0, 200]]
    ]


def test_inks_go_through_their_profile(through_tiff):
    # An ICC profile in which full cyan is the grey of L* = 50, which is 119 in sRGB.
    corners = b"".join(bytes([{0: 255, 8: 128}.get(corner, 0), 128, 128]) for corner in range(16))
    ramp, identity = bytes(range(256)), struct.pack(">9i", *(65536 * np.eye(3, dtype=int).ravel()))
    table = b"mft1" + bytes([0, 0, 0, 0, 4, 3, 2, 0]) + identity + 4 * ramp + corners + 3 * ramp
    header = struct.pack(">I4xI12s12x4s88x", 144 + len(table), 0x02100000, b"prtrCMYKLab ", b"acsp")
    profile = header + struct.pack(">I4sII", 1, b"A2B0", 144, len(table)) + table
    inks = np.full((2, 3, 4), [255, 0, 0, 0], np.uint8)
    image = through_tiff(inks, photometric="separated", iccprofile=profile)
    assert np.abs(image.pixels - 119.0).max() <= 1 and image.icc_profile is None
    assert np.all(through_tiff(inks, photometric="separated", iccprofile=b"damaged").pixels == [0, 255, 255])


def test_a_hyperstack_tells_its_axes_and_calibration(through_tiff):
    metadata = {
        "axes": "TZCYX",
        "unit": "micron",
        "spacing": 300,
        "zunit": "nm",
        "finterval": 2,
        "tunit": "min",
    }
    image = through_tiff(
        np.zeros((2, 3, 4, 5, 6), np.uint16), imagej=True, resolution=(4, 8), metadata=metadata
    )
    assert (image.axes, image.channel_axis, image.resolution, image.unit) == ("TZCYX", -3, (4, 8), "µm")
    assert (image.spacing, image.frame_interval) == (pytest.approx(0.3), 120)


@pytest.mark.parametrize("suffix", ["png", "jpg", "tif"])
@pytest.mark.parametrize("orientation", range(1, 9))
def test_orientation(tmp_path, rng, suffix, orientation):
    path, exif = tmp_path / f"a.{suffix}", Pillow.Exif()
    exif[274] = orientation
    Pillow.fromarray(rng.integers(0, 255, (5, 8, 3), np.uint8)).save(path, exif=exif, dpi=(100, 200))
    image = io.read_image(path)
    with path.open("rb") as file, Pillow.open(file) as picture:
        assert np.array_equal(image.pixels, ImageOps.exif_transpose(picture))
    assert image.resolution == pytest.approx((100, 200) if orientation < 5 else (200, 100), rel=1e-3)


def test_npy_is_made_native_and_contiguous(tmp_path, rng):
    array = np.asfortranarray(rng.random((5, 6, 3))).astype(">f4")
    np.save(tmp_path / "a.npy", array)
    image = io.read_image(tmp_path / "a.npy")
    assert (image.pixels.dtype, image.channel_axis) == (np.float32, -1)
    assert np.array_equal(image.pixels, array)


def test_the_content_tells_the_format(tmp_path):
    Pillow.new("L", (3, 2), 7).save(tmp_path / "a.jpg", "PNG")
    assert io.read_image(tmp_path / "a.jpg").pixels.tolist() == [[7] * 3] * 2


@pytest.mark.parametrize("suffix", ["png", "jpg"])
def test_pillows_own_size_limit_does_not_apply(tmp_path, monkeypatch, suffix):
    Pillow.new("L", (64, 64)).save(tmp_path / f"a.{suffix}")
    monkeypatch.setattr(Pillow, "MAX_IMAGE_PIXELS", 10)
    assert io.read_image(tmp_path / f"a.{suffix}").pixels.shape == (64, 64)


@pytest.mark.parametrize(
    ("options", "message"),
    [({"axes": "XY"}, "axes"), ({"bit_depth": 9}, "bit depth"), ({"alpha": np.ones((3, 2))}, "alpha")],
)
def test_an_image_checks_its_fields(options, message):
    with pytest.raises(ValueError, match=message):
        io.Image(np.zeros((2, 3), np.uint8), **options)
