"""What a file holds beside its pixels is kept, brought up to date, or named."""

import struct
import zlib
from dataclasses import replace

import numpy as np
import pytest
import tifffile
from PIL import Image as Pillow
from PIL.PngImagePlugin import PngInfo

from proxsplit import io

GREY = np.arange(32, dtype=np.uint8).reshape(4, 8)
XMP = b'<x:xmpmeta><rdf:Description tiff:Orientation="6" dc:rights="\xc2\xa9"/></x:xmpmeta>'
COPYRIGHT = "© Lab".encode()


def copied(source, target, **options):
    io.write_image(target, io.read_image(source), **options)
    return target


@pytest.mark.parametrize("route", ["jpg", "png", "tif", "ome.tif", "tif jpg", "png tif png"])
def test_exif_and_xmp_are_kept_and_describe_the_upright_picture(tmp_path, route):
    exif = Pillow.Exif()
    exif.update({274: 6, 33432: COPYRIGHT, 34665: {40962: 8, 40963: 4, 34855: 800}, 34853: {1: "N"}})
    Pillow.fromarray(GREY).save(path := tmp_path / "in.jpg", exif=exif, xmp=XMP)
    for step, suffix in enumerate(route.split()):
        path = copied(path, tmp_path / f"{step}.{suffix}")
    with Pillow.open(path) as picture:
        found = picture.getexif()
        assert (picture.size, found.get(274, 1), found[33432].encode("latin-1")) == ((4, 8), 1, COPYRIGHT)
        assert (found.get_ifd(34665), found.get_ifd(34853)) == ({40962: 4, 40963: 8, 34855: 800}, {1: "N"})
        assert picture.info["xmp"] == XMP.replace(b'"6"', b'"1"')


@pytest.mark.parametrize("byteorder", "<>")
def test_tiff_tags_are_kept_or_named(tmp_path, byteorder):
    tags = {33550: (12, (0.5, 0.5, 0.0)), 34735: (3, (1, 1, 0, 0)), 42113: (2, "0"), 65000: (2, "mine")}
    extra = [
        (code, kind, len(value), value, True) for code, (kind, value) in (tags | {65001: (4, (8,))}).items()
    ]
    tifffile.imwrite(
        source := tmp_path / "in.tif", GREY, byteorder=byteorder, extratags=extra, description="Field 7"
    )
    with pytest.warns(UserWarning, match="dropped the TIFF tag 65001$"):
        copied(source, tmp_path / "a.tif")
    with tifffile.TiffFile(tmp_path / "a.tif") as tiff:
        assert {code: tiff.pages[0].tags[code].value for code in tags} == {k: v for k, (_, v) in tags.items()}
        assert tiff.pages[0].description == "Field 7"
    with pytest.warns(UserWarning, match="dropped the GeoTIFF tags, the other TIFF tags$"):
        copied(tmp_path / "a.tif", tmp_path / "a.png")
    with pytest.warns(UserWarning, match=r"GeoTIFF tags \(the size has changed\)"):
        io.write_image(tmp_path / "b.tif", GREY[1:], like=io.read_image(tmp_path / "a.tif"))
    with pytest.warns(UserWarning, match="no-data value"):
        copied(tmp_path / "a.tif", tmp_path / "c.tif", dtype="uint16")


@pytest.mark.parametrize("description", ["Plain", "ImageJ=1.54\nimages=9", '{"shape": [1]}', "<OME></OME>"])
@pytest.mark.parametrize("middle", ["png", "tif", "ome.tif"])
def test_text_is_kept_and_stays_text(tmp_path, middle, description):
    texts, info = {"Author": "Zoë Ω", "Description": description, "Serial": "007"}, PngInfo()
    for key, text in texts.items():
        info.add_text(key, text, zip=key == "Serial")
    Pillow.fromarray(GREY).save(tmp_path / "in.png", pnginfo=info)
    image = io.read_image(copied(tmp_path / "in.png", tmp_path / f"a.{middle}"))
    if middle == "ome.tif":
        with pytest.warns(UserWarning, match="dropped the rest of the OME metadata$"):
            io.write_image(tmp_path / "out.png", image)
    else:
        io.write_image(tmp_path / "out.png", image)
    with Pillow.open(tmp_path / "out.png") as picture:
        assert picture.text == texts and np.array_equal(picture, GREY)


def test_a_unit_cannot_add_entries_to_imagejs_header(tmp_path):
    unit = "Å\nimages=9"
    io.write_image(tmp_path / "a.tif", io.Image(GREY, resolution=(2, 2), unit=unit))
    with tifffile.TiffFile(tmp_path / "a.tif") as tiff:
        assert tiff.imagej_metadata["images"] == 1
    assert io.read_image(tmp_path / "a.tif").unit == unit


def test_a_jpegs_comment_and_captions_are_kept(tmp_path):
    captions = b"Photoshop 3.0\0" + b"8BIM\x04\x04\0\0\0\0\0\0"
    extra = b"\xff\xed" + (len(captions) + 2).to_bytes(2) + captions + b"\xff\xe5\0\x04hi"
    Pillow.fromarray(GREY).save(tmp_path / "in.jpg", comment="Zoë", extra=extra)
    with pytest.warns(UserWarning, match="dropped JPEG's APP5 segment$"):
        copied(tmp_path / "in.jpg", tmp_path / "out.jpg")
    with Pillow.open(tmp_path / "out.jpg") as picture:
        assert (picture.info["comment"].decode(), picture.app["APP13"]) == ("Zoë", captions)


def test_imagejs_display_range_follows_the_values(tmp_path):
    metadata = {"axes": "CYX", "min": 257.0, "max": 2570.0, "Ranges": (0.0, 514.0, 257.0, 65535.0)}
    tifffile.imwrite(tmp_path / "in.tif", np.ones((2, 5, 6), "u2"), imagej=True, metadata=metadata)
    with pytest.warns(UserWarning, match="rescaled to 8 bits$"):
        copied(tmp_path / "in.tif", tmp_path / "out.tif", dtype="uint8")
    with tifffile.TiffFile(tmp_path / "out.tif") as tiff:
        found = tiff.imagej_metadata
    assert [found["min"], found["max"], *found["Ranges"]] == pytest.approx([1, 10, 0, 2, 1, 255])


@pytest.mark.parametrize(
    ("name", "body", "checksum"),
    [
        (b"iCCP", b"p\0\0junk", 0),
        (b"iCCP", b"p\0\0" + zlib.compress(bytes(99))[:-6], 0),
        (b"pHYs", b"abc", 0),
        (b"pHYs", struct.pack(">IIB", 9, 9, 1), 1),
        (b"zTXt", b"k\0\0junk", 0),
        (b"iTXt", b"k", 0),
    ],
)
def test_a_damaged_chunk_of_metadata_is_a_warning(tmp_path, name, body, checksum):
    Pillow.fromarray(GREY).save(path := tmp_path / "a.png")
    chunk = struct.pack(">I", len(body)) + name + body + struct.pack(">I", zlib.crc32(name + body) ^ checksum)
    path.write_bytes(path.read_bytes()[:33] + chunk + path.read_bytes()[33:])
    with pytest.warns(UserWarning, match=f"{name.decode()} chunk is damaged"):
        image = io.read_image(path)
    assert np.array_equal(image.pixels, GREY) and image.icc_profile is image.resolution is None


def test_records_that_no_longer_fit_are_named(tmp_path):
    image = io.Image(np.stack([GREY] * 2), axes="CYX", channels=(io.Channel(name="a"), io.Channel(name="b")))
    with pytest.warns(UserWarning, match=r"channels \(their number has changed\)"):
        io.write_image(tmp_path / "a.ome.tif", replace(image, pixels=image.pixels[:1]))
    with pytest.warns(UserWarning, match="dropped the names and optics of the channels$"):
        io.write_image(tmp_path / "a.npy", image)


def test_dots_per_inch_are_no_voxel_size():
    assert io.Image(GREY, resolution=(72, 72), unit="inch").voxel_size == (None, None, None)
    assert io.Image(GREY, resolution=(0.01, 0.02), unit="nm", spacing=300).voxel_size == (0.3, 0.05, 0.1)
