"""Every example runs as a user would run it, and achieves what it sets out to."""

import os
import re
import subprocess
import sys
from pathlib import Path

import gallery
import numpy as np
import pytest
from skimage.io import imread

EXAMPLES = Path(__file__).parents[1] / "examples"
GAINS = {"tv_denoising": 7, "inpainting": 15, "mri": 10, "plug_and_play": 4, "own_operator": 5}  # in dB
ERRORS = {
    "compressed_sensing": ("relative error", 0.02),
    "matrix_game": ("gain from deviating", 1e-4),
    "cython_resolvent": ("difference from Python", 1e-8),
}
# The gallery's scripts take longer. Their models are also solved at a small size, beside CVXPY.
GALLERY_GAINS = {
    "tgv": 1,
    "ct": 10,
    "multicoil_mri": 15,
    "radial_mri": 15,
    "super_resolution": 5,
    "varying_blur": 4,
}
GALLERY_ERRORS = {
    "robust_pca": ("relative error", 1e-3),
    "segmentation": ("share of wrong pixels", 0.03),
    "optical_flow": ("relative error", 0.2),
    "optimal_transport": ("relative error", 1e-4),
    "graphical_lasso": ("relative error", 0.25),
    "multitask": ("relative error", 0.15),
}


def with_gallery(quick, slow):
    return [*quick, *(pytest.param(name, marks=pytest.mark.exhaustive) for name in slow)]


def run(name, folder):
    done = subprocess.run(
        [sys.executable, EXAMPLES / f"{name}.py"],
        cwd=folder,
        env=os.environ | {"MPLBACKEND": "Agg", "PYTHONUTF8": "1"},
        capture_output=True,
        encoding="utf-8",
    )
    assert done.returncode == 0, done.stderr
    assert "ConvergenceWarning" not in done.stderr
    return done.stdout


def test_every_example_is_tested():
    assert {path.stem for path in EXAMPLES.glob("[!_]*.py")} == {
        *GAINS,
        *ERRORS,
        *gallery.CASES,
        "blind_deblurring",
    }


@pytest.mark.parametrize("name", with_gallery(GAINS, GALLERY_GAINS))
def test_image_improves(name, tmp_path):
    before, after = map(float, re.findall(r": (\S+) dB", run(name, tmp_path)))
    assert after > before + (GAINS | GALLERY_GAINS)[name]
    assert (tmp_path / "output" / f"{name}.png").is_file()


@pytest.mark.parametrize("name", with_gallery(ERRORS, GALLERY_ERRORS))
def test_error_is_small(name, tmp_path):
    label, bound = (ERRORS | GALLERY_ERRORS)[name]
    assert abs(float(re.search(rf"{label}: (\S+)", run(name, tmp_path))[1])) < bound
    assert (tmp_path / "output" / f"{name}.png").is_file()


@pytest.mark.parametrize("name", [*GALLERY_GAINS, *GALLERY_ERRORS])
def test_gallery_model_reaches_the_optimum_of_cvxpy(name):
    result, _, error, violation = gallery.compare(gallery.CASES[name]())
    assert result.converged and abs(error) < 1e-4 and violation < 1e-4


def test_blind_deblurring_steepens_edges(tmp_path):
    run("blind_deblurring", tmp_path)  # its photograph comes with scikit-image

    halves = np.hsplit(imread(tmp_path / "deblur.png").astype(float), 2)
    before, after = (np.percentile(abs(half[:, 4:] - half[:, :-4]), 99) for half in halves)
    assert after > 1.3 * before
