# Arithmetic on whole arrays of any shape, where a complex array counts as a real one of twice the length.
#
# Methods call these many times a step, so they read the buffers directly, with no Python in between.

from libc.math cimport sqrt

cdef object empty = np.empty, empty_like = np.empty_like
cdef char NATIVE_ORDER = b"<" if np.little_endian else b">"


@cython.final
@cython.freelist(8)
cdef class Reals:
    """The data of a floating-point array, or of a C-contiguous copy if it is laid out otherwise."""

    cdef Py_buffer view
    cdef const char *format  # without the mark of the native byte order, which arrays from files may carry
    cdef Py_ssize_t size
    cdef const ps_loops *loops

    def __dealloc__(self):
        PyBuffer_Release(&self.view)


cdef Reals reals(array):
    cdef Reals x = Reals.__new__(Reals)
    cdef const char *code
    PyObject_GetBuffer(array, &x.view, PyBUF_STRIDES | PyBUF_FORMAT)
    if not PyBuffer_IsContiguous(&x.view, b"C"):
        return reals(np.ascontiguousarray(array))
    x.format = x.view.format + (x.view.format[0] == NATIVE_ORDER)
    code = x.format + (x.format[0] == b"Z")
    if strcmp(code, b"f") and strcmp(code, b"d"):
        return reals(np.array(array, complex if np.iscomplexobj(array) else float))
    itemsize = sizeof(float) if code[0] == b"f" else sizeof(double)
    x.size, x.loops = x.view.len // itemsize, ps_loops_for(itemsize)
    return x


cdef inline bint alike(Reals x, Reals y) noexcept:
    return y is None or strcmp(x.format, y.format) == 0


cdef inline void *data(Reals x, Reals like) except? NULL:
    if x is None:
        return NULL
    require(x.size == like.size)
    return x.view.buf


cdef list promoted(arrays):
    dtype = np.result_type(*[array for array in arrays if array is not None], 1.0)
    return [None if array is None else np.array(array, dtype) for array in arrays]


def all_finite(array):
    cdef Reals x = reals(array.T if array.flags.f_contiguous else array)
    cdef bint finite
    with nogil:
        finite = x.loops.all_finite(x.view.buf, x.size)
    return finite


cpdef double dot(first, second) except? -1:
    """The real part of the inner product."""
    cdef Reals x = reals(first), y = x if second is first else reals(second)
    if not alike(x, y):
        first, second = promoted((first, second))
        return dot(first, second)
    cdef const void *other = data(y, x)
    with nogil:
        return x.loops.dot(x.view.buf, other, x.size)


def squared_norm(x):
    return dot(x, x)


def norm(x):
    return sqrt(dot(x, x))


def distance(first, second):
    cdef Reals x = reals(first), y = reals(second)
    cdef double total
    if not alike(x, y):
        return distance(*promoted((first, second)))
    cdef const void *other = data(y, x)
    with nogil:
        total = x.loops.squared_distance(x.view.buf, other, x.size)
    return sqrt(total)


def combine(double a, first, double b=0, second=None, double c=0, third=None, *, out=None):
    """a first + b second + c third, in one pass. `out` is C-contiguous, and may be one of the inputs."""
    cdef Reals x = reals(first)
    cdef Reals y = None if second is None else reals(second)
    cdef Reals z = None if third is None else reals(third)
    if not (alike(x, y) and alike(x, z)):
        first, second, third = promoted((first, second, third))
        return combine(a, first, b, second, c, third, out=out)
    if out is None:
        out = empty_like(<object>x.view.obj)
    cdef Reals result = reals(out)
    require(<object>result.view.obj is out and not result.view.readonly and alike(x, result))
    require(y is not None or z is None)
    cdef void *target = data(result, x)
    cdef const void *p = data(y, x)
    cdef const void *q = data(z, x)
    with nogil:
        x.loops.combine_unmeasured(target, a, x.view.buf, b, p, c, q, x.size)
    return out
