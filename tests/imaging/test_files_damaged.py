"""Files that must be refused, each in one line that names it."""

import logging
import struct
import zlib

import numpy as np
import pytest
import tifffile
from PIL import Image as Pillow
from PIL import ImageFile

from proxsplit import _cgroups, io
from proxsplit._files import available_memory, limits, read_header

RGB = np.random.default_rng(1).integers(0, 255, (24, 32, 3), np.uint8)
STACK = np.random.default_rng(2).integers(1, 255, (9, 12, 16), np.uint8)
WRITERS = {
    "a.png": lambda path: Pillow.fromarray(RGB).save(path),
    "baseline.jpg": lambda path: Pillow.fromarray(RGB).save(path),
    "progressive.jpg": lambda path: Pillow.fromarray(RGB).save(path, progressive=True),
    "a.npy": lambda path: np.save(path, STACK),
    "lzw.tif": lambda path: Pillow.fromarray(RGB).save(path, compression="tiff_lzw", dpi=(300, 300)),
    "shaped.tif": lambda path: tifffile.imwrite(path, STACK),
    "one-ifd.tif": lambda path: tifffile.imwrite(path, STACK, truncate=True),
    "plain.tif": lambda path: tifffile.imwrite(path, STACK, metadata=None, compression="zlib"),
    "tiled.tif": lambda path: tifffile.imwrite(path, RGB, tile=(16, 16), compression="jpeg"),
    "imagej.tif": lambda path: tifffile.imwrite(path, STACK, imagej=True, metadata={"axes": "ZYX"}),
    "a.ome.tif": lambda path: tifffile.imwrite(path, STACK, metadata={"axes": "ZYX"}),
}


def refusal(path, read=io.read_image):
    with pytest.raises(ValueError) as caught:
        read(path)
    message = str(caught.value)
    assert message.startswith(f"{path}: ") and "\n" not in message
    return message.removeprefix(str(path))


@pytest.mark.parametrize("name", WRITERS)
def test_a_file_cut_anywhere_is_refused_or_has_lost_nothing(tmp_path, caplog, monkeypatch, name):
    monkeypatch.setattr(ImageFile, "LOAD_TRUNCATED_IMAGES", True)
    path = tmp_path / name
    WRITERS[name](path)
    whole, data = io.read_image(path), path.read_bytes()
    for length in range(3, len(data), 37):
        path.write_bytes(data[:length])
        try:
            image = io.read_image(path)
        except ValueError:
            assert "corrupt" in refusal(path), length
        else:
            assert length > 0.9 * len(data), length
            assert np.array_equal(image.pixels, whole.pixels) and image.axes == whole.axes, length
    assert not caplog.records


@pytest.mark.parametrize("name", ["shaped.tif", "one-ifd.tif", "plain.tif", "imagej.tif"])
def test_a_cut_stack_is_refused_from_its_header_with_logging_off(tmp_path, monkeypatch, name):
    monkeypatch.setattr(logging.getLogger("tifffile"), "disabled", True)
    path = tmp_path / name
    WRITERS[name](path)
    path.write_bytes(path.read_bytes()[:1200])
    assert "truncated" in refusal(path, read_header)


@pytest.mark.parametrize("name", ["baseline.jpg", "progressive.jpg"])
def test_a_jpeg_that_was_cut_and_closed_again(tmp_path, name):
    path = tmp_path / name
    WRITERS[name](path)
    path.write_bytes(path.read_bytes()[:-30] + b"\xff\xd9")
    assert "end before its last pixel" in refusal(path)


def test_a_jpeg_may_have_restarts_fill_bytes_and_a_trailer(tmp_path):
    path = tmp_path / "a.jpg"
    Pillow.fromarray(RGB).save(path, restart_marker_blocks=1, comment=b"\xff\xd9")
    with Pillow.open(path) as picture:
        expected = np.asarray(picture)
    path.write_bytes(path.read_bytes()[:-2] + b"\xff\xff\xff\xd9 a video may follow")
    assert np.array_equal(io.read_image(path).pixels, expected)


@pytest.mark.parametrize("name", ["a.png", "plain.tif"])
def test_a_flipped_byte_in_checksummed_pixels(tmp_path, name):
    path = tmp_path / name
    WRITERS[name](path)
    data = bytearray(path.read_bytes())
    data[-60] ^= 0xFF
    path.write_bytes(data)
    assert "corrupt" in refusal(path)


@pytest.mark.parametrize("metadata", [{}, None])
@pytest.mark.parametrize("heights", [(20, 10), (20, 20, 20, 19, 20, 20, 20, 20, 20, 20)])
def test_pages_of_different_sizes(tmp_path, heights, metadata):
    with tifffile.TiffWriter(tmp_path / "a.tif") as writer:
        for height in heights:
            writer.write(np.ones((height, 10 if height == 10 else 20), np.uint8), metadata=metadata)
    assert "pages differ in size (20×20 and 1" in refusal(tmp_path / "a.tif")


def test_what_is_no_image(tmp_path):
    (tmp_path / "empty.png").touch()
    assert "empty" in refusal(tmp_path / "empty.png")
    (tmp_path / "page.png").write_text("<html>404</html>")
    assert "not a PNG" in refusal(tmp_path / "page.png")
    for array, cause in [
        (np.ones(4), "axes"),
        (np.ones((2, 2), complex), "real"),
        (np.array([[{}]]), "real"),
    ]:
        np.save(tmp_path / "a.npy", array)
        assert cause in refusal(tmp_path / "a.npy")
    tifffile.imwrite(tmp_path / "a.tif", RGB, photometric="cielab")
    assert "CIELAB" in refusal(tmp_path / "a.tif")
    with pytest.raises(FileNotFoundError, match=r"absent\.png: cannot read: no such file"):
        io.read_image(tmp_path / "absent.png")
    with pytest.raises(IsADirectoryError):
        io.read_image(tmp_path)


def test_the_size_limit_is_applied_to_the_header(tmp_path):
    side = 300_000
    for name in ("a.png", "lzw.tif"):
        WRITERS[name](tmp_path / name)
    data = bytearray((tmp_path / "a.png").read_bytes())
    data[16:24] = struct.pack(">II", side, side)
    data[29:33] = struct.pack(">I", zlib.crc32(data[12:29]))
    (tmp_path / "a.png").write_bytes(data)
    with tifffile.TiffFile(tmp_path / "lzw.tif", mode="r+") as tiff:
        for tag in ("ImageWidth", "ImageLength"):
            tiff.pages[0].tags[tag].overwrite(side, dtype=4)
    with (tmp_path / "a.npy").open("wb") as file:
        np.lib.format.write_array_header_1_0(
            file, {"shape": (side, side), "descr": "|u1", "fortran_order": False}
        )
    for path in tmp_path.iterdir():
        assert "size limit" in refusal(path)
        assert "size limit" in refusal(path, read_header)


@pytest.mark.parametrize("name", ["a.png", "baseline.jpg", "a.npy", "shaped.tif"])
def test_memory_limits_reading_but_not_the_header(tmp_path, monkeypatch, name):
    WRITERS[name](tmp_path / name)
    monkeypatch.setattr(limits, "available_memory", lambda: 1000)
    assert "GiB of memory" in refusal(tmp_path / name)
    assert read_header(tmp_path / name).shape in (RGB.shape, STACK.shape)


@pytest.mark.parametrize(
    ("membership", "folder", "files"),
    [
        ("0::/job/step", "job", {"max": "9000", "current": "5000", "stat": "inactive_file 1000"}),
        (
            "4:memory:/outside/the/container",
            "memory",
            {"limit_in_bytes": "9000", "usage_in_bytes": "5000", "stat": "total_inactive_file 1000"},
        ),
    ],
)
def test_a_control_group_limits_memory(tmp_path, monkeypatch, membership, folder, files):
    (tmp_path / "membership").write_text(f"1:cpu:/\n{membership}\n")
    monkeypatch.setattr(_cgroups, "_MEMBERSHIP", tmp_path / "membership")
    monkeypatch.setattr(_cgroups, "_ROOT", tmp_path)
    assert available_memory() > 2**20
    (tmp_path / folder).mkdir()
    for name, text in files.items():
        (tmp_path / folder / f"memory.{name}").write_text(text)
    assert available_memory() == 5000
