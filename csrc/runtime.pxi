# Threads, the instruction set, and the reuse of work arrays.

from cpython.list cimport PyList_GET_ITEM
from cpython.object cimport PyObject

from loops cimport ps_best_level, ps_level, ps_set_level, ps_set_threads, ps_threads

import numpy as np

cdef extern from "Python.h":
    Py_ssize_t Py_REFCNT(PyObject *)

cdef tuple LEVELS = ("baseline", "avx2", "avx512")


def simd_levels():
    """The instruction sets that this build and this processor have in common, widest last."""
    return LEVELS[:ps_best_level() + 1]


def simd_level():
    return LEVELS[ps_level()]


def set_simd_level(str name):
    ps_set_level(simd_levels().index(name))


def threads():
    return ps_threads()


def set_threads(int count):
    ps_set_threads(count)


cdef aligned_empty(Py_ssize_t size, dtype):
    """A flat array that starts on a cache line, so that no vector straddles two."""
    cdef unsigned char[::1] space = np.empty(size * np.dtype(dtype).itemsize + 64, np.uint8)
    return np.ndarray(size, dtype, space.base, -<size_t>&space[0] % 64)


cdef class Recycler:
    """Hands out arrays, and reuses one only when nobody else refers to it or to a view of it.

    Methods can thus be written without side effects and still allocate nothing per step, while a
    state that a user keeps is never overwritten.
    """

    cdef object shape, dtype
    cdef list arrays, owners  # a view of an array refers to the owner of its memory

    def __init__(self, shape, dtype):
        self.shape, self.dtype, self.arrays, self.owners = shape, dtype, [], []

    def take(self):
        cdef Py_ssize_t i, full
        for i in range(len(self.arrays)):
            if Py_REFCNT(PyList_GET_ITEM(self.arrays, i)) + Py_REFCNT(PyList_GET_ITEM(self.owners, i)) == 3:
                self.arrays[i].setflags(write=True)
                return self.arrays[i]
        array = aligned_empty(np.prod(self.shape, dtype=np.int64), self.dtype).reshape(self.shape)
        full = len(self.arrays) == 8
        self.arrays, self.owners = [*self.arrays[full:], array], [*self.owners[full:], array.base]
        return array
