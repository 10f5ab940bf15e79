/* Both sweeps through the fronts, on VECTORS vectors. sweep.c includes this for each count. */
#include "tiles.h"

INLINE void OWN(fetch)(const Panel *panel, Fields fields) {
    for (int i = 0; i < panel->pivots; i++) {
        int64_t node = panel->nodes[i];
        if (fields.image) __builtin_prefetch(fields.image + node);
        for (int v = 0; v < VECTORS; v += 2)
            __builtin_prefetch(fields.values + node * fields.row + v);
    }
}

/* The right-hand side is diag(image) fields if those are `given`, or else lies in x.
 * What the backward sweep will need is left in x. */
static void OWN(forward)(const Plan *plan, const Panel *panels, const char *visit, c64x4 *path,
                         c64x4 *x, Fields given) {
    memset(path, 0, (size_t)plan->most_path * VECTORS * sizeof(c64x4));
    for (int f = 0; f < plan->fronts; f++) {
        if (!(visit[f] & FORWARD)) continue;
        const Panel *panel = panels + f;
        int s = panel->pivots, b = panel->size - s, kept = visit[f] & BACKWARD;
        if (given.values && f + FRONT_LEAD < plan->fronts) OWN(fetch)(panel + FRONT_LEAD, given);
        Field y[s][REGISTERS] __attribute__((aligned(64))), *own = ROW(path, panel->place);
        for (int i = 0; i < s; i++, own += REGISTERS) {
            int64_t node = panel->nodes[i];
            if (given.values) {
                const Field *u = (const Field *)(given.values + node * given.row);
                c64 z = given.image[node];
                EACH(v, REGISTERS) y[i][v] = PLUS_I(LANES, own[v] + z[0] * u[v], z[1] * u[v]);
            } else EACH(v, REGISTERS) y[i][v] = own[v] + ROW(x, node)[v];
            EACH(v, REGISTERS) own[v] = (Field){0}; /* for the next branch */
            if (kept) EACH(v, REGISTERS) ROW(x, node)[v] = y[i][v];
        }
        Matrix transposed = {panel->w, panel->parts, b, s, 1, b};
        OWN(multiply)(transposed, (Rows){y}, (Rows){path, panel->nodes + s, 1}, LEAD);
    }
}

/* The solution is summed against the fields into their image if that is `wanted`, or left in x. */
static void OWN(backward)(const Plan *plan, const Panel *panels, const char *visit, c64x4 *path,
                          c64x4 *x, Fields wanted) {
    for (int f = plan->fronts - 1; f >= 0; f--) {
        if (!(visit[f] & BACKWARD)) continue;
        const Panel *panel = panels + f;
        int s = panel->pivots, b = panel->size - s;
        EACH(line, 3) __builtin_prefetch(panel->nodes - NODE_LEAD - 16 * line);
        if (f >= FRONT_LEAD && visit[f - FRONT_LEAD] & BACKWARD)
            OWN(fetch)(panel - FRONT_LEAD, wanted.values ? wanted : (Fields){x, VECTORS});
        Field *own = ROW(path, panel->place);
        for (int i = 0; i < s; i++) EACH(v, REGISTERS) ROW(own, i)[v] = (Field){0};
        Matrix g = {panel->g, panel->parts, s, s, s, 1}, w = {panel->w, panel->parts, s, b, b, 1};
        if (visit[f] & FORWARD) /* or it would have left zeros */
            OWN(multiply)(g, (Rows){x, panel->nodes, 1}, (Rows){own}, -LEAD);
        if (b) OWN(multiply)(w, (Rows){path, panel->nodes + s, 1}, (Rows){own}, -LEAD);
        for (int i = 0; i < s; i++, own += REGISTERS) {
            int64_t node = panel->nodes[i];
            if (wanted.values)
                wanted.image[node] += dot(VECTORS, wanted.values + node * wanted.row, (c64x4 *)own);
            else EACH(v, REGISTERS) ROW(x, node)[v] = own[v];
        }
    }
}

#undef VECTORS
