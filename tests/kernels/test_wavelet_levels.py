"""One level of the wavelet transforms, against PyWavelets and NumPy."""

import numpy as np
import pytest
import pywt
from oracles import REAL, assert_close, random, soft

from proxsplit import _kernels

pytestmark = [
    pytest.mark.parametrize("dtype", REAL),
    pytest.mark.parametrize(("down", "across"), [(True, True), (True, False), (False, True)]),
]


def along(down, across):
    return [1] * down + [2] * across


@pytest.mark.parametrize("name", ["haar", "db2", "bior2.2", "sym8"])
@pytest.mark.parametrize("shape", [(1, 2, 2), (3, 6, 22), (2, 130, 278)])
def test_decimated_level(rng, shape, name, down, across, dtype):
    x, bank, axes = random(rng, shape, dtype), pywt.Wavelet(name), along(down, across)
    taps = np.array([bank.dec_lo, bank.dec_hi], dtype)
    expected = pywt.dwtn(x.astype(float), bank, "periodization", axes)
    bands = [np.empty(shape, dtype)[tuple(map(slice, band.shape))] for band in expected.values()]
    _kernels.wavelet_level(x, bands, taps, down, across)
    for band, key in zip(bands, sorted(expected), strict=True):
        assert_close(band, expected[key])

    _kernels.wavelet_level(back := np.empty_like(x), bands, taps, down, across, adjoint=True)
    reversed_bank = pywt.Wavelet(filter_bank=[bank.dec_lo, bank.dec_hi, bank.dec_lo[::-1], bank.dec_hi[::-1]])
    assert_close(back, pywt.idwtn(expected, reversed_bank, "periodization", axes))

    if across:
        thresholds = [0.2, 0, 0.5, 0.7][: len(bands)]
        _kernels.wavelet_level(x, bands, taps, down, across, thresholds=thresholds)
        for band, key, t in zip(bands, sorted(expected), thresholds, strict=True):
            np.testing.assert_allclose(band, soft(expected[key], t), atol=100 * np.finfo(dtype).eps)


def undecimated(bands, taps, axes, dilation, sign=1):
    """With a sign of -1, each filter is reversed."""
    delays = sign * dilation * (np.arange(taps.shape[1]) - taps.shape[1] // 2)
    for axis in axes:
        bands = [
            sum(tap * np.roll(band, delay, axis) for tap, delay in zip(line, delays, strict=True))
            for band in bands
            for line in taps.astype(float)
        ]
    return bands


@pytest.mark.parametrize(("length", "dilation"), [(2, 1), (6, 4)])
@pytest.mark.parametrize("shape", [(1, 1, 1), (3, 5, 19), (2, 131, 277)])
def test_undecimated_level(rng, shape, length, dilation, down, across, dtype):
    x, taps, axes = random(rng, shape, dtype), random(rng, (2, length), dtype) / 2, along(down, across)
    expected = np.array(undecimated([x], taps, axes, dilation))
    bands, s = np.empty(expected.shape, dtype), random(rng, expected.shape, dtype)
    _kernels.wavelet_level(x, bands, taps, down, across, dilation=dilation)
    assert_close(bands, expected)

    back = sum(undecimated([band], taps, axes, dilation, -1)[k] for k, band in enumerate(s))
    for adds in (False, True):
        out = x.copy()
        _kernels.wavelet_level(out, s, taps, down, across, dilation=dilation, adjoint=True, adds=adds)
        assert_close(out, back + adds * x)

    if across:  # all bands but the first are splits
        thresholds = np.array([9, 0.3, 0, 0.7])[: len(s)]
        previous = soft(s, thresholds[:, None, None, None])
        total = s + 1.5 * (expected - previous)
        z = soft(total, thresholds[:, None, None, None])
        options = {"thresholds": thresholds, "states": [None, *s[1:]], "update": (1.5, 0, 0.25, 3)}
        sums = _kernels.wavelet_level(x, bands, taps, down, across, dilation=dilation, **options)
        assert_close(s[1:], (z + (total - z) / 4)[1:])
        assert_close(bands, [expected[0], *3 * (z - (total - z) / 4)[1:]])
        twins = [np.sum(v[1:] ** 2) for v in (expected - z, z - previous, z, total - z)]
        assert sums == pytest.approx(twins, rel=1e-4, abs=1e-6)
