# The arguments of one call, and running it over its rows.

cdef enum:
    ROWS_BETWEEN_SIGNALS = 131072  # well under a second of work, so Ctrl-C is prompt


cdef struct Column:
    const double* data
    Py_ssize_t step  # 0 repeats one value


cdef struct Job:
    Py_ssize_t n
    Column centre
    Column mean
    Column nu
    Column r  # of the COM-type negative binomial alone
    Column lower
    Column upper
    double first  # the distribution is truncated to first..last
    double last
    bint by_mean
    bint derivatives
    bint only_total  # no moments are needed
    Table* table
    Rates* rates
    const uint64_t* seeds
    double* out


# The last distribution solved, which the next row often shares.
cdef struct Solved:
    double centre
    double mean
    double nu
    Status status
    Dist dist
    Moments moments


cdef inline double at(Column column, Py_ssize_t i) noexcept nogil:
    return column.data[i * column.step]


cdef inline bint is_count(double x) noexcept nogil:
    return 0 <= x < EXACT_INTEGERS and x == <double><int64_t>x or EXACT_INTEGERS <= x < INFINITY


cdef Column column_of(const double[::1] values, Py_ssize_t* n) except *:
    if values.shape[0] == 1:
        return Column(&values[0], 0)
    if n[0] != 1 and n[0] != values.shape[0]:
        raise ValueError(f"arrays of lengths {n[0]} and {values.shape[0]} do not broadcast")
    n[0] = values.shape[0]
    if n[0] == 0:
        return Column(NULL, 1)
    return Column(&values[0], 1)


cdef Job new_job(centre, mean, nu, lower, upper) except *:
    """Point at the arrays, which the caller keeps alive."""
    cdef Job job
    job.n, job.by_mean, job.derivatives, job.table = 1, mean is not None, False, NULL
    job.first, job.last, job.rates, job.only_total = 0.0, INFINITY, NULL, False
    job.centre = column_of(centre, &job.n)
    job.mean = column_of(mean, &job.n) if job.by_mean else job.centre
    job.nu = column_of(nu, &job.n)
    job.lower = column_of(lower, &job.n)
    job.upper = column_of(upper, &job.n)
    return job


cdef int run(ChunkFunction work, Job* job, double[:, ::1] out) except -1:
    cdef Py_ssize_t start
    for start in range(0, job.n, ROWS_BETWEEN_SIGNALS):
        job.out = &out[0, 0]
        with nogil:
            run_chunks(work, job, start, min(job.n, start + ROWS_BETWEEN_SIGNALS))
        PyErr_CheckSignals()
    return 0


cdef bint may_tabulate(const Job* job) noexcept:
    """Past nu = 1000 a distribution is a staircase in its centre, and nu magnifies any error."""
    return (
        job.centre.step and not job.nu.step and job.lower.step == job.upper.step
        and 0 <= at(job.nu, 0) <= 1000
    )


cdef bint repays_table(const Job* job) noexcept:
    """Neighbours with one centre share a solved distribution, so they count once."""
    cdef Py_ssize_t i, runs = 1
    for i in range(1, job.n):
        runs += job.centre.data[i] != job.centre.data[i - 1]
        if runs >= 8 * ROWS_PER_PANEL:
            return True
    return False


cdef inline int panel_of_row(const Job* job, Py_ssize_t i) noexcept nogil:
    """Or -1, where the table lacks it or the count is not exact."""
    cdef int cell = cell_of(job.table, at(job.centre, i))
    cdef double x = at(job.lower, i)
    return job.table.panel_of[cell] if cell >= 0 and x == at(job.upper, i) and is_count(x) else -1


cdef object seeded(Job* job, Py_ssize_t size, rng):
    """Make it a job of `size` draws, and return the seeds of its chunks."""
    if job.n != 1 and job.n != size:
        raise ValueError(f"cannot make {size} draws from {job.n} dists")
    job.n = size
    return rng.integers(2**64, size=3 * (size // CHUNK + 1), dtype=np.uint64)


cdef object checked_draws(out):
    """A row that has no draw holds minus its status."""
    draws = out[0].view(np.int64)
    if draws.size and draws.min() < 0:
        row = np.argmax(draws < 0)
        cause = "its parameters are missing or invalid"
        if draws[row] == -<int>DIVERGENT:
            cause = "its counts are too large for int64 (9.2e18)"
        raise ValueError(f"cannot draw from dist {row}: {cause}")
    return draws


cdef inline Solved nothing_solved() noexcept nogil:
    cdef Solved solved
    memset(&solved, 0, sizeof(solved))
    solved.centre = NAN
    return solved


cdef inline void solve_row(const Job* job, Py_ssize_t i, Solved* last) noexcept nogil:
    cdef double centre = at(job.centre, i), mean = at(job.mean, i), nu = at(job.nu, i)
    if centre != last.centre or nu != last.nu or mean != last.mean:
        last.centre, last.mean, last.nu = centre, mean, nu
        last.status = resolve(
            centre, mean, nu, job.by_mean, job.only_total, &last.dist, &last.moments
        )
