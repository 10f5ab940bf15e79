/* The sweeps' inner loops on LANES right-hand sides. sweep.c includes them once for each width. */
#define Field WITH(c64x, LANES)
#define PART(row) (*(Field *)((c64 *)(row) + lane)) /* the right-hand sides from `lane` on */

/* Add z v to the sum re + i im. Keeping the two apart leaves a loop with multiply-adds alone. */
INLINE void WITH(multiply_add, LANES)(Field *re, Field *im, c64 z, Field v) {
    Field copies = COPIES(Field, z);
    *re += copies * REAL(LANES, v), *im += copies * IMAG(LANES, v);
}

/* x[nodes] += tile' x[pivots], for the columns from `first` on. */
INLINE void WITH(forward, LANES)(int rows, const c64 *tile, int first, int size, const int *nodes,
                                 const int *pivots, c64x4 *x, int vectors, int lane) {
    Field known[TILE];
    EACH(r, rows) known[r] = PART(ROW(pivots[r]));
    for (int j = first; j < size; j++) {
        const c64 *column = tile + j * rows;
        __builtin_prefetch(column + LEAD);
        Field re = -(Field){0}, im = re; /* the compiler may drop an addition of -0, not of 0 */
        EACH(r, rows) WITH(multiply_add, LANES)(&re, &im, column[r], known[r]);
        PART(ROW(nodes[j])) += re + TIMES_I(LANES, im);
    }
}

/* solved = tile x[nodes], for the columns from `first` on. */
INLINE void WITH(backward, LANES)(int rows, const c64 *tile, int first, int size, const int *nodes,
                                  c64x4 *solved, const c64x4 *x, int vectors, int lane) {
    Field re[TILE] = {0}, im[TILE] = {0};
    for (int j = size - 1; j >= first; j--) {
        const c64 *column = tile + j * rows;
        __builtin_prefetch(column - LEAD);
        Field known = PART(ROW(nodes[j]));
        EACH(r, rows) WITH(multiply_add, LANES)(&re[r], &im[r], column[r], known);
    }
    EACH(r, rows) PART(solved + r * vectors) = re[r] + TIMES_I(LANES, im[r]);
}

#undef Field
#undef PART
#undef LANES
