/* A mesh as its source gives it: nodes, and cells that name them. */
#pragma once

#include "mesh/mesh.h"

typedef struct {
    uint32_t node[4];
} dk_simplex;

typedef struct {
    const char *name; /* for messages */
    bool from_file;   /* so nothing is known of it */
    int dim;
    size_t node_count, cells;
    dk_point origin; /* has been taken from the nodes */
    dk_point *nodes;
    bool *on_period; /* [node]: may belong to a periodic facet. NULL: any may. */
    dk_simplex *simplices;
    int period_count;
    dk_point periods[DK_MAX_PERIODS];
    size_t group_count;
    dk_physical_group *groups;
} dk_raw_mesh;

/* `cells` is per axis. Squares and cubes are cut around their rising diagonal (Kuhn). */
dkdg_status dk_raw_mesh_box(dk_scope *scope, const dk_domain *domain, const size_t cells[3], dk_raw_mesh *raw);
/* Concentric rings, the k-th with 6k nodes. */
dkdg_status dk_raw_mesh_disk(dk_scope *scope, double radius, size_t rings, dk_raw_mesh *raw);
/* MSH 2.2 or 4.1, ASCII or binary. `bytes` ends in a NUL that `length` does not count. Physical groups are read only if
 * `groups` asks. */
dkdg_status dk_raw_mesh_gmsh(dk_scope *scope, const char *bytes, size_t length, const char *name, bool groups,
                             dk_raw_mesh *raw);

/* What to take from coordinates that run from `lower` over a length, so that differences of them keep their digits. */
static inline double dk_local_origin(double lower, double length)
{
    return fabs(lower) > 256 * length ? lower : 0;
}

/* Halves every edge. */
dkdg_status dk_raw_mesh_refine(dk_scope *scope, dk_raw_mesh *raw);
/* Finds the facets: by shared nodes, and on the boundary by the periods. */
dkdg_status dk_raw_mesh_connect(dk_scope *scope, const dk_raw_mesh *raw, dk_mesh *mesh);

void dk_sort_nodes(int count, uint32_t *nodes);
/* For qsort, on a struct that begins with a dk_simplex. */
int dk_compare_simplices(const void *a, const void *b);
