# Block coordinate descent for a regression, on the columns of a working set.

from libc.math cimport fabs, sqrt
from libc.stdint cimport int64_t


def correlate_columns(double[::1] out not None, const real[:, ::1] entries not None, bint transposed,
                      const double[::1] y not None):
    """out = Aᵀy, with sums in double precision. `entries` holds A, or Aᵀ if `transposed`."""
    cdef Py_ssize_t rows = entries.shape[0], length = entries.shape[1], i
    require(out.shape[0] == (rows if transposed else length))
    require(y.shape[0] == (length if transposed else rows))
    with nogil:
        out[:] = 0
        for i in range(rows):
            if transposed:
                out[i] = dot_double(&entries[i, 0], &y[0], length)
            else:
                add_to_double(&out[0], y[i], &entries[i, 0], length)


def gather_columns(double[:, ::1] out not None, const int64_t[::1] places not None,
                   const real[:, :] matrix not None, const int64_t[::1] columns not None):
    """out[places[k]] = matrix[:, columns[k]]."""
    cdef Py_ssize_t m = matrix.shape[0], count = columns.shape[0], first = 0, i, k
    # A matrix in row order is read in bands, so that whole cache lines are written.
    cdef Py_ssize_t band = m if matrix.strides[0] < matrix.strides[1] else 16
    require(out.shape[1] == m and places.shape[0] == count)
    for k in range(count):
        require(0 <= places[k] < out.shape[0] and 0 <= columns[k] < matrix.shape[1])
    with nogil:
        while first < m:
            for k in range(count):
                for i in range(first, min(first + band, m)):
                    out[places[k], i] = matrix[i, columns[k]]
            first += band


@cython.final
cdef class Columns:
    """The matrix B − QPᵀ, where B is dense or sparse, Q has orthonormal columns and P = BᵀQ.

    This projects the span of Q out of B, and yet keeps B sparse. A vector d is known by its image
    (Bd, Pᵀd), as the Gram matrix is BᵀB − PPᵀ. Column j of B is values[starts[j]:starts[j + 1]], in
    the rows that `indices` names; without indices it is full. The indices are trusted.
    """

    cdef const double[::1] values
    cdef const int64_t[::1] starts, indices
    cdef const double[:, ::1] overlaps
    cdef Py_ssize_t rows, count, rank
    cdef bint full

    def __init__(self, Py_ssize_t rows, const double[::1] values not None, const int64_t[::1] starts not None,
                 const int64_t[::1] indices, const double[:, ::1] overlaps not None):
        self.rows, self.count, self.rank = rows, overlaps.shape[0], overlaps.shape[1]
        self.values, self.starts, self.indices, self.overlaps = values, starts, indices, overlaps
        self.full = indices is None
        require(starts.shape[0] == self.count + 1 and starts[self.count] == values.shape[0])
        require(values.shape[0] == (rows * self.count if self.full else indices.shape[0]))

    cdef inline double dot(self, Py_ssize_t j, const double *image) noexcept nogil:
        cdef double total = 0
        cdef Py_ssize_t i
        if self.full:
            total = dot_double(&self.values[self.starts[j]], image, self.rows)
        else:
            for i in range(self.starts[j], self.starts[j + 1]):
                total += self.values[i] * image[self.indices[i]]
        for i in range(self.rank):
            total -= self.overlaps[j, i] * image[self.rows + i]
        return total

    cdef inline void add(self, Py_ssize_t j, double amount, double *image) noexcept nogil:
        cdef Py_ssize_t i
        if self.full:
            add_to_double(image, amount, &self.values[self.starts[j]], self.rows)
        else:
            for i in range(self.starts[j], self.starts[j + 1]):
                image[self.indices[i]] += amount * self.values[i]
        for i in range(self.rank):
            image[self.rows + i] += amount * self.overlaps[j, i]

    def image(self, const double[::1] d not None):
        """(Bd, Pᵀd), end to end."""
        cdef double[::1] out = np.zeros(self.rows + self.rank)
        cdef Py_ssize_t j
        require(d.shape[0] == self.count)
        with nogil:
            for j in range(self.count):
                if d[j] != 0:
                    self.add(j, d[j], &out[0])
        return out.base


# The rows of the table that describes a subproblem, which has a column for each coordinate.
cdef enum:
    AT_START, AT_GRADIENT, AT_CURVATURE, AT_TOLERANCE, AT_L1, AT_RIDGE, AT_LOWER, AT_UPPER, AT_RADIUS, FIELDS


@cython.final
cdef class CoordinateDescent:
    """Minimises ⟨gradient, d⟩ + ½‖Cd‖² + ½ Σ ridge d² + Σ l1 |u| + Σ radius ‖u_block‖ within bounds.

    Here u = start + d, C is `columns`, and `curvature` is the diagonal of CᵀC plus the ridge. Block b is
    edges[b]:edges[b + 1]. One of a single coordinate has no radius, and is minimised exactly (Friedman,
    Hastie and Tibshirani, 2010). A group has bounds of zero or infinity only.
    """

    cdef Columns columns
    cdef const double[:, ::1] table
    cdef const int64_t[::1] edges
    cdef double[::1] coupling, slopes, moves, before
    cdef double *u
    cdef double *image

    def __init__(self, Columns columns not None, const double[:, ::1] table not None,
                 const int64_t[::1] edges not None):
        require(table.shape[0] == FIELDS and table.shape[1] == columns.count)
        require(edges.shape[0] > 0 and edges[0] == 0 and edges[edges.shape[0] - 1] == columns.count)
        self.columns, self.table, self.edges = columns, table, edges
        self.coupling = np.ones(edges.shape[0] - 1)
        self.slopes, self.moves, self.before = np.empty((3, columns.count))

    def run(self, double[:, ::1] iterates not None, double[::1] image not None):
        """Fill each row of `iterates` by one epoch from the row before, and keep up the image of d.

        Stops early, and returns True, once an epoch has changed no partial derivative by more than its
        tolerance. Either way the last row is the result.
        """
        cdef Py_ssize_t last = iterates.shape[0] - 1, epoch, b
        cdef bint moved = True
        require(iterates.shape[1] == self.columns.count)
        require(image.shape[0] == self.columns.rows + self.columns.rank)
        with nogil:
            self.image = &image[0]
            for epoch in range(1, last + 1):
                for b in range(iterates.shape[1]):
                    iterates[epoch, b] = iterates[epoch - 1, b]
                if not moved:
                    continue
                self.u, moved = &iterates[epoch, 0], False
                for b in range(self.edges.shape[0] - 1):
                    if self.edges[b + 1] - self.edges[b] == 1:
                        moved |= self.update_coordinate(self.edges[b])
                    else:
                        moved |= self.update_group(b, self.edges[b], self.edges[b + 1])
        return not moved

    cdef inline double slope(self, Py_ssize_t j) noexcept nogil:
        cdef double ridge = self.table[AT_RIDGE, j] * (self.u[j] - self.table[AT_START, j])
        return self.table[AT_GRADIENT, j] + ridge + self.columns.dot(j, self.image)

    cdef inline bint move(self, Py_ssize_t j, double value, double curvature) noexcept nogil:
        cdef double change = value - self.u[j]
        if change != 0:
            self.columns.add(j, change, self.image)
            self.u[j] = value
        return curvature * fabs(change) > self.table[AT_TOLERANCE, j]

    cdef inline bint update_coordinate(self, Py_ssize_t j) noexcept nogil:
        cdef double curvature = self.table[AT_CURVATURE, j], l1 = self.table[AT_L1, j], value
        if curvature > 0:
            value = curvature * self.u[j] - self.slope(j)
            value = (value - clipped(value, -l1, l1)) / curvature
        else:  # only the penalty depends on this coordinate
            value = 0 if l1 > 0 else self.u[j]
        return self.move(j, clipped(value, self.table[AT_LOWER, j], self.table[AT_UPPER, j]), curvature)

    cdef bint update_group(self, Py_ssize_t b, Py_ssize_t first, Py_ssize_t last) noexcept nogil:
        """A proximal gradient step in the metric D = coupling × curvature, which evens out the columns.

        With z = D u − slope, thresholded and clipped, the new u is zero if ‖z‖ ≤ radius. Otherwise it is
        ρ z / (ρ D + radius), where its length ρ solves ‖z / (ρ D + radius)‖ = 1. The reciprocal of that
        norm is concave in ρ, so Newton's method climbs to the root from zero (Moré and Sorensen, 1983).
        A step that meets far more curvature than the coupling allows for is taken again, with that one.
        """
        cdef double radius = self.table[AT_RADIUS, first], coupling = self.coupling[b]
        cdef double length = 0, met = 0, diagonal = 0, squares, rate, metric, z
        cdef bint moved = False
        cdef Py_ssize_t j
        cdef int _
        for j in range(first, last):
            self.slopes[j] = self.slope(j)
            z = coupling * self.table[AT_CURVATURE, j] * self.u[j] - self.slopes[j]
            z -= clipped(z, -self.table[AT_L1, j], self.table[AT_L1, j])
            z = clipped(z, self.table[AT_LOWER, j], self.table[AT_UPPER, j])
            self.moves[j] = z if self.table[AT_CURVATURE, j] > 0 else 0
        for _ in range(100):
            squares = rate = 0
            for j in range(first, last):
                metric = coupling * self.table[AT_CURVATURE, j]
                z = self.moves[j] / (length * metric + radius)
                squares += z * z
                rate += z * z * metric / (length * metric + radius)
            if squares <= 1 + 4 * DBL_EPSILON:
                break
            length += (sqrt(squares) - 1) * squares / rate
        for j in range(first, last):
            metric = coupling * self.table[AT_CURVATURE, j]
            z = length * self.moves[j] / (length * metric + radius)
            self.before[j], self.moves[j] = self.u[j], z - self.u[j]
            diagonal += self.table[AT_CURVATURE, j] * self.moves[j] * self.moves[j]
            moved |= self.move(j, z, metric)
        if moved and diagonal > 0:
            for j in range(first, last):
                met += self.moves[j] * (self.slope(j) - self.slopes[j])
            self.coupling[b] = clipped(met / diagonal, coupling, last - first)
        if self.coupling[b] > 1.5 * coupling:  # from 2 on, the objective could rise
            for j in range(first, last):
                self.move(j, self.before[j], 0)
            return self.update_group(b, first, last)
        return moved
