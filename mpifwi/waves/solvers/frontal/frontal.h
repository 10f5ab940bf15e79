/* A multifrontal solver for complex symmetric stencil matrices.
 *
 * A front [F11 F12; F12' F22] eliminates its pivots and leaves the update F22 - F12' G F12 on
 * its border, with G = inverse(F11). The sweeps need the panel [G, -G F12]. All of it is in
 * single precision, which halves both the arithmetic and the memory that is read.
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

/* Rows of work arrays are padded, so that vector loops need no remainder. */
#define PADDED(n) (((n) + WIDTH_64 - 1) & -WIDTH_64)

#define MOST_DELAYED 3 /* pivots that one front may hand on */

/* How far ahead to prefetch: values in the panels, and coefficients of the matrix. */
#define LEAD 512
#define ENTRY_LEAD 64

typedef struct {
    int pivots, border, parent, children, child[2];
    int *nodes;     /* the pivots, then the border, in the order of elimination */
    int *in_parent; /* where each border node lies in the parent's front */
    int64_t first_entry, last_entry;
    int stack;      /* alternates with depth, so a front writes one stack and reads the other */
    int64_t update; /* its place on that stack */
} Front;

typedef struct { int from; uint16_t row, column; } Entry; /* a coefficient's place in its front */

/* The factors are one array: a Panel for each front, then each front's nodes and values.
 * The values lie in tiles of a few rows, column by column, so a sweep reads one straight stream. */
#define TILE 6 /* rows: as many as 16 registers hold sums for */
typedef struct { int pivots, size; int64_t start; } Panel;
#define NODES_OF(factors, panel) ((int *)((factors) + (panel)->start))
#define VALUES_OF(factors, panel) ((factors) + (panel)->start + ((panel)->size + 1) / 2)

typedef struct {
    int nz, nx, offsets, fronts, most_pivots, most_nodes;
    int (*offset)[2];
    Front *front;
    Entry *entry;
    int *owner; /* the front that eliminates each node */
    int64_t entries, capacity, stack_size[2];
    double multiplications;
} Plan;

/* Entries in each of the factorisation's three work matrices. */
#define SLAB(plan) ((int64_t)((plan)->most_pivots + 1) * PADDED((plan)->most_nodes + WIDTH_64))
