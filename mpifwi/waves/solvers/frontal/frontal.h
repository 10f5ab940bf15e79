/* A multifrontal solver for complex symmetric stencil matrices.
 *
 * A front [F11 F12; F12' F22] eliminates its pivots and leaves the update F22 - F12' G F12 on
 * its border, with G = inverse(F11). The sweeps need the panel [G, W = -G F12]. All of it is in
 * single precision, which halves both the arithmetic and the memory that is read.
 *
 * Without loss the matrix is real up to the absorbing layers, and so is every front whose part of
 * the grid stays clear of them. Those are factored and kept as real numbers.
 *
 * A front whose part of the grid resonates has a huge G, which single precision cannot carry.
 * It hands the pivots to blame on to its parent, where the resonance is gone.
 */
#include <stdint.h>
#include <stdlib.h>
#include <string.h>

#include "vectors.h"

#if defined(__x86_64__)
#include <xmmintrin.h>
/* Fields die away in the PML, and subnormal numbers are slow. */
#define FLUSH_SUBNORMALS unsigned control = _mm_getcsr(); _mm_setcsr(control | 0x8040)
#define RESTORE_SUBNORMALS _mm_setcsr(control)
#else
#define FLUSH_SUBNORMALS
#define RESTORE_SUBNORMALS
#endif

#define MIN(a, b) ((a) < (b) ? (a) : (b))
#define MAX(a, b) ((a) > (b) ? (a) : (b))

/* Rows of work arrays are padded, so that vector loops need no remainder. */
#define PADDED(n) (((n) + WIDTH_64 - 1) & -WIDTH_64)

#define MOST_DELAYED 3 /* pivots that one front may hand on */

/* How far ahead to prefetch: floats of G and W, fronts, their nodes, and coefficients. */
#define LEAD 4096
#define FRONT_LEAD 4
#define NODE_LEAD 512
#define ENTRY_LEAD 64

typedef struct {
    int pivots, border, parent, children, child[2];
    int *nodes;     /* the pivots, then the border, in the order of elimination */
    int *in_parent; /* where each border node lies in the parent's front */
    int64_t first_entry, last_entry;
    int stack;      /* alternates with depth, so a front writes one stack and reads the other */
    int path;       /* the most pivots from the root down to here */
    int64_t update; /* its place on that stack */
} Front;

typedef struct { int from; uint16_t row, column; } Entry; /* a coefficient's place in its front */

/* The factors are one array: a Panel for each front, then all their nodes, all G and all W.
 * Most fronts of a sweep need W alone, so it reads one straight stream. */
typedef struct {
    int pivots, size;
    int parts;  /* of a number in G and W: one where they are real */
    int place;  /* of the first pivot, among all pivots from the root down to here */
    int *nodes; /* the pivots' nodes, then the border's places */
    float *g, *w; /* row by row */
} Panel;

typedef struct {
    int nz, nx, offsets, fronts, most_pivots, most_nodes, most_path;
    int (*offset)[2];
    Front *front;
    Entry *entry;
    int *owner; /* the front that eliminates each node */
    int64_t entries, stack_size[2];
    struct { int64_t nodes, g, w; } room; /* in the factors */
    double multiplications;
} Plan;

/* Entries in each of the factorisation's three work matrices. */
#define SLAB(plan) ((int64_t)((plan)->most_pivots + 1) * PADDED((plan)->most_nodes + WIDTH_64))
