# Draws of a series whose centre follows its own past.

def draw_series(
    const double[::1] levels,
    const double[::1] of_counts,
    const double[::1] of_centres,
    double[:, ::1] responses,
    double[:, ::1] centres,
    double threshold,
    bint by_mean,
    double nu,
    rng,
):
    """Paths of counts, where centre = level + of_counts @ responses + of_centres @ centres.

    With a threshold, a centre is a log and a response is log max(count, threshold). With NaN,
    they are the centre and the count themselves. The first columns of ``responses`` and
    ``centres`` hold each path's past, and the rest are filled in.
    """
    cdef Py_ssize_t path, t, j, lags = of_counts.shape[0], steps = levels.shape[0]
    cdef uint64_t[::1] seed = rng.integers(2**64, size=3, dtype=np.uint64)
    cdef Stream source = Stream(seed[0], seed[1], seed[2], 1)
    cdef int64_t[:, ::1] counts = np.empty((centres.shape[0], steps), dtype=np.int64)
    cdef double centre, log_centre
    cdef bint logged = not isnan(threshold)
    cdef Dist dist
    cdef Moments moments
    cdef Envelope envelope
    for path in range(centres.shape[0]):
        for t in range(steps):
            centre = levels[t]
            for j in range(lags):
                centre += of_counts[j] * responses[path, lags + t - 1 - j]
                centre += of_centres[j] * centres[path, lags + t - 1 - j]
            log_centre = centre if logged else log(centre)
            if not (
                resolve(
                    log_centre if by_mean else nu * log_centre, exp(log_centre), nu, by_mean,
                    True, &dist, &moments,
                ) == SOLVED
                and fits_int64(&dist)
            ):
                raise ValueError(f"cannot draw step {t + 1}: the series explodes")
            envelope = envelope_of(&dist)
            counts[path, t] = <int64_t>dist.base + <int64_t>draw_offset(&dist, &envelope, &source)
            centres[path, lags + t] = centre
            responses[path, lags + t] = (
                log(larger(counts[path, t], threshold)) if logged else counts[path, t]
            )
            PyErr_CheckSignals()
    return np.asarray(counts)
