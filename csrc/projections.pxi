# The soft threshold, and projections on half-spaces and balls. An output may be its input.

from libc.math cimport fabs
from libc.stdint cimport uint64_t
from libc.stdlib cimport free, malloc
from libc.string cimport memmove

from loops cimport PS_SUMS

cdef enum:
    SAMPLE = 4096  # values from which the l1 ball's threshold is first guessed
    NEWTON_PASSES = 6


cdef inline void copy(real *out, const real *x, Py_ssize_t n) noexcept nogil:
    if out != x:
        memmove(out, x, n * sizeof(real))


cdef void onto_half_space(real *out, const real *x, Py_ssize_t n, const real *normal, double offset,
                          double squared_length) noexcept nogil:
    cdef double excess = loops(x).dot(normal, x, n) - offset, overshoot = 1, size
    cdef int _
    if not excess > 0:
        copy(out, x, n)
        return
    # A long move to a small result leaves rounding that is large beside it. Another move mends that.
    for _ in range(4):
        size = loops(x).combine(out, 1, x, -overshoot * excess / squared_length, normal, 0, NULL, n)
        if excess * excess <= 64 * size * squared_length:
            return
        x, overshoot = out, 1 + 8 * epsilon(x)
        excess = loops(x).dot(normal, x, n) - offset
        if not excess > 0:
            return


cdef void onto_ball(real *out, const real *x, Py_ssize_t n, const real *center, double radius) noexcept nogil:
    cdef double distance = sqrt(loops(x).squared_distance(x, center, n))
    if distance <= radius:
        copy(out, x, n)
    else:
        loops(x).combine(out, radius / distance, x, 1 - radius / distance, center, 0, NULL, n)


cdef double select_level(double *values, Py_ssize_t n, double radius) noexcept nogil:
    """The t with sum(max(values - t, 0)) = radius > 0, by random pivots. Reorders the values."""
    cdef Py_ssize_t low = 0, high = n, count = 0, i, above, below
    cdef double total = 0, pivot, value, partial
    cdef uint64_t state = 0x9E3779B97F4A7C15ULL
    while low < high:
        state = state * 6364136223846793005ULL + 1442695040888963407ULL
        pivot = values[low + <Py_ssize_t>((state >> 16) % <uint64_t>(high - low))]
        # Three parts: above the pivot, equal to it, below it.
        i, above, below, partial = low, low, high, 0
        while i < below:
            value = values[i]
            if value < pivot:
                below -= 1
                values[i], values[below] = values[below], value
                continue
            partial += value
            if value > pivot:
                values[i], values[above] = values[above], value
                above += 1
            i += 1
        if count + above - low == 0 or total + partial - (count + below - low) * pivot < radius:
            total += partial
            count += below - low
            low = below
        else:
            high = above
    return (total - radius) / count


cdef double l1_level(const real *x, Py_ssize_t n, double radius) noexcept nogil:
    """The soft threshold that takes x, outside the l1 ball, onto it; -1 if memory runs out.

    For any subset S, (sum over S - radius) / |S| is a lower bound. A long vector gets a guess from a
    sample, then threaded Newton passes; what little is still in doubt goes to `select_level`.
    """
    cdef double sample[SAMPLE]
    cdef double tally[PS_SUMS]
    cdef double level = 0, previous = -1, value
    cdef Py_ssize_t i, count = 0, capacity = n
    cdef double *values
    if n > 8 * SAMPLE:
        for i in range(SAMPLE):
            sample[i] = fabs(x[(<uint64_t>i * 2654435761ULL) % <uint64_t>n])
        level = max(0.0, select_level(sample, SAMPLE, radius * SAMPLE / n) * (1 - 4 * DBL_EPSILON))
        for i in range(NEWTON_PASSES):
            loops(x).tally_above(x, level, n, tally)
            value = (tally[0] - radius) / tally[1]
            if tally[1] == previous:
                return max(0.0, value)
            if value >= level:
                capacity = <Py_ssize_t>tally[1]
            level, previous = max(0.0, value * (1 - 4 * DBL_EPSILON)), tally[1]
            if capacity < n // 64:
                break

    values = <double *>malloc((n + 1) * sizeof(double))  # only the pages in use are ever touched
    if values == NULL:
        return -1
    for i in range(n):
        values[count] = fabs(x[i])
        count += values[count] >= level
    level = max(0.0, select_level(values, count, radius)) if count else level
    free(values)
    return level


cdef int onto_l1_ball(real *out, const real *x, Py_ssize_t n, double radius) noexcept nogil:
    cdef double tally[PS_SUMS]
    cdef double level
    loops(x).tally_above(x, 0, n, tally)
    if not tally[0] > radius:
        copy(out, x, n)
        return 0
    if radius == 0:
        loops(x).combine(out, 0, x, 0, NULL, 0, NULL, n)
        return 0
    level = l1_level(x, n, radius)
    if level < 0:
        return -1
    loops(x).soft_threshold(out, x, level, NULL, n)
    if tally[0] > 16 * radius:  # so much was subtracted that its rounding may leave the result outside
        loops(x).tally_above(out, 0, n, tally)
        if tally[0] > radius * (1 + 16 * epsilon(x)):
            loops(x).combine(out, radius / tally[0], out, 0, NULL, 0, NULL, n)
    return 0


def soft_threshold(real[::1] out not None, const real[::1] x not None, double threshold,
                   const real[::1] weights):
    cdef Py_ssize_t n = out.shape[0]
    cdef const real *p = start(x, n)
    cdef const real *w = start(weights, n)
    with nogil:
        loops(p).soft_threshold(&out[0], p, threshold, w, n)


def project_half_space(real[::1] out not None, const real[::1] x not None, const real[::1] normal not None,
                       double offset, double squared_length):
    cdef Py_ssize_t n = out.shape[0]
    cdef const real *p = start(x, n)
    cdef const real *a = start(normal, n)
    with nogil:
        onto_half_space(&out[0], p, n, a, offset, squared_length)


def project_ball(real[::1] out not None, const real[::1] x not None, const real[::1] center, double radius):
    cdef Py_ssize_t n = out.shape[0]
    cdef const real *p = start(x, n)
    cdef const real *c = start(center, n)
    with nogil:
        onto_ball(&out[0], p, n, c, radius)


def project_l1_ball(real[::1] out not None, const real[::1] x not None, double radius):
    cdef const real *p = start(x, out.shape[0])
    cdef int status
    with nogil:
        status = onto_l1_ball(&out[0], p, out.shape[0], radius)
    allocated(status)
