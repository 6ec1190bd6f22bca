# Draws of a series whose centre follows its own past.

def draw_series(
    const double[:, ::1] times,
    const double[::1] of_counts,
    const double[::1] of_centres,
    double[:, ::1] responses,
    double[:, ::1] centres,
    bint logged,
    double floor,
    double shift,
    bint by_mean,
    rng,
):
    """Paths of counts, where centre = level + of_counts @ responses + of_centres @ centres.

    Each row of ``times`` has a level, an offset, nu, and a count that is drawn if it is NaN. A
    response is the count or, if ``logged``, log(max(count, floor) + shift). Responses and centres
    are per unit of exposure. The first columns of each hold a path's past, and the rest are filled.
    """
    cdef Py_ssize_t path, t, j, now, start = of_counts.shape[0], steps = times.shape[0]
    cdef const Py_ssize_t[::1] lags = np.flatnonzero(np.logical_or(of_counts, of_centres)) + 1
    cdef uint64_t[::1] seed = rng.integers(2**64, size=3, dtype=np.uint64)
    cdef Stream source = Stream(seed[0], seed[1], seed[2], 1)
    cdef int64_t[:, ::1] counts = np.empty((centres.shape[0], steps), dtype=np.int64)
    cdef double centre, log_centre, offset, nu
    cdef Dist dist
    cdef Moments moments
    cdef Envelope envelope
    for path in range(centres.shape[0]):
        for t in range(steps):
            centre, offset, nu, now = times[t, 0], times[t, 1], times[t, 2], start + t
            for j in range(lags.shape[0]):
                centre += of_counts[lags[j] - 1] * responses[path, now - lags[j]]
                centre += of_centres[lags[j] - 1] * centres[path, now - lags[j]]
            if isnan(times[t, 3]):
                log_centre = offset + (centre if logged else log(centre))
                if not (
                    resolve(
                        log_centre if by_mean else nu * log_centre, exp(log_centre), nu, by_mean,
                        True, &dist, &moments,
                    ) == SOLVED
                    and fits_int64(&dist)
                ):
                    raise ValueError(f"cannot draw step {t + 1}: the series explodes")
                envelope = envelope_of(&dist)
                counts[path, t] = (
                    <int64_t>dist.base + <int64_t>draw_offset(&dist, &envelope, &source)
                )
            else:
                counts[path, t] = <int64_t>times[t, 3]
            centres[path, now] = centre
            if logged:
                responses[path, now] = log(larger(counts[path, t], floor) + shift) - offset
            else:
                responses[path, now] = counts[path, t] * exp(-offset)
            PyErr_CheckSignals()
    return np.asarray(counts)
