/* Forward and backward sweeps in single precision, and the products built on them.
 * Fields are (nodes, vectors) arrays: each vector holds four right-hand sides. */
#include "frontal.h"

/* A sampling matrix in CSR form, with a row for each point. */
typedef struct { int count; const int *start, *node; const float *weight; } Points;

#define MOST_VECTORS 4
#define EACH_VECTOR(v) EACH(v, MOST_VECTORS) if (v < vectors)
#define ROW(node) (x + (int64_t)(node) * vectors)

#define LANES WIDTH_64
#include "tile.h"
#if WIDTH_64 > 4 /* a last vector may fill only half a register */
#define LANES 4
#include "tile.h"
#define REST(kernel, ...) if (lane < 4 * vectors) kernel##4(__VA_ARGS__, lane)
#else
#define REST(kernel, ...)
#endif

/* Call a tile's kernel on all right-hand sides, with its number of rows known to the compiler. */
#define ROWS(count, kernel, ...)                                                                 \
    case count: {                                                                                \
        int lane = 0;                                                                            \
        for (; lane + WIDTH_64 <= 4 * vectors; lane += WIDTH_64)                                 \
            WITH(kernel, WIDTH_64)(count, __VA_ARGS__, lane);                                    \
        REST(kernel, count, __VA_ARGS__);                                                        \
    } break;
#define APPLY(rows, ...)                                                                         \
    switch (rows) {                                                                              \
        ROWS(1, __VA_ARGS__) ROWS(2, __VA_ARGS__) ROWS(3, __VA_ARGS__)                           \
        ROWS(4, __VA_ARGS__) ROWS(5, __VA_ARGS__) ROWS(TILE, __VA_ARGS__)                        \
    }

enum { FORWARD = 1, BACKWARD = 2 };

static void forward_sweep(const Plan *plan, const c64 *factors, const char *visit, c64x4 *x,
                          int vectors) {
    for (int f = 0; f < plan->fronts; f++) {
        if (!(visit[f] & FORWARD)) continue;
        const Panel *panel = (const Panel *)factors + f;
        int s = panel->pivots, size = panel->size, *nodes = NODES_OF(factors, panel);
        for (int i = 0; i < s; i += TILE)
            APPLY(MIN(TILE, s - i), forward, VALUES_OF(factors, panel) + i * size, s, size, nodes,
                  nodes + i, x, vectors);
    }
}

static void backward_sweep(const Plan *plan, const c64 *factors, const char *visit, c64x4 *x,
                           int vectors) {
    c64x4 solved[plan->most_pivots * vectors] __attribute__((aligned(64)));
    for (int f = plan->fronts - 1; f >= 0; f--) {
        if (!(visit[f] & BACKWARD)) continue;
        const Panel *panel = (const Panel *)factors + f;
        int s = panel->pivots, size = panel->size, *nodes = NODES_OF(factors, panel);
        int first = visit[f] & FORWARD ? 0 : s; /* the forward sweep would have left zeros */
        for (int i = (s - 1) / TILE * TILE; i >= 0; i -= TILE)
            APPLY(MIN(TILE, s - i), backward, VALUES_OF(factors, panel) + i * size, first, size,
                  nodes, solved + i * vectors, x, vectors);
        for (int i = 0; i < s; i++) EACH_VECTOR(v) ROW(nodes[i])[v] = solved[i * vectors + v];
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

/* x = sources' strengths, on the fronts that the forward sweep visits. */
static void inject(const Plan *plan, const c64 *factors, const char *visit, const Points *sources,
                   const c64x4 *strengths, c64x4 *x, int vectors) {
    for (int f = 0; f < plan->fronts; f++) {
        const Panel *panel = (const Panel *)factors + f;
        for (int i = 0; visit[f] & FORWARD && i < panel->pivots; i++)
            EACH_VECTOR(v) ROW(NODES_OF(factors, panel)[i])[v] = (c64x4){0};
    }
    for (int p = 0; p < sources->count; p++, strengths += vectors)
        for (int e = sources->start[p]; e < sources->start[p + 1]; e++)
            EACH_VECTOR(v) ROW(sources->node[e])[v] += sources->weight[e] * strengths[v];
}

static void sample(const Points *receivers, const c64x4 *x, c64x4 *heard, int vectors) {
    for (int p = 0; p < receivers->count; p++, heard += vectors) {
        c64x4 sum[MOST_VECTORS] = {0};
        for (int e = receivers->start[p]; e < receivers->start[p + 1]; e++)
            EACH_VECTOR(v) sum[v] += receivers->weight[e] * ROW(receivers->node[e])[v];
        EACH_VECTOR(v) heard[v] = sum[v];
    }
}

/* Solve for one to four vectors. The right-hand side is `sources` times `strengths`, or else
 * lies in x. The solution is left in x, or only sampled into `heard` if there are `receivers`. */
void sweep(const Plan *plan, const c64 *factors, char *visit, c64x4 *x, int vectors,
           const Points *sources, const c64x4 *strengths, const Points *receivers, c64x4 *heard) {
    FLUSH_SUBNORMALS;
    memset(visit, 0, plan->fronts);
    mark(plan, sources, visit, FORWARD);
    mark(plan, receivers, visit, BACKWARD);
    if (sources) inject(plan, factors, visit, sources, strengths, x, vectors);
    forward_sweep(plan, factors, visit, x, vectors);
    backward_sweep(plan, factors, visit, x, vectors);
    if (receivers) sample(receivers, x, heard, vectors);
    RESTORE_SUBNORMALS;
}

/* x = diag(contrast) fields. Rows of `fields` are `row` vectors long. */
void scale_rows(int nodes, int vectors, const c64 *contrast, const c64x4 *fields, int row,
                c64x4 *x) {
    FLUSH_SUBNORMALS;
    for (int n = 0; n < nodes; n++, fields += row, x += vectors)
        EACH_VECTOR(v) x[v] = contrast[n][0] * fields[v] + contrast[n][1] * TIMES_I(4, fields[v]);
    RESTORE_SUBNORMALS;
}

/* Add the sum along each row of fields times x to `image`. */
void dot_rows(int nodes, int vectors, const c64x4 *fields, int row, const c64x4 *x, c64 *image) {
    FLUSH_SUBNORMALS;
    for (int n = 0; n < nodes; n++, fields += row, x += vectors) {
        c64x4 sum = {0};
        EACH_VECTOR(v) sum += REAL(4, x[v]) * fields[v] + IMAG(4, x[v]) * TIMES_I(4, fields[v]);
        sum += SHUFFLE(sum, 4, 5, 6, 7, 0, 1, 2, 3);
        sum += SHUFFLE(sum, 2, 3, 0, 1, 6, 7, 4, 5);
        image[n] += (c64){sum[0], sum[1]};
    }
    RESTORE_SUBNORMALS;
}

/* One step of iterative refinement on four right-hand sides, in double precision: add the
 * correction x to the solution, then leave the new residual in x and its squares in `left`. */
void refine(const Plan *plan, const c128 *coefficients, const c128x2 *rhs, c128x2 *solution,
            c64x4 *x, c128x2 *left) {
    int64_t nodes = (int64_t)plan->nz * plan->nx, step[plan->offsets];
    for (int d = 0; d < plan->offsets; d++)
        step[d] = plan->offset[d][0] * plan->nx + plan->offset[d][1];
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
        c128x2 a = rhs[2 * n] - re[0] - TIMES_I(2, im[0]);
        c128x2 b = rhs[2 * n + 1] - re[1] - TIMES_I(2, im[1]);
        x[n] = (c64x4){a[0], a[1], a[2], a[3], b[0], b[1], b[2], b[3]};
        norm[0] += a * a, norm[1] += b * b;
    }
    left[0] = norm[0], left[1] = norm[1];
}
