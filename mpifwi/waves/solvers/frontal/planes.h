/* The multifrontal solver for 3-D meshes, whose fronts are planes: large enough for BLAS.
 *
 * The matrix is L L' in single precision, with complex square roots and no conjugates. A front's
 * columns of L lie in one column-major panel, its pivots above its border. On the diagonal the
 * panel holds the inverses of small blocks of L, so that all the work is matrix products.
 *
 * Pivots are chosen within such a block. Where a part of the mesh resonates, even the best is
 * tiny: it is raised to a floor, which changes one node of the matrix by less than rounding would
 * otherwise change its neighbours (static pivoting: Li and Demmel, 1998).
 */
#include <stdint.h>
#include <string.h>

#include "vectors.h"

#define BLOCK 32 /* pivots that are chosen among, and inverted, together */

/* As FRONT in planes_plan.py. The last three are places in the nodes, the panels and the stack. */
typedef struct { int64_t pivots, border, child[2], nodes, panel, update; } Plane;

/* Where to split more pivots than one block holds. */
INLINE int half(int pivots) { return (pivots + BLOCK) / (2 * BLOCK) * BLOCK; }
