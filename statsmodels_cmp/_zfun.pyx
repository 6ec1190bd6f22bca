# cython: language_level=3, cdivision=True, initializedcheck=False
"""The compiled kernel: loops over arrays of CMP distributions.

A distribution is given by ``centre`` and ``nu``. With ``mean=None`` the centre is the log rate;
otherwise it is the log of ``mean``. Every array is one-dimensional, and of the common length or of
length one. Invalid distributions give NaN. The mathematics is in the files under ``_kernel``.
"""

import numpy as np

from cpython.exc cimport PyErr_CheckSignals
from libc.math cimport (
    INFINITY, NAN, ceil, copysign, exp, expm1, fabs, floor, isfinite, isnan, log, log1p, sqrt,
)
from libc.stdint cimport int64_t, uint64_t
from libc.stdlib cimport free, malloc
from libc.string cimport memcpy, memset


cdef extern from "_kernel/vector.h" nogil:
    enum:
        LANES, N_SUMS, PANEL_NODES, PANEL_FIELDS

    ctypedef struct Loops:
        void excesses(int, const double*, double, double, double*) nogil
        void weigh(
            int, const double*, const double*, const double*, double, double, double, double*
        ) nogil
        void weigh_run(
            int, int, const double*, const double*, double, double, double, double, int, double*
        ) nogil
        void interpolate(int, const double**, const double*, double*) nogil

    const Loops* loops
    const Loops* loops_of_level(int)
    double vector_exp(double)
    double stirling_error(double)
    double stirling_excess(double, double, double, double)
    double divergence(double, double, double, double, double*)


cdef extern from "_kernel/threads.h" nogil:
    enum:
        CHUNK

    ctypedef void (*ChunkFunction)(void*, Py_ssize_t, Py_ssize_t) noexcept nogil
    void watch_for_fork()
    int available_threads()
    void set_threads(int)
    void run_chunks(ChunkFunction, void*, Py_ssize_t, Py_ssize_t)


include "_kernel/series.pxi"
include "_kernel/inverse.pxi"
include "_kernel/likelihood.pxi"
include "_kernel/table.pxi"
include "_kernel/rates.pxi"
include "_kernel/draws.pxi"
include "_kernel/jobs.pxi"
include "_kernel/rough.pxi"
include "_kernel/feedback.pxi"
include "_kernel/comtnb_terms.pxi"
include "_kernel/comtnb_sums.pxi"
include "_kernel/comtnb_likelihood.pxi"
include "_kernel/comtnb_draws.pxi"
include "_kernel/comtnb_calls.pxi"


DESCRIPTION = (
    "log_lam", "log_sum", "mean", "var", "third", "fourth", "entropy",
    "mean_logfact", "cov_logfact", "var_logfact", "var_residual",
)


cdef void describe_rows(void* data, Py_ssize_t start, Py_ssize_t stop) noexcept nogil:
    cdef Job* job = <Job*>data
    cdef Solved solved = nothing_solved()
    cdef Dist dist
    cdef Moments m
    cdef double lower, upper, slope
    cdef double* out
    cdef Py_ssize_t i, k, n = job.n
    for i in range(start, stop):
        solve_row(job, i, &solved)
        out, dist, m = job.out + i, solved.dist, solved.moments
        lower, upper = larger(ceil(at(job.lower, i)), 0.0), floor(at(job.upper, i))
        if solved.status != SOLVED or not (lower <= upper and lower < INFINITY):
            for k in range(11):
                out[k * n] = INFINITY if solved.status == DIVERGENT else NAN
            continue
        out[0] = log_rate_of(&dist)
        if lower > 0 or upper < INFINITY:
            dist = summarise_range(&solved.dist, lower, upper, &m)
        slope = m.slope + log_successor(dist.base)
        out[n] = log_sum_of(&dist, &m)
        out[2 * n] = mean_of(&dist, &m)
        out[3 * n], out[4 * n], out[5 * n] = m.var, m.third, m.fourth
        out[6 * n] = entropy_of(&dist, &m)
        out[7 * n] = (
            log_factorial(dist.base) + (dist.peak + m.shift) * log_successor(dist.base) + m.excess
        )
        out[8 * n] = slope * m.var
        out[9 * n] = m.var_t + slope * slope * m.var
        out[10 * n] = m.var_t


def describe(centre, mean, nu, lower, upper):
    """The rows of DESCRIPTION, for each distribution confined to lower..upper."""
    cdef Job job = new_job(centre, mean, nu, lower, upper)
    out = np.empty((len(DESCRIPTION), job.n))
    run(describe_rows, &job, out)
    return out


cdef inline void write_row(const Job* job, Py_ssize_t i, Solved* solved) noexcept nogil:
    cdef Output to = Output(job.out + i, job.n, job.derivatives)
    cdef double lower = ceil(at(job.lower, i)), upper = floor(at(job.upper, i)), limit
    solve_row(job, i, solved)
    if solved.status == INVALID or isnan(lower) or isnan(upper):
        write_constants(to, NAN, 6)
        return
    lower, upper = larger(lower, job.first), smaller(upper, job.last)
    if lower == job.first and upper == job.last:
        write_constants(to, 0.0, 6)
    elif upper < lower or lower == INFINITY:
        write_constants(to, -INFINITY, 6)
    elif solved.status == DIVERGENT:
        limit = 0.0 if upper == INFINITY else -INFINITY
        write_constants(to, NAN if job.last < INFINITY else limit, 6)
    elif job.first > 0 or job.last < INFINITY:
        write_truncated(
            to, &solved.dist, &solved.moments, job.by_mean, lower, upper, job.first, job.last
        )
    elif lower == upper:
        write_point(to, &solved.dist, &solved.moments, job.by_mean, upper)
    else:
        write_range(to, &solved.dist, &solved.moments, job.by_mean, lower, upper)


cdef void log_prob_rows(void* data, Py_ssize_t start, Py_ssize_t stop) noexcept nogil:
    cdef Solved solved = nothing_solved()
    cdef Py_ssize_t i
    for i in range(start, stop):
        write_row(<Job*>data, i, &solved)


cdef void tabulated_rows(void* data, Py_ssize_t start, Py_ssize_t stop) noexcept nogil:
    cdef Job* job = <Job*>data
    cdef Table* table = job.table
    cdef Solved solved = nothing_solved()
    cdef const double* panels[CHUNK]
    cdef double positions[CHUNK]
    cdef Py_ssize_t rows[CHUNK]
    cdef double fields[CHUNK][PANEL_FIELDS]
    cdef Py_ssize_t i
    cdef int k, panel, count = 0
    for i in range(start, stop):
        panel = panel_of_row(job, i)
        if panel < 0:
            write_row(job, i, &solved)
            continue
        panels[count], rows[count] = table.coefficients[panel], i
        positions[count] = (at(job.centre, i) - table.middle[panel]) * table.inverse_radius[panel]
        count += 1
    if count:
        loops.interpolate(count, panels, positions, fields[0])
    for k in range(count):
        i = rows[k]
        write_tabulated(
            Output(job.out + i, job.n, job.derivatives), table.nu, table.by_mean, fields[k],
            at(job.centre, i), at(job.mean, i), at(job.lower, i),
        )


def log_prob(
    centre, mean, nu, lower, upper, bint derivatives, double first=0.0, double last=INFINITY
):
    """log P(lower <= Y <= upper) in row 0, for the distribution truncated to first..last.

    With ``derivatives``, five more rows hold those in c = centre and g = log nu, in the order
    c, g, cc, cg, gg. Many exact counts with one nu are read from a table.
    """
    cdef Job job = new_job(centre, mean, nu, lower, upper)
    out = np.empty((6 if derivatives else 1, job.n))
    job.only_total = not derivatives
    job.derivatives, job.first, job.last = derivatives, first, last
    if not (first == 0 and last == INFINITY and may_tabulate(&job) and repays_table(&job)):
        run(log_prob_rows, &job, out)
        return out
    job.table = <Table*>malloc(sizeof(Table))
    if job.table == NULL:
        raise MemoryError
    job.table.fit_panel = fit_panel
    try:
        with nogil:
            build_table(job.table, job.centre.data, job.n, at(job.nu, 0), job.by_mean)
        run(tabulated_rows, &job, out)
    finally:
        free(job.table)
    return out


cdef void poisson_rows(void* data, Py_ssize_t start, Py_ssize_t stop) noexcept nogil:
    cdef Job* job = <Job*>data
    cdef double x
    cdef Py_ssize_t i
    for i in range(start, stop):
        x = at(job.lower, i)
        if is_count(x) and at(job.mean, i) != INFINITY:
            job.out[i] = -poisson_surprise(x, at(job.mean, i), at(job.centre, i))
        else:
            job.out[i] = NAN if isnan(x + at(job.centre, i)) else -INFINITY


def poisson_log_pmf(centre, mean, counts):
    """log P(Y = count) at nu = 1, where no series is needed."""
    cdef Job job = new_job(centre, mean, centre, counts, counts)
    out = np.empty((1, job.n))
    run(poisson_rows, &job, out)
    return out[0]


cdef inline Status locate(const Job* job, Py_ssize_t i, Dist* dist) noexcept nogil:
    """A row's distribution. In the rate form that takes no sum."""
    cdef double centre = at(job.centre, i), nu = at(job.nu, i)
    cdef Moments unused
    if job.by_mean or isnan(centre) or not 0 < nu < INFINITY:
        return resolve(centre, at(job.mean, i), nu, job.by_mean, True, dist, &unused)
    dist[0] = dist_from_rate(centre, nu)
    return SOLVED


cdef void draw_rows(void* data, Py_ssize_t start, Py_ssize_t stop) noexcept nogil:
    cdef Job* job = <Job*>data
    cdef const uint64_t* seed = job.seeds + 3 * (start // CHUNK)
    cdef Stream source = Stream(seed[0], seed[1], seed[2], 1)
    cdef int64_t* out = <int64_t*>job.out + start
    cdef Status status[CHUNK]
    cdef Dist dists[CHUNK]
    cdef Envelope envelopes[CHUNK]
    cdef double tilts[CHUNK]
    cdef Py_ssize_t i, k, count = stop - start if job.centre.step or job.nu.step else 1
    if job.rates != NULL:
        look_up_tilts(job.rates, job.centre.data + start, job.nu.data + start, count, tilts)
    # Three short loops, whose rows the processor can overlap, beat one long one.
    for k in range(count):
        i = start + k
        if job.rates == NULL or isnan(tilts[k]):
            status[k] = locate(job, i, &dists[k])
        else:
            status[k] = SOLVED
            dists[k] = dist_from_tilt(at(job.mean, i), at(job.centre, i), at(job.nu, i), tilts[k])
        if status[k] == SOLVED and not fits_int64(&dists[k]):
            status[k] = DIVERGENT
    for k in range(count):
        if status[k] == SOLVED:
            envelopes[k] = envelope_of(&dists[k])
    for i in range(stop - start):
        k = i if count > 1 else 0
        out[i] = -<int>status[k]
        if status[k] == SOLVED:
            out[i] = <int64_t>dists[k].base + <int64_t>draw_offset(
                &dists[k], &envelopes[k], &source
            )


cdef Rates* new_rates(const Job* job) except NULL:
    cdef Rates* rates = <Rates*>malloc(sizeof(Rates))
    if rates == NULL:
        raise MemoryError
    with nogil:
        build_rates(rates, job.centre.data, job.nu.data, job.n)
    return rates


def tabulated_log_rate(const double[::1] log_mean, const double[::1] nu):
    """The log rates that `draw` reads from its table, and NaN for the rest. For tests."""
    cdef Job job = new_job(log_mean, None, nu, nu, nu)
    cdef double[::1] tilts = np.empty(job.n)
    cdef Py_ssize_t i
    if not (job.centre.step and job.nu.step):
        raise ValueError("both arrays must have a value for each row")
    cdef Rates* rates = new_rates(&job)
    for i in range(0, job.n, CHUNK):
        look_up_tilts(rates, &log_mean[i], &nu[i], min(<Py_ssize_t>CHUNK, job.n - i), &tilts[i])
    free(rates)
    return np.asarray(tilts) + np.multiply(nu, log_mean)


def draw(centre, mean, nu, Py_ssize_t size, rng):
    """``size`` exact draws as int64, one for each distribution or all from a single one."""
    cdef Job job = new_job(centre, mean, nu, centre, centre)
    cdef uint64_t[::1] seeds = seeded(&job, size, rng)
    job.seeds = &seeds[0]
    out = np.empty((1, size))
    if job.by_mean and job.centre.step and size >= 8 * ROWS_PER_TILE:
        nu = np.ascontiguousarray(np.broadcast_to(nu, size))
        job.nu = column_of(nu, &job.n)
        job.rates = new_rates(&job)
    try:
        run(draw_rows, &job, out)
    finally:
        free(job.rates)
    return checked_draws(out)


INSTRUCTION_SETS = ("baseline", "avx2", "avx512")


def instruction_sets():
    """The instruction sets that this build and this processor share, narrowest first."""
    return [name for level, name in enumerate(INSTRUCTION_SETS) if loops_of_level(level) != NULL]


def use_instruction_set(name):
    """Run the vector loops on the named set. The widest is chosen at import."""
    global loops
    if name not in instruction_sets():
        raise ValueError(f"instruction set {name!r} is not among {instruction_sets()}")
    loops = loops_of_level(INSTRUCTION_SETS.index(name))


def thread_count():
    """The most threads that a call would use now."""
    return available_threads()


def set_thread_count(int count):
    """Set that number, for calls from the current thread."""
    set_threads(count)


fill_series_tables()
fill_interpolation(&ACROSS, PANEL_NODES)
fill_interpolation(&DOWN, PANEL_FIELDS)
use_instruction_set(instruction_sets().pop())
watch_for_fork()
