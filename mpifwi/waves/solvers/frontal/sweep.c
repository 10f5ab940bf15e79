/* Forward and backward sweeps in single precision, and the products built on them.
 * Fields are (nodes, vectors) arrays: each vector holds four right-hand sides.
 *
 * A front touches only the pivots on its path to the root. So the sweeps work in an array of one
 * path's rows, which stays in the cache, and meet each node of a field once.
 */
#include "sweep.h"

#define EACH_VECTOR(v) EACH(v, MOST_VECTORS) if (v < vectors)

INLINE c64 dot(int vectors, const c64x4 *a, const c64x4 *b) {
    c64x4 re = {0}, im = {0};
    EACH_VECTOR(v) re += a[v] * REAL(4, b[v]), im += a[v] * IMAG(4, b[v]);
    c64x4 sum = PLUS_I(4, re, im);
    sum += SHUFFLE(sum, 4, 5, 6, 7, 0, 1, 2, 3);
    sum += SHUFFLE(sum, 2, 3, 0, 1, 6, 7, 4, 5);
    return (c64){sum[0], sum[1]};
}

#define VECTORS 1
#include "fronts.h"
#define VECTORS 2
#include "fronts.h"
#define VECTORS 3
#include "fronts.h"
#define VECTORS 4
#include "fronts.h"

typedef __typeof__(forward1) *Sweep;
static const Sweep forward[] = {NULL, forward1, forward2, forward3, forward4};
static const Sweep backward[] = {NULL, backward1, backward2, backward3, backward4};

#define NODE(node) (x + (int64_t)(node) * vectors)

/* Mark the fronts between the points and the root; all fronts where there are no points. */
static void mark(const Plan *plan, const Points *points, char *restrict visit, char sweep) {
    for (int f = 0; !points && f < plan->fronts; f++) visit[f] |= sweep;
    if (!points) return;
    for (int e = points->start[0]; e < points->start[points->count]; e++)
        for (int f = plan->owner[points->node[e]]; f >= 0 && !(visit[f] & sweep);
             f = plan->front[f].parent)
            visit[f] |= sweep;
}

/* x = sources' strengths, on the fronts that the forward sweep visits. */
static void inject(const Plan *plan, const Panel *panels, const char *visit, const Points *sources,
                   const c64x4 *strengths, c64x4 *restrict x, int vectors) {
    for (int f = 0; f < plan->fronts; f++)
        for (int i = 0; visit[f] & FORWARD && i < panels[f].pivots; i++)
            EACH_VECTOR(v) NODE(panels[f].nodes[i])[v] = (c64x4){0};
    for (int p = 0; p < sources->count; p++, strengths += vectors)
        for (int e = sources->start[p]; e < sources->start[p + 1]; e++)
            EACH_VECTOR(v) NODE(sources->node[e])[v] += sources->weight[e] * strengths[v];
}

static void sample(const Points *receivers, const c64x4 *x, c64x4 *heard, int vectors) {
    for (int p = 0; p < receivers->count; p++, heard += vectors) {
        c64x4 sum[MOST_VECTORS] = {0};
        for (int e = receivers->start[p]; e < receivers->start[p + 1]; e++)
            EACH_VECTOR(v) sum[v] += receivers->weight[e] * NODE(receivers->node[e])[v];
        EACH_VECTOR(v) heard[v] = sum[v];
    }
}

/* Solve for one to four vectors, in x and `path`.
 *
 * The right-hand side is `sources` times `strengths`, or diag(contrast) fields, or lies in x. The
 * solution is sampled by `receivers` into `heard`, or its products with the fields are summed
 * along each row and added to `image`, or it is left in x. Rows of `fields` are `row` long. */
void sweep(const Plan *plan, const Panel *panels, char *visit, c64x4 *path, c64x4 *x, int vectors,
           const Points *sources, const c64x4 *strengths, const Points *receivers, c64x4 *heard,
           const c64x4 *fields, int row, c64 *contrast, c64 *image) {
    FLUSH_SUBNORMALS;
    memset(visit, 0, plan->fronts);
    mark(plan, sources, visit, FORWARD);
    mark(plan, receivers, visit, BACKWARD);
    if (sources) inject(plan, panels, visit, sources, strengths, x, vectors);
    Fields given = {contrast ? fields : NULL, row, contrast};
    Fields wanted = {image ? fields : NULL, row, image};
    forward[vectors](plan, panels, visit, path, x, given);
    backward[vectors](plan, panels, visit, path, x, wanted);
    if (receivers) sample(receivers, x, heard, vectors);
    RESTORE_SUBNORMALS;
}

/* The forward sweep alone, of a unit source at each of up to BLOCK points. It is left in x. */
void spread(const Plan *plan, const Panel *panels, char *visit, c64x4 *path, c64x4 *x,
            const Points *points) {
    c64 identity[BLOCK][BLOCK] = {0};
    for (int p = 0; p < BLOCK; p++) identity[p][p][0] = 1;
    memset(visit, 0, plan->fronts);
    mark(plan, points, visit, FORWARD | BACKWARD);
    inject(plan, panels, visit, points, (c64x4 *)identity, x, MOST_VECTORS);
    forward4(plan, panels, visit, path, x, (Fields){0});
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
