# The distribution with a given mean.

cdef double TINY_MEAN = 1e-150  # below this, lam is the mean to every digit


cdef inline double three_point_tilt(double mean, double nu, double base) noexcept nogil:
    """Exact for the distribution on the nearest count and its neighbours: the limit as nu grows."""
    cdef double nearest = larger(base + (mean - base >= 0.5), 1.0)
    cdef double gap = mean - nearest, log_product = nu * log_step(nearest, -1.0)
    cdef double inner = (1 - gap) if gap >= 0 else mean - base
    cdef double outer = 1 + fabs(gap)
    cdef double odds
    if gap == 0:
        return 0.5 * log_product
    odds = (fabs(gap) + sqrt(gap * gap + 4 * inner * outer * exp(log_product))) / (2 * inner)
    return log(odds) if gap > 0 else -log(odds)


cdef inline double first_tilt(double mean, double nu, double base) noexcept nogil:
    cdef double centre, above, a = base + 1
    if nu > 1 and (mean < 0.2 * nu or mean < 0.7):
        return three_point_tilt(mean, nu, base)
    if nu > 1 or nu * mean > 2:
        # Two terms of the mean's asymptotic series (Gaunt et al. 2019), inverted.
        above = (nu - 1) / (2 * nu)
        centre = mean + above
        above += (1 - 1 / (nu * nu)) / (24 * centre)
        return nu * log1p(((mean - base) - 1 + above) / a)
    # Between the geometric and the Poisson rate; exact at nu = 0 and nu = 1.
    return nu * log(mean / a) - (1 - nu) * log1p(1 / mean) * (0.5 + 0.5 / (1 + 2.2 * nu * mean))


cdef inline void nudge(Dist* dist, Moments* m, double step) noexcept nogil:
    """Follow a minute change of tilt by Taylor's formula, which spares one sum."""
    cdef double moved = step * (m.var + 0.5 * step * m.third)
    dist.tilt += step
    m.log_sum += step * (m.shift + 0.5 * step * m.var)
    m.shift += moved
    m.excess += m.slope * moved + 0.5 * step * step * m.third_yyt
    m.slope += step * m.third_yyt / m.var
    m.var_t += step * m.third_ytt
    if isfinite(m.fourth):
        m.var += step * (m.third + 0.5 * step * m.fourth)
        m.third += step * m.fourth


cdef Dist dist_from_mean(double mean, double log_mean, double nu, Moments* out) noexcept nogil:
    """Solve for the distribution and its moments. The tilt is NaN if no double represents it."""
    cdef Dist dist = Dist(0.0, log_mean, nu, 0.0)
    cdef double base = floor(mean), below = -INFINITY, above = INFINITY, limit = 0.7
    cdef double tilt, miss, step, sigma, bend, twist
    if mean < TINY_MEAN:
        summarise(&dist, 0.0, INFINITY, out)
        return dist
    tilt = first_tilt(mean, nu, base)
    for _ in range(200):
        dist.base, dist.tilt = base, tilt
        centre_on_mode(&dist)
        summarise(&dist, 0.0, INFINITY, out)
        miss = ((mean - dist.base) - dist.peak) - out.shift
        if miss == 0 or nu == 0:
            return dist
        if not isfinite(out.var):
            break
        step, sigma = miss / out.var, sqrt(larger(out.var, 1.0))
        if miss > 0:
            below = tilt
        else:
            above = tilt
        if fabs(step) * sigma > limit:
            step = copysign(limit / sigma, miss)
            limit *= 1.5
        elif isfinite(out.fourth):
            # Householder's step, of order four.
            bend = step * out.third / out.var
            twist = step * step * out.fourth / out.var
            step *= (1 + bend / 2) / (1 + bend + twist / 6)
        if fabs(step) * sigma < 1e-7:
            nudge(&dist, out, step)
            return dist
        if not below < tilt + step < above:
            if not (isfinite(below) and isfinite(above)):
                step = copysign(limit / sigma, miss)
            else:
                step = 0.5 * (below + above) - tilt
        if tilt + step == tilt:
            return dist
        tilt += step
    dist.tilt = NAN
    return dist


cdef enum Status:
    SOLVED
    INVALID
    DIVERGENT  # the series has no sum, or the mode is past the largest double


cdef inline Status resolve(
    double centre, double mean, double nu, bint by_mean, bint only_total, Dist* dist,
    Moments* moments,
) noexcept nogil:
    """The distribution with log rate `centre`, or with log mean `centre` and mean `mean`."""
    if isnan(centre) or not 0 <= nu < INFINITY:
        return INVALID
    if by_mean:
        if mean == INFINITY:
            return DIVERGENT
        dist[0] = dist_from_mean(mean, centre, nu, moments)
    else:
        if centre >= 0 and nu == 0:
            return DIVERGENT
        dist[0] = dist_from_rate(centre, nu)
        if dist.base == INFINITY:
            return DIVERGENT
        summarise(dist, 0.0, INFINITY, moments, only_total)
    return INVALID if isnan(dist.tilt) or isnan(moments.log_sum) else SOLVED
