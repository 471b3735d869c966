/* The innermost loops. A sequence is packed as [z_0, Re z_1, Im z_1, Re z_2, ...]. */
#include <math.h>
#include <stddef.h>

#if defined(__FAST_MATH__) || (defined(__FLT_EVAL_METHOD__) && __FLT_EVAL_METHOD__ == 2)
#error "The error bounds need plain binary64 arithmetic: build without -ffast-math and x87."
#endif

/* The widest vectors are chosen when the module loads. */
#if defined(__x86_64__) && defined(__GLIBC__) && defined(__GNUC__) && !defined(__clang__) && __GNUC__ >= 12
#define WIDE __attribute__((target_clones("arch=x86-64-v3", "default")))
#else
#define WIDE
#endif

/* More than a square root can lose when its argument underflows. */
#define ROOT_FLOOR 1e-150
#define UNIT 0x1p-53

enum { LANES = 16, ORDERS = 8 }; /* points that are multiplied side by side; derivatives of a series */

/* Covers rounding and underflow in a nonnegative expression less than 2^22 operations deep. */
static inline double up(double bound) { return bound * (1 + 0x1p-30) + 1e-100; }

WIDE static void add_scaled(ptrdiff_t n, double c, const double *restrict x, double *restrict y) {
    for (ptrdiff_t i = 0; i < n; i++) y[i] += c * x[i];
}

/* moduli[k] = |z_k|, up to three roundings. */
WIDE static void moduli_of(ptrdiff_t modes, const double *restrict z, double *restrict moduli) {
    moduli[0] = fabs(z[0]);
    for (ptrdiff_t k = 1; k <= modes; k++)
        moduli[k] = sqrt(z[2 * k - 1] * z[2 * k - 1] + z[2 * k] * z[2 * k]) + ROOT_FLOOR;
}

/* The sum of those moduli over some sequences. */
WIDE static void sum_moduli(ptrdiff_t modes, ptrdiff_t rows, const double *restrict z, double *restrict sums) {
    for (ptrdiff_t k = 0; k <= modes; k++) sums[k] = 0;
    for (; rows > 0; rows--, z += 2 * modes + 1) {
        sums[0] += fabs(z[0]);
        for (ptrdiff_t k = 1; k <= modes; k++)
            sums[k] += ROOT_FLOOR + sqrt(z[2 * k - 1] * z[2 * k - 1] + z[2 * k] * z[2 * k]);
    }
}

/* Raises largest[0] to |z_0|, and largest[k] to |z_k|^2, for some sequences. A NaN on either side survives. */
WIDE static void raise_squares(ptrdiff_t modes, ptrdiff_t rows, const double *restrict z, double *restrict largest) {
    for (; rows > 0; rows--, z += 2 * modes + 1) {
        largest[0] = (fabs(z[0]) > largest[0]) | (z[0] != z[0]) ? fabs(z[0]) : largest[0];
        for (ptrdiff_t k = 1; k <= modes; k++) {
            double square = z[2 * k - 1] * z[2 * k - 1] + z[2 * k] * z[2 * k];
            largest[k] = (square > largest[k]) | (square != square) ? square : largest[k];
        }
    }
}

/* Rounds to binary32. What is below the floor becomes 0, since subnormal numbers can be slow. */
WIDE static void narrow(ptrdiff_t n, double floor, const double *restrict x, float *restrict out) {
    for (ptrdiff_t i = 0; i < n; i++) {
        float rounded = (float) x[i];
        out[i] = fabsf(rounded) < (float) floor ? 0 : rounded;
    }
}

WIDE static void widen(ptrdiff_t n, const float *restrict x, double *restrict out) {
    for (ptrdiff_t i = 0; i < n; i++) out[i] = x[i];
}

/* out_k += x_k y_k. */
WIDE static void add_modewise(ptrdiff_t modes, const double *restrict x, const double *restrict y,
                              double *restrict out) {
    out[0] += x[0] * y[0];
    for (ptrdiff_t i = 1; i < 2 * modes; i += 2) {
        out[i] += x[i] * y[i] - x[i + 1] * y[i + 1];
        out[i + 1] += x[i] * y[i + 1] + x[i + 1] * y[i];
    }
}

/* The modes 0..modes of g * h, for h_k = 1 and for h_k = i, with k >= 1.
   g and ig point at mode 0 of the two-sided, interleaved sequences g and i g. */
WIDE static void product_columns(ptrdiff_t modes, ptrdiff_t k, const double *restrict g,
                                 const double *restrict ig, double *restrict re, double *restrict im) {
    re[0] = g[-2 * k] + g[2 * k];
    im[0] = ig[-2 * k] - ig[2 * k];
    for (ptrdiff_t i = 1; i <= 2 * modes; i++) {
        re[i] = g[i + 1 - 2 * k] + g[i + 1 + 2 * k];
        im[i] = ig[i + 1 - 2 * k] - ig[i + 1 + 2 * k];
    }
}

/* norms[l] = the Euclidean operator norm of the 2 x 2 block that the columns re and im have in mode l. */
WIDE static void block_norms(ptrdiff_t modes, const double *restrict re, const double *restrict im,
                             double *restrict norms) {
    norms[0] = sqrt(re[0] * re[0] + im[0] * im[0]) + ROOT_FLOOR;
    for (ptrdiff_t l = 1; l <= modes; l++) {
        double a = re[2 * l - 1], b = im[2 * l - 1], c = re[2 * l], d = im[2 * l];
        norms[l] = 0.5 * (sqrt((a + d) * (a + d) + (c - b) * (c - b)) + sqrt((a - d) * (a - d) + (c + b) * (c + b)))
                   + ROOT_FLOOR;
    }
}

/* out += sign x y, point by point; sign is 1 or -1. */
WIDE static void add_products(ptrdiff_t n, double sign, const double *restrict x, const double *restrict y,
                              double *restrict out) {
    for (ptrdiff_t i = 0; i < n; i++) out[i] += sign * x[i] * y[i];
}

/* out[g] += u[a] v[b] in each lane, for the pairs (a, b) of monomial g with a < left and b < right. */
WIDE static void add_lane_products(ptrdiff_t kept, const ptrdiff_t *starts, const ptrdiff_t *pairs, ptrdiff_t left,
                                   ptrdiff_t right, const double *restrict u, const double *restrict v,
                                   double *restrict out) {
    for (ptrdiff_t g = 0; g < kept; g++) {
        double sum[LANES];
        for (int i = 0; i < LANES; i++) sum[i] = out[g * LANES + i];
        for (ptrdiff_t p = starts[g]; p < starts[g + 1] && pairs[2 * p] < left; p++) {
            if (pairs[2 * p + 1] >= right) continue;
            const double *x = u + pairs[2 * p] * LANES, *y = v + pairs[2 * p + 1] * LANES;
            for (int i = 0; i < LANES; i++) sum[i] += x[i] * y[i];
        }
        for (int i = 0; i < LANES; i++) out[g * LANES + i] = sum[i];
    }
}

WIDE static void add_moduli(ptrdiff_t n, double c, const double *restrict x, double *restrict out) {
    for (ptrdiff_t i = 0; i < n; i++) out[i] += c * fabs(x[i]);
}

/* Raises largest to |x|. A NaN on either side survives. */
WIDE static void raise_moduli(ptrdiff_t n, const double *restrict x, double *restrict largest) {
    for (ptrdiff_t i = 0; i < n; i++) {
        double modulus = fabs(x[i]);
        largest[i] = (modulus > largest[i]) | (modulus != modulus) ? modulus : largest[i];
    }
}

/* sums[m] is the sum of ways[k, m] first[k] t^k, and sums[ORDERS + m] that of the second. */
WIDE static void weighted_series(ptrdiff_t terms, const double *restrict ways, const double *restrict first,
                                 const double *restrict second, double t, double *restrict sums) {
    double one[ORDERS] = {0}, other[ORDERS] = {0}, power = 1;
    for (ptrdiff_t k = 0; k < terms; k++, power *= t) {
        double x = first[k] * power, y = second[k] * power;
#pragma GCC unroll 1
        for (int m = 0; m < ORDERS; m++) one[m] += ways[k * ORDERS + m] * x, other[m] += ways[k * ORDERS + m] * y;
    }
    for (int m = 0; m < ORDERS; m++) sums[m] = one[m], sums[ORDERS + m] = other[m];
}

/* Complex discs. `mid` has real and imaginary parts in turn, and `size` is its modulus. */
typedef struct {
    double *restrict mid, *restrict rad, *restrict size;
} disc_arrays;

static inline void finish_disc(disc_arrays out, ptrdiff_t i, double re, double im, double rad, double roundings) {
    out.size[i] = sqrt(re * re + im * im) + ROOT_FLOOR;
    out.rad[i] = up(rad + roundings * UNIT * out.size[i]);
}

/* For the midpoints that `out` has. */
WIDE static void make_discs(ptrdiff_t n, const double *restrict rad, double roundings, disc_arrays out) {
    for (ptrdiff_t i = 0; i < n; i++) finish_disc(out, i, out.mid[2 * i], out.mid[2 * i + 1], rad[i], roundings);
}

WIDE static void add_discs(ptrdiff_t n, disc_arrays x, double sign, disc_arrays y, disc_arrays out) {
    for (ptrdiff_t i = 0; i < n; i++) {
        double re = out.mid[2 * i] = x.mid[2 * i] + sign * y.mid[2 * i];
        double im = out.mid[2 * i + 1] = x.mid[2 * i + 1] + sign * y.mid[2 * i + 1];
        finish_disc(out, i, re, im, x.rad[i] + y.rad[i], 1);
    }
}

WIDE static void multiply_discs(ptrdiff_t n, disc_arrays x, disc_arrays y, disc_arrays out) {
    for (ptrdiff_t i = 0; i < n; i++) {
        double a = x.mid[2 * i], b = x.mid[2 * i + 1], c = y.mid[2 * i], d = y.mid[2 * i + 1];
        double re = out.mid[2 * i] = a * c - b * d, im = out.mid[2 * i + 1] = a * d + b * c;
        double rad = x.size[i] * y.rad[i] + x.rad[i] * (y.size[i] + y.rad[i]);
        finish_disc(out, i, re, im, rad, 4);
    }
}
