# A table of the inverse of the mean, for drawing from many distributions that differ in mean and in
# nu.
#
# It holds log(lam / mean^nu) on a fixed grid of tiles in (log mean, log nu). A tile is fitted
# only if enough rows fall in it, and used only if it passes a check at its corners. Its
# polynomial is laid out as a panel of table.pxi, whose fields are the powers of log nu.

cdef enum:
    TILES_ACROSS = 96   # log mean from -10 to 22
    TILES_DOWN = 20     # log nu from -10 to 3.3; above that the inverse is a staircase
    N_TILES = 1920
    ROWS_PER_TILE = 300  # a tile costs 196 solved distributions
    MOST_TILES = 512

cdef double TILE_WIDTH = 1.0 / 3
cdef double TILE_HEIGHT = 2.0 / 3


cdef struct Rates:
    int n_tiles
    short slot_of[N_TILES]  # -1: solve directly
    short tile_of[MOST_TILES]
    double coefficients[MOST_TILES][PANEL_SIZE]


cdef inline int tile_at(double log_mean, double log_nu, double* s, double* t) noexcept nogil:
    """The tile's number, or -1; and the point's place in it, from -1 to 1."""
    cdef double across = (log_mean + 10) / TILE_WIDTH, down = (log_nu + 10) / TILE_HEIGHT
    if not (0 <= across < TILES_ACROSS and 0 <= down < TILES_DOWN):
        return -1
    s[0], t[0] = 2 * (across - <int>across) - 1, 2 * (down - <int>down) - 1
    return <int>down * TILES_ACROSS + <int>across


cdef double tilt_in_tile(int tile, double s, double t, double* allowed) noexcept nogil:
    cdef double log_mean = (tile % TILES_ACROSS + (s + 1) / 2) * TILE_WIDTH - 10
    cdef double nu = exp((tile // TILES_ACROSS + (t + 1) / 2) * TILE_HEIGHT - 10)
    cdef Moments m
    cdef Dist dist = dist_from_mean(exp(log_mean), log_mean, nu, &m)
    cdef double tilt = dist.tilt + nu * turn_to_mean(&dist, &m)
    allowed[0] = 2e-13 * (1 / sqrt(larger(m.var, 1.0)) + fabs(tilt))
    return tilt


cdef inline double sum_powers(const double* c, double t) noexcept nogil:
    """A polynomial of PANEL_FIELDS terms, in four independent parts."""
    cdef double part[4]
    cdef double t4 = (t * t) * (t * t)
    cdef int k
    for k in range(4):
        part[k] = c[k] + t4 * (c[k + 4] + t4 * (c[k + 8] + t4 * c[k + 12]))
    return (part[0] + t * part[1]) + (t * t) * (part[2] + t * part[3])


cdef bint fit_tile(int tile, double* powers) noexcept nogil:
    cdef double values[PANEL_FIELDS][PANEL_FIELDS]
    cdef double down[PANEL_FIELDS][PANEL_FIELDS]
    cdef double fit[PANEL_FIELDS]
    cdef double s, t, allowed, exact
    cdef int i, j
    memset(values, 0, sizeof(values))
    for j in range(PANEL_FIELDS):
        for i in range(PANEL_NODES):
            values[j][i] = tilt_in_tile(tile, ACROSS.nodes[i], DOWN.nodes[j], &allowed)
    to_powers(&DOWN, values, PANEL_NODES, down[0])
    for i in range(PANEL_NODES):
        for j in range(PANEL_FIELDS):
            values[i][j] = down[j][i]
    to_powers(&ACROSS, values, PANEL_FIELDS, powers)
    for i in range(4):
        s, t = 2 * (i % 2) - 1, 2 * (i // 2) - 1
        loops.interpolate(1, <const double**>&powers, &s, fit)
        exact = tilt_in_tile(tile, s, t, &allowed)
        if not fabs(sum_powers(fit, t) - exact) <= allowed:
            return False
    return True


cdef void fit_tiles(void* data, Py_ssize_t start, Py_ssize_t stop) noexcept nogil:
    """One tile for each chunk, since a tile is about a chunk's work."""
    cdef Rates* rates = <Rates*>data
    cdef int slot = start // CHUNK
    if fit_tile(rates.tile_of[slot], rates.coefficients[slot]):
        rates.slot_of[rates.tile_of[slot]] = slot


cdef void build_rates(
    Rates* rates, const double* log_mean, const double* nu, Py_ssize_t n
) noexcept nogil:
    cdef Py_ssize_t rows[N_TILES]
    cdef Py_ssize_t i, every = (1 + n // 16384) | 1
    cdef double s, t
    cdef int tile
    memset(rows, 0, sizeof(rows))
    memset(rates.slot_of, -1, sizeof(rates.slot_of))
    for i in range((n + every - 1) // every):
        tile = tile_at(log_mean[i * every], log(nu[i * every]), &s, &t)
        if tile >= 0:
            rows[tile] += every
    rates.n_tiles = 0
    for tile in range(N_TILES):
        if rows[tile] >= ROWS_PER_TILE and rates.n_tiles < MOST_TILES:
            rates.tile_of[rates.n_tiles] = tile
            rates.n_tiles += 1
    run_chunks(fit_tiles, rates, 0, rates.n_tiles * CHUNK)


cdef void look_up_tilts(
    Rates* rates, const double* log_mean, const double* nu, int n, double* tilts
) noexcept nogil:
    """The tilt of each of at most CHUNK rows; NaN where the table has none."""
    cdef const double* panels[CHUNK]
    cdef double s[CHUNK]
    cdef double t[CHUNK]
    cdef int rows[CHUNK]
    cdef double powers[CHUNK][PANEL_FIELDS]
    cdef int i, tile, count = 0
    for i in range(n):
        tilts[i], tile = NAN, tile_at(log_mean[i], log(nu[i]), &s[count], &t[count])
        if tile >= 0 and rates.slot_of[tile] >= 0:
            panels[count], rows[count] = rates.coefficients[rates.slot_of[tile]], i
            count += 1
    if count:
        loops.interpolate(count, panels, s, powers[0])
    for i in range(count):
        tilts[rows[i]] = sum_powers(powers[i], t[i])


cdef inline Dist dist_from_tilt(
    double mean, double log_mean, double nu, double tilt
) noexcept nogil:
    cdef Dist dist = Dist(<double><int64_t>mean, tilt, nu, 0.0)
    if dist.base < 64:
        dist.tilt -= nu * (LOG_SUCCESSOR[<int>dist.base] - log_mean)
    else:
        dist.tilt -= nu * log1p((dist.base + 1 - mean) / mean)
    centre_on_mode(&dist)
    return dist
