# Whole steps on least squares: the gradient, a secant search, and the way in which a method ends its step.

cdef enum Ending:  # the same numbers as `Ending` in Python
    CONTRACTION
    POLYAK


cdef void end_step(const Problem *f, Ending ending, double a, double b, double step, const Point *at,
                   const Trial *to, const Workspace *work, void *out) noexcept nogil:
    """A projection and contraction, or a step of Polyak's length from z. `to.change` may be NULL for zero.

    CONTRACTION  out = x - a |x - z|² / |d|² d, where d = x - z + step (∇f(z) - ∇f(x))
    POLYAK       out = z - a f(z) / (|∇f(z)|² + b) ∇f(z)
    """
    cdef double size, length
    if ending == CONTRACTION:
        size = f.ops.combine(work.gradient, -1, work.move, step, to.change, 0, NULL, f.n)
        length = to.move_size
    else:
        size = f.ops.combine(work.gradient, 1, at.gradient, 1, to.change, 0, NULL, f.n) + b
        length = f.weight * f.ops.dot(to.image, to.image, f.m) / 2
    length = a * length / size if size else 0
    f.ops.combine(out, 1, at.x if ending == CONTRACTION else to.z, -length, work.gradient, 0, NULL, f.n)


def misfit_step(Misfit misfit not None, Prox prox not None, x not None, double step, criterion,
                double smallest, double rounding, int ending, double a, double b):
    """A step from x, whose search starts at `step`. A move below `rounding` times |z| changes no gradient.

    Returns the new x, z, its image, the step or 0 if none passes, |z - x|, |∇f(x)| and |z|.
    """
    cdef Problem *f = &misfit.f
    cdef Point at = Point(misfit.address(x, f.n), misfit.own.gradient, misfit.own.image)
    cdef Trial to
    cdef Criterion rule
    cdef Status status
    cdef double slope = 0, size = 0
    new, z, image = empty_like(x), empty_like(x), empty(f.m, x.dtype)
    cdef void *out = misfit.address(new, f.n, True)
    to.z, to.image = misfit.address(z, f.n, True), misfit.address(image, f.m, True)
    to.change = misfit.work.second.change
    rule.test, rule.delta, rule.mu, rule.limit, rule.shrink = criterion
    require(f.target != NULL and rule.test == SECANT)
    prox.check(f.n, f.itemsize)
    f.prox, rule.smallest = <PyObject *>prox, smallest
    with nogil:
        status = sweep(f, 0, f.m, at.x, f.target, at.image, at.gradient)
        slope = sqrt(f.ops.combine(at.gradient, f.weight, at.gradient, 0, NULL, 0, NULL, f.n))
        status = status or run_search(f, &rule, &step, &at, &to, &misfit.work)
        if status == DONE:
            keep_witness(f, &to)
            size = sqrt(f.ops.dot(to.z, to.z, f.n))
            if sqrt(to.move_size) <= rounding * size:
                to.change = NULL
            end_step(f, <Ending>ending, a, b, step, &at, &to, &misfit.work, out)
    prox.raise_error()
    allocated(status == NO_MEMORY)
    return new, z, image, 0.0 if status else step, 0.0 if status else sqrt(to.move_size), slope, size
