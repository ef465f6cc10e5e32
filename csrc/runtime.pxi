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


cdef class Recycler:
    """Hands out arrays, and reuses one only when nobody else refers to it or to a view of it.

    Methods can thus be written without side effects and still allocate nothing per step, while a
    state that a user keeps is never overwritten.
    """

    cdef object shape, dtype
    cdef list arrays

    def __init__(self, shape, dtype):
        self.shape, self.dtype, self.arrays = shape, dtype, []

    def take(self):
        cdef Py_ssize_t i
        for i in range(len(self.arrays)):
            if Py_REFCNT(PyList_GET_ITEM(self.arrays, i)) == 1:
                self.arrays[i].setflags(write=True)
                return self.arrays[i]
        if len(self.arrays) == 8:
            del self.arrays[0]
        array = np.empty(self.shape, self.dtype)
        self.arrays.append(array)
        return array
