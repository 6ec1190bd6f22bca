# Products of a matrix that stores a few entries in each row: their columns and their values.
#
# `SparseMatrix` checks the positions once, so that these loops need not.

cimport cython


@cython.boundscheck(False)
@cython.wraparound(False)
def sparse_times(const int[:, ::1] positions, const double[:, ::1] values, const double[::1] by):
    """The matrix times a vector."""
    cdef Py_ssize_t i, j
    cdef double total
    result = np.empty(positions.shape[0])
    cdef double[::1] out = result
    with nogil:
        for i in range(positions.shape[0]):
            total = 0.0
            for j in range(positions.shape[1]):
                total += values[i, j] * by[positions[i, j]]
            out[i] = total
    return result


@cython.boundscheck(False)
@cython.wraparound(False)
def add_sparse_cross(
    const int[:, ::1] positions,
    const double[:, ::1] values,
    const double[:] weights,
    const int[:, ::1] other_positions,
    const double[:, ::1] other_values,
    bint half,
    double[:, ::1] out,
):
    """Add X' diag(weights) Z to `out`. With `half`, Z is X and out + out' is that product."""
    cdef Py_ssize_t i, j, k
    cdef double weighted
    cdef double* line
    with nogil:
        for i in range(positions.shape[0]):
            for j in range(positions.shape[1]):
                weighted, line = weights[i] * values[i, j], &out[positions[i, j], 0]
                if half:
                    line[positions[i, j]] += 0.5 * weighted * values[i, j]
                for k in range(j + 1 if half else 0, other_positions.shape[1]):
                    line[other_positions[i, k]] += weighted * other_values[i, k]


@cython.boundscheck(False)
@cython.wraparound(False)
def add_sparse_sums(
    const int[:, ::1] positions, const double[:, ::1] values, const double[:] weights,
    double[::1] out,
):
    """Add X' weights to `out`."""
    cdef Py_ssize_t i, j
    with nogil:
        for i in range(positions.shape[0]):
            for j in range(positions.shape[1]):
                out[positions[i, j]] += weights[i] * values[i, j]


@cython.boundscheck(False)
@cython.wraparound(False)
def add_sandwich_times(
    const int[::1] starts, const int[::1] columns, const double[::1] values,
    const double[::1] weights, const double[::1] by, double[::1] out,
):
    """Add B' diag(weights) B times a vector to `out`, in one pass over B's compressed rows."""
    cdef Py_ssize_t i, k
    cdef double total
    with nogil:
        for i in range(weights.shape[0]):
            total = 0.0
            for k in range(starts[i], starts[i + 1]):
                total += values[k] * by[columns[k]]
            total *= weights[i]
            for k in range(starts[i], starts[i + 1]):
                out[columns[k]] += values[k] * total
