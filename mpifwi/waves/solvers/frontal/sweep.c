/* Forward and backward sweeps in single precision, and the products built on them.
 * Fields are (nodes, vectors) arrays: each vector holds four right-hand sides. */
#include "frontal.h"

#if defined(__x86_64__)
#include <xmmintrin.h>
/* Fields die away in the PML, and subnormal numbers are slow. */
#define FLUSH_SUBNORMALS unsigned control = _mm_getcsr(); _mm_setcsr(control | 0x8040)
#define RESTORE_SUBNORMALS _mm_setcsr(control)
#else
#define FLUSH_SUBNORMALS
#define RESTORE_SUBNORMALS
#endif

#ifndef LEAD
#define LEAD 2048 /* how many panel entries ahead to prefetch */
#endif
#ifndef PACE
#define PACE 10 /* bytes to prefetch for each entry used */
#endif

/* A sampling matrix in CSR form, with a row for each point. */
typedef struct { int count; const int *start, *node; const float *weight; } Points;

/* Panels are read with strides that the processor cannot foresee, but they are used up at a
 * steady rate, so a cursor runs ahead through memory and fetches them. */
typedef struct { uintptr_t at; intptr_t step; } Cursor;

INLINE void apply_tile(int rows, int width, int add, int depth, const c64 *a, int a_row,
                       int a_step, const c64x4 *b, c64x4 *x, const int *nodes, int vectors,
                       Cursor *cursor) {
    uintptr_t at = cursor->at;
    intptr_t step = rows * cursor->step;
    TILE(c64x4, TIMES_I_64, sum, rows, width, depth, (const float *)&a[r * a_row + k * a_step],
         b[k * vectors + v], __builtin_prefetch((const void *)(at += step), 0, 2));
    cursor->at = at;
    for (int r = 0; r < rows; r++)
        for (int v = 0; v < width; v++) {
            c64x4 *target = &x[(int64_t)nodes[r] * vectors + v];
            if (add) *target += sum[r][v];
            else *target = sum[r][v];
        }
}

/* x[nodes] = A B, or += where `add`. A[i, k] is a[i * a_row + k * a_step]. */
INLINE void apply(int add, int rows, int depth, const c64 *a, int a_row, int a_step,
                  const c64x4 *b, c64x4 *x, const int *nodes, int vectors, Cursor cursor) {
#define ROWS(count, width)                                                                       \
    for (; rows - i >= count; i += count)                                                        \
        apply_tile(count, width, add, depth, a + i * a_row, a_row, a_step, b + v, x + v,         \
                   nodes + i, vectors, &cursor);
    for (int v = 0; v < vectors; v += 2, cursor.step = 0) {
        int i = 0;
        if (vectors - v >= 2) { ROWS(3, 2) ROWS(2, 2) ROWS(1, 2) }
        else { ROWS(6, 1) ROWS(4, 1) ROWS(3, 1) ROWS(2, 1) ROWS(1, 1) }
    }
}

INLINE void gather(c64x4 *to, const c64x4 *x, const int *nodes, int count, int vectors) {
    for (int i = 0; i < count; i++)
        for (int v = 0; v < vectors; v++) to[i * vectors + v] = x[(int64_t)nodes[i] * vectors + v];
}

enum { FORWARD = 1, BACKWARD = 2 };

INLINE void both_sweeps(const Plan *plan, const c64 *factors, const char *visit, c64x4 *x,
                        c64x4 *local, int vectors) {
    const Panel *panels = (const Panel *)factors;
    for (int f = 0; f < plan->fronts; f++) {
        if (!(visit[f] & FORWARD)) continue;
        int s = panels[f].pivots, size = panels[f].size, *nodes = NODES_OF(factors, panels + f);
        const c64 *values = VALUES_OF(factors, panels + f);
        Cursor ahead = {(uintptr_t)values + (s * size + LEAD) * sizeof(c64), PACE};
        gather(local, x, nodes, s, vectors);
        apply(1, size - s, s, values + s, 1, size, local, x, nodes + s, vectors, ahead);
    }
    for (int f = plan->fronts - 1; f >= 0; f--) {
        if (!(visit[f] & BACKWARD)) continue;
        int s = panels[f].pivots, size = panels[f].size, *nodes = NODES_OF(factors, panels + f);
        int skip = visit[f] & FORWARD ? 0 : s; /* the forward sweep would have left zeros */
        const c64 *values = VALUES_OF(factors, panels + f);
        Cursor ahead = {(uintptr_t)values - LEAD * sizeof(c64), -PACE};
        gather(local, x, nodes + skip, size - skip, vectors);
        apply(0, s, size - skip, values + skip, size, 1, local, x, nodes, vectors, ahead);
    }
}

/* Mark the fronts between the points and the root; all fronts where there are no points. */
static void mark(const Plan *plan, const Points *points, char *visit, char sweep) {
    for (int f = 0; !points && f < plan->fronts; f++) visit[f] |= sweep;
    if (!points) return;
    for (int e = points->start[0]; e < points->start[points->count]; e++)
        for (int f = plan->owner[points->node[e]]; f >= 0 && !(visit[f] & sweep);
             f = plan->front[f].parent)
            visit[f] |= sweep;
}

INLINE void pruned_solve(const Plan *plan, const c64 *factors, char *visit, c64x4 *x, c64x4 *local,
                         int vectors, const Points *sources, const c64x4 *strengths,
                         const Points *receivers, c64x4 *heard) {
    const Panel *panels = (const Panel *)factors;
    for (int f = 0; sources && f < plan->fronts; f++)
        for (int i = 0; visit[f] & FORWARD && i < panels[f].pivots; i++)
            for (int v = 0; v < vectors; v++)
                x[(int64_t)NODES_OF(factors, panels + f)[i] * vectors + v] = (c64x4){0};
    for (int p = 0; sources && p < sources->count; p++)
        for (int e = sources->start[p]; e < sources->start[p + 1]; e++)
            for (int v = 0; v < vectors; v++)
                x[(int64_t)sources->node[e] * vectors + v] +=
                    sources->weight[e] * strengths[(int64_t)p * vectors + v];

    both_sweeps(plan, factors, visit, x, local, vectors);

    for (int p = 0; receivers && p < receivers->count; p++) {
        c64x4 sum[4] = {0};
        for (int e = receivers->start[p]; e < receivers->start[p + 1]; e++)
            for (int v = 0; v < vectors; v++)
                sum[v] += receivers->weight[e] * x[(int64_t)receivers->node[e] * vectors + v];
        for (int v = 0; v < vectors; v++) heard[(int64_t)p * vectors + v] = sum[v];
    }
}

/* Solve for one to four vectors. The right-hand side is `sources` times `strengths`, or else
 * lies in x. The solution is left in x, or only sampled into `heard` if there are `receivers`. */
void sweep(const Plan *plan, const c64 *factors, char *visit, c64x4 *x, c64x4 *local, int vectors,
           const Points *sources, const c64x4 *strengths, const Points *receivers, c64x4 *heard) {
    FLUSH_SUBNORMALS;
    memset(visit, 0, plan->fronts);
    mark(plan, sources, visit, FORWARD);
    mark(plan, receivers, visit, BACKWARD);
#define CASE(n) \
    if (vectors == n) pruned_solve(plan, factors, visit, x, local, n, sources, strengths, receivers, heard);
    CASE(1) CASE(2) CASE(3) CASE(4)
    RESTORE_SUBNORMALS;
}

/* x = diag(contrast) fields. Rows of `fields` are `row` vectors long. */
void scale_rows(int nodes, int vectors, const c64 *contrast, const c64x4 *fields, int row, c64x4 *x) {
    FLUSH_SUBNORMALS;
    for (int n = 0; n < nodes; n++, fields += row, x += vectors)
        for (int v = 0; v < vectors; v++)
            x[v] = contrast[n][0] * fields[v] + contrast[n][1] * TIMES_I_64(fields[v]);
    RESTORE_SUBNORMALS;
}

/* Add the sum along each row of fields times x to `image`. */
void dot_rows(int nodes, int vectors, const c64x4 *fields, int row, const c64x4 *x, c64 *image) {
    FLUSH_SUBNORMALS;
    for (int n = 0; n < nodes; n++, fields += row, x += vectors) {
        c64x4 sum = {0};
        for (int v = 0; v < vectors; v++)
            sum += SHUFFLE(x[v], 0, 0, 2, 2, 4, 4, 6, 6) * fields[v] +
                   SHUFFLE(x[v], 1, 1, 3, 3, 5, 5, 7, 7) * TIMES_I_64(fields[v]);
        sum += SHUFFLE(sum, 4, 5, 6, 7, 0, 1, 2, 3);
        sum += SHUFFLE(sum, 2, 3, 0, 1, 6, 7, 4, 5);
        image[n] += (c64){sum[0], sum[1]};
    }
    RESTORE_SUBNORMALS;
}

/* One step of iterative refinement on four right-hand sides, in double precision: add the
 * correction x to the solution, then leave the new residual in x and its squared norms in `left`. */
void refine(const Plan *plan, const c128 *coefficients, const c128x2 *rhs, c128x2 *solution,
            c64x4 *x, c128x2 *left) {
    int64_t nodes = (int64_t)plan->nz * plan->nx, step[plan->offsets];
    for (int d = 0; d < plan->offsets; d++) step[d] = plan->offset[d][0] * plan->nx + plan->offset[d][1];
    for (int64_t i = 0; i < 8 * nodes; i++) ((double *)solution)[i] += ((float *)x)[i];
    c128x2 norm[2] = {0};
    for (int64_t n = 0; n < nodes; n++) {
        c128x2 re[2] = {0}, im[2] = {0};
#define COUPLE(coefficient, node)                                                                \
    for (int v = 0; v < 2; v++) {                                                                \
        re[v] += ((const double *)&coefficient)[0] * solution[2 * (node) + v];                   \
        im[v] += ((const double *)&coefficient)[1] * solution[2 * (node) + v];                   \
    }
        for (int d = 0; d < plan->offsets; d++) {
            if (n + step[d] < nodes) COUPLE(coefficients[d * nodes + n], n + step[d]);
            if (d && n >= step[d]) COUPLE(coefficients[d * nodes + n - step[d]], n - step[d]);
        }
        c128x2 a = rhs[2 * n] - re[0] - TIMES_I_128(im[0]), b = rhs[2 * n + 1] - re[1] - TIMES_I_128(im[1]);
        x[n] = (c64x4){a[0], a[1], a[2], a[3], b[0], b[1], b[2], b[3]};
        norm[0] += a * a, norm[1] += b * b;
    }
    left[0] = norm[0], left[1] = norm[1];
}
