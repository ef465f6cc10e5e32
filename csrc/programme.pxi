# The solver of linear and quadratic programmes in programme/.

cdef extern from "programme/programme.h" nogil:
    enum:
        PS_NO_MEMORY
        PS_TOO_DENSE

    ctypedef struct ps_sparse:
        int *start
        int *index
        double *value

    ctypedef struct ps_row:
        pass

    ctypedef struct ps_programme:
        int n, m
        ps_sparse P, A
        double *q
        ps_row *rows
        double epsilon

    ctypedef struct ps_answer:
        double *point

    ctypedef struct ps_solver:
        ps_programme data
        double *scale
        double *x
        double *ray
        ps_answer best
        int verdict

    int ps_solver_start(ps_solver *s, const ps_programme *given, const double *x0, double relaxation,
                        double most_work)
    void ps_solver_step(ps_solver *s)
    double ps_solver_residual(const ps_solver *s)
    void ps_solver_free(ps_solver *s)


@cython.boundscheck(False)
cdef int compressed_rows(ps_sparse *out, const int[::1] starts, const int[::1] indices,
                         const double[::1] values, Py_ssize_t rows, Py_ssize_t columns) except -1:
    cdef Py_ssize_t k
    require(starts.shape[0] == rows + 1 and starts[0] == 0)
    require(starts[rows] == indices.shape[0] == values.shape[0])
    for k in range(rows):
        require(starts[k] <= starts[k + 1])
    for k in range(indices.shape[0]):
        require(0 <= indices[k] < columns)
    out[0] = ps_sparse(<int *>&starts[0], <int *>&indices[0], <double *>&values[0])
    return 0


@cython.final
cdef class Programme:
    """The solver for x'Px/2 + q'x + the sum of g_i(a_i'x). It copies its data.

    P and A are (indptr, indices, data) with no entry twice, and each g_i is (lower, upper, softness, cap).
    If a factorisation would take more than `most_work` multiply-adds, it is not `ready`, and cannot be used.
    """

    cdef ps_solver solver
    cdef readonly bint ready

    @cython.boundscheck(False)
    def __cinit__(self, tuple P not None, const double[::1] q not None, tuple A not None,
                  const double[:, ::1] rows not None, const double[::1] x0 not None, double relaxation,
                  double epsilon, double most_work):
        cdef ps_programme given
        cdef int status
        require(0 < q.shape[0] == x0.shape[0] and rows.shape[1] == 4 and len(P) == len(A) == 3)
        require(q.shape[0] + rows.shape[0] + len(P[1]) + len(A[1]) < 1 << 28)
        given.n, given.m, given.epsilon = q.shape[0], rows.shape[0], epsilon
        given.q, given.rows = <double *>&q[0], <ps_row *>&rows[0, 0]
        compressed_rows(&given.P, P[0], P[1], P[2], given.n, given.n)
        compressed_rows(&given.A, A[0], A[1], A[2], given.m, given.n)
        with nogil:
            status = ps_solver_start(&self.solver, &given, &x0[0], relaxation, most_work)
        allocated(status == PS_NO_MEMORY)
        self.ready = status != PS_TOO_DENSE

    def __dealloc__(self):
        ps_solver_free(&self.solver)

    def step(self):
        """Returns the least residual so far, and 0 or a verdict: 1 infeasible, 2 unbounded, 3 stalled."""
        require(self.ready)
        with nogil:
            ps_solver_step(&self.solver)
        return ps_solver_residual(&self.solver), self.solver.verdict

    cdef unscaled(self, const double *values, bint dual):
        require(self.ready)
        cdef Py_ssize_t k, first = self.solver.data.n if dual else 0
        cdef Py_ssize_t count = self.solver.data.m if dual else self.solver.data.n
        result = np.empty(count)
        cdef double *out = <double *>address(result, count, sizeof(double), True)
        for k in range(count):
            out[k] = values[first + k] * self.solver.scale[first + k]
        return result

    def iterate(self, bint dual=False):
        """The newest x, or y."""
        return self.unscaled(self.solver.x, dual)

    def best(self, bint dual=False):
        """Those of the least residual. This x meets the rows of one entry exactly."""
        return self.unscaled(self.solver.best.point, dual)

    def ray(self, bint dual=False):
        """The evidence of a verdict: x if unbounded, y if infeasible."""
        return self.unscaled(self.solver.ray, dual)

    def scales(self):
        """Of the unknowns and then the rows."""
        require(self.ready)
        return np.array([self.solver.scale[k] for k in range(self.solver.data.n + self.solver.data.m)])
