/* A multifrontal solver for complex symmetric stencil matrices.
 *
 * A front [F11 F12; F12' F22] eliminates its pivots and leaves the update F22 - F12' G F12 on
 * its border, with G = inverse(F11). Fronts are factored in double precision. What the sweeps
 * need, the panel [G, -G F12], is stored in single precision, because they are bound by memory.
 *
 * A front whose part of the grid resonates has a huge G, which single precision cannot carry.
 * It hands the pivots to blame on to its parent, where the resonance is gone.
 */
#include <stdint.h>
#include <stdlib.h>
#include <string.h>

#define INLINE static inline __attribute__((always_inline))

/* Complex numbers are interleaved, as in numpy. */
typedef double c128 __attribute__((vector_size(16), aligned(8), may_alias));
typedef float c64 __attribute__((vector_size(8), aligned(4), may_alias));
typedef double c128x2 __attribute__((vector_size(32), aligned(8), may_alias));
typedef float c64x4 __attribute__((vector_size(32), aligned(4), may_alias));

#if defined(__clang__)
#define SHUFFLE(v, ...) __builtin_shufflevector(v, v, __VA_ARGS__)
#define SWAP_128(v) SHUFFLE(v, 1, 0, 3, 2)
#else
#define SHUFFLE(v, ...) __builtin_shuffle(v, (int32_t __attribute__((vector_size(32)))){__VA_ARGS__})
#define SWAP_128(v) __builtin_shuffle(v, (int64_t __attribute__((vector_size(32)))){1, 0, 3, 2})
#endif
#define TIMES_I_128(v) (SWAP_128(v) * (c128x2){-1, 1, -1, 1})
#define TIMES_I_64(v) (SHUFFLE(v, 1, 0, 3, 2, 5, 4, 7, 6) * (c64x4){-1, 1, -1, 1, -1, 1, -1, 1})

/* Rows of work arrays are padded, so that vector loops need no remainder. */
#define PADDED(n) (((n) + 3) & ~3)

#define MOST_DELAYED 3 /* pivots that one front may hand on */

typedef struct {
    int pivots, border, parent, children, child[2];
    int *nodes;     /* the pivots, then the border, in the order of elimination */
    int *in_parent; /* where each border node lies in the parent's front */
    int64_t first_entry, last_entry;
    int stack;      /* alternates with depth, so a front writes one stack and reads the other */
    int64_t update; /* its place on that stack */
} Front;

typedef struct { int from; uint16_t row, column; } Entry; /* a coefficient's place in its front */

/* The factors are one array: a Panel for each front, then each front's nodes and panel. */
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
#define SLAB(plan) ((int64_t)((plan)->most_pivots + 1) * PADDED((plan)->most_nodes + 4))

/* Sum a tile of A B into `sum`: `rows` rows of A, `vectors` vectors of B's columns.
 * Real and imaginary parts of A are summed apart, so the inner loop is multiply-adds alone. */
#define TILE(Vector, TIMES_I, sum, rows, vectors, depth, A, B, EACH_STEP)                        \
    Vector sum[6][2];                                                                            \
    {                                                                                            \
        Vector re[6][2] = {0}, im[6][2] = {0};                                                   \
        for (int k = 0; k < (depth); k++) {                                                      \
            EACH_STEP;                                                                           \
            _Pragma("GCC unroll 6") for (int r = 0; r < (rows); r++)                             \
                _Pragma("GCC unroll 2") for (int v = 0; v < (vectors); v++) {                    \
                    re[r][v] += (A)[0] * (B);                                                    \
                    im[r][v] += (A)[1] * (B);                                                    \
                }                                                                                \
        }                                                                                        \
        _Pragma("GCC unroll 6") for (int r = 0; r < (rows); r++)                                 \
            _Pragma("GCC unroll 2") for (int v = 0; v < (vectors); v++)                          \
                sum[r][v] = re[r][v] + TIMES_I(im[r][v]);                                        \
    }
