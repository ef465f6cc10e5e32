# One level of a wavelet transform. See `ps_wavelet_level` in loops.h.

from loops cimport ps_wavelet_level

cdef enum:
    MAX_TAPS = 4096  # the terms of a sum are listed on the stack


cdef int place_band(ps_wavelet_level *job, int k, band, Py_ssize_t itemsize, bint writable) except -1:
    """A band may be a corner of a larger array."""
    cdef Py_buffer view
    cdef bint decimated = job.dilation == 0
    PyObject_GetBuffer(band, &view, PyBUF_STRIDES | PyBUF_FORMAT | writable * PyBUF_WRITABLE)
    try:
        require(view.ndim == 3 and not strcmp(view.format, b"f" if itemsize == 4 else b"d"))
        require(view.shape[0] == job.planes and view.shape[1] << (decimated and job.down) == job.rows)
        require(view.shape[2] << (decimated and job.across) == job.columns)
        require(view.shape[2] == 1 or view.strides[2] == itemsize)
        job.plane_strides[k], job.row_strides[k] = view.strides[0] // itemsize, view.strides[1] // itemsize
        job.bands[k] = view.buf
        return 0
    finally:
        PyBuffer_Release(&view)


def wavelet_level(image not None, bands not None, taps not None, bint down, bint across, *,
                  Py_ssize_t dilation=0, bint adjoint=False, bint adds=False, thresholds=None,
                  states=None, tuple update=None):
    """Analyse planes into two or four bands, or with `adjoint` the reverse. Returns the splits' sums.

    `thresholds` and `states` have an entry for each band; a state may be None.
    """
    cdef ps_wavelet_level job
    cdef Py_ssize_t itemsize = image.itemsize, k, place
    cdef double sums[PS_SUMS]
    memset(&job, 0, sizeof(job))
    job.planes, job.rows, job.columns = image.shape
    job.down, job.across, job.dilation, job.adds, job.length = down, across, dilation, adds, taps.size // 2
    require(image.size > 0 and dilation >= 0 and (down or across) and len(bands) == 1 << down + across)
    require(0 < job.length <= MAX_TAPS and job.length % 2 == 0)
    job.image = address(image, image.size, itemsize, adjoint)
    job.taps = address(taps, 2 * job.length, itemsize)
    for k in range(len(bands)):
        place = k if across else 2 * k
        place_band(&job, place, bands[k], itemsize, not adjoint)
        job.thresholds[place] = 0 if thresholds is None else thresholds[k]
        job.s[place] = NULL if states is None else address(states[k], image.size, itemsize, True)
    if states is not None:
        job.split = split_parameters(update)
    with nogil:
        allocated(ps_loops_for(itemsize).wavelet_level(&job, adjoint, sums))
    return sums[0], sums[1], sums[2], sums[3]
