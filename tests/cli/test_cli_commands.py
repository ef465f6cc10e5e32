"""`demo`, `info` and the help."""

import os
import re
import shlex
from pathlib import Path

import numpy as np
import pytest
import pywt.data

import proxsplit as ps
from proxsplit import _kernels
from proxsplit._cli.program import parser
from proxsplit._psf.spec import measurements

MANUAL = Path(__file__).parents[2] / "docs" / "command-line.md"


def test_demo_prints_the_psnr_of_its_panels(run):
    done = run("demo")
    assert (done.code, done.err) == (0, [])
    printed = [float(number) for number in re.findall(r"PSNR ([\d.]+)", "\n".join(done.out))]
    picture = ps.io.read_image("proxsplit-demo.png").pixels / 255
    first, second = (row[-504:] for row in np.vsplit(picture, 2))
    original, *others = (first[:, 512 * i : 512 * i + 504] for i in range(4))
    others += [second[:, 512 * i : 512 * i + 504] for i in (1, 2)]
    np.testing.assert_array_equal(original, pywt.data.camera()[4:-4, 4:-4] / 255)
    assert [-10 * np.log10(np.mean((x - original) ** 2)) for x in others] == pytest.approx(printed, abs=0.1)
    assert min(printed[1:3]) > printed[0] + 3 and printed[4] > printed[3] + 3
    assert any("fused deblurring" in line for line in done.out)


def test_demo_replaces_only_its_own_picture(run, photo, monkeypatch):
    corner = pywt.data.camera()[100:228, 200:328]
    monkeypatch.setattr(pywt.data, "camera", lambda: corner)
    assert [run("demo -o mine.png").code for _ in range(2)] == [0, 0]
    refused = run("demo -o in.png")
    assert refused.code == 1 and "--overwrite" in refused.err[0]
    np.testing.assert_array_equal(ps.io.read_image("in.png").pixels, photo.pixels)
    assert run("demo -o in.png --overwrite").code == 0
    assert sorted(os.listdir()) == ["in.png", "mine.png"]


def test_info(run):
    rows = dict(re.split(r"\s\s+", line, maxsplit=1) for line in run("info").out)
    assert rows["SIMD level"].startswith(_kernels.simd_level())
    assert (rows["threads"], rows["NumPy"]) == (str(_kernels.threads()), np.__version__)
    assert run("--version").out == [f"proxsplit {rows['proxsplit']}"]


def test_examples_parse(run):
    lines = [*run("").out, *run("deblur --help").out, *MANUAL.read_text().splitlines()]
    examples = [shlex.split(line)[1:] for line in lines if re.match(r"\s*proxsplit \w+ .*-o ", line)]
    assert len(examples) > 5
    for words in examples:
        for spec in getattr(parser().parse_args(words), "psf", None) or ():
            if "=" in spec:
                assert measurements(spec)[0].values.sum() == pytest.approx(1)


def test_manual_has_every_flag(run):
    flags = set(re.findall(r"--[a-z-]+", "\n".join(run("deblur --help").out)))
    assert flags <= set(re.findall(r"--[a-z-]+", MANUAL.read_text()))
