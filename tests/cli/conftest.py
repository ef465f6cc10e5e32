from types import SimpleNamespace

import numpy as np
import pytest
import scipy.ndimage

import proxsplit as ps
from proxsplit._cli import main


@pytest.fixture(autouse=True)
def folder(tmp_path, monkeypatch):
    monkeypatch.chdir(tmp_path)
    return tmp_path


@pytest.fixture
def run(capsys):
    """Run a command in this process. A string is split at its spaces."""

    def run(words):
        code = main(words.split() if isinstance(words, str) else words)
        out, err = capsys.readouterr()
        return SimpleNamespace(code=code, out=out.splitlines(), err=err.splitlines())

    return run


@pytest.fixture
def scene(rng):
    """Make blocks on [0.2, 0.8], and their noisy image under `gaussian:1`, which acts on the given axes."""

    def scene(shape=(32, 40), axes=(-2, -1), noise=0.003):
        sharp = rng.uniform(0.2, 0.8, shape)
        for axis in axes:
            sharp = sharp.take((np.arange(shape[axis]) + 2) // 6, axis)
        return sharp, scipy.ndimage.gaussian_filter(sharp, 1, axes=axes) + rng.normal(0, noise, shape)

    return scene


@pytest.fixture
def photo(scene):
    """Write the 8-bit in.png."""
    sharp, blurred = scene()
    pixels = np.rint(255 * blurred).astype(np.uint8)
    ps.io.write_image("in.png", pixels)
    return SimpleNamespace(sharp=255 * sharp, pixels=pixels)
