/* The innermost loops on polynomials whose coefficients are small matrices, stored as [monomial, row, column].
   They read up to OVERHANG numbers past the end of an operand, which change no result. loops.h comes first. */

enum { OVERHANG = 3 };

typedef double four __attribute__((vector_size(32), aligned(8), may_alias));
typedef long long four_masks __attribute__((vector_size(32)));

typedef struct {
    ptrdiff_t rows, inner, columns;
} matrix_sides;

/* Monomial g < kept is the product of the pairs from starts[g] on, whose first factors rise. Those with a
   first factor from `left` on, or a second from `right` on, are left out. */
typedef struct {
    ptrdiff_t kept, left, right;
    const ptrdiff_t *starts, *pairs;
} monomial_pairs;

/* Of `height` rows and `width` columns, at most four of each. Constant sides keep the sums in registers. */
static inline __attribute__((always_inline)) void add_block(int height, ptrdiff_t inner, ptrdiff_t width,
                                                            matrix_sides s, monomial_pairs t, const double *u,
                                                            const double *v, double *out) {
    for (ptrdiff_t g = 0; g < t.kept; g++, out += s.rows * s.columns) {
        four sum[4] = {{0}};
        for (ptrdiff_t p = t.starts[g]; p < t.starts[g + 1] && t.pairs[2 * p] < t.left; p++) {
            if (t.pairs[2 * p + 1] >= t.right) continue;
            const double *x = u + t.pairs[2 * p] * s.rows * inner, *y = v + t.pairs[2 * p + 1] * inner * s.columns;
            four term[4];
            for (int i = 0; i < height; i++) term[i] = x[i * inner] * *(const four *)y;
            for (ptrdiff_t k = 1; k < inner; k++)
                for (int i = 0; i < height; i++) term[i] += x[i * inner + k] * *(const four *)(y + k * s.columns);
            for (int i = 0; i < height; i++) sum[i] += term[i];
        }
        for (int i = 0; i < height; i++) {
            if (width >= 4) *(four *)(out + i * s.columns) += sum[i];
            else
                for (int j = 0; j < 3; j++)
                    if (j < width) out[i * s.columns + j] += sum[i][j];
        }
    }
}

/* out += u v. */
WIDE static void add_matrix_products(matrix_sides s, monomial_pairs t, const double *u, const double *v, double *out) {
    for (ptrdiff_t i = 0; i < s.rows; i += 4)
        for (ptrdiff_t j = 0; j < s.columns; j += 4) {
            const double *x = u + i * s.inner, *y = v + j;
            double *z = out + i * s.columns + j;
            ptrdiff_t height = s.rows - i, width = s.columns - j;
            if (height >= 4 && s.inner == 4) add_block(4, 4, width, s, t, x, y, z);
            else if (height >= 4) add_block(4, s.inner, width, s, t, x, y, z);
            else if (height == 3 && s.inner == 3) add_block(3, 3, width, s, t, x, y, z);
            else if (height == 3) add_block(3, s.inner, width, s, t, x, y, z);
            else if (height == 2) add_block(2, s.inner, width, s, t, x, y, z);
            else add_block(1, s.inner, width, s, t, x, y, z);
        }
}

/* largest[e] = the largest modulus in column e of map[rows, inner] c[inner, entries]. It may lose a NaN. */
WIDE static void largest_controls(ptrdiff_t rows, ptrdiff_t inner, ptrdiff_t stride, const double *map,
                                  ptrdiff_t entries, const double *c, double *largest) {
    for (ptrdiff_t e = 0; e < entries; e += 4) {
        four best = {0};
        for (ptrdiff_t row = 0; row < rows; row += 3) {
            const double *x[3];
            four sum[3] = {{0}};
            for (int i = 0; i < 3; i++) x[i] = map + (row + i < rows ? row + i : row) * stride;
            for (ptrdiff_t k = 0; k < inner; k++)
                for (int i = 0; i < 3; i++) sum[i] += x[i][k] * *(const four *)(c + k * entries + e);
            for (int i = 0; i < 3; i++) {
                four_masks modulus = (four_masks)sum[i] & 0x7fffffffffffffffLL, larger = (four)modulus > best;
                best = (four)((larger & modulus) | (~larger & (four_masks)best));
            }
        }
        for (int j = 0; j < 4; j++)
            if (e + j < entries) largest[e + j] = best[j];
    }
}

/* out[e] = the sum of the moduli in column e of c[rows, entries]. */
WIDE static void column_masses(ptrdiff_t rows, ptrdiff_t entries, const double *c, double *out) {
    for (ptrdiff_t e = 0; e < entries; e += 4) {
        four sum = {0};
        for (ptrdiff_t row = 0; row < rows; row++)
            sum += (four)((four_masks) * (const four *)(c + row * entries + e) & 0x7fffffffffffffffLL);
        for (int j = 0; j < 4; j++)
            if (e + j < entries) out[e + j] = sum[j];
    }
}
