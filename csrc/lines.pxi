# Proximal maps that act on each row of a matrix, in place and in linear time. Work is in double precision.


def project_rows_on_l1_ball(real[:, ::1] rows not None, double radius):
    cdef Py_ssize_t i
    cdef int status = 0
    with nogil:
        for i in range(rows.shape[0]):
            status |= onto_l1_ball(&rows[i, 0], &rows[i, 0], rows.shape[1], radius)
    allocated(status)


def pool_adjacent_violators(real[:, ::1] rows not None):
    """Replace each row by the nearest non-decreasing one (Ayer and others, 1955)."""
    cdef Py_ssize_t n = rows.shape[1], i, j, pools, k, _
    cdef double[::1] sums = np.empty(n)
    cdef Py_ssize_t[::1] sizes = np.empty(n, np.intp)
    cdef real mean
    with nogil:
        for i in range(rows.shape[0]):
            pools = 0
            for j in range(n):
                sums[pools], sizes[pools] = rows[i, j], 1
                while pools and sums[pools - 1] / sizes[pools - 1] > sums[pools] / sizes[pools]:
                    pools -= 1
                    sums[pools] += sums[pools + 1]
                    sizes[pools] += sizes[pools + 1]
                pools += 1
            j = 0
            for k in range(pools):
                mean = <real>(sums[k] / sizes[k])
                for _ in range(sizes[k]):
                    rows[i, j] = mean
                    j += 1


cdef void denoise_line(real *y, Py_ssize_t n, double weight, double *work) noexcept nogil:
    """The minimiser of ½‖u − y‖² + weight Σ|u[k + 1] − u[k]|, by dynamic programming (Johnson, 2013).

    Let m(t) be the least cost of u[:k + 1] with u[k] = t. Its derivative is increasing and piecewise linear,
    and is kept as a queue of knots, each with the change of slope there. The next derivative is this one
    clipped to ±weight, plus t − y[k + 1]. Given u[k + 1], u[k] is the nearest point that was not clipped.
    Each sample adds two knots, and a knot is removed once. `work` holds 6 n numbers.
    """
    cdef double *knots = work
    cdef double *bends = work + 2 * n
    cdef double *lows = work + 4 * n
    cdef double *highs = work + 5 * n
    cdef double mean = 0, partial = 0, largest = 0, outer, level, slope, height, value
    cdef Py_ssize_t first = n, last = n, k
    for k in range(n):
        mean += y[k]
    mean /= n
    for k in range(n):
        partial += y[k] - mean
        largest = max(largest, fabs(partial))
    if weight >= largest:  # the result is flat, and so large a weight would only add rounding
        for k in range(n):
            y[k] = <real>mean
        return
    for k in range(n):
        outer, level = weight if k else 0, -weight if k < n - 1 else 0
        slope, height = 1, -outer - (y[k] - mean)  # the line at the left end
        while first < last and slope * knots[first] + height < level:
            slope, height, first = slope + bends[first], height - bends[first] * knots[first], first + 1
        first -= 1
        lows[k] = knots[first] = (level - height) / slope
        bends[first] = slope
        slope, height = 1, outer - (y[k] - mean)  # and that at the right end
        while first + 1 < last and slope * knots[last - 1] + height > weight:
            last -= 1
            slope, height = slope - bends[last], height + bends[last] * knots[last]
        highs[k] = knots[last] = (weight - height) / slope
        bends[last] = -slope
        last += 1
    value = lows[n - 1]
    for k in range(n - 1, -1, -1):
        value = max(min(value, highs[k]), lows[k])
        y[k] = <real>(value + mean)


def denoise_rows(real[:, ::1] rows not None, double weight):
    """Replace each row by the prox of its total variation, times `weight`."""
    cdef double[::1] work = np.empty(6 * rows.shape[1])
    cdef Py_ssize_t i
    with nogil:
        for i in range(rows.shape[0] if rows.shape[1] else 0):
            denoise_line(&rows[i, 0], rows.shape[1], weight, &work[0])
