"""Block operators, separable sums, and the undecimated wavelet's bands."""

import numpy as np
import pytest
import pywt
import scipy.linalg
from oracles import assert_close, dense, random, soft

import proxsplit as ps
from proxsplit._algebra.operators.simplify import simplified


@pytest.mark.parametrize("rows", [2, 4])
def test_block_matrices(rng, rows):
    A, B = random(rng, (2, 3)), random(rng, (rows, 3))
    assert ps.VStack([A, B]).out_shape == ((2, 2) if rows == 2 else (6,))
    assert_close(dense(ps.VStack([A, B])), np.vstack([A, B]))
    assert_close(dense(ps.HStack([A.T, B.T])), np.hstack([A.T, B.T]))
    assert_close(dense(ps.BlockDiagonal([A, B])), scipy.linalg.block_diag(A, B))


def test_a_separable_sum_over_a_stack_is_a_sum(rng):
    A, B, x = ps.Matrix(random(rng, (2, 3))), ps.Matrix(random(rng, (4, 3))), random(rng, 3)
    functions, stack = [ps.L1Norm(), ps.L2Norm()], ps.VStack([A, B])
    for f in (ps.SeparableSum(functions) @ stack, 1 * ps.SeparableSum(functions, blocks=[2, 4]) @ stack):
        assert f(x) == pytest.approx(np.abs(A @ x).sum() + np.linalg.norm(B @ x))
        assert [simplified(term.operator)[1] for term in f._as_terms((3,))] == [A, B]


def test_solving_for_two_blocks(rng):
    b = random(rng, 5)
    K = ps.HStack([ps.Identity(5), ps.Identity(5)])
    result = ps.solve(ps.LeastSquares(K, b) + ps.SeparableSum([0.3 * ps.L1Norm(), ps.SquaredNorm()]))
    sparse, small = K.in_blocks.split(result.x)
    np.testing.assert_allclose([sparse, small], [soft(b, 0.6), (b - soft(b, 0.6)) / 2], atol=1e-4)


def test_blocks_of_resolvents_in_an_inclusion(rng):
    b = 2 * random(rng, (2, 4))
    B = ps.SeparableSum([ps.resolvent(soft), ps.resolvent(lambda x, step: x.clip(0, 1))])
    result = ps.solve(ps.Inclusion(ps.MonotoneOperator(lambda x: x - b, 1), B), x0=np.zeros((2, 4)))
    np.testing.assert_allclose(result.x, [soft(b[0], 1), b[1].clip(0, 1)], atol=1e-4)


@pytest.mark.parametrize("name", ["haar", "db3", "sym4"])
def test_undecimated_bands_are_those_of_pywavelets(rng, name):
    x = random(rng, (16, 24))
    coarse, *levels = pywt.swtn(x, name, 2, trim_approx=True, norm=True)
    bands = [coarse, *(level[key] for level in levels for key in sorted(level))]
    assert_close(ps.UndecimatedWavelet(x.shape, name, levels=2) @ x, bands)
