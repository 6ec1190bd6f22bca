# From the derivatives of rows in their predictors to those of the sum in the coefficients.
#
# A small fit makes thousands of these products, each quicker than a call from Python.

cdef double ONE = 1.0


cdef class Columns:
    """The covariates of a predictor, whose coefficients begin at `start`. None is a constant."""

    cdef readonly object values
    cdef readonly Py_ssize_t start, width
    cdef Py_ssize_t n
    cdef Matrix matrix
    cdef bint is_narrow, is_sparse

    def __init__(self, values, Py_ssize_t start):
        self.values, self.start = values, start
        self.n, self.width = (-1, 1) if values is None else values.shape
        self.is_sparse = hasattr(values, "positions")
        self.is_narrow = self.width <= MOST_HELD and not self.is_sparse
        if values is None:
            self.matrix = Matrix(<const char*>&ONE, 1, 0, 0)
        elif self.is_narrow and self.n and self.width:
            self.values = np.asarray(values, dtype=float)
            self.matrix = matrix_of(self.values)
        else:
            self.is_narrow = False

    def __reduce__(self):
        return Columns, (self.values, self.start)


cdef Columns CONSTANT = Columns(None, 0)


cdef class Factor:
    """A value for each of n rows, or one for all."""

    cdef object values
    cdef double value
    cdef Matrix matrix

    def __init__(self, values, Py_ssize_t n):
        cdef const double[:] view
        if not isinstance(values, float):
            values = np.asarray(values, dtype=float)
        self.values = values
        if isinstance(values, float) or values.size == 1:
            self.value = values if isinstance(values, float) else values.item()
            self.matrix = Matrix(<const char*>&self.value, 1, 0, 0)
            return
        view = values
        if view.shape[0] != n:
            raise ValueError(f"{view.shape[0]} values do not suit {n} rows")
        if n:
            self.matrix = Matrix(<const char*>&view[0], 1, view.strides[0], 0)


cdef int add_block(
    Columns left, Columns right, tuple factors, Py_ssize_t n, double[:, ::1] out
) except -1:
    """Add left' diag(product of the factors) right to its place in `out`."""
    cdef Product job
    cdef Factor factor
    if (
        left.n != -1 and left.n != n or right.n != -1 and right.n != n
        or left.start + left.width > out.shape[0] or right.start + right.width > out.shape[1]
    ):
        raise ValueError("the shapes do not suit this product")
    # A wide design leaves its plain sums to numpy as well, so that two thread pools do not compete.
    is_plain_sum = left.values is None and right.values is None and out.shape[0] > 2 * MOST_HELD
    if left.is_narrow and right.is_narrow and not is_plain_sum:
        job.tall, job.other, job.n, job.n_factors = left.matrix, right.matrix, n, 0
        for factor in factors:
            job.factors[job.n_factors] = factor.matrix
            job.n_factors += 1
        return add_product(&job, &out[left.start, right.start], out.shape[1], 1)
    weights = np.ones(n)
    for factor in factors:
        weights *= factor.values
    if is_plain_sum:
        block = weights.sum()
    elif left.is_sparse:
        block = left.values.cross(weights, right.values)
    elif right.is_sparse:
        block = right.values.cross(weights, left.values).T
    elif left.values is None or right.values is None:
        block = weights @ (right.values if left.values is None else left.values)
    else:
        block = (left.values.T * weights) @ right.values
    corner = np.asarray(out)[left.start:, right.start:]
    corner[:left.width, :right.width] += block.reshape(left.width, right.width)
    return 0


cdef class Sums:
    """A gradient and a Hessian in `size` coefficients, to which rows are added."""

    cdef readonly object gradient
    cdef object same, different  # blocks of one predictor, and one of each two mirrored ones
    cdef double[:, ::1] gradient_view, same_view, different_view

    def __init__(self, Py_ssize_t size):
        self.gradient = np.zeros(size)
        self.gradient_view = self.gradient[:, None]
        self.same_view = self.same = np.zeros((size, size))
        self.different_view = self.different = np.zeros((size, size))

    @property
    def hessian(self):
        return self.same + (self.different + self.different.T)

    cdef int add_pair(self, Columns left, Columns right, tuple factors, Py_ssize_t n) except -1:
        if left is right:
            return add_block(left, right, factors, n, self.same_view)
        return add_block(left, right, factors, n, self.different_view)

    def add(self, dict columns, dict slopes, dict curvatures, weights, Py_ssize_t n):
        """Add n weighted rows, with these derivatives in the predictors that `columns` names."""
        cdef tuple shared = () if weights is None else (Factor(weights, n),)
        for name, slope in slopes.items():
            add_block(columns[name], CONSTANT, (Factor(slope, n), *shared), n, self.gradient_view)
        for (a, b), curvature in curvatures.items():
            self.add_pair(columns[a], columns[b], (Factor(curvature, n), *shared), n)

    def add_spread(self, list scores, const double[:, :] shares, const double[:] weights):
        """Add to the Hessian each row's weighted covariance of a score that depends on its class.

        `shares` has the classes' probabilities, by classes and rows. `scores` has for each class
        some pairs (Columns, slope): in that class the score is their product, and otherwise 0.
        """
        cdef Py_ssize_t i, j, k, other, n = weights.shape[0]
        cdef Py_ssize_t step = shares.shape[1] > 1
        if shares.shape[0] != len(scores) or shares.shape[1] not in (1, n):
            raise ValueError("the shapes do not suit this product")
        values = np.empty(n)
        cdef double[::1] spread = values
        cdef list parts = [[(part, Factor(slope, n)) for part, slope in own] for own in scores]
        for j in range(len(parts)):
            for k in range(j, len(parts)):
                for i in range(n):
                    spread[i] = 0.0 if j == k else -shares[k, i * step]
                for other in range(len(parts) if j == k else 0):  # 1 - share would cancel
                    for i in range(n if other != j else 0):
                        spread[i] += shares[other, i * step]
                for i in range(n):
                    spread[i] *= shares[j, i * step] * weights[i]
                factor = Factor(values, n)
                for i, (left, left_slope) in enumerate(parts[j]):
                    for right, right_slope in parts[k][i if j == k else 0:]:
                        self.add_pair(left, right, (factor, left_slope, right_slope), n)
