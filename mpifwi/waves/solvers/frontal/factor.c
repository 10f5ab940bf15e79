/* The numeric factorisation. Arrays are of floats, with `parts` of them to a number. Each function
 * that takes `parts` is inlined, so real and complex fronts get code of their own. */
#include "frontal.h"

typedef void Cgemm(char *, char *, int *, int *, int *, c64 *, void *, int *, void *, int *,
                   c64 *, void *, int *);

#define BLAS_STRIP 48     /* rows of the triangle in one call */
#define CACHED_FLOATS 128 /* this much of each row of B stays in the first-level cache */
#define RESONANT 3.0f     /* a diagonal of G above this is too large; coefficients are of order 1 */

#define SWAP(a, b) do { __typeof__(a) kept = a; a = b; b = kept; } while (0)

/* Our product works on tiles of C, one register wide, whose sums fill the registers. BLAS takes
 * over from a complex border of BLAS_BORDER nodes; below that it loses too much in packing. */
#define PRODUCT_ROWS (WIDTH_64 == 8 || parts == 1 ? 8 : 6)
#define BLAS_BORDER (WIDTH_64 == 2 ? 24 : 600)
typedef WITH(c64x, WIDTH_64) Wide;
#define FLOATS (2 * WIDTH_64) /* in a Wide */
#define WIDE(address) (*(Wide *)(address))

/* A work matrix, with padded rows. */
typedef struct { float *values; int64_t row; } Block;
#define ROW_OF(parts, columns) (((columns) * (parts) + FLOATS - 1) & -FLOATS)
#define AT(block, i, j) (block.values + (i) * block.row + (j) * parts)
#define PARTS(p) EACH(p, parts)

INLINE void product_rows(int parts, int rows, int first, int last, int depth, const float *a,
                         int64_t a_row, int64_t a_step, Block b, Block c) {
    for (int j = first; j < last; j += FLOATS) {
        /* Real and imaginary parts of B are summed apart, so the loop is multiply-adds alone. */
        Wide re[8] = {0}, im[8] = {0};
        for (int k = 0; k < depth; k++) {
            Wide row = WIDE(AT(b, k, 0) + j);
            EACH(r, rows) {
                const float *z = a + r * a_row + k * a_step;
                if (parts == 1) re[r] += *z * row;
                else {
                    Wide copies = COPIES(Wide, *(const c64 *)z);
                    re[r] += copies * REAL(WIDTH_64, row), im[r] += copies * IMAG(WIDTH_64, row);
                }
            }
        }
        EACH(r, rows) {
            if (parts == 2) re[r] = PLUS_I(WIDTH_64, re[r], im[r]);
            WIDE(AT(c, r, 0) + j) = re[r];
        }
    }
}

/* C = A B, or only the upper triangle of A' B. */
INLINE void product(int parts, int rows, int columns, int depth, int upper, Block a, Block b,
                    Block c) {
    int64_t a_row = upper ? parts : a.row, a_step = upper ? a.row : parts;
    for (int left = 0; left < columns * parts; left += CACHED_FLOATS) {
        int right = MIN(left + CACHED_FLOATS, columns * parts);
        int bottom = upper ? right / parts : rows, i = 0;
#define ROWS(count)                                                                              \
    for (; bottom - i >= count; i += count)                                                      \
        product_rows(parts, count, upper ? MAX(left, i * parts & -FLOATS) : left, right, depth,  \
                     a.values + i * a_row, a_row, a_step, b, (Block){AT(c, i, 0), c.row});
        ROWS(PRODUCT_ROWS) ROWS(6) ROWS(4) ROWS(3) ROWS(2) ROWS(1)
    }
}

/* The upper triangle of the complex C = A' B, in strips. BLAS sees every matrix transposed. */
static void blas_upper(Cgemm *cgemm, int size, int depth, Block a, Block b, Block c) {
    const int parts = 2;
    c64 one = {1, 0}, zero = {0, 0};
    int a_row = a.row / parts, b_row = b.row / parts, c_row = c.row / parts;
    for (int i = 0; i < size; i += BLAS_STRIP) {
        int columns = size - i, rows = MIN(columns, BLAS_STRIP);
        cgemm("N", "T", &columns, &rows, &depth, &one, AT(b, 0, i), &b_row, AT(a, 0, i), &a_row,
              &zero, AT(c, i, i), &c_row);
    }
}

INLINE float square(int parts, const float *z) {
    return parts == 1 ? z[0] * z[0] : z[0] * z[0] + z[1] * z[1];
}

INLINE void swap(int parts, float *y, float *z) { PARTS(p) SWAP(y[p], z[p]); }

INLINE void add(int parts, float *sum, const float *z) {
    if (parts == 1) *sum += *z;
    else *(c64 *)sum += *(const c64 *)z;
}

/* Invert in place by Gauss-Jordan with partial pivoting. */
INLINE void invert(int parts, int n, Block a) {
    int swapped[n], vectors = ROW_OF(parts, n) / FLOATS;
    Wide turned[vectors];
    const Wide lane = {PAIRS(WIDTH_64, 0, 1, 2)};
    for (int k = 0; k < n; k++) {
        int best = k;
        float largest = 16 * square(parts, AT(a, k, k)); /* leave a fair pivot where it is */
        for (int i = k + 1; i < n; i++)
            if (square(parts, AT(a, i, k)) > largest) largest = square(parts, AT(a, best = i, k));
        Wide *pivot_row = (Wide *)AT(a, k, 0), *other = (Wide *)AT(a, best, 0);
        if ((swapped[k] = best) != k)
            for (int v = 0; v < vectors; v++) SWAP(pivot_row[v], other[v]);
        const float *pivot = AT(a, k, k);
        float re = parts == 1 ? 1 / pivot[0] : pivot[0] / square(parts, pivot);
        float im = parts == 1 ? 0 : -pivot[1] / square(parts, pivot);
        /* Column k is replaced by that of the identity as each row is reached. */
        int home = k * parts / FLOATS;
        float at = k * parts % FLOATS;
        Wide one = -__builtin_convertvector(lane == at, Wide);
        Wide keep = 1 + __builtin_convertvector((lane >= at) & (lane < at + parts), Wide);
        pivot_row[home] = pivot_row[home] * keep + one;
        for (int v = 0; v < vectors; v++) {
            Wide scaled = re * pivot_row[v];
            if (parts == 2) scaled += im * TIMES_I(WIDTH_64, pivot_row[v]);
            if (parts == 2) turned[v] = TIMES_I(WIDTH_64, scaled);
            pivot_row[v] = scaled;
        }
        for (int i = 0; i < n; i++) {
            if (i == k) continue;
            Wide *target = (Wide *)AT(a, i, 0);
            re = AT(a, i, k)[0], im = AT(a, i, k)[parts - 1];
            target[home] *= keep;
            for (int v = 0; v < vectors; v++) {
                Wide left = target[v] - re * pivot_row[v];
                if (parts == 2) left -= im * turned[v];
                target[v] = left;
            }
        }
    }
    for (int k = n - 1; k >= 0; k--)
        for (int i = 0; swapped[k] != k && i < n; i++)
            swap(parts, AT(a, i, k), AT(a, i, swapped[k]));
}

/* Leave -G in g, after moving up to `most` resonant pivots to the end. Returns how many remain.
 * Each try inverts anew: taking a pivot out of a huge G would cancel most of the digits. */
INLINE int eliminate(int parts, int s, int most, int size, Block g, Block top, int *nodes) {
    for (int n = s;; n--) {
        /* What is copied beyond column n stays there. */
        for (int i = 0; i < n; i++)
            for (int j = 0; j < n * parts; j += FLOATS)
                WIDE(AT(g, i, 0) + j) = -WIDE(AT(top, i, 0) + j);
        invert(parts, n, g);
        int worst = 0;
        for (int i = 1; i < n; i++)
            if (square(parts, AT(g, i, i)) > square(parts, AT(g, worst, worst))) worst = i;
        int calm = square(parts, AT(g, worst, worst)) < RESONANT * RESONANT;
        if (calm || n == 1 || s - n == most) return n;
        for (int k = 0; k < size; k++) swap(parts, AT(top, worst, k), AT(top, n - 1, k));
        for (int k = 0; k < s; k++) swap(parts, AT(top, k, worst), AT(top, k, n - 1));
        SWAP(nodes[worst], nodes[n - 1]);
    }
}

/* The largest squared norm of a row, or `largest` if that is more. A NaN is never lost. */
INLINE float widest_row(int parts, int n, Block g, float largest) {
    for (int i = 0; i < n; i++) {
        float squared = 0;
        for (int j = 0; j < n; j++) squared += square(parts, AT(g, i, j));
        if (squared > largest || __builtin_isnan(squared)) largest = squared;
    }
    return largest;
}

/* A child's update, and where each of its rows goes in the parent's front. */
typedef struct { const float *values; int parts, size, *place; } Update;

/* Add those rows of an update that land in the parent's rows `first` to `last`.
 * `target` holds the parent's front from its element [first, first] on. */
INLINE void extend_add(int parts, Update update, int first, int last, Block target) {
    const int *place = update.place;
    for (int i = 0; i < update.size && place[i] < last; i++) {
        if (place[i] < first) continue;
        float *restrict to = AT(target, place[i] - first, -first);
        const float *restrict from = update.values + (int64_t)i * ROW_OF(update.parts, update.size);
        int j = i;
        if (update.parts < parts) {
            for (; j < update.size; j++) to[place[j] * parts] += from[j];
            continue;
        }
        for (; j + 4 <= update.size; j += 4)
            if (place[j + 3] - place[j] == 3) /* borders are mostly runs of neighbours */
                PARTS(p) ((c64x2 *)&to[place[j] * parts])[p] += ((c64x2 *)&from[j * parts])[p];
            else EACH(k, 4) add(parts, &to[place[j + k] * parts], &from[(j + k) * parts]);
        for (; j < update.size; j++) add(parts, &to[place[j] * parts], &from[j * parts]);
    }
}

/* List the front's nodes, led by those that its children delayed. Returns how many those are. */
static int inherit(const Plan *plan, const Front *front, const Panel *panels, const c64 *stack,
                   int *nodes, Update *updates) {
    int inherited = 0;
    for (int c = 0; c < front->children; c++) {
        const Front *child = &plan->front[front->child[c]];
        const Panel *panel = panels + front->child[c];
        updates[c].values = (const float *)(stack + child->update);
        updates[c].parts = panel->parts, updates[c].size = panel->size - panel->pivots;
        for (int i = 0; i < updates[c].size - child->border; i++)
            nodes[updates[c].place[i] = inherited++] = panel->nodes[panel->pivots + i];
    }
    for (int c = 0; c < front->children; c++) {
        const Front *child = &plan->front[front->child[c]];
        int *place = updates[c].place + updates[c].size - child->border;
        for (int i = 0; i < child->border; i++) place[i] = child->in_parent[i] + inherited;
    }
    memcpy(nodes + inherited, front->nodes, (front->pivots + front->border) * sizeof(int));
    return inherited;
}

static int is_real(const Plan *plan, const Front *front, const Update *updates,
                   const c128 *coefficients) {
    for (int c = 0; c < front->children; c++)
        if (updates[c].parts == 2) return 0;
    for (int64_t i = front->first_entry; i < front->last_entry; i++)
        if (coefficients[plan->entry[i].from][1]) return 0;
    return 1;
}

/* Store rows without their padding. */
INLINE void store(int parts, int rows, int columns, float sign, Block from, float *to) {
    for (int i = 0; i < rows; i++, to += columns * parts)
        for (int j = 0; j < columns * parts; j += FLOATS) { /* the next row mends what runs over */
            __builtin_prefetch(to + j + LEAD, 1);
            WIDE(to + j) = sign * WIDE(AT(from, i, 0) + j);
        }
}

/* What all fronts share. */
typedef struct {
    const Plan *plan;
    const c128 *coefficients;
    c64 *work;
    Cgemm *cgemm;
    float largest; /* of the squared norms of G's rows */
} Job;

/* Assemble a front, fill its panel, and leave its update in `out`. */
INLINE void factor_front(int parts, Job *job, const Front *front, int inherited,
                         const Update *updates, Panel *panel, c64 *out) {
    const Plan *plan = job->plan;
    int summed = inherited + front->pivots, size = summed + front->border;
    Block top = {(float *)job->work, ROW_OF(parts, size)}; /* [F11 F12] */
    Block g = {(float *)(job->work + SLAB(plan)), ROW_OF(parts, summed)};

    memset(top.values, 0, (summed * top.row + FLOATS) * sizeof(float));
    for (int64_t i = front->first_entry; i < front->last_entry; i++) {
        const Entry *e = plan->entry + i;
        __builtin_prefetch(&job->coefficients[e[ENTRY_LEAD].from], 0, 2);
        c64 z = __builtin_convertvector(job->coefficients[e->from], c64);
        PARTS(p) AT(top, inherited + e->row, inherited + e->column)[p] = z[p];
    }
    for (int c = 0; c < front->children; c++) extend_add(parts, updates[c], 0, summed, top);

    for (int i = 0; i < summed; i++)
        for (int j = i + 1; j < summed; j++) PARTS(p) AT(top, j, i)[p] = AT(top, i, j)[p];
    int most = front->parent >= 0 ? MOST_DELAYED : 0;
    int s = eliminate(parts, summed, most, size, g, top, panel->nodes), b = size - s;
    job->largest = widest_row(parts, s, g, job->largest);

    Block f12 = {AT(top, 0, s), top.row}, update = {(float *)out, ROW_OF(parts, b)};
    Block w = {(float *)(job->work + 2 * SLAB(plan)), update.row};
    product(parts, s, b, s, 0, g, f12, w);
    if (parts == 2 && b >= BLAS_BORDER) blas_upper(job->cgemm, b, s, f12, w, update);
    else product(parts, b, b, s, 1, f12, w, update);
    int delayed = summed - s;
    for (int i = 0; i < delayed; i++)
        for (int j = i; j < b; j++) add(parts, AT(update, i, j), AT(f12, s + i, j));
    update.values = AT(update, delayed, delayed);
    for (int c = 0; c < front->children; c++) extend_add(parts, updates[c], summed, size, update);

    panel->pivots = s, panel->size = size, panel->parts = parts;
    store(parts, s, s, -1, g, panel->g);
    store(parts, s, b, 1, w, panel->w);
}

/* Turn each border's nodes into their places on the path from the root. */
static void find_places(const Plan *plan, Panel *panels, int *place) {
    for (int f = plan->fronts - 1; f >= 0; f--) {
        Panel *panel = panels + f;
        int parent = plan->front[f].parent, *nodes = panel->nodes;
        panel->place = parent < 0 ? 0 : panels[parent].place + panels[parent].pivots;
        for (int i = 0; i < panel->pivots; i++) place[nodes[i]] = panel->place + i;
        for (int i = panel->pivots; i < panel->size; i++) nodes[i] = place[nodes[i]];
    }
}

/* Leaves in `growth` the largest norm of a row of any G, which is not finite where a front is
 * singular. Rounding errors grow with it. */
void factor(const Plan *plan, const c128 *coefficients, Panel *panels, c64 *work, Cgemm *cgemm,
            float *growth) {
    FLUSH_SUBNORMALS;
    Job job = {plan, coefficients, work, cgemm};
    c64 *stack[2] = {work + 3 * SLAB(plan), work + 3 * SLAB(plan) + plan->stack_size[0]};
    int places[2][plan->most_nodes];
    Update updates[2] = {{.place = places[0]}, {.place = places[1]}};
    Panel next = {.nodes = (int *)(panels + plan->fronts)};
    next.g = (float *)next.nodes + 2 * plan->room.nodes, next.w = next.g + 2 * plan->room.g;

    for (int f = 0; f < plan->fronts; f++) {
        const Front *front = &plan->front[f];
        int inherited = inherit(plan, front, panels, stack[!front->stack], next.nodes, updates);
        c64 *out = stack[front->stack] + front->update;
        if (is_real(plan, front, updates, coefficients))
            factor_front(1, &job, front, inherited, updates, &next, out);
        else factor_front(2, &job, front, inherited, updates, &next, out);
        panels[f] = next;
        next.nodes += next.size;
        next.g += next.pivots * next.pivots * next.parts;
        next.w += next.pivots * (next.size - next.pivots) * next.parts;
    }
    find_places(plan, panels, (int *)work);
    *growth = __builtin_sqrtf(job.largest);
    RESTORE_SUBNORMALS;
}
