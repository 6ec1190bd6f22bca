# Piecewise polynomials for many rows that share one nu.
#
# With S(x) the Poisson surprise of x at the distribution's own mean,
#
#     log P(x) = (x - mean) * tilt - nu * (S(x) - E[S]) - entropy,  tilt = log(lam / mean^nu),
#
# and every coefficient is a smooth function of the row's centre. The span of the centres is cut
# into cells, and runs of cells are halved until a polynomial passes its check. Where too few
# rows would repay a panel, rows are summed directly.

cdef enum:
    CELLS = 4096
    MOST_PANELS = 1024
    ROWS_PER_PANEL = 40  # a panel costs 14 solved distributions, and may fail
    PANEL_SIZE = 192     # PANEL_NODES * PANEL_FIELDS
    N_FIELDS = 10

cdef enum Field:
    LOG_MEAN, TILT, ENTROPY, SURPRISE, SLOPE, PRECISION, VAR_T, YYY, YYT, YTT


# Interpolation at Chebyshev's points. Going through his series keeps the powers accurate.
cdef struct Interpolation:
    int size
    double nodes[PANEL_FIELDS]
    double to_series[PANEL_FIELDS][PANEL_FIELDS]
    double series_to_powers[PANEL_FIELDS][PANEL_FIELDS]

cdef Interpolation ACROSS, DOWN


cdef void fill_interpolation(Interpolation* rule, int size):
    chebyshev = np.polynomial.chebyshev
    nodes = chebyshev.chebpts1(size)
    analysis = np.linalg.inv(chebyshev.chebvander(nodes, size - 1))
    rule.size = size
    for k in range(size):
        rule.nodes[k] = nodes[k]
        powers = chebyshev.cheb2poly([0] * k + [1])
        for j in range(size):
            rule.to_series[k][j] = analysis[k, j]
            rule.series_to_powers[j][k] = powers[j] if j <= k else 0.0


cdef void to_powers(
    const Interpolation* rule, double (*values)[PANEL_FIELDS], int fields, double* powers
) noexcept nogil:
    """From each field's values at the nodes to its coefficients, PANEL_FIELDS to a power."""
    cdef double series[PANEL_FIELDS][PANEL_FIELDS]
    cdef int j, k, f
    memset(series, 0, sizeof(series))
    memset(powers, 0, rule.size * PANEL_FIELDS * sizeof(double))
    for k in range(rule.size):
        for j in range(rule.size):
            for f in range(fields):
                series[k][f] += rule.to_series[k][j] * (values[j][f] - values[0][f])
    for j in range(rule.size):
        for k in range(j, rule.size, 2):
            for f in range(fields):
                powers[j * PANEL_FIELDS + f] += rule.series_to_powers[j][k] * series[k][f]
    for f in range(fields):
        powers[f] += values[0][f]


cdef inline double turn_to_mean(const Dist* dist, const Moments* m) noexcept nogil:
    """log((base + 1) / mean)"""
    cdef double mean = mean_of(dist, m), gap = ((1 - dist.peak) - m.shift) / mean
    return log1p(gap) if gap > -0.5 else log((dist.base + 1) / mean)


cdef struct Table:
    bint (*fit_panel)(Table*, double, double) noexcept nogil
    void* more  # whatever else that function needs
    double nu
    bint by_mean
    double start
    double cells_per_unit
    int n_panels
    int rows_before[CELLS + 1]
    short panel_of[CELLS]  # -1: sum directly
    double middle[MOST_PANELS]
    double inverse_radius[MOST_PANELS]
    double coefficients[MOST_PANELS][PANEL_SIZE]


cdef bint tabulate_point(double nu, bint by_mean, double centre, double* fields) noexcept nogil:
    cdef Dist dist
    cdef Moments m
    cdef Shape shape
    cdef double turn
    if resolve(centre, exp(centre), nu, by_mean, False, &dist, &m) != SOLVED:
        return False
    shape = shape_of(&dist, &m, by_mean)
    if not 1e-20 < shape.mean < 1e20:
        return False
    if nu > 30 and nu * nu * m.var_t < 1e-6:
        return False  # near nu's limit its derivatives are smaller than the table's rounding
    fields[<int>LOG_MEAN] = log(shape.mean)
    turn = turn_to_mean(&dist, &m)
    fields[<int>TILT] = dist.tilt + dist.nu * turn
    fields[<int>ENTROPY] = entropy_of(&dist, &m)
    fields[<int>SURPRISE] = (
        m.excess + (dist.peak + m.shift) * turn
        + poisson_surprise(dist.base, shape.mean, fields[<int>LOG_MEAN])
    )
    fields[<int>SLOPE] = m.slope + turn
    fields[<int>PRECISION], fields[<int>VAR_T] = shape.precision, shape.var_t
    fields[<int>YYY], fields[<int>YYT], fields[<int>YTT] = shape.yyy, shape.yyt, shape.ytt
    return True


cdef bint passes_check(const Table* table, const double* exact, const double* fit) noexcept nogil:
    """Whether a log-probability and its gradient are right to about 1e-12, a Hessian to 1e-9."""
    cdef double mean = exp(exact[<int>LOG_MEAN]), var = mean / exact[<int>PRECISION]
    cdef double spread = sqrt(larger(var, 1.0)), nu = larger(table.nu, 1e-300)
    cdef double allowed[N_FIELDS]
    cdef int f
    allowed[<int>LOG_MEAN] = 1e-14 * (1 + fabs(exact[<int>LOG_MEAN]))
    allowed[<int>TILT] = 2e-13 * (1 / spread + fabs(exact[<int>TILT]))
    allowed[<int>ENTROPY] = 2e-13 * exact[<int>ENTROPY]
    allowed[<int>SURPRISE] = 2e-13 * exact[<int>SURPRISE]
    allowed[<int>SLOPE] = 1e-12 * (1 / (nu * spread) + fabs(exact[<int>SLOPE]))
    allowed[<int>PRECISION] = 1e-12 * exact[<int>PRECISION]
    allowed[<int>VAR_T] = 1e-9 * exact[<int>VAR_T]
    allowed[<int>YYY] = 1e-9 * (spread + fabs(exact[<int>YYY]))
    allowed[<int>YYT] = 1e-9 * (1 / nu + fabs(exact[<int>YYT]))
    allowed[<int>YTT] = 1e-9 * (1 / (nu * nu * spread) + fabs(exact[<int>YTT]))
    for f in range(N_FIELDS):
        if not fabs(fit[f] - exact[f]) <= allowed[f]:
            return False
    return True


cdef bint fit_panel(Table* table, double middle, double radius) noexcept nogil:
    """Fit the next panel, and check it at both ends, where interpolation errs most."""
    cdef double values[PANEL_NODES][PANEL_FIELDS]
    cdef double exact[PANEL_FIELDS]
    cdef double fit[PANEL_FIELDS]
    cdef double* powers = table.coefficients[table.n_panels]
    cdef double centre, end
    cdef int j
    for j in range(PANEL_NODES):
        centre = middle + radius * ACROSS.nodes[j]
        if not tabulate_point(table.nu, table.by_mean, centre, values[j]):
            return False
    to_powers(&ACROSS, values, N_FIELDS, powers)
    for j in range(2):
        end = 2 * j - 1
        loops.interpolate(1, <const double**>&powers, &end, fit)
        if not tabulate_point(table.nu, table.by_mean, middle + radius * end, exact):
            return False
        if not passes_check(table, exact, fit):
            return False
    return True


cdef void cover_cells(Table* table, int first, int count) noexcept nogil:
    cdef double radius = 0.5 * count / table.cells_per_unit
    cdef double middle = table.start + first / table.cells_per_unit + radius
    cdef int cell, rows = table.rows_before[first + count] - table.rows_before[first]
    if rows < ROWS_PER_PANEL or table.n_panels == MOST_PANELS:
        return
    if radius <= (0.6 if table.by_mean else 0.6 * larger(table.nu, 1.0)):
        if table.fit_panel(table, middle, radius):
            table.middle[table.n_panels], table.inverse_radius[table.n_panels] = middle, 1 / radius
            for cell in range(first, first + count):
                table.panel_of[cell] = table.n_panels
            table.n_panels += 1
            return
    if count > 1:
        cover_cells(table, first, count // 2)
        cover_cells(table, first + count // 2, count // 2)


cdef inline int cell_of(const Table* table, double centre) noexcept nogil:
    cdef double position = (centre - table.start) * table.cells_per_unit
    return <int>position if 0 <= position < CELLS else -1


cdef void build_table(
    Table* table, const double* centre, Py_ssize_t n, double nu, bint by_mean
) noexcept nogil:
    # An even sample of the rows shows where they lie; any outside its span are summed directly.
    cdef Py_ssize_t i, every = (1 + n // 16384) | 1
    cdef double bound = 40 if by_mean else 40 * larger(nu, 1.0)
    cdef double low = bound, high = -bound, margin
    cdef int cell
    i = 0
    while i < n:
        if fabs(centre[i]) < bound:
            low, high = smaller(low, centre[i]), larger(high, centre[i])
        i += every
    margin = 1e-9 + 0.01 * fabs(high - low)
    table.nu, table.by_mean, table.n_panels = nu, by_mean, 0
    table.start, table.cells_per_unit = low - margin, CELLS / (fabs(high - low) + 2 * margin)
    memset(table.rows_before, 0, sizeof(table.rows_before))
    memset(table.panel_of, -1, sizeof(table.panel_of))
    i = 0
    while i < n:
        cell = cell_of(table, centre[i])
        if cell >= 0:
            table.rows_before[cell + 1] += <int>smaller(every, 1e4)
        i += every
    for cell in range(CELLS):
        table.rows_before[cell + 1] += table.rows_before[cell]
    cover_cells(table, 0, CELLS)


cdef inline void write_tabulated(
    Output to, double nu, bint by_mean, const double* fields, double centre, double mean, double x
) noexcept nogil:
    cdef double log_mean = centre, y, surprise
    cdef Shape shape
    if not by_mean:
        log_mean = fields[<int>LOG_MEAN]
        mean = exp(log_mean)
    y = x - mean
    surprise = poisson_surprise(x, mean, log_mean) - fields[<int>SURPRISE]
    to.out[0] = y * fields[<int>TILT] - nu * surprise - fields[<int>ENTROPY]
    if to.derivatives:
        shape = Shape(
            mean, fields[<int>PRECISION], fields[<int>SLOPE] + log_mean, fields[<int>VAR_T],
            fields[<int>YYY], fields[<int>YYT], fields[<int>YTT],
        )
        write_derivatives(to, &shape, nu, by_mean, y, surprise - fields[<int>SLOPE] * y)
