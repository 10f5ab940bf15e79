/* The factorisation of a 3-D mesh's matrix. */
#include <math.h>

#include "planes.h"

typedef void Gemm(const char *, const char *, int *, int *, int *, c64 *, const c64 *, int *,
                  const c64 *, int *, c64 *, c64 *, int *);
typedef void Syrk(const char *, const char *, int *, int *, c64 *, const c64 *, int *, c64 *,
                  c64 *, int *);
typedef struct { Gemm *gemm; Syrk *syrk; } Blas;

/* c = alpha a b' + beta c */
static void product(const Blas *blas, int m, int n, int k, float alpha, const c64 *a, int lda,
                    const c64 *b, int ldb, float beta, c64 *c, int ldc) {
    if (m) blas->gemm("N", "T", &m, &n, &k, &(c64){alpha}, a, &lda, b, &ldb, &(c64){beta}, c, &ldc);
}

/* The lower triangle of c -= a a' */
static void downdate(const Blas *blas, int n, int k, const c64 *a, int lda, c64 *c, int ldc) {
    if (n) blas->syrk("L", "N", &n, &k, &(c64){-1}, a, &lda, &(c64){1}, c, &ldc);
}

static c128 times(c128 a, c128 b) { return REAL(1, a) * b + IMAG(1, a) * TIMES_I(1, b); }
static double squared(c128 a) { return a[0] * a[0] + a[1] * a[1]; }

static c128 square_root(c128 a) {
    double large = sqrt((sqrt(squared(a)) + fabs(a[0])) / 2), small = a[1] / (2 * large);
    return a[0] >= 0 ? (c128){large, small} : (c128){small, large};
}

/* Replace a block S, given by its lower triangle, with the T for which T S T' is the identity.
 * As in Gauss-Jordan elimination, each column of T takes the place of the one eliminated. */
static void invert_root(int n, c64 *block, int64_t ld, const int *nodes, const float *floors) {
    double re[BLOCK][BLOCK] = {{0}}, im[BLOCK][BLOCK] = {{0}};
    int left[BLOCK];
    for (int j = 0; j < n; j++) {
        left[j] = j;
        for (int i = j; i < n; i++) {
            re[i][j] = re[j][i] = block[i + j * ld][0];
            im[i][j] = im[j][i] = block[i + j * ld][1];
        }
    }
#define AT(i, j) ((c128){re[i][j], im[i][j]})
    for (int count = n; count--;) {
        int best = 0;
        for (int k = 1; k <= count; k++)
            if (squared(AT(left[k], left[k])) > squared(AT(left[best], left[best]))) best = k;
        int q = left[best];
        left[best] = left[count];
        double least = floors[nodes[q]];
        c128 pivot = squared(AT(q, q)) < least * least ? (c128){copysign(least, re[q][q])} : AT(q, q);
        c128 inverse = pivot * (c128){1, -1} / squared(pivot), root = square_root(inverse);
        re[q][q] = 1, im[q][q] = 0;
        for (int k = 0; k < count; k++) {
            int i = left[k];
            c128 share = times(AT(i, q), inverse);
            re[i][q] = im[i][q] = 0;
            for (int j = 0; j < BLOCK; j++) {
                double x = re[q][j], y = im[q][j];
                re[i][j] -= share[0] * x - share[1] * y;
                im[i][j] -= share[0] * y + share[1] * x;
            }
        }
        for (int k = 0; k < count; k++) re[q][left[k]] = im[q][left[k]] = 0;
        for (int j = 0; j < n; j++) block[q + j * ld] = __builtin_convertvector(times(AT(q, j), root), c64);
    }
}

/* Turn the first columns of a front into those of L, by halves. */
static void eliminate(const Blas *blas, int rows, int pivots, c64 *a, int64_t ld, const int *nodes,
                      const float *floors, c64 *work) {
    int below = rows - pivots;
    if (pivots <= BLOCK) {
        invert_root(pivots, a, ld, nodes, floors);
        for (int j = 0; j < pivots; j++)
            memcpy(work + j * below, a + pivots + j * ld, below * sizeof *a);
        product(blas, below, pivots, pivots, 1, work, below, a, ld, 0, a + pivots, ld);
        return;
    }
    int first = half(pivots), rest = pivots - first;
    c64 *right = a + first + first * ld;
    eliminate(blas, rows, first, a, ld, nodes, floors, work);
    downdate(blas, rest, first, a + first, ld, right, ld);
    product(blas, below, rest, first, -1, a + pivots, ld, a + first, ld, 1, right + rest, ld);
    eliminate(blas, rows - first, rest, right, ld, nodes + first, floors, work);
}

/* Add what a child left on its border to its parent's panel and update. */
static void extend_add(int border, const int *place, const c64 *from, const Plane *parent,
                       c64 *panel, c64 *update) {
    int64_t pivots = parent->pivots, size = pivots + parent->border;
    for (int j = 0; j < border; j++, from += border) {
        int64_t column = place[j];
        c64 *to = column < pivots ? panel + column * size
                                  : update + (column - pivots) * parent->border - pivots;
        for (int i = j; i < border; i++) to[place[i]] += from[i];
    }
}

/* `coefficients` is (offsets, count), and `steps` the offsets in node numbers. `rank` is each
 * node's turn in the elimination. `places` has room for twice the count of nodes. */
void planes_factor(const Blas *blas, int planes, const Plane *plane, const int *all_nodes,
                   const int *rank, int count, int offsets, const int *steps,
                   const c128 *coefficients, const float *floors, c64 *panels, c64 *stack,
                   c64 *work, int *places) {
    for (const Plane *p = plane; p < plane + planes; p++) {
        int64_t size = p->pivots + p->border;
        const int *nodes = all_nodes + p->nodes;
        c64 *panel = panels + p->panel, *update = stack + p->update;
        for (int i = 0; i < size; i++) places[nodes[i]] = i;
        for (int64_t j = 0; j < p->border; j++)
            memset(update + j * (p->border + 1), 0, (p->border - j) * sizeof *update);
        for (int64_t j = 0; j < p->pivots; j++) {
            memset(panel + j * (size + 1), 0, (size - j) * sizeof *panel);
            for (int d = 1 - offsets; d < offsets; d++) {
                int node = nodes[j], other = d < 0 ? node - steps[-d] : node + steps[d];
                if (other < 0 || other >= count || rank[other] < rank[node]) continue;
                c128 value = d < 0 ? coefficients[(int64_t)-d * count + other]
                                   : coefficients[(int64_t)d * count + node];
                /* A step across the mesh's edge has a zero, and leads outside this front. */
                if (value[0] || value[1])
                    panel[places[other] + j * size] += __builtin_convertvector(value, c64);
            }
        }
        for (int c = 0; c < 2 && p->child[c] >= 0; c++) {
            const Plane *child = plane + p->child[c];
            const int *border = all_nodes + child->nodes + child->pivots;
            for (int i = 0; i < child->border; i++) places[count + i] = places[border[i]];
            extend_add(child->border, places + count, stack + child->update, p, panel, update);
        }
        eliminate(blas, size, p->pivots, panel, size, nodes, floors, work);
        downdate(blas, p->border, p->pivots, panel + p->pivots, size, update, p->border);
    }
}
