# Sums over the CMP series, for one distribution and one range of counts.
#
# A distribution is held about a whole number `base` near its mode. With a = base + 1 and d = x -
# base,
#
#     log weight(x) = d * tilt - nu * excess(d),   tilt = log(lam) - nu log(a),
#     excess(d)     = log x! - log base! - d log(a).
#
# The excess is convex and exactly zero at d = 0 and d = 1, so no sum below subtracts large
# numbers, whatever the mean. Concavity bounds the window of terms that matter. The window is
# then summed term by term if it is short, by the trapezoid rule if it is a smooth bell, and
# by Euler-Maclaurin with Gauss-Legendre panels if it is wide and meets an end of the range.

cdef enum:
    FACTORIALS = 4096   # entries in the table of log x!
    STIRLING_FROM = 16  # where five terms of Stirling's series reach 1e-16
    MOST_TERMS = 320    # past this, quadrature is quicker than adding terms
    BELL_TERMS = 72     # the same for the trapezoid rule
    CAPACITY = 352
    GAUSS = 16
    REACH = 8           # terms on each side of an Euler-Maclaurin seam
    HEAD = 24           # keeps the seam this far from the pole of log x! at -1

cdef double DROP = 42.0  # terms below exp(-DROP) of the largest cannot move a fourth moment
cdef double HALF_LOG_2PI = 0.9189385332046727
cdef double EXACT_INTEGERS = 9007199254740992.0

cdef double LOG_FACTORIAL[FACTORIALS + 8]
cdef double LOG_FACTORIAL_LOW[FACTORIALS + 8]
cdef double LOG_SUCCESSOR[FACTORIALS + 8]
cdef double GAUSS_NODES[GAUSS]
cdef double GAUSS_WEIGHTS[GAUSS]

# sum(f(j), j >= N) = integral of f from N - 1/2 + sum(SEAM[k] * (f(N + k) - f(N - 1 - k))):
# the midpoint Euler-Maclaurin formula in central differences, exact through degree 16.
cdef double SEAM[REACH]
SEAM[:] = [
    0.05984979299564494, -0.00855555593504448, 0.00202784677685052, -0.00048559573118554924,
    9.934977992661571e-05, -1.546661444853505e-05, 1.5892000897396522e-06, -7.981009139050703e-08,
]


cdef void fill_series_tables():
    # Two doubles hold each log x!, so that a difference of entries keeps every digit.
    cdef double high = 0.0, low = 0.0, total
    for x in range(FACTORIALS + 8):
        LOG_FACTORIAL[x], LOG_FACTORIAL_LOW[x] = high, low
        LOG_SUCCESSOR[x] = log(x + 1.0)
        total = high + LOG_SUCCESSOR[x]
        low += (high - total) + LOG_SUCCESSOR[x]
        high = total + low
        low -= high - total
    nodes, weights = np.polynomial.legendre.leggauss(GAUSS)
    for k in range(GAUSS):
        GAUSS_NODES[k], GAUSS_WEIGHTS[k] = (nodes[k] + 1) / 2, weights[k] / 2


cdef struct Dist:
    double base
    double tilt
    double nu
    double peak  # the offset of the largest term: 0 or 1


# T is what is left of log Y! after regressing it on Y.
cdef struct Moments:
    double log_sum    # of the weights, with the peak's weight as 1
    double shift      # mean - (base + peak)
    double var
    double third      # cumulants of Y
    double fourth
    double excess     # E[excess]
    double slope      # Cov(Y, excess) / Var Y
    double var_t
    double third_yyt
    double third_ytt


cdef struct Nodes:
    int count
    double offset[CAPACITY]
    double rule[CAPACITY]
    double sums[N_SUMS]


cdef inline double smaller(double a, double b) noexcept nogil:
    return a if a < b else b


cdef inline double larger(double a, double b) noexcept nogil:
    return a if a > b else b


cdef inline double whole_part(double x) noexcept nogil:
    """floor(x) for x >= 0. Baseline x86-64 has no instruction for floor itself."""
    return <double><int64_t>x if x < EXACT_INTEGERS else x


cdef inline double log_successor(double x) noexcept nogil:
    return LOG_SUCCESSOR[<int>x] if x < FACTORIALS else log(x + 1)


cdef inline double log_step(double base, double d) noexcept nogil:
    """log((base + 1 + d) / (base + 1)) for a whole d."""
    if base < 64 and base + d < FACTORIALS:
        return LOG_SUCCESSOR[<int>(base + d)] - LOG_SUCCESSOR[<int>base]
    if d < -0.5 * base:
        return log((base + d + 1) / (base + 1))
    return log1p(d / (base + 1))


cdef inline double anchor_gap(double base) noexcept nogil:
    """base * log(base + 1) - log base!"""
    if base < STIRLING_FROM:
        return base * LOG_SUCCESSOR[<int>base] - LOG_FACTORIAL[<int>base]
    return (base + 1) - 0.5 * log_successor(base) - HALF_LOG_2PI - stirling_error(base + 1)


cdef inline double log_factorial(double x) noexcept nogil:
    return LOG_FACTORIAL[<int>x] if x < FACTORIALS else x * log(x + 1) - anchor_gap(x)


cdef inline double stirling_error_after(double base) noexcept nogil:
    if base < STIRLING_FROM:
        return (base + 1) - 0.5 * log_successor(base) - HALF_LOG_2PI - anchor_gap(base)
    return stirling_error(base + 1)


cdef inline double excess_at(double base, double d) noexcept nogil:
    """The excess at a whole d."""
    cdef double x = larger(base + d, 0.0)
    if d == 0 or d == 1:
        return 0.0
    if x < FACTORIALS and base < FACTORIALS:
        return (
            (LOG_FACTORIAL[<int>x] - LOG_FACTORIAL[<int>base]) - d * LOG_SUCCESSOR[<int>base]
            + (LOG_FACTORIAL_LOW[<int>x] - LOG_FACTORIAL_LOW[<int>base])
        )
    if x < STIRLING_FROM:
        return LOG_FACTORIAL[<int>x] - x * log(base + 1) + anchor_gap(base)
    return stirling_excess(d, base + 1, 1 / (base + 1), stirling_error_after(base))


cdef inline double log_weight(const Dist* dist, double d) noexcept nogil:
    """The log of the term at offset d, relative to the peak."""
    if d == dist.peak:
        return 0.0
    return (d - dist.peak) * dist.tilt - dist.nu * excess_at(dist.base, d)


cdef inline void move_base(Dist* dist, double base) noexcept nogil:
    if base < 0.5 * dist.base and dist.base >= 64:  # their difference could lose the smaller
        dist.tilt -= dist.nu * log((base + 1) / (dist.base + 1))
    elif base != dist.base:
        dist.tilt -= dist.nu * log_step(dist.base, base - dist.base)
    dist.base = base
    dist.peak = 1.0 if dist.tilt > 0 else 0.0


cdef inline void centre_on_mode(Dist* dist) noexcept nogil:
    """Make base and base + 1 the two likeliest counts."""
    cdef double base = 0.0
    if fabs(dist.tilt) * (dist.base + 1) <= 0.4 * dist.nu or (dist.base == 0 and dist.tilt <= 0):
        base = dist.base
    elif dist.nu > 0 and dist.base < 64:
        base = whole_part(larger((dist.base + 1) * exp(dist.tilt / dist.nu) - 0.5, 0.0))
    elif dist.nu > 0:
        base = dist.base + floor((dist.base + 1) * expm1(dist.tilt / dist.nu) + 0.5)
    move_base(dist, larger(base, 0.0))


cdef inline Dist dist_from_rate(double log_lam, double nu) noexcept nogil:
    """The distribution of a valid (log_lam, nu). Its base is infinite if the mode overflows."""
    cdef Dist dist = Dist(0.0, log_lam, nu, 0.0)
    cdef double centre
    if log_lam <= 0:
        return dist
    centre = exp(log_lam / nu) if nu > 0 else INFINITY
    dist.base = floor(centre - 0.5)
    if dist.base < 64:
        dist.tilt = log_lam - nu * LOG_SUCCESSOR[<int>dist.base]
    elif dist.base < INFINITY:
        # Read off the rounded centre: the direct difference could misplace a huge mode by
        # many standard deviations.
        dist.tilt = nu * log1p(((centre - dist.base) - 1) / (dist.base + 1))
    dist.peak = 1.0 if dist.tilt > 0 else 0.0
    return dist


cdef inline double log_rate_of(const Dist* dist) noexcept nogil:
    return dist.tilt + dist.nu * log_successor(dist.base)


cdef inline double descent_right(const Dist* dist) noexcept nogil:
    """The fall in log weight from the peak to the next count."""
    if dist.peak == 0:
        return -dist.tilt
    return dist.nu * log_step(dist.base, 1.0) - dist.tilt


cdef inline double descent_left(const Dist* dist) noexcept nogil:
    if dist.peak == 1:
        return dist.tilt
    return dist.tilt - dist.nu * log_step(dist.base, -1.0)


cdef inline double distance_to_fall(double descent, double curvature, double drop) noexcept nogil:
    """The t at which descent * t + curvature * t^2 / 2 reaches drop."""
    return 2 * drop / (descent + sqrt(descent * descent + 2 * curvature * drop))


cdef inline double reach_right(const Dist* dist) noexcept nogil:
    """A distance from the peak beyond which terms are negligible (Bernstein's inequality)."""
    cdef double descent = larger(descent_right(dist), 0.0)
    cdef double inverse = 1 / (dist.base + dist.peak + 1)
    cdef double linear, square
    if descent > DROP or dist.nu > 1e100:
        return 3.0
    if dist.nu == 0:
        return 2 + ceil(DROP / descent)
    linear = descent - DROP * inverse / 3
    square = (descent / 3 + dist.nu / 2) * inverse
    if linear > 0:
        return 2 + ceil(distance_to_fall(linear, 2 * square, DROP))
    return 2 + ceil((sqrt(linear * linear + 4 * square * DROP) - linear) / (2 * square))


cdef inline double reach_left(const Dist* dist) noexcept nogil:
    cdef double mode = dist.base + dist.peak
    if mode < 8:
        return mode
    return 2 + ceil(distance_to_fall(larger(descent_left(dist), 0.0), dist.nu / mode, DROP))


cdef void flush(Nodes* nodes, const Dist* dist) noexcept nogil:
    cdef double excess[CAPACITY]
    cdef double d
    cdef int i
    while nodes.count % LANES:
        nodes.offset[nodes.count], nodes.rule[nodes.count] = dist.peak, 0.0
        nodes.count += 1
    loops.excesses(
        nodes.count, nodes.offset, dist.base + 1, stirling_error_after(dist.base), excess
    )
    for i in range(nodes.count):
        d = nodes.offset[i]
        if d == 0 or d == 1 or (dist.base + d < STIRLING_FROM and d == floor(d)):
            excess[i] = excess_at(dist.base, d)
    loops.weigh(
        nodes.count, nodes.offset, excess, nodes.rule, dist.peak, dist.tilt, dist.nu, nodes.sums
    )
    nodes.count = 0


cdef inline void put_node(Nodes* nodes, const Dist* dist, double d, double rule) noexcept nogil:
    if nodes.count == CAPACITY:
        flush(nodes, dist)
    nodes.offset[nodes.count], nodes.rule[nodes.count] = d, rule
    nodes.count += 1


cdef void add_terms(
    Nodes* nodes, const Dist* dist, double first, double last, bint only_total
) noexcept nogil:
    """Every term of a short window but the peak."""
    cdef int i
    if dist.base + last < FACTORIALS:
        i = <int>dist.base
        loops.weigh_run(
            <int>first, <int>last, &LOG_FACTORIAL[i], &LOG_FACTORIAL_LOW[i], LOG_SUCCESSOR[i],
            dist.peak, dist.tilt, dist.nu, only_total, nodes.sums,
        )
        return
    for i in range(<int>first, <int>last + 1):
        put_node(nodes, dist, i, i != dist.peak)
    flush(nodes, dist)


cdef double add_bell(Nodes* nodes, const Dist* dist, double first, double last) noexcept nogil:
    """The trapezoid rule, whose step is returned.

    By Poisson summation a step of sigma / 1.5 errs by about exp(-2 (1.5 pi)^2) = 5e-20.
    """
    cdef double sigma = sqrt(dist.base + 1) / sqrt(dist.nu)
    cdef int i, count = LANES * <int>ceil(1.5 * (last - first) / sigma / LANES)
    cdef double step = (last - first) / count
    cdef double excess[CAPACITY]
    for i in range(count):
        nodes.offset[i], nodes.rule[i] = first + (i + 0.5) * step, 1.0
    loops.excesses(count, nodes.offset, dist.base + 1, stirling_error_after(dist.base), excess)
    loops.weigh(count, nodes.offset, excess, nodes.rule, dist.peak, dist.tilt, dist.nu, nodes.sums)
    return step


cdef inline double seam_weight(int i, int terms) noexcept nogil:
    """Of the i-th count from an end, where the integral takes over after so many `terms`."""
    if i >= terms:
        return SEAM[i - terms]
    return 1 - SEAM[terms - 1 - i] if terms - i <= REACH else 1.0


cdef double add_end(
    Nodes* nodes, const Dist* dist, double end, int terms, int inward, double unit
) noexcept nogil:
    """Add the terms at one end of a range and their seam; return where the integral begins."""
    cdef int i
    for i in range(terms + REACH):
        put_node(nodes, dist, end + inward * i, unit * seam_weight(i, terms))
    return end + inward * (terms - 0.5)


cdef double add_wide(
    Nodes* nodes, const Dist* dist, double first, double last, bint meets_first, bint meets_last
) noexcept nogil:
    """Euler-Maclaurin over a wide window. Returns the factor that the sums leave out."""
    cdef double span = last - first, unit = 1 / span, a = dist.base + 1
    cdef double u, slope, width, fallen = 0.0
    cdef int i
    if meets_first:
        first = add_end(nodes, dist, first, <int>larger(REACH, HEAD - (dist.base + first)), 1, unit)
    if meets_last:
        last = add_end(nodes, dist, last, REACH, -1, unit)
    while first < last and fallen < DROP + 3:
        u = larger(a + first, 1.0)
        slope = dist.tilt - dist.nu * (log(u / a) if first < -0.5 * a else log1p(first / a))
        # Sixteen nodes integrate a change of 20 in the log weight, and a fourfold distance
        # from the pole. The floor bounds the panels: so short a piece carries no weight.
        width = smaller(distance_to_fall(fabs(slope), 2 * dist.nu / u, 20.0), 3 * u)
        width = larger(width, 2.5e-8 * span)
        if width >= last - first:
            width = last - first
            fallen = INFINITY
        for i in range(GAUSS):
            put_node(nodes, dist, first + width * GAUSS_NODES[i], unit * width * GAUSS_WEIGHTS[i])
        first += width
        fallen += larger(-slope * width, 0.0)
    flush(nodes, dist)
    return span


cdef inline void centre_sums(const double* sums, double total, Moments* out) noexcept nogil:
    cdef double inverse = 1 / total
    cdef double z = sums[1] * inverse, zz = sums[2] * inverse, zzz = sums[3] * inverse
    cdef double r = sums[5] * inverse, zr = sums[6] * inverse, rr = sums[8] * inverse
    cdef double cov = zr - z * r, var_r = rr - r * r
    cdef double yyr = sums[7] * inverse - zz * r - 2 * z * cov
    cdef double yrr = sums[9] * inverse - rr * z - 2 * r * cov
    out.shift = z
    out.excess = r
    out.var = zz - z * z
    out.third = zzz - z * (3 * out.var + z * z)
    out.fourth = (
        sums[4] * inverse - z * (4 * out.third + z * (6 * out.var + z * z)) - 3 * out.var * out.var
    )
    out.slope = cov / out.var if out.var > 0 else 0.0
    out.var_t = larger(var_r - out.slope * cov, 0.0)
    out.third_yyt = yyr - out.slope * out.third
    out.third_ytt = yrr - out.slope * (yyr + out.third_yyt)


cdef void summarise(
    const Dist* dist, double lower, double upper, Moments* out, bint only_total=False
) noexcept nogil:
    """The moments of the distribution on lower..upper, where its peak must be the largest term.

    With `only_total`, all but `log_sum` may be left unset.
    """
    cdef Nodes nodes
    cdef double first = dist.peak - reach_left(dist), last = dist.peak + reach_right(dist)
    cdef bint meets_first = first <= lower - dist.base, meets_last = last >= upper - dist.base
    cdef double scale
    if meets_first:
        first = lower - dist.base
    if meets_last:
        last = upper - dist.base
    nodes.count = 0
    memset(nodes.sums, 0, sizeof(nodes.sums))
    if not (first <= last and last - first < INFINITY):
        out[0] = Moments(NAN, NAN, NAN, NAN, NAN, NAN, NAN, NAN, NAN, NAN)
        return
    if last - first > BELL_TERMS and not (meets_first or meets_last) and dist.nu * dist.base > DROP:
        scale = add_bell(&nodes, dist, first, last)
    elif last - first > MOST_TERMS:
        scale = add_wide(&nodes, dist, first, last, meets_first, meets_last)
    else:
        add_terms(&nodes, dist, first, last, only_total)
        out.log_sum = log1p(nodes.sums[0]) if nodes.sums[0] < 0.5 else log(1 + nodes.sums[0])
        if not only_total:
            centre_sums(nodes.sums, 1 + nodes.sums[0], out)
        return
    out.log_sum = log(scale * nodes.sums[0])
    centre_sums(nodes.sums, nodes.sums[0], out)


cdef Dist summarise_range(
    const Dist* dist, double lower, double upper, Moments* out
) noexcept nogil:
    """The moments on lower..upper, and the distribution re-centred on the largest term there."""
    cdef Dist part = dist[0]
    if lower > dist.base:
        move_base(&part, lower)
        part.peak = 0.0
    elif upper <= dist.base:
        move_base(&part, larger(upper - 1, lower))
        part.peak = upper - part.base
    summarise(&part, lower, upper, out)
    return part


cdef inline double mean_of(const Dist* dist, const Moments* moments) noexcept nogil:
    return dist.base + (dist.peak + moments.shift)


cdef inline double entropy_of(const Dist* dist, const Moments* moments) noexcept nogil:
    if moments.var == 0:
        return 0.0
    return moments.log_sum - moments.shift * dist.tilt + dist.nu * moments.excess


cdef inline double log_sum_of(const Dist* dist, const Moments* moments) noexcept nogil:
    """The log of the summed terms lam^x / x!^nu."""
    cdef double mode = dist.base + dist.peak
    if mode == 0:
        return moments.log_sum
    return mode * dist.tilt + dist.nu * anchor_gap(dist.base) + moments.log_sum
