/* What the sweeps and the transfer between points share. */
#include "frontal.h"

/* A sampling matrix in CSR form, with a row for each point. */
typedef struct { int count; const int *start, *node; const float *weight; } Points;

/* Fields whose rows are `row` vectors apart, and a number for each node. */
typedef struct { const c64x4 *values; int row; c64 *image; } Fields;

/* Element [i, k] is number i * row + k * step, and each number has one or two parts. */
typedef struct { const float *values; int parts, rows, columns; int64_t row, step; } Matrix;

/* Rows of an array: those that `index` lists, or else the first. */
typedef struct { void *values; const int *index; int listed; } Rows;

enum { FORWARD = 1, BACKWARD = 2 };

#define MOST_SUMS (WIDTH_64 > 4 ? 24 : 12) /* registers that a tile may fill */
#define MOST_ROWS 6
#define MOST_VECTORS 4
#define BLOCK (4 * MOST_VECTORS) /* right-hand sides */

void spread(const Plan *plan, const Panel *panels, char *visit, c64x4 *path, c64x4 *x,
            const Points *points);
