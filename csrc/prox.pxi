# Resolvents in a form that a kernel can call without the GIL.

from cpython.pycapsule cimport PyCapsule_GetContext, PyCapsule_GetName, PyCapsule_GetPointer

cdef enum Kind:
    IDENTITY
    SOFT_THRESHOLD
    BOX
    HALF_SPACE
    BALL
    L1_BALL
    COMPILED
    PYTHON

cdef enum Status:
    DONE = 0
    NO_MEMORY = -1
    RESOLVENT_FAILED = 1
    INTERRUPTED = 2
    ENDLESS = 3

ctypedef int (*compiled_resolvent)(const void *, void *, Py_ssize_t, double, void *) noexcept nogil


@cython.final
cdef class Prox:
    """A resolvent on flat arrays of one size and precision.

    `Prox(size, itemsize)` is the identity, and its methods make the others on the same space.
    """

    cdef Kind kind
    cdef Py_ssize_t size
    cdef int itemsize
    cdef double a, b
    cdef const void *u
    cdef const void *v
    cdef compiled_resolvent function
    cdef void *data
    cdef object held, name, error

    def __cinit__(self, Py_ssize_t size, int itemsize):
        self.kind, self.size, self.itemsize, self.held = IDENTITY, size, itemsize, []

    cdef const void *hold(self, array) except? NULL:
        self.held.append(array)
        return address(array, self.size, self.itemsize)

    cdef Prox become(self, Kind kind, double a=0, double b=0, u=None, v=None):
        cdef Prox prox = Prox.__new__(Prox, self.size, self.itemsize)
        prox.kind, prox.a, prox.b, prox.u, prox.v = kind, a, b, prox.hold(u), prox.hold(v)
        return prox

    def soft_threshold(self, double weight, weights):
        return self.become(SOFT_THRESHOLD, weight, 0, weights)

    def box(self, lower not None, upper not None):
        return self.become(BOX, 0, 0, lower, upper)

    def half_space(self, normal not None, double offset, double squared_length):
        return self.become(HALF_SPACE, offset, squared_length, normal)

    def ball(self, double radius, center):
        return self.become(BALL, radius, 0, center)

    def l1_ball(self, double radius):
        return self.become(L1_BALL, radius)

    def compiled(self, capsule, double weight, str name):
        """A C function, whose signature the caller has checked, with its data as the capsule's context."""
        cdef Prox prox = self.become(COMPILED, weight)
        prox.function = <compiled_resolvent>PyCapsule_GetPointer(capsule, PyCapsule_GetName(capsule))
        prox.data, prox.held, prox.name = PyCapsule_GetContext(capsule), capsule, name
        return prox

    def python(self, function):
        """function(x, step), for which a kernel takes the GIL."""
        cdef Prox prox = self.become(PYTHON)
        prox.held = function
        return prox

    cdef int check(self, Py_ssize_t size, int itemsize) except -1:
        return require(self.size == size and self.itemsize == itemsize)

    cdef int raise_error(self) except -1:
        error, self.error = self.error, None
        if error is not None:
            raise error
        return 0


cdef Status call_python(Prox prox, real *out, const real *x, double step) noexcept with gil:
    cdef real[::1] argument = np.empty(prox.size, "f" if real is float else "d")
    copy(&argument[0], x, prox.size)
    try:
        copy(out, start[real](prox.held(argument.base, step), prox.size), prox.size)
    except BaseException as error:
        prox.error = error
        return RESOLVENT_FAILED
    return DONE


cdef Status call_compiled(Prox prox, real *out, const real *x, double step) noexcept nogil:
    cdef int code = prox.function(x, out, prox.size, prox.a * step, prox.data)
    if code == 0 and (loops(x).all_finite(out, prox.size) or not loops(x).all_finite(x, prox.size)):
        return DONE
    with gil:
        if code:
            prox.error = RuntimeError(f"{prox.name} reported failure by returning {code}; 0 means success")
        else:
            prox.error = ValueError(f"{prox.name} returned NaN or inf for finite input; check its formula")
    return RESOLVENT_FAILED


cdef Status resolve(Prox prox, real *out, const real *x, double step) noexcept nogil:
    """The output and the input are distinct."""
    cdef Py_ssize_t i, n = prox.size
    cdef const real *u = <const real *>prox.u
    cdef const real *v = <const real *>prox.v
    if prox.kind == SOFT_THRESHOLD:
        loops(x).soft_threshold(out, x, prox.a * step, u, n)
    elif prox.kind == BOX:
        for i in range(n):
            out[i] = u[i] if x[i] < u[i] else v[i] if x[i] > v[i] else x[i]
    elif prox.kind == HALF_SPACE:
        onto_half_space(out, x, n, u, prox.a, prox.b)
    elif prox.kind == BALL:
        onto_ball(out, x, n, u, prox.a)
    elif prox.kind == L1_BALL:
        return <Status>onto_l1_ball(out, x, n, prox.a)
    elif prox.kind == COMPILED:
        return call_compiled(prox, out, x, step)
    elif prox.kind == PYTHON:
        return call_python(prox, out, x, step)
    else:
        copy(out, x, n)
    return DONE


cdef Status resolve_any(Prox prox, void *out, const void *x, double step) noexcept nogil:
    if prox.itemsize == sizeof(float):
        return resolve(prox, <float *>out, <const float *>x, step)
    return resolve(prox, <double *>out, <const double *>x, step)


def apply_prox(out not None, Prox prox not None, x not None, double step):
    cdef void *result = address(out, prox.size, prox.itemsize, True)
    cdef const void *point = address(x, prox.size, prox.itemsize)
    with nogil:
        allocated(resolve_any(prox, result, point, step) == NO_MEMORY)
    prox.raise_error()
