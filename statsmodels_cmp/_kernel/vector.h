/* The kernel's innermost loops, compiled once for each instruction set.
 *
 * The loops are plain C over blocks of LANES values, which compilers turn into vector code
 * without reordering any sum. `loops` points at the widest set that the processor runs.
 */
#ifndef CMP_VECTOR_H
#define CMP_VECTOR_H

#include <math.h>
#include <stdint.h>
#include <string.h>

#if defined(__GNUC__)
#define ALWAYS_INLINE static inline __attribute__((always_inline))
#define ROLLED _Pragma("GCC unroll 1") /* a loop that is unrolled first is not vectorised */
#else
#define ALWAYS_INLINE static __forceinline
#define ROLLED
#endif

enum { LANES = 8, N_SUMS = 10, PANEL_NODES = 12, PANEL_FIELDS = 16 };

#define LN2_HIGH 6.93147180369123816490e-01
#define LN2_LOW 1.90821492927058770002e-10
#define ROUNDER 6755399441055744.0 /* 1.5 * 2^52: adding it rounds to an integer */

ALWAYS_INLINE uint64_t to_bits(double x) { uint64_t b; memcpy(&b, &x, 8); return b; }
ALWAYS_INLINE double from_bits(uint64_t b) { double x; memcpy(&x, &b, 8); return x; }

/* exp(x) to 2 ulp for x below 709; zero where the result would be subnormal. */
ALWAYS_INLINE double vector_exp(double x)
{
    double clipped = x >= -708.0 ? x : -708.0;
    double rounded = clipped * 1.4426950408889634 + ROUNDER;
    double k = rounded - ROUNDER;
    double r = (clipped - k * LN2_HIGH) - k * LN2_LOW;
    double r2 = r * r, r4 = r2 * r2;
    double low = (1.0 / 2 + r * (1.0 / 6)) + r2 * (1.0 / 24 + r * (1.0 / 120));
    double middle = (1.0 / 720 + r * (1.0 / 5040)) + r2 * (1.0 / 40320 + r * (1.0 / 362880));
    double high = (1.0 / 3628800 + r * (1.0 / 39916800))
        + r2 * (1.0 / 479001600 + r * (1.0 / 6227020800.0));
    double series = 1.0 + (r + r2 * (low + r4 * (middle + r4 * high)));
    double power = from_bits((to_bits(rounded) + 1023) << 52);
    return x >= -708.0 ? series * power : 0.0;
}

/* log Gamma(u) minus Stirling's formula; right to 1e-16 from u = 16. */
ALWAYS_INLINE double stirling_error(double u)
{
    double z = 1.0 / u, z2 = z * z;
    return z * (1.0 / 12 - z2 * (1.0 / 360 - z2 * (1.0 / 1260 - z2 * (1.0 / 1680 - z2 / 1188))));
}

/* u log(u/a) - d, where d = u - a, without cancellation; also gives log(u/a). */
ALWAYS_INLINE double divergence(double u, double a, double inverse_a, double d, double *log_ratio)
{
    uint64_t biased = to_bits(u * inverse_a * 1.4142135623730951) >> 52;
    double exponent = from_bits(biased | 0x4330000000000000ULL) - (4503599627370496.0 + 1023.0);
    double near = a * from_bits(biased << 52);
    double v = (exponent == 0.0 ? d : u - near) / (u + near);
    double v2 = v * v, v4 = v2 * v2, v8 = v4 * v4;
    double low = (1.0 / 3 + v2 * (1.0 / 5)) + v4 * (1.0 / 7 + v2 * (1.0 / 9));
    double middle = (1.0 / 11 + v2 * (1.0 / 13)) + v4 * (1.0 / 15 + v2 * (1.0 / 17));
    double high = 1.0 / 19 + v2 * (1.0 / 21);
    double odd = 2.0 * v * v2 * (low + v8 * (middle + v8 * high)); /* 2 atanh(v) - 2v */
    *log_ratio = exponent * LN2_HIGH + (exponent * LN2_LOW + (2.0 * v + odd));
    return exponent == 0.0 ? d * v + u * odd : u * *log_ratio - d;
}

/* The excess of log x! (see series.pxi) at x = a - 1 + d, by Stirling's series. */
ALWAYS_INLINE double stirling_excess(double d, double a, double inverse_a, double error_at_a)
{
    double log_ratio, u = a + d < 1.0 ? 1.0 : a + d;
    double main = divergence(u, a, inverse_a, d, &log_ratio);
    return main - 0.5 * log_ratio + (stirling_error(u) - error_at_a);
}

ALWAYS_INLINE void excesses_body(int n, const double *__restrict d, double a, double error_at_a,
                                 double *__restrict excess)
{
    double inverse_a = 1.0 / a;
    for (int i = 0; i < n; i += LANES)
        ROLLED for (int l = 0; l < LANES; l++)
            excess[i + l] = stirling_excess(d[i + l], a, inverse_a, error_at_a);
}

ALWAYS_INLINE void add_node(double lanes[N_SUMS][LANES], int l, double w, double z, double r)
{
    double wz = w * z, wzz = wz * z, wzzz = wzz * z, wzr = wz * r, wr = w * r;
    lanes[0][l] += w;
    lanes[1][l] += wz;
    lanes[2][l] += wzz;
    lanes[3][l] += wzzz;
    lanes[4][l] += wzzz * z;
    lanes[5][l] += wr;
    lanes[6][l] += wzr;
    lanes[7][l] += wzz * r;
    lanes[8][l] += wr * r;
    lanes[9][l] += wzr * r;
}

ALWAYS_INLINE void fold_lanes(double lanes[N_SUMS][LANES], int count, double *__restrict sums)
{
    for (int s = 0; s < count; s++) {
        const double *x = lanes[s];
        sums[s] += ((x[0] + x[4]) + (x[2] + x[6])) + ((x[1] + x[5]) + (x[3] + x[7]));
    }
}

/* Add the sums of w, wz, wz^2, wz^3, wz^4, wr, wzr, wz^2 r, wr^2 and wzr^2 over n nodes, with
 * z = d - peak, r the excess and w = rule * exp(z tilt - nu r). n is a multiple of LANES. */
ALWAYS_INLINE void weigh_body(int n, const double *__restrict d, const double *__restrict excess,
                              const double *__restrict rule, double peak, double tilt, double nu,
                              double *__restrict sums)
{
    double lanes[N_SUMS][LANES] = {{0.0}};
    for (int i = 0; i < n; i += LANES)
        ROLLED for (int l = 0; l < LANES; l++) {
            double z = d[i + l] - peak, r = excess[i + l];
            add_node(lanes, l, rule[i + l] * vector_exp(z * tilt - nu * r), z, r);
        }
    fold_lanes(lanes, N_SUMS, sums);
}

/* The same sums over the integers d = first..last but the peak. `high` and `low` point at the
 * base's entry in the two-part table of log x!, which must run LANES entries past `last`. */
ALWAYS_INLINE void weigh_run_body(int first, int last, const double *__restrict high,
                                  const double *__restrict low, double log_a, double peak,
                                  double tilt, double nu, int only_total,
                                  double *__restrict sums)
{
    static const double lane_offsets[LANES] = {0, 1, 2, 3, 4, 5, 6, 7};
    double lanes[N_SUMS][LANES] = {{0.0}};
    double base_high = high[0], base_low = low[0], end = last;
    for (long i = first; i <= last; i += LANES) {
        double start = (double)i;
        ROLLED for (long l = 0; l < LANES; l++) {
            double d = start + lane_offsets[l], z = d - peak;
            double r = ((high[i + l] - base_high) - d * log_a) + (low[i + l] - base_low);
            r = d == 1.0 ? 0.0 : r;
            double w = vector_exp(z * tilt - nu * r);
            w = z == 0.0 ? 0.0 : w;
            w = d > end ? 0.0 : w;
            if (only_total)
                lanes[0][l] += w;
            else
                add_node(lanes, l, w, z, r);
        }
    }
    fold_lanes(lanes, only_total ? 1 : N_SUMS, sums);
}

/* For each of n rows, the PANEL_FIELDS polynomials of its panel at its t. */
ALWAYS_INLINE void interpolate_body(int n, const double *const *panels, const double *t,
                                    double *__restrict out)
{
    for (int i = 0; i < n; i++) {
        const double *__restrict c = panels[i];
        double x = t[i];
        ROLLED for (int f = 0; f < PANEL_FIELDS; f++) {
            double value = c[(PANEL_NODES - 1) * PANEL_FIELDS + f];
            for (int k = PANEL_NODES - 2; k >= 0; k--)
                value = value * x + c[k * PANEL_FIELDS + f];
            out[i * PANEL_FIELDS + f] = value;
        }
    }
}

typedef struct {
    void (*excesses)(int, const double *, double, double, double *);
    void (*weigh)(int, const double *, const double *, const double *, double, double, double,
                  double *);
    void (*weigh_run)(int, int, const double *, const double *, double, double, double, double,
                      int, double *);
    void (*interpolate)(int, const double *const *, const double *, double *);
} Loops;

#define DEFINE_LOOPS(name, target)                                                               \
    target static void excesses_##name(int n, const double *d, double a, double e, double *r)    \
    { excesses_body(n, d, a, e, r); }                                                            \
    target static void weigh_##name(int n, const double *d, const double *r, const double *q,    \
                                    double peak, double tilt, double nu, double *sums)           \
    { weigh_body(n, d, r, q, peak, tilt, nu, sums); }                                            \
    target static void weigh_run_##name(int first, int last, const double *high,                 \
                                        const double *low, double log_a, double peak,            \
                                        double tilt, double nu, int only_total, double *sums)    \
    { if (only_total) weigh_run_body(first, last, high, low, log_a, peak, tilt, nu, 1, sums);    \
      else weigh_run_body(first, last, high, low, log_a, peak, tilt, nu, 0, sums); }             \
    target static void interpolate_##name(int n, const double *const *p, const double *t,        \
                                          double *out)                                           \
    { interpolate_body(n, p, t, out); }                                                          \
    static const Loops name##_loops = {excesses_##name, weigh_##name, weigh_run_##name,          \
                                       interpolate_##name};

DEFINE_LOOPS(baseline, )
static const Loops *loops = &baseline_loops;

#if defined(__GNUC__) && defined(__x86_64__)
#define HAS_WIDE_LOOPS
DEFINE_LOOPS(avx2, __attribute__((target("avx2,fma"))))
DEFINE_LOOPS(avx512, __attribute__((target("avx512f,avx512dq,avx512vl,fma"))))
#endif

/* The loops of level 0 (baseline), 1 (AVX2) or 2 (AVX-512); NULL if they cannot run here. */
static const Loops *loops_of_level(int level)
{
#ifdef HAS_WIDE_LOOPS
    __builtin_cpu_init();
    if (level == 1 && __builtin_cpu_supports("avx2") && __builtin_cpu_supports("fma"))
        return &avx2_loops;
    if (level == 2 && __builtin_cpu_supports("avx512f") && __builtin_cpu_supports("avx512dq")
        && __builtin_cpu_supports("avx512vl"))
        return &avx512_loops;
#endif
    return level == 0 ? &baseline_loops : NULL;
}

#endif
