/* The symbolic work, done once for each grid and stencil. */
#include "frontal.h"

/* Which builds of setup.py can run here. With Zig, __builtin_cpu_supports may deny them all. */
#if defined(__x86_64__)
#include <cpuid.h>

/* Whether the processor has these features, and the system saves these sets of registers. */
static int has(unsigned features, unsigned registers) {
    unsigned a, b, c, d;
    if (!__get_cpuid(1, &a, &b, &c, &d) || !(c & bit_FMA) || !(c & bit_OSXSAVE)) return 0;
    if (!__get_cpuid_count(7, 0, &a, &b, &c, &d) || (b & features) != features) return 0;
    __asm__ volatile("xgetbv" : "=a"(a), "=d"(d) : "c"(0));
    return (a & registers) == registers;
}
int has_avx2(void) { return has(bit_AVX2, 0x06); }
int has_avx512(void) { return has(bit_AVX2 | bit_AVX512F | bit_AVX512VL, 0xe6); }
#endif

static int ascending(const void *a, const void *b) { return *(const int *)a - *(const int *)b; }

/* The node at `sign` times offset d from this one, or -1 outside the grid. */
static int neighbour(const Plan *plan, int node, int d, int sign) {
    int z = node / plan->nx + sign * plan->offset[d][0];
    int x = node % plan->nx + sign * plan->offset[d][1];
    return z < 0 || z >= plan->nz || x < 0 || x >= plan->nx ? -1 : z * plan->nx + x;
}

/* List the positions of the later nodes that the front's pivots or children touch. */
static int find_border(const Plan *plan, int f, const int *pivots, const int *position, int *seen,
                       int *border) {
    const Front *front = &plan->front[f];
    int last = position[pivots[front->pivots - 1]], count = 0;
#define VISIT(node)                                                                              \
    if ((node) >= 0 && position[node] > last && seen[node] != f + 1)                             \
        seen[node] = f + 1, border[count++] = position[node];
    for (int c = 0; c < front->children; c++) {
        const Front *child = &plan->front[front->child[c]];
        for (int i = 0; i < child->border; i++) VISIT(child->nodes[child->pivots + i]);
    }
    for (int i = 0; i < front->pivots; i++)
        for (int d = 1; d < plan->offsets; d++)
            for (int sign = -1; sign <= 1; sign += 2) {
                int node = neighbour(plan, pivots[i], d, sign);
                VISIT(node);
            }
    qsort(border, count, sizeof(int), ascending);
    return count;
}

/* Say where the matrix's coefficients and the children's updates go in this front. */
static int64_t map_front(Plan *plan, Front *front, const int *position, int *place, int64_t next) {
    int size = front->pivots + front->border;
    for (int i = 0; i < size; i++) place[front->nodes[i]] = i;
    for (int c = 0; c < front->children; c++) {
        Front *child = &plan->front[front->child[c]];
        for (int i = 0; i < child->border; i++)
            child->in_parent[i] = place[child->nodes[child->pivots + i]];
    }
    front->first_entry = next;
    for (int i = 0; i < front->pivots; i++)
        for (int d = 0; d < plan->offsets; d++)
            for (int sign = d ? -1 : 1; sign <= 1; sign += 2) {
                int pivot = front->nodes[i], node = neighbour(plan, pivot, d, sign);
                if (node < 0 || position[node] < position[pivot]) continue;
                int from = d * plan->nz * plan->nx + (sign > 0 ? pivot : node);
                plan->entry[next++] = (Entry){from, i, place[node]};
            }
    return front->last_entry = next;
}

static void lay_out_memory(Plan *plan) {
    plan->room.g = plan->room.w = WIDTH_64; /* a last row is stored in whole vectors */
    for (Front *front = plan->front + plan->fronts - 1; front >= plan->front; front--) {
        front->path = front->pivots + front->children * MOST_DELAYED;
        if (front->parent >= 0) {
            front->stack = !plan->front[front->parent].stack;
            front->path += plan->front[front->parent].path;
        }
        if (front->path > plan->most_path) plan->most_path = front->path;
    }
    int64_t top[2] = {0, 0};
    for (Front *front = plan->front; front < plan->front + plan->fronts; front++) {
        int64_t s = front->pivots, b = front->border, side = front->stack;
        front->update = top[side];
        top[side] += (b + MOST_DELAYED) * PADDED(b + MOST_DELAYED);
        if (top[side] > plan->stack_size[side]) plan->stack_size[side] = top[side];
        if (front->children) top[!side] = plan->front[front->child[0]].update;
        plan->entries += s * (s + b);
        for (int64_t n = b; n < s + b; n++) plan->multiplications += n * (n + 3) / 2;
        s += front->children * MOST_DELAYED;
        plan->room.nodes += (s + b + 1) / 2;
        plan->room.g += s * s;
        plan->room.w += s * (b + MOST_DELAYED);
        if (s > plan->most_pivots) plan->most_pivots = s;
        if (s + b > plan->most_nodes) plan->most_nodes = s + b;
    }
}

void plan_free(Plan *plan) {
    for (int f = 0; plan->front && f < plan->fronts; f++) free(plan->front[f].nodes);
    free(plan->front), free(plan->entry), free(plan->owner), free(plan);
}

/* The caller keeps `offset` alive. Returns NULL where memory runs out. */
Plan *plan_make(int nz, int nx, int offsets, int (*offset)[2], const int *order, int fronts,
                const int *pivots, const int *children) {
    size_t n = (size_t)nz * nx;
    Plan *plan = calloc(1, sizeof(Plan));
    if (!plan) return NULL;
    *plan = (Plan){.nz = nz, .nx = nx, .offsets = offsets, .offset = offset, .fronts = fronts};
    plan->front = calloc(fronts, sizeof(Front));
    plan->entry = calloc(n * offsets + ENTRY_LEAD, sizeof(Entry));
    plan->owner = malloc(n * sizeof(int));
    int *position = calloc(5 * n, sizeof(int));
    if (!plan->front || !plan->entry || !plan->owner || !position) goto out_of_memory;
    int *seen = position + n, *place = seen + n, *border = place + n, *waiting = border + n;

    for (size_t i = 0; i < n; i++) position[order[i]] = i;
    const int *own = order;
    int64_t entries = 0;
    for (int f = 0; f < fronts; own += pivots[f++]) {
        Front *front = &plan->front[f];
        *front = (Front){.pivots = pivots[f], .children = children[f], .parent = -1};
        waiting -= front->children;
        for (int c = 0; c < front->children; c++)
            plan->front[front->child[c] = waiting[c]].parent = f;
        *waiting++ = f;

        int s = front->pivots;
        int b = front->border = find_border(plan, f, own, position, seen, border);
        if (!(front->nodes = malloc((s + 2 * b) * sizeof(int)))) goto out_of_memory;
        front->in_parent = front->nodes + s + b;
        for (int i = 0; i < s; i++) plan->owner[front->nodes[i] = own[i]] = f;
        for (int i = 0; i < b; i++) front->nodes[s + i] = order[border[i]];
        entries = map_front(plan, front, position, place, entries);
    }
    lay_out_memory(plan);
    free(position);
    return plan;

out_of_memory:
    free(position), plan_free(plan);
    return NULL;
}

/* In the order of `Sizes` in plan.py. */
void plan_sizes(const Plan *plan, double *sizes) {
    sizes[0] = plan->entries;
    sizes[1] = plan->fronts * sizeof(Panel) / sizeof(c64) + plan->room.nodes + plan->room.g +
               plan->room.w;
    /* The work array ends as a list with an int for each node. */
    sizes[2] = MAX(plan->stack_size[0] + plan->stack_size[1] + 3 * SLAB(plan), plan->nz * plan->nx);
    sizes[3] = plan->most_nodes;
    sizes[4] = plan->multiplications;
    sizes[5] = plan->most_path;
}
