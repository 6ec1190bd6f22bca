# Exact draws by rejection, which needs no normalising constant. The distribution is log-concave, so
# it lies under a flat top with a geometric tail on each side (Devroye 1986, chapter 10).

cdef struct Tail:
    double start       # offset of its first term
    double log_height
    double descent
    double mass


cdef struct Envelope:
    Tail left
    Tail right
    double flat  # counts strictly between the two starts


cdef inline double tail_distance(double descent, double curvature) noexcept nogil:
    # Starting a tail where the weight has fallen by about exp(-0.6) wastes least.
    return larger(whole_part(distance_to_fall(larger(descent, 0.0), curvature, 0.6) + 0.5), 1.0)


cdef inline Tail tail_from(const Dist* dist, double start, double descent) noexcept nogil:
    cdef double log_height = log_weight(dist, start)
    cdef double fall = 1 - exp(-descent) if descent > 0.05 else -expm1(-descent)
    return Tail(start, log_height, descent, exp(log_height) / fall)


cdef Envelope envelope_of(const Dist* dist) noexcept nogil:
    cdef Envelope envelope
    cdef double mode = dist.base + dist.peak
    cdef double start = dist.peak + tail_distance(descent_right(dist), dist.nu / (mode + 1))
    envelope.right = tail_from(dist, start, dist.nu * log_step(dist.base, start) - dist.tilt)
    envelope.left = Tail(-dist.base - 1, 0.0, 1.0, 0.0)
    if mode > 0:
        start = dist.peak - tail_distance(descent_left(dist), dist.nu / mode)
        if start > -dist.base:
            envelope.left = tail_from(
                dist, start, dist.tilt - dist.nu * log_step(dist.base, start - 1)
            )
    envelope.flat = envelope.right.start - envelope.left.start - 1
    return envelope


cdef struct Stream:
    uint64_t a
    uint64_t b
    uint64_t c
    uint64_t counter


cdef inline double uniform(Stream* s) noexcept nogil:
    """Doty-Humphrey's SFC64, as in numpy. Each chunk of rows has a stream of its own, seeded
    from the caller's generator, so draws do not depend on the number of threads."""
    cdef uint64_t word = s.a + s.b + s.counter
    s.a, s.b, s.counter = s.b ^ (s.b >> 11), s.c + (s.c << 3), s.counter + 1
    s.c = ((s.c << 24) | (s.c >> 40)) + word
    return <double><int64_t>(word >> 11) / EXACT_INTEGERS


cdef double draw_offset(const Dist* dist, const Envelope* envelope, Stream* source) noexcept nogil:
    cdef double total = envelope.flat + envelope.left.mass + envelope.right.mass
    cdef double place, d, steps, log_bound, gap, chance
    cdef const Tail* tail
    while True:
        place = total * uniform(source)
        if place < envelope.flat:
            d, log_bound = envelope.left.start + 1 + whole_part(place), 0.0
            if d == dist.peak:
                return d
        else:
            tail = &envelope.left if place < envelope.flat + envelope.left.mass else &envelope.right
            steps = whole_part(-log(1 - uniform(source)) / tail.descent)
            d = tail.start - steps if tail == &envelope.left else tail.start + steps
            if steps == 0:
                return d
            if d < -dist.base:
                continue
            log_bound = tail.log_height - steps * tail.descent
        gap, chance = log_weight(dist, d) - log_bound, uniform(source)
        if chance <= 1 + gap or chance <= exp(gap):
            return d


cdef inline bint fits_int64(const Dist* dist) noexcept nogil:
    if dist.base < 1e9 and dist.nu > 1e-6:
        return True
    return dist.base < 9e18 and dist.base + 2 * reach_right(dist) < 9.2e18
