"""Each failure is one line, and changes no file."""

import os
import shutil
from pathlib import Path

import numpy as np
import pytest
import tifffile

from proxsplit import _files as files
from proxsplit._cli import job


def contents():
    return {path: path.read_bytes() for path in Path().rglob("*") if path.is_file()}


@pytest.fixture
def refuse(run, photo):
    os.mkdir("other")
    shutil.copy("in.png", "other/in.png")
    shutil.copy("in.png", "in-compare.png")
    os.symlink("in.png", "link.png")
    Path("empty.csv").touch()
    np.save("nan.npy", np.full((16, 16), np.nan))
    np.save("minus.npy", -np.eye(16))
    np.save("stack.npy", np.ones((2, 16, 16)))
    np.save("zeros.npy", np.zeros((32, 40)))

    def refuse(words, code, *phrases):
        before = contents()
        done = run(words)
        assert (done.code, done.out, len(done.err)) == (code, [], 1), done.err
        assert done.err[0].startswith("proxsplit: error: ")
        assert all(phrase in done.err[0] for phrase in phrases), done.err
        assert contents() == before

    return refuse


@pytest.mark.parametrize(
    ("words", "code", "phrases"),
    [
        ("absent.png -o x.png", 1, ["absent.png", "no such file"]),
        ("other -o x.png", 1, ["other", "directory"]),
        ("in.png -o x.bmp", 1, ["x.bmp", ".png"]),
        ("in.png -o absent/x.png", 1, ["absent/x.png", "folder"]),
        ("in.png -o other/in.png", 1, ["other/in.png", "--overwrite"]),
        ("in.png -o in.tif --compare", 1, ["in-compare.png", "--overwrite"]),
        ("in.png -o x.png --dtype float32", 1, ["x.png", "--dtype"]),
        ("stack.npy -o x.png", 1, ["stack.npy", "stack"]),
        ("nan.npy -o x.npy", 1, ["nan.npy", "--ignore-nan"]),
        ("nan.npy -o x.npy --ignore-nan", 1, ["nan.npy", "every pixel"]),
        ("minus.npy -o x.npy --saturation max", 1, ["minus.npy", "--saturation"]),
        ("in.png -o x.png --mask stack.npy", 1, ["in.png", "--mask"]),
        ("in.png -o x.png --mask zeros.npy", 1, ["zeros.npy", "0 everywhere"]),
        ("in.png -o x.png --axes ZYX", 1, ["in.png", "--axes"]),
        ("in.png -o x.png --psf empty.csv", 1, ["empty.csv", "empty"]),
        ("in.png -o x.png --psf zeros.npy", 1, ["zeros.npy", "empty"]),
        ("in.png -o x.png --psf blob:3", 1, ["blob", "gaussian"]),
        ("in.png -o x.png --psf gaussian:1x1x1", 1, ["in.png", "no Z axis"]),
        ("in.png -o in.png --overwrite", 2, ["in.png", "is an input"]),
        ("in.png -o link.png --overwrite", 2, ["link.png", "is an input"]),
        ("in.png -o . --overwrite", 2, ["in.png", "is an input"]),
        ("in.png -o minus.npy --mask minus.npy --overwrite", 2, ["minus.npy", "is an input"]),
        ("in.png other/in.png -o out --overwrite", 2, ["out/in.png", "other/in.png"]),
        ("in.png in-compare.png -o out --compare", 2, ["out/in-compare.png", "both"]),
        ("in.png nan.npy -o x.png", 2, ["x.png", "folder"]),
        ("in.png -o x.png --format tif", 2, ["x.png", "--format"]),
        ("in.png -o x.png --weight -1", 2, ["--weight"]),
        ("in.png -o x.png --strength nan", 2, ["--strength"]),
        ("in.png -o x.png --max-iter 0", 2, ["--max-iter"]),
        ("in.png -o x.png --prior best", 2, ["--prior", "haar"]),
        ("in.png -o x.png --bounds 2 1", 2, ["--bounds"]),
        ("in.png -o x.png --overw", 2, ["--overw"]),
        ("in.png", 2, ["--output"]),
    ],
)
def test_refusal(refuse, words, code, phrases):
    refuse(f"deblur --psf gaussian:1 {words}", code, *phrases)


def test_odd_name_stays_on_one_line(refuse):
    refuse(["deblur", "a\nb\udcff.png", "--psf", "disk:1", "-o", "x.png"], 1, r"a\nb\udcff.png")


def test_memory_and_output_are_checked_before_decoding(refuse, monkeypatch):
    monkeypatch.setattr(files, "read_image", lambda *_, **__: pytest.fail("the pixels were decoded"))
    refuse("deblur in.png --psf disk:1 -o other/in.png", 1, "--overwrite")
    monkeypatch.setattr(files.limits, "available_memory", lambda: 20_000)  # enough to decode, not to solve
    refuse("deblur in.png --psf disk:1 -o x.png", 1, "in.png", "memory")


@pytest.mark.parametrize(("side", "cause"), [(250_000, "memory"), (300_000, "size limit")])
def test_huge_image_is_refused_from_its_header(refuse, side, cause):
    tifffile.imwrite("huge.tif", np.zeros((8, 8), np.uint8), compression="zlib", metadata=None)
    with tifffile.TiffFile("huge.tif", mode="r+") as file:
        for tag in ("ImageWidth", "ImageLength", "RowsPerStrip"):
            file.pages[0].tags[tag].overwrite(side)
    refuse("deblur huge.tif --psf disk:1 -o x.npy", 1, "huge.tif", cause)


@pytest.mark.parametrize(("error", "cause"), [(MemoryError(), "memory"), (KeyError("k"), "KeyError")])
def test_unforeseen_error_has_no_traceback(refuse, monkeypatch, error, cause):
    def fail(*args, **options):
        raise error

    monkeypatch.setattr(job, "deblur", fail)
    refuse("deblur in.png --psf disk:1 -o x.png", 1, "in.png", cause)
