# Element-wise maps and reductions. An output may be one of the inputs.


def all_finite(const real[::1] x not None):
    cdef const real *p = start(x, x.shape[0])
    cdef bint finite
    with nogil:
        finite = loops(p).all_finite(p, x.shape[0])
    return finite


def dot(const real[::1] x not None, const real[::1] y not None):
    cdef Py_ssize_t n = x.shape[0]
    cdef const real *p = start(x, n)
    cdef const real *q = start(y, n)
    cdef double total
    with nogil:
        total = loops(p).dot(p, q, n)
    return total


def squared_distance(const real[::1] x not None, const real[::1] y):
    """|x - y|², or |x|² if y is None."""
    cdef Py_ssize_t n = x.shape[0]
    cdef const real *p = start(x, n)
    cdef const real *q = start(y, n)
    cdef double total
    with nogil:
        total = loops(p).squared_distance(p, q, n)
    return total


def combine(real[::1] out not None, double a, const real[::1] x not None, double b, const real[::1] y,
            double c, const real[::1] z):
    """out = a x + b y + c z, where z, or y and z, may be None."""
    cdef Py_ssize_t n = out.shape[0]
    cdef const real *p = start(x, n)
    cdef const real *q = start(y, n)
    cdef const real *r = start(z, n)
    require(q != NULL or r == NULL)
    with nogil:
        loops(p).combine(&out[0], a, p, b, q, c, r, n)


def soft_threshold(real[::1] out not None, const real[::1] x not None, double threshold,
                   const real[::1] weights):
    cdef Py_ssize_t n = out.shape[0]
    cdef const real *p = start(x, n)
    cdef const real *w = start(weights, n)
    with nogil:
        loops(p).soft_threshold(&out[0], p, threshold, w, n)
