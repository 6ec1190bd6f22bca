# Log-probabilities and their derivatives in (centre, log nu), where the centre is the log rate
# or the log mean.

# What the derivatives need of a distribution. T is the residual of log Y! on Y.
cdef struct Shape:
    double mean
    double precision  # mean / variance
    double slope      # Cov(Y, log Y!) / variance
    double var_t
    double yyy        # third cumulants of Y and T, over the variance
    double yyt
    double ytt


# Where a row's value and five derivatives go: out[0], out[stride], ...
cdef struct Output:
    double* out
    Py_ssize_t stride
    bint derivatives


cdef inline Shape shape_of(const Dist* dist, const Moments* m, bint by_mean) noexcept nogil:
    cdef double mean = mean_of(dist, m)
    cdef double slope = m.slope + log_successor(dist.base)
    cdef double inverse
    if mean < 1e-100:
        return Shape(mean, 1.0, slope, 0.0, 1.0, 0.0, 0.0)
    # A point mass is a kink in the log mean. The floor rounds its derivatives off over a width
    # that costs no more than that in log-likelihood, but which Newton's method can resolve.
    inverse = 1 / (larger(m.var, 1e-8) if by_mean and mean > 0.5 else larger(m.var, 1e-100))
    return Shape(
        mean, mean * inverse, slope, m.var_t,
        m.third * inverse, m.third_yyt * inverse, m.third_ytt * inverse,
    )


cdef inline void write_derivatives(
    Output to, const Shape* s, double nu, bint by_mean, double y, double t
) noexcept nogil:
    """Write the derivatives for an observation whose Y is y above the mean and whose T is t."""
    cdef double var, d_centre, d_nu, d_centre2, d_both, d_nu2
    if by_mean:
        d_centre, d_nu = s.precision * y, -t
        d_centre2 = s.precision * (y * (1 - s.precision * s.yyy) - s.mean)
        d_both = d_centre * s.yyt
        d_nu2 = -s.var_t - y * s.ytt
    else:
        var = s.mean / s.precision
        d_centre, d_nu = y, -t - s.slope * y
        d_centre2 = -var
        d_both = s.slope * var
        d_nu2 = -s.var_t - s.slope * d_both
    to.out[to.stride] = d_centre
    to.out[2 * to.stride] = nu * d_nu
    to.out[3 * to.stride] = d_centre2
    to.out[4 * to.stride] = nu * d_both
    to.out[5 * to.stride] = nu * (nu * d_nu2 + d_nu)


cdef inline void write_constants(Output to, double value, int count) noexcept nogil:
    cdef int k
    to.out[0] = value
    if to.derivatives:
        for k in range(1, count):
            to.out[k * to.stride] = NAN if isnan(value) else 0.0


cdef inline void write_point(
    Output to, const Dist* dist, const Moments* m, bint by_mean, double x
) noexcept nogil:
    cdef double d = x - dist.base, excess = excess_at(dist.base, d)
    cdef double y = (d - dist.peak) - m.shift
    cdef Shape shape
    to.out[0] = -m.log_sum
    if d != dist.peak:
        to.out[0] += (d - dist.peak) * dist.tilt - dist.nu * excess
    if to.derivatives:
        shape = shape_of(dist, m, by_mean)
        write_derivatives(to, &shape, dist.nu, by_mean, y, excess - m.excess - m.slope * y)


cdef void write_range(
    Output to, const Dist* dist, const Moments* m, bint by_mean, double lower, double upper
) noexcept nogil:
    """log P(lower <= Y <= upper).

    Its gradient is the mean of the points' gradients over the range, and its Hessian the mean
    of their Hessians plus the covariance of their gradients.
    """
    cdef Moments inside
    cdef Dist part = summarise_range(dist, lower, upper, &inside)
    cdef double moved = part.base - dist.base, turn = log_step(dist.base, moved)
    cdef double y, excess, along_centre, along_nu
    cdef Shape shape
    to.out[0] = smaller(0.0, log_weight(dist, moved + part.peak) + (inside.log_sum - m.log_sum))
    if not to.derivatives:
        return
    shape = shape_of(dist, m, by_mean)
    y = (moved + part.peak - dist.peak) + (inside.shift - m.shift)
    excess = inside.excess + excess_at(dist.base, moved) + (part.peak + inside.shift) * turn
    write_derivatives(to, &shape, dist.nu, by_mean, y, excess - m.excess - m.slope * y)
    along_centre = shape.precision if by_mean else 1.0
    along_nu = dist.nu * (m.slope - (inside.slope + turn) - (0.0 if by_mean else shape.slope))
    to.out[3 * to.stride] += along_centre * along_centre * inside.var
    to.out[4 * to.stride] += along_centre * along_nu * inside.var
    to.out[5 * to.stride] += along_nu * along_nu * inside.var + dist.nu * dist.nu * inside.var_t


cdef void write_truncated(
    Output to, const Dist* dist, const Moments* m, bint by_mean, double lower, double upper,
    double first, double last,
) noexcept nogil:
    """log P(lower <= Y <= upper, given first <= Y <= last).

    The distribution on the window is an exponential family of its own. Working with it, and not
    with a ratio of two probabilities, keeps every digit when the window lies far in a tail.
    """
    cdef Moments inside
    cdef Dist part = summarise_range(dist, first, last, &inside)
    cdef double* d = to.out
    cdef double by_centre, by_nu, slope, bend, cross
    cdef Py_ssize_t k = to.stride
    cdef Shape s
    if lower == upper:
        write_point(to, &part, &inside, False, lower)
    else:
        write_range(to, &part, &inside, False, lower, upper)
    if by_mean and to.derivatives:  # the chain rule through log(lam)
        s = shape_of(dist, m, True)
        by_centre, by_nu = s.precision, dist.nu * s.slope
        slope, bend, cross = d[k], d[3 * k], d[4 * k]
        d[k] = by_centre * slope
        d[2 * k] += by_nu * slope
        d[3 * k] = by_centre * (by_centre * bend + slope * (1 - s.precision * s.yyy))
        d[4 * k] = by_centre * (cross + by_nu * bend + slope * dist.nu * s.yyt)
        d[5 * k] += by_nu * (2 * cross + by_nu * bend + slope) - slope * dist.nu * dist.nu * s.ytt


cdef inline double poisson_surprise(double x, double mean, double log_mean) noexcept nogil:
    """Minus the log Poisson probability of x."""
    cdef double log_ratio, main
    if x == 0:
        return mean
    if x < 128 or not 1e-100 < mean < 1e100:
        return log_factorial(x) - x * log_mean + mean
    main = divergence(x, mean, 1 / mean, x - mean, &log_ratio)
    return main + 0.5 * (log_ratio + log_mean) + HALF_LOG_2PI + stirling_error(x)
