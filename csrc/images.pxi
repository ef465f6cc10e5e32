# Convolution, Haar shrinkage and the fused deblurring and denoising passes.

from libc.stdint cimport int64_t

from loops cimport PS_MAX_HAAR_LEVELS, PS_TABLE_PADDING, ps_blur_pass, ps_denoise_pass, ps_filter, ps_haar

MAX_HAAR_LEVELS = PS_MAX_HAAR_LEVELS
TABLE_PADDING = PS_TABLE_PADDING


def correlate(real[:, :, ::1] out not None, const real[:, :, ::1] x not None,
              const real[:, :, ::1] taps not None, tuple sources not None):
    """out[i] = sum over k of taps[k] x[sources[i + k]], axis by axis. A source of -1 reads zero."""
    cdef ps_filter job
    cdef const int64_t[::1] source
    cdef int axis
    cdef Py_ssize_t i
    require(len(sources) == 3)
    for axis in range(3):
        source = sources[axis]
        require(source.shape[0] == out.shape[axis] + taps.shape[axis] - 1)
        for i in range(source.shape[0]):
            require(-1 <= source[i] < x.shape[axis])
        job.in_shape[axis], job.out_shape[axis] = x.shape[axis], out.shape[axis]
        job.tap_shape[axis], job.source[axis] = taps.shape[axis], &source[0]
    job.input, job.taps, job.out = &x[0, 0, 0], &taps[0, 0, 0], &out[0, 0, 0]
    with nogil:
        allocated(ps_loops_for(sizeof(real)).filter(&job))


cdef ps_haar haar_thresholds(tuple shrink, Py_ssize_t rows, Py_ssize_t columns) except *:
    cdef ps_haar haar
    haar.levels, haar.detail, haar.coarse = shrink
    require(0 <= haar.levels <= PS_MAX_HAAR_LEVELS)
    require(rows % (1 << haar.levels) == 0 and columns % (1 << haar.levels) == 0)
    return haar


def haar_shrink(real[:, ::1] out not None, const real[:, ::1] x not None, tuple shrink not None):
    """out = W' soft(W x), where shrink is (levels, threshold of the details, threshold of the rest)."""
    cdef ps_haar haar = haar_thresholds(shrink, x.shape[0], x.shape[1])
    require(out.shape[0] == x.shape[0] and out.shape[1] == x.shape[1])
    with nogil:
        allocated(loops(&x[0, 0]).haar_shrink(&out[0, 0], &x[0, 0], x.shape[0], x.shape[1], &haar))


def blur_pass(real[::1] out not None, const real[:, ::1] vertical not None,
              const real[:, ::1] horizontal not None, Py_ssize_t edge, double a, const real[::1] x not None,
              double b, const real[::1] other not None, const real[::1] target, double step, tuple shrink):
    """The pass that `ps_blur_pass` in loops.h describes, on flattened images. Returns its sums."""
    cdef ps_blur_pass job
    cdef ps_haar haar
    cdef double sums[PS_SUMS]
    job.rows, job.columns = vertical.shape[1] - PS_TABLE_PADDING, horizontal.shape[1] - PS_TABLE_PADDING
    job.row_radius, job.column_radius = vertical.shape[0] // 2, horizontal.shape[0] // 2
    require(job.rows > 0 and job.columns > 0 and out.shape[0] == job.rows * job.columns)
    require(vertical.shape[0] % 2 == 1 and horizontal.shape[0] % 2 == 1)
    job.vertical, job.horizontal, job.edge = &vertical[0, 0], &horizontal[0, 0], edge
    job.x, job.other = start(x, out.shape[0]), start(other, out.shape[0])
    job.target, job.out = start(target, out.shape[0]), &out[0]
    job.a, job.b, job.step, job.shrink = a, b, step, NULL
    require(job.out != job.x and job.out != job.other)
    if shrink is not None:
        require(target is not None)
        haar = haar_thresholds(shrink, job.rows, job.columns)
        job.shrink = &haar
    with nogil:
        allocated(ps_loops_for(sizeof(real)).blur_pass(&job, sums))
    return sums[0], sums[1], sums[2], sums[3]


def denoise_pass(real[::1] out not None, const real[::1] x not None, const real[::1] previous not None,
                 const real[:, :, ::1] data not None, double inertia, double step, double radius):
    """The pass that `ps_denoise_pass` in loops.h describes, on flattened fields. Returns its sums."""
    cdef ps_denoise_pass job
    cdef double sums[PS_SUMS]
    job.channels, job.rows, job.columns = data.shape[0], data.shape[1], data.shape[2]
    require(0 < out.shape[0] == 2 * job.channels * job.rows * job.columns)
    job.x, job.previous = start(x, out.shape[0]), start(previous, out.shape[0])
    job.data, job.out = &data[0, 0, 0], &out[0]
    job.inertia, job.step, job.radius = inertia, step, radius
    require(job.out != job.x and job.out != job.previous)
    with nogil:
        allocated(ps_loops_for(sizeof(real)).denoise_pass(&job, sums))
    return sums[0], sums[1], sums[2], sums[3]
