# The log pmf in the mean form to about four digits, for searches that try very many parameters.
#
# A narrow distribution is solved on eight counts. A wide one is smooth in (log mean, log nu), and
# is read from a grid by cubic interpolation. Each node is solved when it is first needed, under
# the GIL, and is the same whoever asks.

cdef enum:
    WINDOW = 8
    BELOW_BASE = 3
    GRID_ACROSS = 256  # log means from -3.25, in steps of 1/16
    GRID_DOWN = 224    # log nus from -20, in steps of 1/8

cdef double GRID[GRID_DOWN][GRID_ACROSS][N_FIELDS]
cdef bint IS_SOLVED[GRID_DOWN][GRID_ACROSS]


cdef inline bint is_narrow(double mean, double nu) noexcept nogil:
    """Whether counts outside the window have a chance below about 1e-4."""
    return TINY_MEAN < mean < 1e6 and nu < INFINITY and (mean < 0.05 or nu > larger(3, 1.4 * mean))


cdef Dist solve_in_window(double mean, double nu, Moments* out) noexcept nogil:
    """As `dist_from_mean`. The mean is a ratio of polynomials in exp(tilt)."""
    cdef double base = whole_part(mean), wanted = mean - base
    cdef double excess[WINDOW]
    cdef double bare[WINDOW]
    cdef double weights[WINDOW]
    cdef double sums[N_SUMS]
    cdef double odds, power, total, first, second, step, z, r, w
    cdef int k, lowest = <int>larger(BELOW_BASE - base, 0)
    for k in range(lowest, WINDOW):
        excess[k] = excess_at(base, k - BELOW_BASE)
        bare[k] = vector_exp(-nu * excess[k])
    # Exact on the nearest count and its neighbours, as in `three_point_tilt`.
    if wanted < 0.5:
        z, r = wanted, bare[BELOW_BASE - 1] if base else 0.0
    else:
        z, r = 1 - wanted, bare[BELOW_BASE + 2]
    odds = (z + sqrt(z * z + 4 * (1 - z * z) * r)) / (2 * (1 - z))
    if base and odds < 1e-30:  # a point mass, whose powers would overflow
        return dist_from_mean(mean, log(mean), nu, out)
    odds = odds if wanted < 0.5 else 1 / odds
    for _ in range(8):
        total, first, second, power = 0.0, 0.0, 0.0, 1.0
        for k in range(lowest, BELOW_BASE):
            power /= odds
        for k in range(lowest, WINDOW):
            z, weights[k] = (k - BELOW_BASE) - wanted, bare[k] * power
            total, power = total + weights[k], power * odds
            first, second = first + weights[k] * z, second + weights[k] * z * z
        step = -first / larger(second - first * first / total, 1e-300)
        if fabs(step) < 1e-6:
            break
        odds *= vector_exp(larger(smaller(step, 1.0), -1.0))
    memset(sums, 0, sizeof(sums))
    for k in range(lowest, WINDOW):
        z, r, w = k - BELOW_BASE, excess[k], weights[k]
        sums[1], sums[2], sums[3] = sums[1] + w * z, sums[2] + w * z * z, sums[3] + w * z * z * z
        sums[5], sums[6], sums[7] = sums[5] + w * r, sums[6] + w * z * r, sums[7] + w * z * z * r
        sums[8], sums[9] = sums[8] + w * r * r, sums[9] + w * z * r * r
    centre_sums(sums, total, out)
    out.log_sum = log(total)
    return Dist(base, log(odds), nu, 0.0)


cdef inline void cubic_weights(double t, double* out) noexcept nogil:
    """Lagrange's, of the nodes at -1, 0, 1 and 2."""
    out[0], out[1] = -t * (t - 1) * (t - 2) * (1.0 / 6), (t + 1) * (t - 1) * (t - 2) * 0.5
    out[2], out[3] = -(t + 1) * t * (t - 2) * 0.5, (t + 1) * t * (t - 1) * (1.0 / 6)


cdef bint read_grid(double log_mean, double log_nu, double* out) noexcept:
    """The fields of table.pxi, unless the point is off the grid."""
    cdef double across = 16 * (log_mean + 3.25), down = 8 * (log_nu + 20), weight
    cdef double in_mean[4]
    cdef double in_nu[4]
    cdef double fields[N_FIELDS]
    cdef double* node
    cdef int i, j, f, left, top
    if not (1 <= across < GRID_ACROSS - 2 and 1 <= down < GRID_DOWN - 2):
        return False
    left, top = <int>across - 1, <int>down - 1
    cubic_weights(across - left - 1, in_mean)
    cubic_weights(down - top - 1, in_nu)
    memset(fields, 0, sizeof(fields))
    for j in range(top, top + 4):
        for i in range(left, left + 4):
            node, weight = GRID[j][i], in_nu[j - top] * in_mean[i - left]
            if not IS_SOLVED[j][i]:
                IS_SOLVED[j][i] = tabulate_point(exp(j / 8.0 - 20), True, i / 16.0 - 3.25, node)
                if not IS_SOLVED[j][i]:
                    return False
            for f in range(N_FIELDS):
                fields[f] += weight * node[f]
    memcpy(out, fields, sizeof(fields))
    return True


def rough_log_pmf(log_mean, mean, nu, counts, bint derivatives):
    """As `log_prob` of exact counts in the mean form, but to about four digits."""
    cdef Job job = new_job(log_mean, mean, nu, counts, counts)
    cdef double[:, ::1] out = np.empty((6 if derivatives else 1, job.n))
    cdef Solved solved = nothing_solved()
    cdef double fields[N_FIELDS]
    cdef double x, log_nu = 0.0
    cdef bint is_read = False
    cdef Output to
    cdef Py_ssize_t i
    memset(fields, 0, sizeof(fields))
    for i in range(job.n):
        if at(job.centre, i) != solved.centre or at(job.nu, i) != solved.nu:
            if at(job.nu, i) != solved.nu or i == 0:
                log_nu = log(at(job.nu, i))
            solved.centre, solved.mean = at(job.centre, i), at(job.mean, i)
            solved.nu, solved.status, is_read = at(job.nu, i), SOLVED, False
            if is_narrow(solved.mean, solved.nu):
                solved.dist = solve_in_window(solved.mean, solved.nu, &solved.moments)
            elif not (is_read := read_grid(solved.centre, log_nu, fields)):
                solved.status = resolve(
                    solved.centre, solved.mean, solved.nu, True, False, &solved.dist,
                    &solved.moments,
                )
        to, x = Output(&out[0, i], job.n, derivatives), at(job.lower, i)
        if solved.status != SOLVED or not is_count(x):
            write_constants(to, NAN if solved.status == INVALID else -INFINITY, 6)
        elif is_read:
            write_tabulated(to, solved.nu, True, fields, solved.centre, solved.mean, x)
        else:
            write_point(to, &solved.dist, &solved.moments, True, x)
    return np.asarray(out)
