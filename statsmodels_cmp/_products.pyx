# cython: language_level=3, cdivision=True, initializedcheck=False
"""Products of tall, narrow matrices.

BLAS is slow on these shapes, its threads compete with the kernel's, and its sums change with
their number. Here each chunk of rows is summed alone and the chunks are added in order.
"""

import numpy as np

from libc.stdlib cimport free, malloc
from libc.string cimport memset


cdef extern from "_kernel/threads.h" nogil:
    enum:
        CHUNK

    ctypedef void (*ChunkFunction)(void*, Py_ssize_t, Py_ssize_t) noexcept nogil
    void watch_for_fork()
    void run_chunks(ChunkFunction, void*, Py_ssize_t, Py_ssize_t)


cdef extern from *:
    """
    /* Eight running sums, which a compiler can keep in vectors without reordering any. */
    static inline double chunk_dot(const double *a, const double *b, ptrdiff_t length)
    {
        double s[8] = {0.0};
        for (ptrdiff_t i = 0; i < length; i += 8)
            for (int l = 0; l < 8; l++)
                s[l] += a[i + l] * b[i + l];
        return ((s[0] + s[4]) + (s[2] + s[6])) + ((s[1] + s[5]) + (s[3] + s[7]));
    }
    """
    double chunk_dot(const double*, const double*, Py_ssize_t) nogil


cdef enum:
    MOST_HELD = 24

NARROW = MOST_HELD


cdef struct Matrix:
    const char* data
    Py_ssize_t width
    Py_ssize_t row_stride
    Py_ssize_t column_stride


cdef struct Product:
    Matrix tall
    Matrix other
    Matrix factors[3]  # columns, whose product is the weights
    int n_factors
    Py_ssize_t n
    double* out


cdef Matrix matrix_of(const double[:, :] values) except *:
    return Matrix(<const char*>&values[0, 0], values.shape[1], values.strides[0], values.strides[1])


cdef inline double entry(const Matrix* m, Py_ssize_t i, Py_ssize_t j) noexcept nogil:
    return (<const double*>(m.data + i * m.row_stride + j * m.column_stride))[0]


cdef inline Py_ssize_t padded(Py_ssize_t length) noexcept nogil:
    return (length + 7) // 8 * 8


cdef inline const double* column(
    const Matrix* m, Py_ssize_t j, Py_ssize_t start, Py_ssize_t stop, double* spare
) noexcept nogil:
    """A chunk of one column: in place, or copied to `spare` and padded with zeros."""
    cdef Py_ssize_t i, length = stop - start
    if m.row_stride == sizeof(double) and length == padded(length):
        return <const double*>(m.data + j * m.column_stride) + start
    for i in range(length):
        spare[i] = entry(m, start + i, j)
    for i in range(length, padded(length)):
        spare[i] = 0.0
    return spare


cdef void cross_chunk(void* data, Py_ssize_t start, Py_ssize_t stop) noexcept nogil:
    cdef Product* job = <Product*>data
    cdef double held[MOST_HELD][CHUNK]
    cdef double spare[CHUNK]
    cdef double product[CHUNK]
    cdef const double* weights = column(&job.factors[0], 0, start, stop, product)
    cdef const double* values
    cdef Py_ssize_t i, j, k, width = job.other.width, length = padded(stop - start)
    cdef double* out = job.out + (start // CHUNK) * job.tall.width * width
    cdef bint symmetric = job.tall.data == job.other.data and job.tall.width == width and (
        job.tall.row_stride == job.other.row_stride
        and job.tall.column_stride == job.other.column_stride
    )
    for k in range(1, job.n_factors):
        values = column(&job.factors[k], 0, start, stop, spare)
        for i in range(length):
            product[i] = weights[i] * values[i]
        weights = product
    for k in range(width):
        values = column(&job.other, k, start, stop, spare)
        for i in range(length):
            held[k][i] = weights[i] * values[i]
    for j in range(job.tall.width):
        values = column(&job.tall, j, start, stop, spare)
        for k in range(width):
            if symmetric and k < j:
                out[j * width + k] = out[k * width + j]
            else:
                out[j * width + k] = chunk_dot(values, held[k], length)


cdef int add_product(Product* job, double* out, Py_ssize_t down, Py_ssize_t across) except -1:
    """Add entry (j, k) to out[j * down + k * across]."""
    cdef Py_ssize_t j, k, chunk, chunks = (job.n + CHUNK - 1) // CHUNK
    cdef Py_ssize_t width = job.other.width, size = job.tall.width * width
    if not chunks * size:
        return 0
    job.out = <double*>malloc(chunks * size * sizeof(double))
    if job.out == NULL:
        raise MemoryError
    with nogil:
        run_chunks(cross_chunk, job, 0, job.n)
        for chunk in range(1, chunks):
            for k in range(size):
                job.out[k] += job.out[chunk * size + k]
        for j in range(job.tall.width):
            for k in range(width):
                out[j * down + k * across] += job.out[j * width + k]
    free(job.out)
    return 0


def cross(const double[:, :] left, const double[:, :] weights, const double[:, :] right):
    """left' diag(weights) right, for at least one row and at most NARROW columns on the right."""
    cdef Product job
    job.n = left.shape[0]
    if not (0 < job.n == weights.shape[0] == right.shape[0] and right.shape[1] <= MOST_HELD):
        raise ValueError("the shapes do not suit this product")
    result = np.zeros((left.shape[1], right.shape[1]))
    cdef double[:, ::1] view = result
    job.tall, job.other = matrix_of(left), matrix_of(right)
    job.factors[0], job.n_factors = matrix_of(weights), 1
    add_product(&job, &view[0, 0], right.shape[1], 1)
    return result


cdef void times_chunk(void* data, Py_ssize_t start, Py_ssize_t stop) noexcept nogil:
    cdef Product* job = <Product*>data
    cdef double spare[CHUNK]
    cdef const double* values
    cdef double* out
    cdef double factor
    cdef Py_ssize_t i, j, k
    for k in range(job.other.width):
        memset(job.out + k * job.n + start, 0, (stop - start) * sizeof(double))
    for j in range(job.tall.width):
        values = column(&job.tall, j, start, stop, spare)
        for k in range(job.other.width):
            out, factor = job.out + k * job.n + start, entry(&job.other, j, k)
            for i in range(stop - start):
                out[i] += factor * values[i]


def times(const double[:, :] tall, const double[:, :] small):
    """(tall @ small)', for a matrix with at least one row."""
    if not (tall.shape[0] > 0 and 0 < tall.shape[1] == small.shape[0] and small.shape[1] > 0):
        raise ValueError("the shapes do not suit this product")
    result = np.empty((small.shape[1], tall.shape[0]))
    cdef double[:, ::1] view = result
    cdef Product job
    job.tall, job.other = matrix_of(tall), matrix_of(small)
    job.n, job.out = tall.shape[0], &view[0, 0]
    with nogil:
        run_chunks(times_chunk, &job, 0, job.n)
    return result


include "_kernel/derivatives.pxi"
include "_kernel/sparse.pxi"
include "_kernel/elimination.pxi"

watch_for_fork()
