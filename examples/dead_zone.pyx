# cython: language_level=3
"""The resolvent of the subdifferential of Σ max(|x| − 1, 0), which is flat on [−1, 1]."""

from libc.math cimport copysign, fabs, fmax, fmin


cdef api int resolve(
    const double *x, double *out, Py_ssize_t n, double step, void *user_data
) noexcept nogil:
    cdef Py_ssize_t i
    for i in range(n):
        out[i] = x[i] - copysign(fmin(fmax(fabs(x[i]) - 1, 0), step), x[i])
    return 0
