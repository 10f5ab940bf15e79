/* Solving with the factors of a 3-D mesh.
 *
 * With a few tens of right-hand sides, BLAS spends as long copying a panel as multiplying by it.
 * The product here reads each panel where it lies.
 */
#include "planes.h"

typedef WITH(c64x, WIDTH_64) Vector;
#define ROWS 3                           /* with VECTORS, as many sums as registers hold */
#define VECTORS (WIDTH_64 == 8 ? 4 : 2)
#define LANES 8                          /* rows of the work array are padded to a multiple */
#define AHEAD 24                         /* how far down a column to prefetch */

/* A part of a panel, or of its transpose: entry (i, k) is at[i * down + k * across]. */
typedef struct { const c64 *at; int64_t down, across; } Part;

INLINE void tile(int rows, int vectors, int depth, Part a, int64_t ahead, int n, const c64 *x,
                 c64 *y) {
    Vector re[ROWS][VECTORS] = {0}, im[ROWS][VECTORS] = {0};
    for (int k = 0; k < depth; k++, a.at += a.across, x += n)
        EACH(i, rows) {
            const float *entry = (const float *)(a.at + i * a.down);
            __builtin_prefetch(a.at + i * a.down + ahead);
            EACH(v, vectors) {
                re[i][v] += entry[0] * ((const Vector *)x)[v];
                im[i][v] += entry[1] * ((const Vector *)x)[v];
            }
        }
    EACH(i, rows) EACH(v, vectors)
        ((Vector *)(y + i * n))[v] -= re[i][v] + TIMES_I(WIDTH_64, im[i][v]);
}

INLINE void tiles(int vectors, int rows, int depth, Part a, int n, const c64 *x, c64 *y) {
    int64_t ahead = a.down == 1 ? AHEAD : 2 * ROWS * a.down;
    for (; rows >= ROWS; rows -= ROWS, a.at += ROWS * a.down, y += ROWS * n)
        tile(ROWS, vectors, depth, a, ahead, n, x, y);
    for (; rows; rows--, a.at += a.down, y += n) tile(1, vectors, depth, a, ahead, n, x, y);
}

/* y -= a x, where x and y have rows of n values. A slice of x at a time stays in the cache. */
static void subtract(int rows, int depth, Part a, int n, const c64 *x, c64 *y) {
    int slice = a.down == 1 ? 32 : 96;
    for (; depth > 0; depth -= slice, a.at += slice * a.across, x += slice * n)
        for (int first = 0; first < n; first += VECTORS * WIDTH_64)
            EACH(v, VECTORS) {
                int left = (n - first) / WIDTH_64;
                if (v + 1 == (left < VECTORS ? left : VECTORS))
                    tiles(v + 1, rows, depth < slice ? depth : slice, a, n, x + first, y + first);
            }
}

/* On a front's pivots, y = inverse(L) x, or inverse(L') x if `back`. It overwrites x. */
static void substitute(int back, int pivots, const c64 *a, int64_t ld, int n, c64 *x, c64 *y) {
    if (pivots <= BLOCK) {
        memset(y, 0, pivots * n * sizeof *y);
        subtract(pivots, pivots, back ? (Part){a, ld, 1} : (Part){a, 1, ld}, n, x, y);
        for (int i = 0; i < 2 * pivots * n; i++) ((float *)y)[i] *= -1;
        return;
    }
    int first = half(pivots), rest = pivots - first;
    c64 *x_rest = x + first * n, *y_rest = y + first * n;
    if (!back) {
        substitute(back, first, a, ld, n, x, y);
        subtract(rest, first, (Part){a + first, 1, ld}, n, y, x_rest);
    }
    substitute(back, rest, a + first + first * ld, ld, n, x_rest, y_rest);
    if (back) {
        subtract(first, rest, (Part){a + first, ld, 1}, n, y_rest, x);
        substitute(back, first, a, ld, n, x, y);
    }
}

/* Solve in place for some columns of x, whose rows are `stride` apart: up the tree through the
 * fronts that `up` marks, and down through those that `down` does. `work` starts as zeros, with a
 * padded row for each node of the largest front, twice over. */
void planes_sweep(int planes, const Plane *plane, const int *all_nodes, const c64 *panels,
                  const uint8_t *up, const uint8_t *down, int columns, int stride, c64 *x,
                  c64 *work) {
    int n = (columns + LANES - 1) / LANES * LANES;
    size_t row = columns * sizeof *x;
    for (int step = 0; step < 2 * planes; step++) {
        int back = step >= planes, index = back ? 2 * planes - 1 - step : step;
        if (!(back ? down : up)[index]) continue;
        const Plane *p = plane + index;
        const int *nodes = all_nodes + p->nodes;
        int pivots = p->pivots, border = p->border, size = pivots + border;
        const c64 *panel = panels + p->panel, *below = panel + pivots;
        c64 *edge = work + pivots * n, *solved = work + size * n;
#define ROW(i) (x + (int64_t)nodes[i] * stride)
        for (int i = 0; i < size; i++) memcpy(work + i * n, ROW(i), row);
        if (back) subtract(pivots, border, (Part){below, size, 1}, n, edge, work);
        substitute(back, pivots, panel, size, n, work, solved);
        for (int i = 0; i < pivots; i++) memcpy(ROW(i), solved + i * n, row);
        if (back) continue;
        subtract(border, pivots, (Part){below, 1, size}, n, solved, edge);
        for (int i = pivots; i < size; i++) memcpy(ROW(i), work + i * n, row);
    }
}
