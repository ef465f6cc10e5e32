# Newton steps on the faces of a small quadratic with an l1 penalty and bounds.

from libc.math cimport INFINITY, copysign, fabs, sqrt
from libc.string cimport memmove

# The share by which the diagonal is raised before it is factored, a little above the rounding of a Gram
# matrix. Where columns are dependent, a step then runs along their null space to the edge of the face.
cdef double LIFT = 1e-14


@cython.final
cdef class ActiveSet:
    """Minimises ⟨gradient, d⟩ + ½⟨d, Hd⟩ + Σ l1 |u| within bounds, where u = start + d.

    A coordinate is free if it is at no bound and no kink. Each step goes towards the minimiser over the
    free ones until one of them meets a bound or a kink, and is fixed there. After a full step the fixed
    one that gains most is freed (Lawson and Hanson, 1974; Osborne, Presnell and Turlach, 2000). The
    Cholesky factor RᵀR of the free part of H is updated, so a step takes quadratic time, and the
    number of steps does not depend on the conditioning. `table` is that of CoordinateDescent.
    """

    cdef const double[:, ::1] hessian, table
    cdef double[:, ::1] factor
    cdef double[::1] u, slopes, direction
    cdef int64_t[::1] free
    cdef Py_ssize_t size, count

    def __init__(self, const double[:, ::1] hessian not None, const double[:, ::1] table not None):
        self.size = hessian.shape[0]
        require(hessian.shape[1] == self.size and table.shape[1] == self.size and table.shape[0] == FIELDS)
        self.hessian, self.table = hessian, table
        self.factor = np.empty((self.size, self.size))
        self.direction, self.free = np.empty(self.size), np.empty(self.size, np.int64)

    def run(self, double[::1] u not None, double[::1] slopes not None, Py_ssize_t steps):
        """Improve u, and keep up the gradient of the quadratic in `slopes`.

        Returns whether, within that many steps, no fixed coordinate is left with a violation above its
        tolerance.
        """
        cdef Py_ssize_t j, _
        cdef bint solved = False
        require(u.shape[0] == self.size and slopes.shape[0] == self.size)
        self.u, self.slopes, self.count = u, slopes, 0
        with nogil:
            for j in range(self.size):
                if self.is_free(j):
                    self.append(j)
            for _ in range(steps):
                if self.newton_step() and not self.release():
                    solved = True
                    break
        return solved

    cdef inline bint is_free(self, Py_ssize_t j) noexcept nogil:
        cdef bint inside = self.table[AT_LOWER, j] < self.u[j] < self.table[AT_UPPER, j]
        return inside and self.hessian[j, j] > 0 and (self.u[j] != 0 or self.table[AT_L1, j] == 0)

    cdef inline void move(self, Py_ssize_t j, double value) noexcept nogil:
        add_to_double(&self.slopes[0], value - self.u[j], &self.hessian[j, 0], self.size)
        self.u[j] = value

    cdef inline double edge(self, Py_ssize_t j, double heading) noexcept nogil:
        """The first bound or kink that coordinate j meets on its way."""
        cdef double bound = self.table[AT_UPPER if heading > 0 else AT_LOWER, j]
        if self.table[AT_L1, j] > 0 and self.u[j] != 0 and (self.u[j] > 0) != (heading > 0):
            return min(bound, 0) if heading > 0 else max(bound, 0)
        return bound

    cdef void forward_substitute(self, double *y) noexcept nogil:
        cdef Py_ssize_t i
        for i in range(self.count):
            y[i] /= self.factor[i, i]
            add_to_double(y + i + 1, -y[i], &self.factor[i, i] + 1, self.count - i - 1)

    cdef void append(self, Py_ssize_t j) noexcept nogil:
        cdef Py_ssize_t n = self.count, i
        cdef double *y = &self.direction[0]
        cdef double diagonal = self.hessian[j, j]
        for i in range(n):
            y[i] = self.hessian[j, self.free[i]]
        self.forward_substitute(y)
        for i in range(n):
            self.factor[i, n] = y[i]
        self.factor[n, n] = sqrt(max(diagonal - dot_double(y, y, n), 0) + LIFT * diagonal)
        self.free[n], self.count = j, n + 1

    cdef void remove(self, Py_ssize_t place) noexcept nogil:
        """Delete a column of R, and make R triangular again by Givens rotations."""
        cdef Py_ssize_t n = self.count - 1, i, k
        cdef double cosine, sine, length
        cdef double *above
        cdef double *below
        for i in range(n + 1):
            k = max(place, i - 1)
            memmove(&self.factor[i, k], &self.factor[i, k] + 1, (n - k) * sizeof(double))
        for i in range(place, n):
            self.free[i] = self.free[i + 1]
            above, below = &self.factor[i, 0], &self.factor[i + 1, 0]
            length = sqrt(above[i] * above[i] + below[i] * below[i])
            cosine, sine = above[i] / length, below[i] / length
            for k in range(i, n):
                above[k], below[k] = cosine * above[k] + sine * below[k], cosine * below[k] - sine * above[k]
        self.count = n

    cdef bint newton_step(self) noexcept nogil:
        """Returns whether the step was a full one."""
        cdef Py_ssize_t n = self.count, blocker = -1, i, j
        cdef double *d = &self.direction[0]
        cdef double step = 1, reach, edge, value
        for i in range(n):
            j = self.free[i]
            d[i] = -self.slopes[j] - copysign(self.table[AT_L1, j], self.u[j])
        self.forward_substitute(d)
        for i in range(n - 1, -1, -1):
            d[i] -= dot_double(&self.factor[i, i] + 1, d + i + 1, n - i - 1)
            d[i] /= self.factor[i, i]
            j = self.free[i]
            reach = (self.edge(j, d[i]) - self.u[j]) / d[i] if d[i] != 0 else INFINITY
            if reach < step:
                step, blocker = reach, i
        for i in range(n - 1, -1, -1):
            j = self.free[i]
            edge, value = self.edge(j, d[i]), self.u[j] + step * d[i]
            self.move(j, edge if i == blocker else min(value, edge) if d[i] > 0 else max(value, edge))
            if not self.is_free(j):
                self.remove(i)
        return blocker < 0

    cdef bint release(self) noexcept nogil:
        """Take the best exact step in one fixed coordinate. Returns False if none is needed."""
        cdef Py_ssize_t best = -1, j
        cdef double most = 0, target = 0, curvature, l1, value, change
        for j in range(self.size):
            curvature, l1 = self.hessian[j, j], self.table[AT_L1, j]
            if curvature <= 0 or self.is_free(j):
                continue
            value = curvature * self.u[j] - self.slopes[j]
            value = (value - clipped(value, -l1, l1)) / curvature
            value = clipped(value, self.table[AT_LOWER, j], self.table[AT_UPPER, j])
            change = fabs(value - self.u[j])
            if curvature * change > self.table[AT_TOLERANCE, j] and curvature * change * change > most:
                best, target, most = j, value, curvature * change * change
        if best >= 0:
            self.move(best, target)
            if self.is_free(best):
                self.append(best)
        return best >= 0
