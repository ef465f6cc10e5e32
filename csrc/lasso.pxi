# Coordinate descent on a small quadratic with an l1 penalty.


def coordinate_descent(double[::1] x not None, double[::1] gradient not None,
                       const double[:, ::1] gram not None, const double[::1] weights not None,
                       Py_ssize_t epochs, double tolerance):
    """Improve x, and keep up the gradient of the quadratic whose Hessian is `gram`.

    Returns whether a whole epoch changed no partial derivative by more than `tolerance`.
    """
    cdef Py_ssize_t n = x.shape[0], _, j
    cdef double curvature, pull, value, largest = INFINITY
    cdef const ps_loops *ops = ps_loops_for(sizeof(double))
    require(gram.shape[0] == n and gram.shape[1] == n and gradient.shape[0] == n and weights.shape[0] == n)
    with nogil:
        for _ in range(epochs):
            largest = 0
            for j in range(n):
                curvature = gram[j, j]
                pull = curvature * x[j] - gradient[j]
                value = pull - min(max(pull, -weights[j]), weights[j])
                value = value / curvature if curvature > 0 else 0
                if value != x[j]:
                    ops.combine(&gradient[0], 1, &gradient[0], value - x[j], &gram[j, 0], 0, NULL, n)
                    largest = max(largest, curvature * fabs(value - x[j]))
                    x[j] = value
            if largest <= tolerance:
                break
    return largest <= tolerance
