/* What many receivers hear of many sources, with no backward sweep.
 *
 * The matrix is L D L', so R inverse(A) S' = (inverse(L) R')' inverse(D) (inverse(L) S'). The two
 * forward sweeps touch only the fronts between their points and the root, and meet where they
 * share one. Points go in blocks, and neighbours share most of their fronts.
 */
#include "sweep.h"

#define VECTORS MOST_VECTORS
#include "tiles.h"

typedef c64 Row[BLOCK];

/* One block's forward sweep y, and G y, with a row for each pivot of the fronts that it lists. */
typedef struct { int fronts, *front; Row *y, *gy; } Wave;

/* Returns 0 where memory runs out. */
static int send(const Plan *plan, const Panel *panels, char *visit, c64x4 *path, c64x4 *x,
                Points points, int first, int is_source, Wave *wave) {
    points.start += first, points.count = MIN(BLOCK, points.count - first);
    spread(plan, panels, visit, path, x, &points);
    size_t rows = 0, fronts = 0;
    for (int f = 0; f < plan->fronts; f++)
        if (visit[f]) fronts++, rows += panels[f].pivots;
    wave->y = aligned_alloc(sizeof(Row), (2 * rows + fronts / BLOCK + 1) * sizeof(Row));
    if (!wave->y) return 0;
    wave->gy = wave->y + rows, wave->front = (int *)(wave->gy + rows);
    memset(wave->gy, 0, rows * sizeof(Row));
    for (int f = 0, row = 0; f < plan->fronts; f++) {
        if (!visit[f]) continue;
        int s = panels[f].pivots;
        for (int i = 0; i < s; i++)
            memcpy(wave->y + row + i, (Row *)x + panels[f].nodes[i], sizeof(Row));
        Matrix g = {panels[f].g, panels[f].parts, s, s, s, 1};
        if (is_source) OWN(multiply)(g, (Rows){wave->y + row}, (Rows){wave->gy + row}, 1);
        wave->front[wave->fronts++] = f, row += s;
    }
    return 1;
}

/* heard[receiver][source] += y' G y, over the fronts that the two share. */
static void meet(const Panel *panels, Wave receivers, Wave sources, Row *heard) {
    for (int r = 0, s = 0; r < receivers.fronts && s < sources.fronts;) {
        int f = MIN(receivers.front[r], sources.front[s]), pivots = panels[f].pivots;
        Matrix transposed = {(float *)receivers.y, 2, BLOCK, pivots, 1, BLOCK};
        if (receivers.front[r] == sources.front[s])
            OWN(tiles)(transposed, (Rows){sources.gy}, (Rows){heard}, 1);
        if (receivers.front[r] == f) r++, receivers.y += pivots;
        if (sources.front[s] == f) s++, sources.gy += pivots;
    }
}

/* Fill the table (receivers, sources). Without `receivers` they are the sources, and reciprocity
 * spares half of the work. Leaves 0 in `done` where memory runs out. */
void transfer(const Plan *plan, const Panel *panels, char *visit, c64x4 *path, c64x4 *x,
              const Points *sources, const Points *receivers, c64 *table, int *done) {
    FLUSH_SUBNORMALS;
    int64_t columns = sources->count, rows = (receivers ? receivers : sources)->count;
    int fired = (columns + BLOCK - 1) / BLOCK, listening = (rows + BLOCK - 1) / BLOCK;
    int blocks = receivers ? fired + listening : fired;
    Wave *waves = calloc(blocks, sizeof(Wave));
    *done = waves != NULL;
    for (int b = 0; b < blocks && *done; b++)
        *done = b < fired ? send(plan, panels, visit, path, x, *sources, b * BLOCK, 1, waves + b)
                          : send(plan, panels, visit, path, x, *receivers, (b - fired) * BLOCK, 0,
                                 waves + b);
    for (int r = 0; r < listening && *done; r++)
        for (int s = receivers ? 0 : r; s < fired; s++) {
            Row heard[BLOCK] __attribute__((aligned(64))) = {0};
            meet(panels, waves[blocks - listening + r], waves[s], heard);
            for (int64_t i = r * BLOCK; i < MIN(rows, (r + 1) * BLOCK); i++)
                for (int64_t j = s * BLOCK; j < MIN(columns, (s + 1) * BLOCK); j++) {
                    table[i * columns + j] = heard[i % BLOCK][j % BLOCK];
                    if (!receivers) table[j * columns + i] = table[i * columns + j];
                }
        }
    for (int b = 0; waves && b < blocks; b++) free(waves[b].y);
    free(waves);
    RESTORE_SUBNORMALS;
}
