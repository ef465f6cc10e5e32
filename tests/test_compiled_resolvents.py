"""Resolvents from Cython and from C pointers behave as their Python twins do."""

import ctypes
import subprocess
import sys
from ctypes import CFUNCTYPE, POINTER, c_double, c_float, c_int, c_ssize_t, c_void_p

import numpy as np
import pytest
from scipy import LowLevelCallable

import proxsplit as ps
from proxsplit import methods

SOURCE = """
cdef extern from "Python.h":
    int PyGILState_Check() nogil

ctypedef fused real:
    float
    double

cdef int shrink(const real *x, real *out, Py_ssize_t n, double step, double *data) noexcept nogil:
    # data: the weight, the return code, the number of calls, and the number of those with the GIL
    cdef Py_ssize_t i
    cdef double t = step * data[0]
    for i in range(n):
        out[i] = 0 if -t <= x[i] <= t else x[i] - t if x[i] > 0 else x[i] + t
    data[2] += 1
    data[3] += PyGILState_Check()
    return <int>data[1]

cdef api int float64(const double *x, double *out, Py_ssize_t n, double step, void *data) noexcept nogil:
    return shrink(x, out, n, step, <double *>data)

cdef api int float32(const float *x, float *out, Py_ssize_t n, double step, void *data) noexcept nogil:
    return shrink(x, out, n, step, <double *>data)
"""
SEARCHES = [
    methods.ProjectionContraction(),
    methods.DoubleForwardBackward(),
    methods.ForwardBackward(step=methods.Backtracking()),
]
OTHERS = [None, methods.FISTA(), methods.AdaPGM(), methods.Tseng(), methods.ForwardReflectedBackward()]
OTHERS += [methods.DouglasRachford(), methods.DavisYin(), methods.ADMM(), methods.PDHG(), methods.CondatVu()]


@ps.resolvent
def twin(x, step):
    return x - np.clip(x, -2 * step, 2 * step)


@pytest.fixture(scope="module")
def module(tmp_path_factory):
    folder = tmp_path_factory.mktemp("cython")
    (folder / "shrinkage.pyx").write_text(SOURCE)
    command = [sys.executable, "-m", "Cython.Build.Cythonize", "-3", "-i", "shrinkage.pyx"]
    subprocess.run(command, cwd=folder, check=True)
    with pytest.MonkeyPatch.context() as patch:
        patch.syspath_prepend(folder)
        return __import__("shrinkage")


@pytest.fixture
def record():
    return np.array([2.0, 0, 0, 0])


@pytest.fixture(params=["cython", "ctypes"])
def compiled(request, module, record):
    def make(precision="float64"):
        data = c_void_p(record.ctypes.data)
        pointer = LowLevelCallable.from_cython(module, precision, data)
        if request.param == "ctypes":
            get = ctypes.PYFUNCTYPE(c_void_p, ctypes.py_object, ctypes.c_char_p)
            address = get(("PyCapsule_GetPointer", ctypes.pythonapi))(
                pointer.function, pointer.signature.encode()
            )
            array = POINTER(c_double if precision == "float64" else c_float)
            function = CFUNCTYPE(c_int, array, array, c_ssize_t, c_double, c_void_p)(address)
            pointer = LowLevelCallable(function, data)
        return ps.resolvent(pointer)

    return make


def fit(dtype="float64"):
    rng = np.random.default_rng(0)
    return ps.LeastSquares(rng.normal(size=(30, 10)).astype(dtype), rng.normal(size=30).astype(dtype))


def early(problem, method, **options):
    return ps.solve(problem, method, tol=0, max_iter=8, **options).x


@pytest.mark.parametrize("method", SEARCHES + OTHERS, ids=repr)
def test_iterates_equal_the_twins(compiled, method):
    np.testing.assert_allclose(
        early(fit() + 0.7 * compiled(), method), early(fit() + 0.7 * twin, method), atol=1e-10
    )


@pytest.mark.parametrize(
    "pose",
    [
        ps.FixedPoint,
        lambda B: ps.Inclusion(ps.MonotoneMatrix([[1, 1], [-1, 1]], [-9, 1]), B),
        lambda B: ps.SplitMinimization(B.shift([1, 2]), [[1, 1]], B.shift([3])),
    ],
)
def test_other_problems(compiled, pose):
    ours, theirs = (early(pose(B), None, x0=[50.0, -30.0]) for B in (compiled(), twin))
    np.testing.assert_allclose(ours, theirs, atol=1e-10)


@pytest.mark.parametrize("precision", ["float32", "float64"])
@pytest.mark.parametrize("dtype", ["float32", "float64"])
def test_either_precision_serves_either_dtype(compiled, precision, dtype):
    x = early(fit(dtype) + compiled(precision), SEARCHES[0])
    assert x.dtype == dtype
    np.testing.assert_allclose(x, early(fit() + twin, SEARCHES[0]), atol=1e-4)


@pytest.mark.parametrize("method", SEARCHES, ids=repr)
@pytest.mark.parametrize("dtype", ["float32", "float64"])
def test_the_search_calls_it_without_the_gil(compiled, record, method, dtype, monkeypatch):
    B = compiled(dtype)
    states = ps.iterate(fit(dtype) + B, method)
    next(states)
    record[2:] = 0
    monkeypatch.setattr("proxsplit._maps.forward_backward.map.search", None)  # the search in Python
    next(states)
    assert record[2] > 0
    assert record[3] == 0


@pytest.mark.parametrize("method", [SEARCHES[0], methods.FISTA(), methods.ADMM()], ids=repr)
@pytest.mark.parametrize(
    ("entry", "value", "error", "message"),
    [(1, 7, RuntimeError, "returning 7"), (0, np.nan, ValueError, "NaN|finite")],
)
def test_failures_are_named(compiled, record, method, entry, value, error, message):
    record[entry] = value
    with pytest.raises(error, match=f"compiled.*({message})"):
        ps.solve(fit() + compiled(), method)


def test_a_wrong_signature_is_refused():
    with pytest.raises(TypeError, match=r"signature 'double \(double\)', but it needs"):
        ps.resolvent(LowLevelCallable(CFUNCTYPE(c_double, c_double)(abs)))
