# Gaussian elimination of a symmetric matrix whose first columns are sparse and whose last are not.
#
# One array holds the lower triangle: the head's columns, each with its diagonal first, and then
# the square tail by rows. LAPACK works on the tail.


def fill_counts(const Py_ssize_t[::1] starts, const int[::1] columns, double most):
    """The entries in each column of the factor, from the compressed rows of a lower triangle.

    None if there are more than `most` in all.
    """
    counts = np.ones(starts.shape[0] - 1, dtype=np.intp)
    return counts if _trace_rows(starts, columns, counts, None, 0, most) else None


cdef bint _trace_rows(
    const Py_ssize_t[::1] starts, const int[::1] columns, Py_ssize_t[::1] ends, int[::1] rows,
    Py_ssize_t n_written, double most,
):
    """A row of the factor has the paths up the elimination tree from the row's own entries.

    Each entry advances its column's end, and the first `n_written` columns record its row.
    """
    cdef Py_ssize_t i, j, k, size = starts.shape[0] - 1
    cdef Py_ssize_t[::1] parent = np.full(size, -1, dtype=np.intp)
    cdef Py_ssize_t[::1] last_row = np.arange(size, dtype=np.intp)
    cdef double total = 0
    for i in range(size):
        for k in range(starts[i], starts[i + 1]):
            j = columns[k]
            while j < i and last_row[j] != i:
                if j < n_written:
                    rows[ends[j]] = i
                ends[j] += 1
                total += 1
                last_row[j] = i
                if parent[j] < 0:
                    parent[j] = i
                j = parent[j]
        if total > most:
            return False
    return True


@cython.final
cdef class Elimination:
    """The places of a factor's entries. Its methods trust the sizes of their arguments."""

    cdef Py_ssize_t[::1] starts
    cdef int[::1] rows
    cdef readonly Py_ssize_t n_head, n_tail, tail_start
    cdef readonly object pivots

    def __init__(self, starts, columns, counts, Py_ssize_t n_head):
        self.n_head, self.n_tail = n_head, counts.size - n_head
        ends = np.concatenate([[0], np.cumsum(counts)]).astype(np.intp)
        self.starts, self.pivots, self.tail_start = ends, ends[:n_head], ends[n_head]
        rows = np.empty(self.tail_start, dtype=np.intc)
        rows[self.pivots] = np.arange(n_head)
        self.rows = rows
        _trace_rows(starts, columns, ends + 1, rows, n_head, np.inf)

    cdef inline Py_ssize_t place(self, Py_ssize_t i, Py_ssize_t j, Py_ssize_t k) noexcept nogil:
        """Of the entry (i, j) with i >= j, or -1. In the head it is sought from `k` on."""
        cdef Py_ssize_t middle, end
        if j >= self.n_head:
            return self.tail_start + (i - self.n_head) * self.n_tail + j - self.n_head
        end = self.starts[j + 1]
        while k < end:
            if self.rows[k] == i:
                return k
            middle = (k + end) >> 1
            if self.rows[middle] == i:
                return middle
            if self.rows[middle] < i:
                k = middle + 1
            else:
                k, end = k + 1, middle
        return -1

    cdef inline Py_ssize_t either_way(self, Py_ssize_t i, Py_ssize_t j) noexcept nogil:
        return self.place(max(i, j), min(i, j), self.starts[min(i, j)])

    def places(self, const int[::1] rows, const int[::1] columns):
        cdef Py_ssize_t k
        result = np.empty(rows.shape[0], dtype=np.intp)
        cdef Py_ssize_t[::1] out = result
        for k in range(rows.shape[0]):
            out[k] = self.either_way(rows[k], columns[k])
        return result

    def add_rows(
        self, const int[:, ::1] positions, const double[:, ::1] values, const int[::1] kinds,
        const double[:, :, ::1] weights, double[::1] entries,
    ):
        """Add each row's outer product. A pair of its values has the weight of their two kinds."""
        cdef Py_ssize_t i, j, k, at
        for i in range(positions.shape[0]):
            for j in range(positions.shape[1]):
                for k in range(j + 1):
                    at = self.either_way(positions[i, j], positions[i, k])
                    if at < 0:
                        raise ValueError("a row links two unknowns that the pattern keeps apart")
                    entries[at] += weights[i, kinds[j], kinds[k]] * values[i, j] * values[i, k]

    def times_rows(
        self, const int[:, ::1] positions, const double[:, ::1] values, const int[::1] kinds,
        const double[::1] entries, double[:, :, ::1] out,
    ):
        """Add to out[i, kind, j] the matrix times the row's values of that kind, at its j-th
        position. An entry that is not stored gives NaN."""
        cdef Py_ssize_t i, j, k, at
        cdef double entry, unknown = np.nan
        with nogil:
            for i in range(positions.shape[0]):
                for j in range(positions.shape[1]):
                    for k in range(j + 1):
                        at = self.either_way(positions[i, j], positions[i, k])
                        entry = unknown if at < 0 else entries[at]
                        out[i, kinds[k], j] += entry * values[i, k]
                        if k < j:
                            out[i, kinds[j], k] += entry * values[i, j]

    def eliminate(self, double[::1] entries):
        """Turn the head into L and D of L D L', and the tail into what the head leaves of it."""
        cdef Py_ssize_t j, a, b, at, column, end
        cdef double ratio
        with nogil:
            for j in range(self.n_head):
                end = self.starts[j + 1]
                for a in range(self.starts[j] + 1, end):
                    column, ratio = self.rows[a], entries[a] / entries[self.starts[j]]
                    at = self.starts[column] - 1
                    for b in range(a, end):
                        at = self.place(self.rows[b], column, at + 1)
                        entries[at] -= ratio * entries[b]
                    entries[a] = ratio

    def invert(self, const double[::1] factor, double[::1] inverse):
        """Takahashi's recursion. `inverse` comes with its tail, and zeros in its head."""
        cdef Py_ssize_t j, a, b, at, column, first, end
        cdef double total
        with nogil:
            for j in range(self.n_head - 1, -1, -1):
                first, end = self.starts[j], self.starts[j + 1]
                for a in range(first + 1, end):
                    column = self.rows[a]
                    at = self.place(column, column, self.starts[column])
                    total = inverse[at] * factor[a]
                    for b in range(a + 1, end):
                        at = self.place(self.rows[b], column, at + 1)
                        total += inverse[at] * factor[b]
                        inverse[b] -= inverse[at] * factor[a]
                    inverse[a] -= total
                total = 1 / factor[first]
                for a in range(first + 1, end):
                    total -= inverse[a] * factor[a]
                inverse[first] = total

    def forward(self, const double[::1] factor, double[:, ::1] columns):
        """Multiply by the inverse of the head's L, in place."""
        cdef Py_ssize_t j, a, k
        with nogil:
            for j in range(self.n_head):
                for a in range(self.starts[j] + 1, self.starts[j + 1]):
                    for k in range(columns.shape[1]):
                        columns[self.rows[a], k] -= factor[a] * columns[j, k]

    def backward(self, const double[::1] factor, double[:, ::1] columns):
        """The same with its transpose."""
        cdef Py_ssize_t j, a, k
        with nogil:
            for j in range(self.n_head - 1, -1, -1):
                for a in range(self.starts[j] + 1, self.starts[j + 1]):
                    for k in range(columns.shape[1]):
                        columns[j, k] -= factor[a] * columns[self.rows[a], k]
