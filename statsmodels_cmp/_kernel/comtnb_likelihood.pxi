# Log-probabilities of the COM-type negative binomial, and their derivatives in
# (log mean, log nu, log r).
#
# With the mean held, the score in log nu is what is left of the weight's own derivative after
# regressing it on Y: call that N, and R for log r. So both are orthogonal to the log mean's score.

# What a row needs of its distribution. The third moments are over the variance.
cdef struct Profile:
    double tilt
    double log_sum
    double precision  # mean / variance
    double yyy
    double mean_nu
    double slope_nu
    double mean_r
    double slope_r
    double yyn
    double yyr
    double nn
    double nr
    double rr   # with the mean of the terms' `bend`
    double ynn
    double ynr
    double yrr  # with its slope


cdef inline Term mean_term(const Rule* rule) noexcept nogil:
    cdef Term total = Term(0.0, 0.0, 0.0, 0.0)
    cdef int i
    for i in range(rule.count):
        total.by_nu += rule.chance[i] * rule.terms[i].by_nu
        total.by_r += rule.chance[i] * rule.terms[i].by_r
        total.bend += rule.chance[i] * rule.terms[i].bend
    return total


cdef Profile profile_of(
    const Rule* rule, const Cumulants* c, double tilt, double mean
) noexcept nogil:
    cdef Profile p
    cdef Term centre = mean_term(rule)
    # The floor rounds off the kinks of a point mass, as in `shape_of`.
    cdef double inverse = 1 / larger(c.var, 1e-8 if mean > 0.5 else 1e-100)
    cdef double y, w, wy, n, r
    cdef int i
    memset(&p, 0, sizeof(p))
    p.tilt, p.log_sum, p.mean_nu, p.mean_r = tilt, c.log_sum, centre.by_nu, centre.by_r
    p.precision, p.yyy, p.rr = mean * inverse, c.third * inverse, centre.bend
    if mean < 1e-100:
        p.precision = p.yyy = 1.0
        inverse = 1 / larger(c.var, 1e-300)
    for i in range(rule.count):
        wy = rule.chance[i] * (rule.d[i] - c.shift) * inverse
        p.slope_nu += wy * (rule.terms[i].by_nu - centre.by_nu)
        p.slope_r += wy * (rule.terms[i].by_r - centre.by_r)
        p.yrr += wy * (rule.terms[i].bend - centre.bend)
    for i in range(rule.count):
        y, w = rule.d[i] - c.shift, rule.chance[i]
        wy = w * y * inverse
        n = rule.terms[i].by_nu - centre.by_nu - p.slope_nu * y
        r = rule.terms[i].by_r - centre.by_r - p.slope_r * y
        p.yyn += wy * y * n
        p.yyr += wy * y * r
        p.nn += w * n * n
        p.nr += w * n * r
        p.rr += w * r * r
        p.ynn += wy * n * n
        p.ynr += wy * n * r
        p.yrr += wy * r * r
    return p


cdef inline void write_scores(
    Output to, const Profile* p, double mean, double y, const Term* term
) noexcept nogil:
    """For a count y above the mean: three slopes, and the Hessian's upper triangle by rows."""
    cdef double n = term.by_nu - p.mean_nu - p.slope_nu * y, by_mean = p.precision * y
    cdef double r = term.by_r - p.mean_r - p.slope_r * y
    cdef double* out = to.out
    cdef Py_ssize_t k = to.stride
    out[k], out[2 * k], out[3 * k] = by_mean, n, r
    out[4 * k] = p.precision * (y * (1 - p.precision * p.yyy) - mean)
    out[5 * k], out[6 * k] = -by_mean * p.yyn, -by_mean * p.yyr
    out[7 * k] = n - p.nn - y * p.ynn
    out[8 * k] = -p.nr - y * p.ynr
    out[9 * k] = r + term.bend - p.rr - y * p.yrr


cdef inline void write_count(
    Output to, const Anchor* anchor, const Profile* p, double mean, double x
) noexcept nogil:
    cdef Term term = term_at(anchor, x, True)
    to.out[0] = tilted(term.level, x - anchor.base, p.tilt) - p.log_sum
    if to.derivatives:
        write_scores(to, p, mean, x - mean, &term)


cdef void write_counts(
    Output to, Rule* rule, const Anchor* anchor, const Profile* p, double mean, double lower,
    double upper,
) noexcept nogil:
    """A range: the mean of its counts' derivatives, with the covariance of their slopes."""
    cdef Cumulants c
    cdef Term centre
    cdef double y, n, r, w
    cdef Py_ssize_t i, k = to.stride
    if not lay_out(rule, anchor, p.tilt, lower, upper):
        write_constants(to, NAN, 10)
        return
    c = weigh_rule(rule, p.tilt)
    to.out[0] = smaller(c.log_sum - p.log_sum, 0.0)
    if not to.derivatives:
        return
    centre = mean_term(rule)
    write_scores(to, p, mean, c.shift - (mean - anchor.base), &centre)
    for i in range(rule.count):
        y, w = rule.d[i] - c.shift, rule.chance[i]
        n = rule.terms[i].by_nu - centre.by_nu - p.slope_nu * y
        r = rule.terms[i].by_r - centre.by_r - p.slope_r * y
        y *= p.precision
        to.out[4 * k] += w * y * y
        to.out[5 * k] += w * y * n
        to.out[6 * k] += w * y * r
        to.out[7 * k] += w * n * n
        to.out[8 * k] += w * n * r
        to.out[9 * k] += w * r * r


# The last distribution solved, which the next row often shares.
cdef struct Workspace:
    Size size
    Anchor anchor
    double log_mean
    Status status
    Cumulants cumulants
    Profile profile
    Rule rule


cdef inline void clear(Workspace* work) noexcept nogil:
    work.size.r = work.log_mean = work.anchor.nu = NAN


cdef Status solve_about(
    Workspace* work, double mean, double log_mean, bint with_profile
) noexcept nogil:
    cdef double tilt = solve_tilt(&work.rule, &work.anchor, mean, log_mean, &work.cumulants)
    if isnan(tilt) or isnan(work.cumulants.log_sum):
        return INVALID
    work.profile.tilt, work.profile.log_sum = tilt, work.cumulants.log_sum
    if with_profile:
        work.profile = profile_of(&work.rule, &work.cumulants, tilt, mean)
    return SOLVED


cdef bint solve_sized_row(const Job* job, Py_ssize_t i, Workspace* work) noexcept nogil:
    """Whether it is another distribution than the last."""
    cdef double log_mean = at(job.centre, i), mean = at(job.mean, i)
    cdef double nu = at(job.nu, i), r = at(job.r, i)
    if log_mean == work.log_mean and nu == work.anchor.nu and r == work.size.r:
        return False
    work.log_mean, work.status = NAN, INVALID
    if isnan(log_mean) or not (0 <= nu < 1e100 and 1e-30 <= r <= 1e30):
        return True
    if mean > LARGEST_MEAN:
        work.status = DIVERGENT
        return True
    if r != work.size.r:
        fill_size(&work.size, r)
    work.log_mean, work.anchor = log_mean, anchor_at(&work.size, nu, floor(mean))
    work.status = solve_about(work, mean, log_mean, job.derivatives)
    return True


cdef void write_sized_row(const Job* job, Py_ssize_t i, Workspace* work) noexcept nogil:
    cdef Output to = Output(job.out + i, job.n, job.derivatives)
    cdef double lower = ceil(at(job.lower, i)), upper = floor(at(job.upper, i))
    cdef double mean = at(job.mean, i)
    solve_sized_row(job, i, work)
    if work.status == INVALID or isnan(lower) or isnan(upper):
        write_constants(to, NAN, 10)
        return
    lower, upper = larger(lower, 0.0), upper if upper < 1e200 else INFINITY
    if lower == 0 and upper == INFINITY:
        write_constants(to, 0.0, 10)
    elif upper < lower or lower >= 1e200 or (mean == 0 and lower > 0):
        write_constants(to, -INFINITY, 10)
    elif work.status == DIVERGENT:
        write_constants(to, 0.0 if upper == INFINITY else -INFINITY, 10)
    elif lower == upper:
        write_count(to, &work.anchor, &work.profile, mean, lower)
    else:
        write_counts(to, &work.rule, &work.anchor, &work.profile, mean, lower, upper)


# Many rows with one nu and one r read their profiles from the panels of table.pxi.
cdef struct Panels:
    Workspace work
    Anchor anchors[MOST_PANELS]


cdef bint agrees(const Workspace* work, const Profile* fit, double mean) noexcept nogil:
    """Whether log-probabilities and slopes are right to about 2e-12, and the Hessian to 1e-9."""
    cdef double exact[10]
    cdef double found[10]
    cdef double x, spread = sqrt(work.cumulants.var), scale
    cdef int j, k
    for j in range(-1, 3):
        x = larger(floor(mean + j * (1 + 2 * spread)), 0.0)
        write_count(Output(&exact[0], 1, True), &work.anchor, &work.profile, mean, x)
        write_count(Output(&found[0], 1, True), &work.anchor, fit, mean, x)
        scale = 1 + fabs(exact[1]) + sqrt(fabs(exact[4]))
        for k in range(10):
            if not fabs(found[k] - exact[k]) <= (
                2e-12 * smaller(fabs(exact[0]), 1 + 0.1 * fabs(exact[0])) if k == 0
                else (1e-11 if k < 4 else 1e-9) * (scale + fabs(exact[k]))
            ):
                return False
    return True


cdef bint fit_sized_panel(Table* table, double middle, double radius) noexcept nogil:
    cdef Panels* panels = <Panels*>table.more
    cdef Workspace* work = &panels.work
    cdef double values[PANEL_NODES][PANEL_FIELDS]
    cdef double* powers = table.coefficients[table.n_panels]
    cdef double place, centre
    cdef Profile fit
    cdef int j
    if not middle + radius < log(LARGEST_MEAN):
        return False
    work.anchor = anchor_at(&work.size, table.nu, floor(exp(middle)))
    panels.anchors[table.n_panels] = work.anchor
    for j in range(PANEL_NODES + 2):  # and then the two ends, where interpolation errs most
        place = ACROSS.nodes[j] if j < PANEL_NODES else 2 * (j - PANEL_NODES) - 1
        centre = middle + radius * place
        if solve_about(work, exp(centre), centre, True) != SOLVED:
            return False
        if j < PANEL_NODES:
            memcpy(values[j], &work.profile, sizeof(Profile))
            continue
        if j == PANEL_NODES:
            to_powers(&ACROSS, values, PANEL_FIELDS, powers)
        loops.interpolate(1, <const double**>&powers, &place, <double*>&fit)
        if not agrees(work, &fit, exp(centre)):
            return False
    return True
