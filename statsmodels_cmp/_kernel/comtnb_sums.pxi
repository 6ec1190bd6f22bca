# Sums over the COM-type negative binomial, and the distribution with a given mean.
#
# A window's terms are laid out once, as the counts themselves if they are few, and otherwise by
# Euler-Maclaurin with Gauss-Legendre panels. They are then weighed again for each trial tilt.

cdef enum:
    MOST_COUNTS = 128
    RULE_SIZE = 1536  # holds the panels of any window that ends below 1e50

cdef double LARGEST_MEAN = 4e15  # counts near it are still exact


cdef struct Rule:
    int count
    double span
    double d[RULE_SIZE]
    double share[RULE_SIZE]  # each node's weight in the rule
    double chance[RULE_SIZE]
    Term terms[RULE_SIZE]


cdef struct Cumulants:
    double log_sum  # with the base's weight as 1
    double shift    # mean - base
    double var
    double third


cdef inline void add_to_rule(
    Rule* rule, const Anchor* anchor, double x, double share
) noexcept nogil:
    if rule.count < RULE_SIZE:
        rule.d[rule.count], rule.share[rule.count] = x - anchor.base, share
        rule.terms[rule.count] = term_at(anchor, x, x == whole_part(x))
    rule.count += 1


cdef double add_seam(
    Rule* rule, const Anchor* anchor, double end, int terms, int inward
) noexcept nogil:
    cdef int i
    for i in range(terms + REACH):
        add_to_rule(rule, anchor, end + inward * i, seam_weight(i, terms))
    return end + inward * (terms - 0.5)


cdef bint lay_out(
    Rule* rule, const Anchor* anchor, double tilt, double lower, double upper
) noexcept nogil:
    """The nodes of a sum over lower..upper. False if it has none, or if it diverges."""
    cdef Window window = window_of(anchor, tilt, lower, upper)
    cdef double first = window.first, last = window.last, r = anchor.size.r, width
    cdef int i
    rule.count, rule.span = 0, last - first
    if not 0 <= rule.span < 1e50:
        return False
    if rule.span <= MOST_COUNTS:
        for i in range(<int>rule.span + 1):
            add_to_rule(rule, anchor, first + i, 1.0)
        return True
    if first == lower or first < HEAD:
        first = add_seam(rule, anchor, first, <int>larger(REACH, HEAD - first), 1)
    if last == upper:
        last = add_seam(rule, anchor, last, REACH, -1)
    while first < last and rule.count < RULE_SIZE:
        width = distance_to_fall(
            fabs(rise_after(anchor, tilt, r, first)), 2 * curvature_at(anchor, r, first), 20.0
        )
        width = smaller(smaller(width, 3 * first), last - first)
        for i in range(GAUSS):
            add_to_rule(rule, anchor, first + width * GAUSS_NODES[i], width * GAUSS_WEIGHTS[i])
        first = last if width == last - first else first + width
    return rule.count < RULE_SIZE


cdef Cumulants weigh_rule(Rule* rule, double tilt) noexcept nogil:
    """Give each node its chance. The largest term stays apart, so that small sums keep digits."""
    cdef Cumulants c = Cumulants(0.0, 0.0, 0.0, 0.0)
    cdef double rest = 0.0, top, origin, z, inverse
    cdef int i, peak = 0
    for i in range(rule.count):
        rule.chance[i] = tilted(rule.terms[i].level, rule.d[i], tilt)
        if rule.chance[i] > rule.chance[peak] and rule.share[i] > 0.1:
            peak = i
    top, origin = rule.chance[peak], rule.d[peak]
    for i in range(rule.count):
        rule.chance[i] = rule.share[i] * vector_exp(rule.chance[i] - top)
    for i in range(rule.count):
        rest += rule.chance[i] if i != peak else rule.share[i] - 1
        c.shift += rule.chance[i] * (rule.d[i] - origin)
    inverse = 1 / (1 + rest)
    c.log_sum, c.shift = top + log1p(rest), c.shift * inverse
    for i in range(rule.count):
        rule.chance[i] *= inverse
        z = (rule.d[i] - origin) - c.shift
        c.var += rule.chance[i] * z * z
        c.third += rule.chance[i] * z * z * z
    c.shift += origin
    return c


cdef double first_size_tilt(const Anchor* anchor, double mean, double log_mean) noexcept nogil:
    """The CMP's tilt, less the slope that r adds at the mean. It is exact at nu = 0."""
    cdef double base = floor(mean), tilt = log_mean, r = anchor.size.r
    if anchor.nu == 0 and mean >= TINY_MEAN:
        return anchor.lean - log1p(r / mean)
    if mean >= TINY_MEAN:
        tilt = first_tilt(mean, anchor.nu, base)
    if base != anchor.base:
        tilt += anchor.nu * log((base + 1) / (anchor.base + 1))
    return tilt + (anchor.lean - log((mean + r) / (mean + 1)))


cdef double solve_tilt(
    Rule* rule, const Anchor* anchor, double mean, double log_mean, Cumulants* out
) noexcept nogil:
    """The tilt that gives this mean, or NaN. The rule is left weighed at it."""
    cdef double tilt = first_size_tilt(anchor, mean, log_mean), laid_at = NAN
    cdef double below = -INFINITY, above = INFINITY, limit = 2.0, miss, step, scale = 1.0, bend
    cdef bint is_last = anchor.nu == 0 or mean < TINY_MEAN
    for _ in range(300):
        if not fabs(tilt - laid_at) * rule.span < 2:
            laid_at = tilt if lay_out(rule, anchor, tilt, 0.0, INFINITY) else NAN
        if isnan(laid_at):  # far too high
            if is_last:
                break
            above = tilt
            tilt = 0.5 * (below + above) if isfinite(below) else tilt - limit * (1 + anchor.nu)
            continue
        out[0] = weigh_rule(rule, tilt)
        miss = (mean - anchor.base) - out.shift
        if miss == 0 or mean < TINY_MEAN:
            return tilt
        if is_last:
            return tilt if fabs(miss) < 1e-9 * mean else NAN
        if miss > 0:
            below = tilt
        else:
            above = tilt
        step, scale = copysign(INFINITY, miss), 1.0
        if out.var > 1e-300:  # Halley's step, which is nearly exact for a long geometric tail
            bend = miss / out.var * (out.third / out.var)
            step = miss / out.var / larger(1 + bend / 2, 0.5)
            scale = larger(larger(sqrt(out.var), fabs(out.third / out.var)), 1.0)
            is_last = fabs(miss / out.var) * scale < 2e-6
        if fabs(step) * scale > limit:
            step = copysign(limit / scale, miss)
            limit *= 2
        if not (is_last or below < tilt + step < above):
            step = 0.5 * (below + above) - tilt if isfinite(below + above) else 0.0
        is_last = is_last or tilt + step == tilt
        tilt += step
    return NAN
