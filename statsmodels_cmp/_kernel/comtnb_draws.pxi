# Exact draws from the COM-type negative binomial, by rejection under a staircase.
#
# On each step the concave part is highest at an end or at its mode, and what r < 1 adds is highest
# at the first count. So the staircase lies above both modes, and above a merely geometric tail.

cdef enum:
    EVEN_STEPS = 32
    MOST_STEPS = 256  # the steps near zero also double, up to 1e50


cdef struct Staircase:
    int count
    double first[MOST_STEPS + 1]
    double log_height[MOST_STEPS]
    double mass_up_to[MOST_STEPS]


cdef inline double log_chance(const Workspace* work, double x) noexcept nogil:
    cdef double level = term_at(&work.anchor, x, True).level
    return tilted(level, x - work.anchor.base, work.profile.tilt) - work.profile.log_sum


cdef bint build_staircase(Staircase* stairs, const Workspace* work) noexcept nogil:
    cdef const Anchor* anchor = &work.anchor
    cdef double tilt = work.profile.tilt, total = 0.0, after, top, height
    cdef Window window = window_of(anchor, tilt, 0.0, INFINITY)
    cdef double x = window.first, width = ceil((window.last - x + 1) / EVEN_STEPS)
    stairs.count = 0
    if not window.last < 9e18:
        return False
    while x <= window.last and stairs.count < MOST_STEPS:
        after = x + smaller(width, x + 1)
        top, height = smaller(larger(window.mode, x), after - 1), log_chance(work, x)
        if top != x:
            height += concave_height(anchor, tilt, top) - concave_height(anchor, tilt, x)
        total += (after - x) * exp(height)
        stairs.first[stairs.count], stairs.log_height[stairs.count] = x, height
        stairs.mass_up_to[stairs.count] = total
        stairs.count += 1
        x = after
    stairs.first[stairs.count] = x
    return True


cdef double draw_count(
    const Staircase* stairs, const Workspace* work, Stream* source
) noexcept nogil:
    cdef double place, width, x
    cdef int k
    while True:
        place, k = stairs.mass_up_to[stairs.count - 1] * uniform(source), 0
        while k < stairs.count - 1 and stairs.mass_up_to[k] <= place:
            k += 1
        width = stairs.first[k + 1] - stairs.first[k]
        if width == 1:
            return stairs.first[k]
        x = stairs.first[k] + whole_part(width * uniform(source))
        if uniform(source) <= exp(log_chance(work, x) - stairs.log_height[k]):
            return x
