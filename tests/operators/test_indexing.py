"""The operators that rearrange, sum and broadcast, against NumPy."""

import numpy as np
import pytest
import scipy.sparse
from oracles import assert_close, dense, random

import proxsplit as ps
from proxsplit._algebra.operators.simplify import simplified
from proxsplit._algebra.structure.equality import fingerprint, same

SHAPE = (3, 4, 2)


def check(A, oracle, rng):
    x = random(rng, A.in_shape, complex)
    assert_close(A @ x, np.atleast_1d(oracle(x)))
    assert_close(dense(A.H), dense(A).conj().T)
    ps.testing.check_structure(A, trials=1)


INDICES = [
    np.s_[1], np.s_[-1, 2, 0], np.s_[::-1], np.s_[..., 1], np.s_[:, ::3], np.s_[None], np.s_[..., None], (),
    np.s_[1:, ..., :], np.s_[[0, 0, 2]], np.s_[[0, 2], :, [1, 1]], np.s_[:, [[0, 1], [1, -1]]], np.s_[True],
    np.s_[[True, False, True]], np.s_[:, np.arange(8).reshape(4, 2) % 3 == 0], np.s_[np.int64(1), None, 1:3],
    np.s_[:, [1], ..., [0]], np.s_[[2, 0, 1]], np.s_[:, :, :, None], np.s_[:, True],
]  # fmt: skip


@pytest.mark.parametrize("index", INDICES, ids=str)
def test_slices(index, rng):
    check(ps.Slice(SHAPE, index), lambda x: x[index], rng)


def test_a_slice_keeps_its_own_index_and_knows_its_equals():
    index = np.array([1, 0])
    S = ps.Slice(2, index)
    index[0] = 0
    assert (S @ [5, 6]).tolist() == [6, 5]
    assert not same(S, ps.Slice(2, [True, False]))
    a, b = (ps.Slice(SHAPE, np.s_[1:, ::2]) for _ in range(2))
    assert same(a, b) and fingerprint(a) == fingerprint(b) and not same(a, ps.Slice(SHAPE, np.s_[:2, ::2]))


@pytest.mark.parametrize(
    ("boundary", "mode"),
    [("zero", "constant"), ("reflect", "symmetric"), ("periodic", "wrap"), ("nearest", "edge")],
)
@pytest.mark.parametrize("widths", [0, 1, (0, 5), ((4, 1), (0, 0))])
def test_padding(boundary, mode, widths, rng):
    P = ps.Pad((3, 2), widths, boundary=boundary)
    check(P, lambda x: np.pad(x, widths, mode), rng)
    C = ps.Crop(P.out_shape, widths)
    assert_close(dense(C @ P), np.eye(6))
    assert simplified(C @ P) == (1, None)


@pytest.mark.parametrize("keepdims", [False, True])
@pytest.mark.parametrize("axis", [None, 0, -1, (0, 2)])
def test_sums(axis, keepdims, rng):
    check(ps.AxisSum(SHAPE, axis, keepdims=keepdims), lambda x: x.sum(axis, keepdims=keepdims), rng)


def test_a_long_sum_in_single_precision_is_accurate():
    total = ps.AxisSum((100_000, 2), 0) @ np.full((100_000, 2), 0.1, np.float32)
    assert_close(total, [1e4, 1e4], ulps=2)


@pytest.mark.parametrize("shape", [(2,), (4, 1), (3, 1, 2), (1,), SHAPE])
def test_broadcasting(shape, rng):
    check(ps.Broadcast(shape, SHAPE), lambda x: np.broadcast_to(x, SHAPE), rng)
    for small, large in ((shape, SHAPE), (SHAPE, shape), (shape, (3, 1, 1))):
        d = random(rng, large, complex)
        check(ps.Diagonal(d, shape=small), d.__mul__, rng)
        check(ps.Mask(d.real > -1, shape=small), (d.real > -1).__mul__, rng)


def test_reshape_and_transpose(rng):
    check(ps.Reshape(SHAPE, (-1, 2)), lambda x: x.reshape(-1, 2), rng)
    check(ps.Reshape(-1, SHAPE), lambda x: x.reshape(SHAPE), rng)
    check(ps.Transpose(SHAPE), np.transpose, rng)
    check(ps.Transpose(SHAPE, (1, -1, 0)), lambda x: x.transpose(1, 2, 0), rng)


@pytest.mark.parametrize(
    "A",
    [
        ps.Reshape(24, (6, 4)) @ ps.Reshape(SHAPE, 24),
        ps.Transpose((4, 2, 3), (1, 0, 2)) @ ps.Transpose(SHAPE, (1, 2, 0)),
        ps.Slice((3, 2, 2), np.s_[::-1, 1:]) @ ps.Slice(SHAPE, np.s_[:, ::-2]),
        ps.Broadcast((4, 2), SHAPE) @ ps.Broadcast(2, (4, 2)),
        ps.Mask([True, False], shape=SHAPE) @ ps.Diagonal(np.arange(12).reshape(3, 4, 1), shape=2),
        ps.ZeroOperator(2, 5) @ ps.AxisSum(SHAPE, (0, 1)),
    ],
    ids=repr,
)
def test_neighbours_merge(A):
    scale, merged = simplified(A)
    assert " @ " not in repr(merged)
    np.testing.assert_array_equal(scale * dense(merged), dense(A))


@pytest.mark.parametrize("form", [np.array, scipy.sparse.csr_array])
@pytest.mark.parametrize("axis", [0, 1, -1])
def test_a_matrix_along_an_axis(axis, form, rng):
    M = random(rng, (5, SHAPE[axis]))
    check(ps.Matrix(form(M), shape=SHAPE, axis=axis), lambda x: np.apply_along_axis(M.dot, axis, x), rng)


@pytest.mark.parametrize("size", [(30, 8), (20, 250)])
def test_least_squares_takes_a_matrix_of_targets_and_factors_once(size, rng):
    X, Y, V = random(rng, size), random(rng, (size[0], 3)), random(rng, (size[1], 3))
    f = ps.LeastSquares(X, Y)
    assert_close(f.prox(V, 2.0), np.linalg.solve(np.eye(size[1]) + 2 * X.T @ X, V + 2 * X.T @ Y), 1e5)
    assert "shared by the lines" in ps.explain(f + ps.L21Norm(1), ps.methods.ADMM())
    assert (ps.Huber(1).shift(Y) @ X)(V) == pytest.approx(ps.Huber(1)(X @ V - Y))


@pytest.mark.parametrize("method", [None, ps.methods.FISTA(restart=True), ps.methods.ADMM()], ids=str)
def test_a_lasso_with_several_targets_is_one_for_each(method, rng):
    X, Y = random(rng, (30, 8)), random(rng, (30, 3))
    apart = [ps.solve(ps.LeastSquares(X, y) + 3 * ps.L1Norm()).x for y in Y.T]
    together = ps.solve(ps.LeastSquares(X, Y) + 3 * ps.L1Norm(), method).x
    np.testing.assert_allclose(together, np.transpose(apart), atol=1e-4)


@pytest.mark.parametrize("widths", [(0, 3), (3, 0), (1, 2)])
def test_the_fused_gradient_of_a_blur_heeds_where_a_crop_lies(widths, rng):
    A = ps.Convolution(np.ones((3, 3)) / 9, (37, 37)) @ ps.Crop((40, 40), widths)
    b, x = random(rng, A.out_shape), random(rng, A.in_shape)
    step = next(iter(ps.iterate(ps.LeastSquares(A, b), ps.methods.ForwardBackward(step=1.0), x0=x)))
    assert_close(step.x, x - A.H @ (A @ x - b))


@pytest.mark.parametrize(("shape", "boundary"), [((1, 40, 40), "reflect"), ((2, 1, 1), "periodic")])
def test_a_mask_that_broadcasts_gives_the_optimum_of_a_whole_one(shape, boundary, rng):
    b, keep = random(rng, (2, 40, 40)), np.arange(np.prod(shape)).reshape(shape) % 3 != 1
    R, prior = (
        ps.Convolution(rng.random((1, 3, 3)), b.shape, boundary=boundary),
        ps.TotalVariation(axes=(1, 2)),
    )
    small, whole = (
        ps.solve(ps.LeastSquares(M @ R, b * keep) + prior, ps.methods.ADMM(memory=0), tol=1e-4).objective
        for M in (ps.Mask(keep, shape=b.shape), ps.Mask(np.broadcast_to(keep, b.shape)))
    )
    assert small == pytest.approx(whole, rel=1e-3)


def test_a_mask_may_make_several_images_of_one_blur(rng):
    keep, R = rng.random((2, 40, 40)) < 0.7, ps.Convolution(rng.random((3, 3)), (40, 40))
    b, prior = keep * random(rng, keep.shape), ps.TotalVariation()
    together = ps.LeastSquares(ps.Mask(keep, shape=(40, 40)) @ R, b)
    apart = sum(ps.LeastSquares(ps.Mask(k) @ R, data) for k, data in zip(keep, b, strict=True))
    ours, expected = (
        ps.solve(f + prior, ps.methods.ADMM(memory=0), tol=1e-4).objective for f in (together, apart)
    )
    assert ours == pytest.approx(expected, rel=1e-3)


@pytest.mark.parametrize(
    ("build", "message"),
    [
        (lambda: ps.Reshape(6, (4, -1)), "sizes differ"),
        (lambda: ps.Transpose(SHAPE, (0, 0, 1)), "each axis"),
        (lambda: ps.Slice(3, 3), "does not fit shape"),
        (lambda: ps.Slice(3, 0.5), "does not fit shape"),
        (lambda: ps.Slice(3, np.s_[2:1]), "picks nothing"),
        (lambda: ps.Pad(3, -1), "non-negative integers"),
        (lambda: ps.Pad(SHAPE, (1, 2, 3)), "a pair for each"),
        (lambda: ps.Crop(4, 2), "leaves nothing"),
        (lambda: ps.AxisSum(SHAPE, 3), "distinct axes"),
        (lambda: ps.Broadcast(3, SHAPE), "does not broadcast"),
        (lambda: ps.Diagonal([1, 2, 3], shape=SHAPE), "does not broadcast"),
        (lambda: ps.LeastSquares(np.ones((6, 2)), np.ones((2, 3))), "ravel"),
        (lambda: ps.LeastSquares(ps.Matrix(np.ones((6, 2))), np.ones((6, 3))), "several columns"),
        (lambda: ps.Matrix(np.ones((2, 24)), shape=SHAPE), "Reshape"),
    ],
)
def test_refusals(build, message):
    with pytest.raises((ValueError, IndexError), match=message):
        build()
