#include "mesh/raw_mesh.h"

#include "base/keys.h"

#include <string.h>

/* Local numbers: vertices 0 to 3, then the midpoints of these edges as 4 to 9. */
static const int edges[6][2] = {{0, 1}, {0, 2}, {1, 2}, {0, 3}, {1, 3}, {2, 3}};
static const int children[3][4][4] = {{{0, 4}, {4, 1}},
                                      {{0, 4, 5}, {4, 1, 6}, {5, 6, 2}, {4, 6, 5}},
                                      {{0, 4, 5, 7}, {4, 1, 6, 8}, {5, 6, 2, 9}, {7, 8, 9, 3}}};
/* What is left of a tetrahedron is an octahedron: each of its diagonals, and the ring around it. */
static const int octahedron[3][6] = {{4, 9, 5, 6, 8, 7}, {5, 8, 4, 6, 9, 7}, {6, 7, 4, 5, 9, 8}};

static uint64_t edge_key(const dk_simplex *simplex, int edge)
{
    return dk_pair_key(simplex->node[edges[edge][0]], simplex->node[edges[edge][1]]);
}

static void split(dk_raw_mesh *fine, const uint32_t local[10])
{
    for (int child = 0; child < (fine->dim == 1 ? 2 : 4); child++, fine->cells++)
        for (int k = 0; k <= fine->dim; k++)
            fine->simplices[fine->cells].node[k] = local[children[fine->dim - 1][child][k]];
    if (fine->dim < 3)
        return;
    /* The shortest diagonal keeps the cells from flattening over many refinements. */
    const int *cut = octahedron[0];
    for (int k = 1; k < 3; k++)
        if (dk_distance(fine->nodes[local[octahedron[k][0]]], fine->nodes[local[octahedron[k][1]]]) <
            (1 - 1e-9) * dk_distance(fine->nodes[local[cut[0]]], fine->nodes[local[cut[1]]]))
            cut = octahedron[k];
    for (int k = 0; k < 4; k++)
        fine->simplices[fine->cells++] =
            (dk_simplex){{local[cut[0]], local[cut[1]], local[cut[2 + k]], local[cut[2 + (k + 1) % 4]]}};
}

dkdg_status dk_raw_mesh_refine(dk_scope *scope, dk_raw_mesh *raw)
{
    const int edge_count = raw->dim * (raw->dim + 1) / 2;
    uint64_t *keys;
    size_t count = 0;
    DK_NEW(scope, keys, raw->cells * (size_t)edge_count);
    for (size_t cell = 0; cell < raw->cells; cell++)
        for (int edge = 0; edge < edge_count; edge++)
            keys[count++] = edge_key(&raw->simplices[cell], edge);
    const size_t unique = dk_sort_unique(count, keys);

    dk_raw_mesh fine = *raw;
    fine.cells = 0;
    fine.node_count += unique;
    DK_NEW(scope, fine.simplices, raw->cells << raw->dim);
    DK_RESERVE(scope, fine.nodes, fine.node_count);
    if (fine.on_period)
        DK_RESERVE(scope, fine.on_period, fine.node_count);
    for (size_t i = 0; i < unique; i++) {
        const size_t a = keys[i] >> 32, b = keys[i] & UINT32_MAX;
        fine.nodes[raw->node_count + i] = dk_point_between(fine.nodes[a], 0.5, fine.nodes[b]);
        if (fine.on_period)
            fine.on_period[raw->node_count + i] = fine.on_period[a] && fine.on_period[b];
    }
    for (size_t cell = 0; cell < raw->cells; cell++) {
        uint32_t local[10] = {0};
        memcpy(local, raw->simplices[cell].node, sizeof raw->simplices->node);
        for (int edge = 0; edge < edge_count; edge++)
            local[4 + edge] =
                (uint32_t)(raw->node_count + dk_find_key(unique, keys, edge_key(&raw->simplices[cell], edge)));
        split(&fine, local);
        DK_TRY(dk_poll_round(scope, cell));
    }
    *raw = fine;
    return DKDG_OK;
}
