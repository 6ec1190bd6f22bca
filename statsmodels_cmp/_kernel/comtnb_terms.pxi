# The terms of the COM-type negative binomial: those of the CMP, times Gamma(x + r) / x!.
#
# As in series.pxi they are held about a whole number `base`, with d = x - base:
#
#     log weight(x) = d * tilt - nu * excess(d) + rising(x),
#
# where rising(x) is log(Gamma(x + r) / x!), less its value at the base and less `lean` * d. For
# r >= 1 the log weight is concave. For r < 1 it is a concave part, the CMP's, plus a rising(x) that
# falls, so there can be a second mode at the lowest count.

cdef enum:
    LOW_COUNTS = 64  # rising(x) and its derivatives are looked up below this


# At the low counts, less their values at LOW_COUNTS: log(Gamma(x + r) / x!) and its derivatives.
cdef struct Size:
    double r
    double rising[LOW_COUNTS]
    double first[LOW_COUNTS]   # r psi(x + r)
    double second[LOW_COUNTS]  # r^2 psi'(x + r)


# The log weight without its tilt; its derivatives in log nu and in log r; and what the second
# derivative in log r adds to the first.
cdef struct Term:
    double level
    double by_nu
    double by_r
    double bend


cdef struct Anchor:
    const Size* size
    double nu
    double base
    double lean
    double pivot     # where Stirling's series is anchored: the base, or LOW_COUNTS
    double at_pivot  # what `far_term` takes from each level
    Term at_low      # at LOW_COUNTS
    Term at_base


cdef void fill_size(Size* size, double r) noexcept nogil:
    cdef double rising = 0.0, first = 0.0, second = 0.0, share
    cdef int x
    size.r = r
    for x in range(LOW_COUNTS - 1, -1, -1):
        share = r / (x + r)
        rising -= log((x + r) / (x + 1))
        first -= share
        second += share * share
        size.rising[x], size.first[x], size.second[x] = rising, first, second


cdef inline double digamma_tail(double z) noexcept nogil:
    """psi(1 / z) + log(z)"""
    cdef double w = z * z
    return -z / 2 - w * (1.0 / 12 - w * (1.0 / 120 - w * (1.0 / 252 - w * (1.0 / 240 - w / 132))))


cdef inline double trigamma_tail(double z) noexcept nogil:
    """psi'(1 / z) - z"""
    cdef double w = z * z
    return w * (0.5 + z * (1.0 / 6 - w * (1.0 / 30 - w * (1.0 / 42 - w * (1.0 / 30 - w * 5 / 66)))))


cdef inline double unanchored_rising(double x, double r) noexcept nogil:
    """log(Gamma(x + r) / x!) - (r - 1) (log(x + r) - 1), which is no larger than r."""
    return (x + 0.5) * log1p((r - 1) / (x + 1)) + (stirling_error(x + r) - stirling_error(x + 1))


cdef inline double gamma_excess(double u, double a, double d) noexcept nogil:
    """log(Gamma(u) / Gamma(a)) - d log(a), where d = u - a."""
    cdef double log_ratio, main = divergence(u, a, 1 / a, d, &log_ratio)
    return main - 0.5 * log_ratio + (stirling_error(u) - stirling_error(a))


cdef inline Term far_term(const Anchor* anchor, double x) noexcept nogil:
    """The part that r makes, against the pivot, for any real x from STIRLING_FROM."""
    cdef double r = anchor.size.r, d = x - anchor.pivot, a = anchor.pivot + 1, c = anchor.pivot + r
    cdef double z = 1 / (x + r), at = 1 / c, level
    cdef double growth = log1p(d * at) if d > -0.5 * c else log((x + r) * at)
    if anchor.lean:
        level = gamma_excess(x + r, c, d) - gamma_excess(x + 1, a, d)
    else:
        level = (r - 1) * growth + (unanchored_rising(x, r) - anchor.at_pivot)
    return Term(
        level, 0.0, r * (growth + (digamma_tail(z) - digamma_tail(at))),
        r * r * ((trigamma_tail(z) - trigamma_tail(at)) - d * z * at),
    )


cdef inline Term size_term(const Anchor* anchor, double x, bint is_whole) noexcept nogil:
    cdef const Size* size = anchor.size
    cdef int k
    if not (is_whole and x < LOW_COUNTS):
        return far_term(anchor, x)
    k = <int>x
    return Term(
        anchor.at_low.level + (size.rising[k] - (k - LOW_COUNTS) * anchor.lean), 0.0,
        anchor.at_low.by_r + size.first[k], anchor.at_low.bend + size.second[k],
    )


cdef Anchor anchor_at(const Size* size, double nu, double base) noexcept nogil:
    cdef Anchor anchor
    cdef double r = size.r
    anchor.size, anchor.nu, anchor.base = size, nu, base
    anchor.pivot = larger(base, LOW_COUNTS)
    # Rounding costs about r in the direct form, and DROP * pivot / r as a difference of excesses.
    anchor.lean = 0.0
    if r * r > DROP * anchor.pivot:
        anchor.lean = log1p((r - 1) / (anchor.pivot + 1))
    anchor.at_pivot = unanchored_rising(anchor.pivot, r)
    anchor.at_low = far_term(&anchor, LOW_COUNTS)
    anchor.at_base = size_term(&anchor, base, True)
    return anchor


cdef inline Term term_at(const Anchor* anchor, double x, bint is_whole) noexcept nogil:
    cdef Term term = size_term(anchor, x, is_whole)
    cdef double d = x - anchor.base, a = anchor.base + 1
    if anchor.nu and is_whole:
        term.by_nu = -anchor.nu * excess_at(anchor.base, d)
    elif anchor.nu:
        term.by_nu = -anchor.nu * stirling_excess(d, a, 1 / a, stirling_error_after(anchor.base))
    term.level = term.by_nu + (term.level - anchor.at_base.level)
    term.by_r -= anchor.at_base.by_r
    term.bend -= anchor.at_base.bend
    return term


cdef inline double tilted(double level, double d, double tilt) noexcept nogil:
    return level + d * tilt if d else level


cdef inline double concave_height(const Anchor* anchor, double tilt, double x) noexcept nogil:
    cdef double d = x - anchor.base
    if anchor.size.r > 1:
        return tilted(term_at(anchor, x, True).level, d, tilt)
    return tilted(-anchor.nu * excess_at(anchor.base, d) if anchor.nu else 0.0, d, tilt)


cdef inline double rise_after(const Anchor* anchor, double tilt, double r, double x) noexcept nogil:
    """The step in log weight from x to x + 1. With r = 1, that of the CMP's part."""
    cdef double d = x - anchor.base, a = anchor.base + 1
    cdef double growth = log1p(d / a) if d > -0.5 * a else log((x + 1) / a)
    return (tilt - anchor.nu * growth) + (log1p((r - 1) / (x + 1)) - anchor.lean)


cdef inline double curvature_at(const Anchor* anchor, double r, double x) noexcept nogil:
    return (anchor.nu + fabs(r - 1) / (x + r)) / (x + 1)


cdef double concave_mode(
    const Anchor* anchor, double tilt, double lower, double upper
) noexcept nogil:
    """The count in lower..upper where the concave part is highest. It may be infinite."""
    cdef double r = larger(anchor.size.r, 1.0), x, step, low = lower, high = upper
    if rise_after(anchor, tilt, r, lower) <= 0:
        return lower
    if upper < INFINITY and rise_after(anchor, tilt, r, upper - 1) >= 0:
        return upper
    x = smaller(larger(anchor.base, lower), upper)
    for _ in range(200):  # Newton's method in log(x + 1)
        step = rise_after(anchor, tilt, r, x)
        if step > 0:
            low = x
        else:
            high = x
        step = (x + 1) * expm1(smaller(step / (curvature_at(anchor, r, x) * (x + 1)), 10.0))
        if fabs(step) < 0.01 + 1e-15 * x:
            break
        x = x + step if low < x + step < high else sqrt(low + 1) * sqrt(high + 1) - 1
        if not x < 1e100:
            return INFINITY
    x = smaller(larger(floor(x + 0.5), lower), upper)
    return x + 1 if x < upper and rise_after(anchor, tilt, r, x) > 0 else x


cdef double window_end(
    const Anchor* anchor, double tilt, double mode, double limit, int side, double drop
) noexcept nogil:
    """A count past which the concave part is `drop` below its mode's, or else the `limit`.

    Newton's method passes the root of a concave function once, and then stays beyond it.
    """
    cdef double r = larger(anchor.size.r, 1.0), room = side * (limit - mode), reach, better, x
    cdef double least = concave_height(anchor, tilt, mode) - drop, descent
    if room <= 3:
        return limit
    descent = larger(-side * rise_after(anchor, tilt, r, mode - (side < 0)), 0.0)
    if descent > drop:
        return mode + 3 * side
    reach = smaller(ceil(distance_to_fall(descent, curvature_at(anchor, r, mode), drop)), room)
    for _ in range(6):
        x = mode + side * reach
        descent = -side * rise_after(anchor, tilt, r, x - (side > 0))
        better = larger(ceil(reach + (concave_height(anchor, tilt, x) - least) / descent), 1.0)
        if not descent > 0:
            better = 4 * reach
        reach, better = smaller(better, room), reach
        if fabs(reach - better) <= 1 + 0.1 * reach:
            break
    return mode + side * smaller(reach + 2, room)


cdef struct Window:
    double first
    double mode  # of the concave part
    double last


cdef Window window_of(const Anchor* anchor, double tilt, double lower, double upper) noexcept nogil:
    """The counts in lower..upper that matter."""
    cdef double r = anchor.size.r, mode = concave_mode(anchor, tilt, lower, upper)
    cdef double drop = DROP + 3, lift = 0.0  # the tilt may move a little without a new window
    if mode == INFINITY:
        return Window(NAN, NAN, NAN)
    if r < 1:  # how far rising(x) can lift the lower counts
        lift = (1 - r) * (1 + log((mode + 1) / (lower + 1))) - (log(r) if lower == 0 else 0.0)
    return Window(
        window_end(anchor, tilt, mode, lower, -1, drop + lift), mode,
        window_end(anchor, tilt, mode, upper, 1, drop),
    )
