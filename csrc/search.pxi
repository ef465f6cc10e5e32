# Gradients and whole line searches for f(x) = weight/2 dist(Ax, Q)², with A dense or sparse.
#
# Least squares is the case Q = {b}. Its gradient is linear, so a change of gradient is A'A d, found in
# one pass and free of cancellation, and most long steps are rejected after a few rows.

from cpython.exc cimport PyErr_CheckSignals
from libc.math cimport INFINITY, isfinite
from libc.string cimport memset

cdef enum Test:  # the same numbers as in _steps/criteria.py
    DESCENT
    SECANT
    DOUBLE_MAX
    DOUBLE_MEAN

cdef struct Criterion:
    Test test
    double delta, mu
    double limit  # step |gradient change| / |move| cannot pass above this
    double shrink, smallest

cdef struct Move:  # squared lengths, from one point to the next
    double length, image, gradient


@cython.final
cdef class Misfit:
    """The matrix, the weight, and b if f is least squares, for one solve. A sparse matrix is in CSR form."""

    cdef Py_ssize_t m, n
    cdef int itemsize, backwards
    cdef double weight
    cdef const void *values
    cdef const void *target
    cdef const int64_t *columns
    cdef const int64_t *row_starts
    cdef object held
    # A'u for some u, such as the last accepted image of a move, and |u|²; see `image_exceeds`.
    cdef void *witness
    cdef double witness_size

    def __init__(self, shape, values, columns, row_starts, target, double weight):
        cdef const int64_t[::1] indices = columns, starts = row_starts
        cdef Py_ssize_t count
        self.m, self.n = shape
        self.itemsize, self.weight = values.itemsize, weight
        cdef unsigned char[::1] space = np.zeros(self.n * self.itemsize, np.uint8)
        self.held, self.witness = (values, columns, row_starts, target, space), &space[0]
        count = self.m * self.n
        if columns is not None:
            count = indices.shape[0]
            require(count > 0 and starts.shape[0] == self.m + 1 and starts[self.m] == count)
            self.columns, self.row_starts = &indices[0], &starts[0]
        if self.itemsize == sizeof(float):
            self.values, self.target = start[float](values, count), start[float](target, self.m)
        else:
            self.values, self.target = start[double](values, count), start[double](target, self.m)


cdef Status sweep(Misfit f, Py_ssize_t first, Py_ssize_t last, const real *x, const real *shift, real *y,
                  real *g) noexcept nogil:
    """Over some rows: y = Ax - shift unless x is NULL, then g = A'y unless g is NULL."""
    cdef const real *values = <const real *>f.values
    cdef Py_ssize_t i, k
    cdef real total
    if f.columns == NULL:
        f.backwards ^= last - first == f.m
        values += first * f.n
        return <Status>loops(x).sweep(values, last - first, f.n, x, shift, y + first, g, f.backwards)
    if g != NULL:
        memset(g, 0, f.n * sizeof(real))
    for i in range(first, last):
        if x != NULL:
            total = 0
            for k in range(f.row_starts[i], f.row_starts[i + 1]):
                total += values[k] * x[f.columns[k]]
            y[i] = total if shift == NULL else total - shift[i]
        if g != NULL:
            total = y[i]
            for k in range(f.row_starts[i], f.row_starts[i + 1]):
                g[f.columns[k]] += total * values[k]
    return DONE


cdef bint image_exceeds(Misfit f, const real *d, const real *g, const real *r, real *y,
                        double bound) noexcept nogil:
    """Whether it is cheap to show that |Ad|² > bound.

    |Ad| >= |<d, A'u>| / |u| for any u, and A'u is known for the residual r and for the last move's
    image. Failing those, rows are summed for as long as that looks likely to succeed.
    """
    cdef Py_ssize_t done = 0, stop = min(f.m, 8)
    cdef double total = 0, scaled = bound * f.weight * f.weight
    if 0 < scaled * f.witness_size < loops(d).dot(d, f.witness, f.n) ** 2:
        return True
    # Halved, since g and r may have been extrapolated, each with its own rounding.
    if 0 < scaled * loops(d).dot(r, r, f.m) < 0.5 * loops(d).dot(d, g, f.n) ** 2:
        return True
    while True:
        sweep(f, done, stop, d, <const real *>NULL, y, <real *>NULL)
        total += loops(d).dot(y + done, y + done, stop - done)
        if not total <= bound:
            return True
        done = stop
        if done == f.m or total * f.m < (0.4 if done < 32 else 1.0) * bound * done:
            return False
        # Go a little past the row at which the sum is expected to reach the bound.
        stop = <Py_ssize_t>min(<double>f.m, 4.0 * done, 1.1 * done * bound / total + 4)


cdef Status excess(Prox Q, real *r, const real *image, Py_ssize_t m) noexcept nogil:
    """r = image - P(image)."""
    cdef Status status = resolve(Q, r, image, 1.0)
    loops(image).combine(r, 1, image, -1, r, 0, NULL, m)
    return status


cdef Status advance(Misfit f, Prox Q, Prox prox, double step, double limit, bint linear, const real *x,
                    const real *g, const real *image, real *z, real *change, real *new_image, real *work,
                    Move *move) noexcept nogil:
    """z = prox(x - step g), its image, and the change of gradient, or weight A'Ad if `linear`.

    Leaves move.gradient infinite if the step is seen early to be above the limit. `work` has n + 2m
    places, and ends with the move d and, where Q is not a point, the excesses at x and at z.
    """
    cdef const ps_loops *ops = loops(x)
    cdef Py_ssize_t m = f.m, n = f.n
    cdef real *d = work
    cdef real *before = work + n
    cdef real *after = work + n + m
    cdef Status status
    move.image = move.gradient = INFINITY
    ops.combine(d, 1, x, -step, g, 0, NULL, n)
    status = resolve(prox, z, d, step)
    move.length = ops.combine(d, 1, z, -1, x, 0, NULL, n)
    if status or not isfinite(move.length):
        return status

    if f.target != NULL:
        # |A'Ad| >= |Ad|² / |d|, so the image alone can rule a step out.
        if image_exceeds(f, d, g, image, new_image, 1.0001 * limit * move.length / (step * f.weight)):
            return DONE
    status = sweep(f, 0, m, d, <const real *>NULL, new_image, change if linear else <real *>NULL)
    move.image = ops.dot(new_image, new_image, m)
    ops.combine(new_image, 1, new_image, 1, image, 0, NULL, m)

    if f.target == NULL:
        status = status or excess(Q, before, image, m) or excess(Q, after, new_image, m)
        if not linear and not status:
            ops.combine(before, 1, after, -1, before, 0, NULL, m)
            status = sweep(f, 0, m, <const real *>NULL, <const real *>NULL, before, change)
    move.gradient = 0 if change == NULL else ops.combine(change, f.weight, change, 0, NULL, 0, NULL, n)
    return status


cdef bint descends(Misfit f, double step, const Move *move, const real *g, const real *work) noexcept nogil:
    """Whether f(z) <= f(x) + <d, g> + |d|² / (2 step), just after `advance`."""
    cdef const real *before = work + f.n
    cdef const real *after = before + f.m
    cdef double rise
    if step * f.weight * move.image <= move.length:  # enough for any Q, and exact for a point
        return True
    if f.target != NULL or not isfinite(move.image):
        return False
    rise = f.weight * (loops(g).dot(after, after, f.m) - loops(g).dot(before, before, f.m)) / 2
    return rise <= loops(g).dot(work, g, f.n) + move.length / (2 * step)


cdef Status run_search(Misfit f, Prox Q, Prox prox, const Criterion *rule, double *step, const real *x,
                       const real *g, const real *image, real *z, real *change, real *new_image, real *w,
                       real *work, Move *first) noexcept nogil:
    cdef Py_ssize_t m = f.m, n = f.n, trials = 0
    cdef real *gz = work + n + 2 * m
    cdef double rounding = 0, worst, allowed
    cdef bint linear = f.target != NULL or rule.test == DESCENT
    cdef Move second
    cdef Status status
    if f.target == NULL:  # here changes are differences, and below this length they are only rounding
        rounding = 8 * epsilon(x) * sqrt(loops(x).dot(x, x, n))
    while step[0] >= rule.smallest:
        status = advance(
            f, Q, prox, step[0], rule.limit, linear, x, g, image, z, change, new_image, work, first)
        if status:
            return status
        if sqrt(first.length) <= rounding and isfinite(first.gradient):
            if w != NULL:
                copy(w, z, n)
            return DONE
        if rule.test == DESCENT:
            if descends(f, step[0], first, g, work):
                return DONE
        elif step[0] * sqrt(first.gradient) <= rule.limit * sqrt(first.length) < INFINITY:
            if rule.test == SECANT:
                return DONE
            loops(x).combine(gz, 1, g, 1, change, 0, NULL, n)
            status = advance(
                f, Q, prox, step[0], INFINITY, linear, z, gz, new_image, w, gz + n, gz + 2 * n, work, &second)
            if rule.test == DOUBLE_MAX:
                worst = sqrt(max(first.gradient, second.gradient))
            else:
                worst = (1 - rule.mu) * sqrt(second.gradient) + rule.mu * sqrt(first.gradient)
            allowed = rule.delta * (sqrt(first.length) + sqrt(second.length))
            if status or step[0] * worst <= allowed < INFINITY:
                return status
        step[0] *= rule.shrink
        trials += 1
        if trials % 32 == 0 and interrupted(prox):
            return INTERRUPTED
    return ENDLESS


cdef bint interrupted(Prox keeper) noexcept with gil:
    try:
        PyErr_CheckSignals()
    except BaseException as error:
        keeper.error = error
        return True
    return False


def misfit_image(real[::1] image not None, real[::1] gradient, Misfit f not None, const real[::1] x not None):
    """image = Ax, less b for least squares, whose gradient is then found in the same pass if asked for."""
    cdef const real *p = start(x, f.n)
    cdef real *g = <real *>start[real](gradient, f.n)
    cdef Status status
    require(f.itemsize == sizeof(real) and image.shape[0] == f.m)
    with nogil:
        status = sweep(f, 0, f.m, p, <const real *>f.target, &image[0], g)
        if g != NULL and f.weight != 1:
            loops(p).combine(g, f.weight, g, 0, NULL, 0, NULL, f.n)
    allocated(status)


def misfit_adjoint(real[::1] gradient not None, Misfit f not None, const real[::1] r not None):
    """gradient = weight A'r."""
    cdef real *p = <real *>start(r, f.m)
    cdef Status status
    require(f.itemsize == sizeof(real) and gradient.shape[0] == f.n)
    with nogil:
        status = sweep(f, 0, f.m, <const real *>NULL, <const real *>NULL, p, &gradient[0])
        loops(p).combine(&gradient[0], f.weight, &gradient[0], 0, NULL, 0, NULL, f.n)
    allocated(status)


def misfit_search(real[::1] z not None, real[::1] change, real[::1] new_image not None, real[::1] w,
                  Misfit f not None, Prox Q, Prox prox not None, const real[::1] x not None,
                  const real[::1] g not None, const real[::1] image not None, double step, tuple criterion):
    """Shrink the step until it passes; fill z, the change of gradient, z's image, and w = FB(z).

    `criterion` is (test, delta, mu, limit, shrink, smallest step). With the descent test `change` is
    weight A'A(z - x) for any Q, and may be None. w is None unless the test is a double one.
    Returns the step, or 0 if none passes, and |z - x|.
    """
    cdef Criterion rule
    cdef Move move
    cdef Status status
    cdef real *work
    cdef const real *px = start(x, f.n)
    cdef const real *pg = start(g, f.n)
    cdef const real *pimage = start(image, f.m)
    cdef real *pchange = <real *>start[real](change, f.n)
    cdef real *pw = <real *>start[real](w, f.n)
    rule.test, rule.delta, rule.mu, rule.limit, rule.shrink, rule.smallest = criterion
    require(f.itemsize == sizeof(real) and z.shape[0] == f.n and new_image.shape[0] == f.m)
    require((pchange != NULL or rule.test == DESCENT) and (pw == NULL) == (rule.test <= SECANT))
    require((Q is None) == (f.target != NULL))
    prox.check(f.n, sizeof(real))
    if Q is not None:
        Q.check(f.m, sizeof(real))

    work = <real *>malloc(3 * (f.n + f.m) * sizeof(real))
    allocated(work == NULL)
    with nogil:
        status = run_search(
            f, Q, prox, &rule, &step, px, pg, pimage, &z[0], pchange, &new_image[0], pw, work, &move)
        if status == DONE and f.target != NULL and pchange != NULL:
            copy(<real *>f.witness, pchange, f.n)
            f.witness_size = move.image
    free(work)
    prox.raise_error()
    if Q is not None:
        Q.raise_error()
    allocated(status == NO_MEMORY)
    return (0.0, 0.0) if status == ENDLESS else (step, sqrt(move.length))
