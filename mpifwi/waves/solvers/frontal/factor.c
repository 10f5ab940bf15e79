/* The numeric factorisation. */
#include "frontal.h"

typedef void Cgemm(char *, char *, int *, int *, int *, c64 *, c64 *, int *, c64 *, int *,
                   c64 *, c64 *, int *);

#define BLAS_STRIP 48     /* rows of the triangle in one call */
#define CACHED_COLUMNS 64 /* this much of B stays in the first-level cache */
#define RESONANT 3.0f     /* a diagonal of G above this is too large; coefficients are of order 1 */

#define SWAP(a, b) do { __typeof__(a) kept = a; a = b; b = kept; } while (0)

/* Our product works on tiles of C, one register wide, whose sums fill the registers. BLAS takes
 * over from a border of BLAS_BORDER nodes; on a smaller one it loses too much in packing. */
#define PRODUCT_ROWS (WIDTH_64 == 8 ? 8 : 6)
#define BLAS_BORDER (WIDTH_64 == 2 ? 24 : 600)
typedef WITH(c64x, WIDTH_64) Wide;

INLINE void product_rows(int rows, int first, int last, int depth, const c64 *a, int a_row,
                         int a_step, const c64 *b, int b_row, c64 *c, int c_row) {
    for (int j = first; j < last; j += WIDTH_64) {
        /* Real and imaginary parts of B are summed apart, so the loop is multiply-adds alone. */
        Wide re[PRODUCT_ROWS] = {0}, im[PRODUCT_ROWS] = {0};
        for (int k = 0; k < depth; k++) {
            Wide row = *(const Wide *)&b[k * b_row + j];
            EACH(r, rows) {
                Wide copies = COPIES(Wide, a[r * a_row + k * a_step]);
                re[r] += copies * REAL(WIDTH_64, row), im[r] += copies * IMAG(WIDTH_64, row);
            }
        }
        EACH(r, rows) *(Wide *)&c[r * c_row + j] = re[r] + TIMES_I(WIDTH_64, im[r]);
    }
}

/* C = A B, or only its upper triangle. A[i, k] is a[i * a_row + k * a_step]. */
static void product(int rows, int columns, int depth, int upper, const c64 *a, int a_row,
                    int a_step, const c64 *b, int b_row, c64 *c, int c_row) {
    for (int left = 0; left < columns; left += CACHED_COLUMNS) {
        int right = MIN(left + CACHED_COLUMNS, columns);
        int bottom = upper ? right : rows;
#define ROWS(count)                                                                              \
    for (; bottom - i >= count; i += count)                                                      \
        product_rows(count, upper && i > left ? i & -WIDTH_64 : left, right, depth, a + i * a_row, \
                     a_row, a_step, b, b_row, c + (int64_t)i * c_row, c_row);
        int i = 0;
        ROWS(PRODUCT_ROWS) ROWS(4) ROWS(3) ROWS(2) ROWS(1)
    }
}

/* The upper triangle of C = A' B, in strips. BLAS sees every matrix transposed. */
static void blas_upper(Cgemm *cgemm, int size, int depth, c64 *a, int a_row, c64 *b, int b_row,
                       c64 *c, int c_row) {
    c64 one = {1, 0}, zero = {0, 0};
    for (int i = 0; i < size; i += BLAS_STRIP) {
        int columns = size - i, rows = MIN(columns, BLAS_STRIP);
        cgemm("N", "T", &columns, &rows, &depth, &one, b + i, &b_row, a + i, &a_row, &zero,
              c + (int64_t)i * c_row + i, &c_row);
    }
}

INLINE float square(c64 z) { return z[0] * z[0] + z[1] * z[1]; }
INLINE c64 reciprocal(c64 z) { return z * (c64){1, -1} / square(z); }
INLINE c64 times(c64 y, c64 z) { return y[0] * z + y[1] * (c64){-z[1], z[0]}; }

/* Invert in place by Gauss-Jordan with partial pivoting. Rows are `row` long. */
static void invert(int n, c64 *a, int row) {
    int swapped[n], vectors = (n + WIDTH_64 - 1) / WIDTH_64;
    Wide turned[vectors];
    Wide all_but[WIDTH_64], one = {PAIRS(WIDTH_64, 1, 0, 0)};
    EACH(i, WIDTH_64) for (int j = 0; j < 2 * WIDTH_64; j++) all_but[i][j] = j / 2 != i;
    for (int k = 0; k < n; k++) {
        int best = k;
        float largest = 16 * square(a[k * row + k]); /* leave a fair pivot where it is */
        for (int i = k + 1; i < n; i++)
            if (square(a[i * row + k]) > largest) largest = square(a[(best = i) * row + k]);
        Wide *pivot_row = (Wide *)&a[k * row], *other = (Wide *)&a[best * row];
        if ((swapped[k] = best) != k)
            for (int v = 0; v < vectors; v++) SWAP(pivot_row[v], other[v]);
        c64 scale = reciprocal(a[k * row + k]);
        /* Column k is replaced by that of the identity as each row is reached. */
        int home = k / WIDTH_64;
        Wide keep = all_but[k % WIDTH_64];
        pivot_row[home] = pivot_row[home] * keep + (1 - keep) * one;
        for (int v = 0; v < vectors; v++) {
            pivot_row[v] = scale[0] * pivot_row[v] + scale[1] * TIMES_I(WIDTH_64, pivot_row[v]);
            turned[v] = TIMES_I(WIDTH_64, pivot_row[v]);
        }
        for (int i = 0; i < n; i++) {
            if (i == k) continue;
            Wide *target = (Wide *)&a[i * row];
            float re = a[i * row + k][0], im = a[i * row + k][1];
            target[home] *= keep;
            for (int v = 0; v < vectors; v++)
                target[v] = target[v] - re * pivot_row[v] - im * turned[v];
        }
    }
    for (int k = n - 1; k >= 0; k--)
        for (int i = 0; swapped[k] != k && i < n; i++)
            SWAP(a[i * row + k], a[i * row + swapped[k]]);
}

/* Exchange rows and columns i and j of a symmetric block, whose rows run on to `columns`. */
static void exchange(c64 *a, int row, int rows, int columns, int i, int j) {
    for (int k = 0; k < columns; k++) SWAP(a[i * row + k], a[j * row + k]);
    for (int k = 0; k < rows; k++) SWAP(a[k * row + i], a[k * row + j]);
}

/* Leave -G in g, after moving up to `most` resonant pivots to the end. Returns how many remain.
 * Each try inverts anew: taking a pivot out of a huge G would cancel most of the digits. */
static int eliminate(int s, int most, int size, c64 *g, int g_row, c64 *top, int top_row,
                     int *nodes) {
    for (int n = s;; n--) {
        memset(g, 0, n * g_row * sizeof(c64));
        for (int i = 0; i < n; i++)
            for (int j = 0; j < n; j++) g[i * g_row + j] = -top[i * top_row + j];
        invert(n, g, g_row);
        int worst = 0;
        for (int i = 1; i < n; i++)
            if (square(g[i * g_row + i]) > square(g[worst * g_row + worst])) worst = i;
        int calm = square(g[worst * g_row + worst]) < RESONANT * RESONANT;
        if (calm || n == 1 || s - n == most) return n;
        exchange(top, top_row, s, size, worst, n - 1);
        SWAP(nodes[worst], nodes[n - 1]);
    }
}

/* The largest squared norm of a row, or `largest` if that is more. A NaN is never lost. */
static float widest_row(int n, const c64 *g, int row, float largest) {
    for (int i = 0; i < n; i++) {
        c64 sum = {0};
        for (int j = 0; j < n; j++) sum += g[i * row + j] * g[i * row + j];
        float squared = sum[0] + sum[1];
        if (squared > largest || __builtin_isnan(squared)) largest = squared;
    }
    return largest;
}

/* A child's update, and where each of its rows goes in the parent's front. */
typedef struct { const c64 *values; int size, *place; } Update;

/* Add those rows of an update that land in the parent's rows `first` to `last`.
 * `target` holds the parent's front from its element [first, first] on. */
static void extend_add(Update update, int first, int last, c64 *target, int row) {
    const int *place = update.place;
    for (int i = 0; i < update.size && place[i] < last; i++) {
        if (place[i] < first) continue;
        c64 *restrict to = target + (int64_t)(place[i] - first) * row - first;
        const c64 *restrict from = update.values + (int64_t)i * PADDED(update.size);
        int j = i;
        for (; j + 4 <= update.size; j += 4)
            if (place[j + 3] - place[j] == 3) /* borders are mostly runs of neighbours */
                EACH(v, 2) ((c64x2 *)&to[place[j]])[v] += ((const c64x2 *)&from[j])[v];
            else EACH(k, 4) to[place[j + k]] += from[j + k];
        for (; j < update.size; j++) to[place[j]] += from[j];
    }
}

/* List the front's nodes, led by those that its children delayed. Returns how many those are. */
static int inherit(const Plan *plan, const Front *front, const c64 *factors, const c64 *stack,
                   int *nodes, Update *updates) {
    int inherited = 0;
    for (int c = 0; c < front->children; c++) {
        const Front *child = &plan->front[front->child[c]];
        const Panel *panel = (const Panel *)factors + front->child[c];
        updates[c].values = stack + child->update;
        updates[c].size = panel->size - panel->pivots;
        for (int i = 0; i < updates[c].size - child->border; i++)
            nodes[updates[c].place[i] = inherited++] = NODES_OF(factors, panel)[panel->pivots + i];
    }
    for (int c = 0; c < front->children; c++) {
        const Front *child = &plan->front[front->child[c]];
        int *place = updates[c].place + updates[c].size - child->border;
        for (int i = 0; i < child->border; i++) place[i] = child->in_parent[i] + inherited;
    }
    memcpy(nodes + inherited, front->nodes, (front->pivots + front->border) * sizeof(int));
    return inherited;
}

/* Store rows column by column. Returns where they end. */
INLINE c64 *store_tile(int rows, int columns, float sign, const c64 *from, int row, c64 *to) {
    for (int j = 0; j < columns; j++, to += rows) {
        __builtin_prefetch(to + LEAD, 1);
        EACH(r, TILE) if (r < rows) to[r] = sign * from[r * row + j];
    }
    return to;
}

/* Leaves in `growth` the largest norm of a row of any G, which is not finite where a front is
 * singular. Rounding errors grow with it. */
void factor(const Plan *plan, const c128 *coefficients, c64 *factors, c64 *work, Cgemm *cgemm,
            float *growth) {
    FLUSH_SUBNORMALS;
    float largest = 0;
    c64 *top = work, *g = top + SLAB(plan), *w = g + SLAB(plan); /* [F11 F12], -G, -G F12 */
    c64 *stack[2] = {w + SLAB(plan), w + SLAB(plan) + plan->stack_size[0]};
    int places[2][plan->most_nodes];
    Update updates[2] = {{.place = places[0]}, {.place = places[1]}};
    int64_t used = plan->fronts * sizeof(Panel) / sizeof(c64);

    for (int f = 0; f < plan->fronts; f++) {
        const Front *front = &plan->front[f];
        Panel *panel = (Panel *)factors + f;
        panel->start = used;
        int *nodes = NODES_OF(factors, panel);
        int inherited = inherit(plan, front, factors, stack[!front->stack], nodes, updates);
        int summed = inherited + front->pivots, size = panel->size = summed + front->border;
        int top_row = PADDED(size), g_row = PADDED(summed);

        memset(top, 0, (summed * top_row + WIDTH_64) * sizeof(c64));
        for (int64_t i = front->first_entry; i < front->last_entry; i++) {
            const Entry *e = plan->entry + i;
            __builtin_prefetch(&coefficients[e[ENTRY_LEAD].from], 0, 2);
            top[(inherited + e->row) * top_row + inherited + e->column] =
                __builtin_convertvector(coefficients[e->from], c64);
        }
        for (int c = 0; c < front->children; c++) extend_add(updates[c], 0, summed, top, top_row);

        for (int i = 0; i < summed; i++)
            for (int j = i; j < summed; j++) top[j * top_row + i] = top[i * top_row + j];
        int most = front->parent >= 0 ? MOST_DELAYED : 0;
        int s = eliminate(summed, most, size, g, g_row, top, top_row, nodes);
        largest = widest_row(s, g, g_row, largest);

        int b = size - s, w_row = PADDED(b), delayed = summed - s;
        c64 *update = stack[front->stack] + front->update;
        product(s, b, s, 0, g, g_row, 1, top + s, top_row, w, w_row);
        if (b >= BLAS_BORDER) blas_upper(cgemm, b, s, top + s, top_row, w, w_row, update, w_row);
        else product(b, b, s, 1, top + s, 1, top_row, w, w_row, update, w_row);
        for (int i = 0; i < delayed; i++)
            for (int j = i; j < b; j++) update[i * w_row + j] += top[(s + i) * top_row + s + j];
        for (int c = 0; c < front->children; c++)
            extend_add(updates[c], summed, size, update + delayed * (w_row + 1), w_row);

        c64 *values = VALUES_OF(factors, panel);
        for (int i = 0; i < s; i += TILE) {
            values = store_tile(MIN(TILE, s - i), s, -1, g + i * g_row, g_row, values);
            values = store_tile(MIN(TILE, s - i), b, 1, w + i * w_row, w_row, values);
        }
        panel->pivots = s;
        used = values - factors;
    }
    *growth = __builtin_sqrtf(largest);
    RESTORE_SUBNORMALS;
}
