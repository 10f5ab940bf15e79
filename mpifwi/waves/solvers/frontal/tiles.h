/* A matrix times rows of VECTORS vectors. This is included once for each count. */
#undef LANES
#define OWN(name) WITH(name, VECTORS)
#if WIDTH_64 > 4 && VECTORS % 2 /* a last vector would fill only half a register */
#define LANES 4
#else
#define LANES WIDTH_64
#endif
#define Field WITH(c64x, LANES)
#define REGISTERS (4 * VECTORS / LANES) /* in a row */
#define ROW(array, index) ((Field *)(array) + (int64_t)(index) * REGISTERS)
#define LISTED(rows, i) ROW(rows.values, rows.listed ? rows.index[i] : (i))

/* Add one part of z times `known` to the sum of that part. The whole is sum 0 + i sum 1. */
INLINE Field OWN(multiply_add)(Field sum, const float *z, int part, int paired, Field known) {
    if (!paired) sum += z[part] * known;
    else if (part) sum += COPIES(Field, *(const c64 *)z) * IMAG(LANES, known);
    else sum += COPIES(Field, *(const c64 *)z) * REAL(LANES, known);
    IN_REGISTER(sum);
    return sum;
}

/* Rows `first` on of `to` gain the same rows of the matrix times `from`. Meanwhile as many of the
 * matrix's values are fetched, `lead` places away. */
INLINE void OWN(tile)(int rows, int first, Matrix matrix, Rows from, Rows to, int lead) {
    const int parts = matrix.parts, wide = REGISTERS % 4 == 0 && rows * parts < 3;
    const int width = wide ? 4 : 2 - REGISTERS % 2;
    const int paired = parts == 2 && width == 1; /* or loads would outnumber multiplications */
    const float *ahead = matrix.values + lead + (int64_t)first * matrix.columns * parts;
    Field *target[MOST_ROWS];
    EACH(r, rows) target[r] = LISTED(to, first + r);
    for (int left = 0; left < REGISTERS; left += width) {
        Field sum[2][MOST_ROWS][4] = {0};
        EACH(r, rows) EACH(v, width) sum[0][r][v] = target[r][left + v];
        const float *column = matrix.values + first * matrix.row * parts;
        int64_t k = 0;
        do {
            const Field *known = LISTED(from, k) + left;
            __builtin_prefetch(ahead + k * rows * parts);
            EACH(r, rows) EACH(p, parts) EACH(v, width) {
                const float *z = column + r * matrix.row * parts;
                sum[p][r][v] = OWN(multiply_add)(sum[p][r][v], z, p, paired, known[v]);
            }
            column += matrix.step * parts;
        } while (++k < matrix.columns);
        EACH(r, rows) EACH(v, width) {
            if (parts == 2) sum[0][r][v] = PLUS_I(LANES, sum[0][r][v], sum[1][r][v]);
            target[r][left + v] = sum[0][r][v];
        }
    }
}

/* The tiles' sums fill the registers. They follow each other in the direction of `lead`. */
INLINE void OWN(tiles)(Matrix matrix, Rows from, Rows to, int lead) {
    int done = 0;
#define TILES(count)                                                                             \
    if (count * (2 - REGISTERS % 2) * matrix.parts <= MOST_SUMS)                                 \
        for (; matrix.rows - done >= count; done += count)                                       \
            OWN(tile)(count, lead > 0 ? done : matrix.rows - done - count, matrix, from, to, lead);
    TILES(MOST_ROWS) TILES(4) TILES(3) TILES(2) TILES(1)
}

/* to += matrix from, with the number of parts known to the compiler. */
INLINE void OWN(multiply)(Matrix matrix, Rows from, Rows to, int lead) {
    if (matrix.parts == 1) matrix.parts = 1, OWN(tiles)(matrix, from, to, lead);
    else matrix.parts = 2, OWN(tiles)(matrix, from, to, lead);
}
