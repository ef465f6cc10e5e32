# Parallel-beam projection. See `ps_radon` in loops.h.

from loops cimport ps_radon


def radon(images not None, projections not None, const double[:, ::1] geometry not None, bint adjoint):
    """Write the projections (plane, angle, detector) of images (plane, row, column), or the adjoint."""
    cdef ps_radon job
    cdef Py_ssize_t itemsize = images.itemsize, k
    job.planes, job.rows, job.columns = images.shape
    job.angles, job.detectors, job.adjoint = geometry.shape[0], projections.shape[2], adjoint
    require(images.size > 0 and projections.size > 0 and geometry.shape[1] == 3)
    for k in range(job.angles):
        require(0.7 < abs(geometry[k, 2]) <= 1)
    cdef void *pixels = address(images, images.size, itemsize, adjoint)
    cdef void *rays = address(projections, job.planes * job.angles * job.detectors, itemsize, not adjoint)
    job.geometry = &geometry[0, 0]
    job.source = rays if adjoint else pixels
    job.out = pixels if adjoint else rays
    with nogil:
        allocated(ps_loops_for(itemsize).radon(&job))
