# What the kernels of working sets share: one column of a matrix against a vector of doubles.

cdef enum:
    SHORT = 96  # elements, below which a plain loop is done before a call into the table has begun


cdef inline double clipped(double value, double lower, double upper) noexcept nogil:
    return min(max(value, lower), upper)


cdef inline double dot_double(const real *x, const double *y, Py_ssize_t n) noexcept nogil:
    cdef double sums[8]
    cdef Py_ssize_t i, k
    if real is double and n >= SHORT:
        return loops(x).dot(x, y, n)
    for k in range(8):
        sums[k] = 0
    for i in range(n // 8):
        for k in range(8):
            sums[k] += x[8 * i + k] * y[8 * i + k]
    for i in range(n - n % 8, n):
        sums[0] += x[i] * y[i]
    return (sums[0] + sums[1]) + (sums[2] + sums[3]) + (sums[4] + sums[5]) + (sums[6] + sums[7])


cdef inline void add_to_double(double *y, double a, const real *x, Py_ssize_t n) noexcept nogil:
    cdef Py_ssize_t i
    if real is double and n >= SHORT:
        loops(x).combine(y, 1, y, a, x, 0, NULL, n)
    else:
        for i in range(n):
            y[i] += a * x[i]
