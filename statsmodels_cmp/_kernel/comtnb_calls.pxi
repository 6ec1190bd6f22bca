# The calls for arrays of COM-type negative binomials, each given by its mean, nu and r.

cdef Job sized_job(log_mean, mean, nu, r, lower, upper) except *:
    cdef Job job = new_job(log_mean, mean, nu, lower, upper)
    job.r = column_of(r, &job.n)
    return job


cdef inline bint is_one_size(Column r) noexcept:
    return not r.step and 1e-30 <= at(r, 0) <= 1e30


cdef void sized_rows(void* data, Py_ssize_t start, Py_ssize_t stop) noexcept nogil:
    cdef Job* job = <Job*>data
    cdef Table* table = job.table
    cdef Workspace work
    cdef Profile profile
    cdef const double* powers
    cdef double place
    cdef Py_ssize_t i
    cdef int panel
    clear(&work)
    for i in range(start, stop):
        panel = panel_of_row(job, i) if table != NULL else -1
        if panel < 0:
            write_sized_row(job, i, &work)
            continue
        powers = table.coefficients[panel]
        place = (at(job.centre, i) - table.middle[panel]) * table.inverse_radius[panel]
        loops.interpolate(1, &powers, &place, <double*>&profile)
        write_count(
            Output(job.out + i, job.n, job.derivatives), &(<Panels*>table.more).anchors[panel],
            &profile, at(job.mean, i), at(job.lower, i),
        )


def comtnb_log_prob(log_mean, mean, nu, r, lower, upper, bint derivatives):
    """log P(lower <= Y <= upper) in row 0.

    With ``derivatives``, nine more rows hold the slopes in (log mean, log nu, log r), and then the
    upper triangle of the Hessian.
    """
    cdef Job job = sized_job(log_mean, mean, nu, r, lower, upper)
    cdef Panels* panels = NULL
    out = np.empty((10 if derivatives else 1, job.n))
    job.derivatives = derivatives
    try:
        if job.n >= 2 * ROWS_PER_PANEL and may_tabulate(&job) and is_one_size(job.r):
            job.table, panels = <Table*>malloc(sizeof(Table)), <Panels*>malloc(sizeof(Panels))
            if job.table == NULL or panels == NULL:
                raise MemoryError
            job.table.fit_panel, job.table.more = fit_sized_panel, panels
            with nogil:
                fill_size(&panels.work.size, at(job.r, 0))
                build_table(job.table, job.centre.data, job.n, at(job.nu, 0), True)
        run(sized_rows, &job, out)
    finally:
        free(job.table)
        free(panels)
    return out


COMTNB_DESCRIPTION = ("log_lam", "mean", "var", "third", "fourth", "nn", "nr", "rr")


cdef void describe_sized_rows(void* data, Py_ssize_t start, Py_ssize_t stop) noexcept nogil:
    cdef Job* job = <Job*>data
    cdef Workspace work
    cdef Cumulants c
    cdef Profile* p = &work.profile
    cdef double lower, upper, z
    cdef double* out
    cdef Py_ssize_t i, k, n = job.n
    clear(&work)
    for i in range(start, stop):
        solve_sized_row(job, i, &work)
        out = job.out + i
        lower, upper = larger(ceil(at(job.lower, i)), 0.0), floor(at(job.upper, i))
        if not (
            work.status == SOLVED and lower <= upper and lower < INFINITY
            and lay_out(&work.rule, &work.anchor, p.tilt, lower, upper)
        ):
            for k in range(8):
                out[k * n] = INFINITY if work.status == DIVERGENT else NAN
            continue
        c = weigh_rule(&work.rule, p.tilt)
        out[0] = p.tilt - work.anchor.lean + work.anchor.nu * log_successor(work.anchor.base)
        out[n], out[2 * n], out[3 * n], out[4 * n] = work.anchor.base + c.shift, c.var, c.third, 0.0
        for k in range(work.rule.count):
            z = work.rule.d[k] - c.shift
            out[4 * n] += work.rule.chance[k] * (z * z) * (z * z)
        out[5 * n], out[6 * n], out[7 * n] = p.nn, p.nr, p.rr - mean_term(&work.rule).bend


def comtnb_describe(log_mean, mean, nu, r, lower, upper):
    """The rows of COMTNB_DESCRIPTION, for each distribution confined to lower..upper.

    The moments are central. The last three rows are the information in (log nu, log r), and hold
    only for the whole range.
    """
    cdef Job job = sized_job(log_mean, mean, nu, r, lower, upper)
    out = np.empty((len(COMTNB_DESCRIPTION), job.n))
    job.derivatives = True
    run(describe_sized_rows, &job, out)
    return out


cdef void draw_sized_rows(void* data, Py_ssize_t start, Py_ssize_t stop) noexcept nogil:
    cdef Job* job = <Job*>data
    cdef const uint64_t* seed = job.seeds + 3 * (start // CHUNK)
    cdef Stream source = Stream(seed[0], seed[1], seed[2], 1)
    cdef int64_t* out = <int64_t*>job.out
    cdef Workspace work
    cdef Staircase stairs
    cdef Py_ssize_t i
    stairs.count = 0
    clear(&work)
    for i in range(start, stop):
        if solve_sized_row(job, i, &work) and work.status == SOLVED:
            work.status = SOLVED if build_staircase(&stairs, &work) else DIVERGENT
        out[i] = -<int>work.status
        if work.status == SOLVED:
            out[i] = <int64_t>draw_count(&stairs, &work, &source)


def comtnb_draw(log_mean, mean, nu, r, Py_ssize_t size, rng):
    """``size`` exact draws as int64, one for each distribution or all from a single one."""
    cdef Job job = sized_job(log_mean, mean, nu, r, log_mean, log_mean)
    cdef uint64_t[::1] seeds = seeded(&job, size, rng)
    out = np.empty((1, size))
    job.seeds = &seeds[0]
    run(draw_sized_rows, &job, out)
    return checked_draws(out)
