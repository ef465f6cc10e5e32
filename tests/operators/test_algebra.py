import pickle
from concurrent.futures import ThreadPoolExecutor

import numpy as np
import pylops
import pytest
import scipy.sparse
import scipy.sparse.linalg
from oracles import assert_close, dense, gaussian, random

import proxsplit as ps
from proxsplit._algebra.operators.expressions import RealInput
from proxsplit._algebra.operators.normal import normal_system
from proxsplit._algebra.operators.simplify import simplified


def test_expressions_match_dense_algebra(rng):
    A, B, C = random(rng, (4, 3), complex), rng.standard_normal((3, 5)), rng.standard_normal((4, 5))
    expression = (2j * ps.Matrix(A) @ ps.Matrix(B) - C).H / 4
    expected = (2j * A @ B - C).conj().T / 4
    assert_close(dense(expression), expected)
    assert expression.norm() == pytest.approx(np.linalg.norm(expected, 2))
    assert repr(expression.H).startswith(
        "0.25 * (((0+2j) * Matrix(<4x3 complex128>)) @ Matrix(<3x5 float64>) +"
    )


@pytest.mark.parametrize(
    "wrap", [np.asarray, scipy.sparse.csc_matrix, scipy.sparse.linalg.aslinearoperator, pylops.MatrixMult]
)
def test_foreign_operators(rng, wrap):
    M, x, b = rng.standard_normal((4, 3)), random(rng, 3, complex), rng.standard_normal(4)
    assert_close(ps.LeastSquares(wrap(M), b).gradient(x), M.T @ (M @ x - b))
    assert (ps.L1Norm() @ wrap(M))(x) == pytest.approx(np.abs(M @ x).sum())
    assert_close(dense(ps.as_operator(wrap(M)).H), M.T)


def test_pylops_operators_keep_their_shapes_or_take_flat_ones(rng):
    D, x = pylops.FirstDerivative((4, 5)), rng.standard_normal((4, 5))
    assert ps.LeastSquares(D, D @ x)(x) == ps.LeastSquares(D, D @ x.ravel())(x.ravel()) == 0


def test_scipy_solvers_take_our_operators(rng):
    R, x = ps.Convolution(gaussian(3, 0.5), (6, 7)), rng.standard_normal((6, 7))
    found = scipy.sparse.linalg.lsqr(R, (R @ x).ravel(), atol=1e-13, btol=1e-13)[0]
    np.testing.assert_allclose(found, x.ravel(), atol=1e-9)


def test_shapes_are_checked_as_the_expression_is_built():
    with pytest.raises(ValueError, match=r"Identity\(\(3,\)\).*\(3,\).*Gradient.*\(1, 4\)"):
        ps.Identity(3) @ ps.Gradient(4)
    with pytest.raises(ValueError, match="cannot add"):
        ps.Identity(3) + ps.Identity(4)
    with pytest.raises(ValueError, match=r"acts on shape \(3,\), but x has shape \(4,\)"):
        ps.Identity(3) @ np.ones(4)
    with pytest.raises(TypeError, match="use @"):
        ps.Identity(3) * np.ones(3)


def test_nothing_is_aliased_or_changed():
    x, d = np.ones(3), np.ones(3)
    D = ps.Diagonal(d)
    y = ps.Identity(3) @ x
    y *= 0
    d *= 5
    np.testing.assert_array_equal(D @ x, 1)
    with pytest.raises(AttributeError, match="immutable"):
        D.in_shape = (4,)


def test_a_numpy_scalar_does_not_promote():
    assert ((np.float64(0.5) * ps.Matrix(np.eye(2))) @ np.ones(2, np.float32)).dtype == np.float32


def test_kinds_of_array(rng):
    np.testing.assert_array_equal(ps.Gradient(2) @ np.array([5, 3], np.uint8), [[-2, 0]])
    R, x = ps.Convolution(gaussian(3), (5, 6)), random(rng, (5, 6), np.float32)
    locked = x.copy()
    locked.flags.writeable = False
    for kind in (x.astype(">f4"), locked, x[::-1], np.asfortranarray(x), np.broadcast_to(x[0], x.shape)):
        np.testing.assert_array_equal(R @ kind, R @ np.array(kind.tolist(), np.float32), strict=True)


def test_pickling_and_threads(rng):
    A = (2 * ps.Convolution(gaussian(), (300, 304)) @ ps.Wavelet((300, 304), levels=2)).H
    x = rng.standard_normal(A.in_shape)
    expected = A @ x
    np.testing.assert_array_equal(pickle.loads(pickle.dumps(A)) @ x, expected)
    with ThreadPoolExecutor(4) as pool:
        for result in pool.map(A.apply, [x] * 12):
            np.testing.assert_array_equal(result, expected)


def test_a_users_operator_is_named_when_it_goes_wrong():
    class Broken(ps.LinearOperator):
        def _apply(self, x):
            return x[1:]

        def _adjoint(self, y):
            return y * np.nan

    with pytest.raises(ValueError, match=r"Broken.* returned shape \(2,\)"):
        (2 * Broken(3)) @ np.ones(3)
    with pytest.raises(ValueError, match=r"adjoint of Broken.* NaN"):
        Broken(3).H @ np.ones(3)


def test_a_subclass_may_use_the_obvious_private_names(rng):
    obvious = "matrix gram kernel shape dtype gain normal terms cache smooth weight data"

    class Twice(ps.LinearOperator):
        def _apply(self, x):
            return 2 * x

        _adjoint = _apply

    class Clip(ps.Projector):
        def _project(self, x):
            return x.clip(0, 1)

    A, C = Twice(3), Clip()
    for name in obvious.split():
        setattr(A, f"_{name}", np.ones(7))
        setattr(C, f"_{name}", np.ones(7))
    np.testing.assert_allclose(ps.solve(ps.LeastSquares(A, [-1, 1, 3]) + C).x, [0, 0.5, 1], atol=1e-5)


def test_the_norm_bound_of_an_opaque_operator_is_safe():
    d = np.linspace(0, 3, 50_000)
    A = ps.linear_operator(d.__mul__, d.__mul__, d.shape, d.shape)
    assert 3 <= A._norm_bound() <= 3.1


SHAPE = (6, 5)


def structured(rng):
    wrap = ps.Convolution(rng.standard_normal((3, 4)), SHAPE, boundary="periodic")
    mirror, mask = ps.Convolution(gaussian(9, 1), SHAPE), ps.Mask(rng.uniform(size=SHAPE) < 0.5)
    M = rng.standard_normal((90, 300))
    return {
        "FFT": [
            wrap @ wrap.H,
            2 * ps.Hessian(SHAPE, boundary="periodic"),
            mask @ ps.FFT(SHAPE) @ RealInput(SHAPE),
        ],
        "DCT": [ps.Gradient(SHAPE) @ mirror, ps.Hessian(SHAPE), mask @ ps.DCT(SHAPE), ps.Wavelet(SHAPE)],
        "diagonal": [mask, ps.FFT(SHAPE) @ ps.Diagonal(rng.uniform(1, 2, SHAPE)) @ RealInput(SHAPE)],
        "Cholesky": [wrap, mirror, mask],
        "short side": [ps.Matrix(M), ps.Identity(300)],
        "sparse": [
            ps.Matrix(scipy.sparse.diags_array([1.0, -1], offsets=[0, 1], shape=(299, 300))),
            ps.Identity(300),
        ],
        "conjugate": [ps.Wavelet((36, 36)) @ ps.Diagonal(rng.uniform(1, 2, (36, 36))), ps.Gradient((36, 36))],
    }


@pytest.mark.parametrize("kind", structured(np.random.default_rng(0)))
def test_normal_systems(rng, kind):
    operators = structured(rng)[kind]
    system, weights = normal_system(operators, np.dtype(float)), rng.uniform(1, 2, len(operators))
    assert kind in system.description
    matrix = sum(w * (M.conj().T @ M).real for w, M in zip(weights, map(dense, operators), strict=True))
    r = rng.standard_normal(operators[0].in_shape)
    np.testing.assert_allclose(
        system.solver(weights)(r.copy(), None).ravel(), np.linalg.solve(matrix, r.ravel()), atol=1e-9
    )


def test_simplification(rng):
    W, mask = ps.Wavelet(SHAPE), ps.Mask(rng.uniform(size=SHAPE) < 0.5)
    R, S = (
        ps.Convolution(rng.standard_normal(size), SHAPE, boundary="periodic") for size in [(2, 3), (4, 7)]
    )
    assert simplified(2 * ps.Wavelet(SHAPE).H @ (3 * W)) == (6, None)
    assert simplified(mask + 2 * ps.Identity(SHAPE) @ mask) == (3, mask)
    assert simplified(W @ W.H)[1] is not None  # padding makes it a projection
    scale, merged = simplified(R @ W.H @ W @ (2 * S))
    assert isinstance(merged, ps.Convolution)
    assert_close(scale * dense(merged), 2 * dense(R) @ dense(S))


@pytest.mark.parametrize("dtype", [np.float32, np.complex128])
@pytest.mark.parametrize("order", "CF")
def test_a_large_array_is_copied_and_checked(rng, order, dtype):
    M, x = rng.standard_normal((1030, 1021)).astype(dtype, order), rng.standard_normal(1021).astype(dtype)
    expected, original = M @ x, M.copy()
    A, D = ps.Matrix(M), ps.Diagonal(M)
    M[7, 5] = np.nan
    assert_close(A @ x, expected)
    for sparse in (x * (abs(x) > 2), 1j * x * (abs(x) > 2), 0j * x):
        assert_close(A @ sparse, original @ sparse)
    np.testing.assert_array_equal(D @ np.ones_like(original), original)
    with pytest.raises(ValueError, match=r"the first at \(7, 5\)"):
        ps.Matrix(M)
