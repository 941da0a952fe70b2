/* The parent of a cell's neighbour is the cell's own parent, or a neighbour of that. So only the first cell of each
 * piece needs a search. */
#include "mesh/nesting.h"

#define NONE UINT32_MAX

typedef struct {
    const dk_mesh *fine, *coarse;
    uint32_t *fine_neighbours, *coarse_neighbours; /* [cell][side] */
    uint32_t *parents, *queue;
    size_t queued;
} nesting;

static void try_parent(nesting *n, uint32_t cell, uint32_t parent)
{
    if (n->parents[cell] != NONE)
        return;
    const dk_patch patch = dk_cell_patch(n->fine, cell);
    const dk_cell_map map = dk_map_cell(n->coarse, parent);
    if (!dk_in_simplex(dk_to_reference(&map, dk_patch_centre(&patch)), 0))
        return;
    n->parents[cell] = parent;
    n->queue[n->queued++] = cell;
}

static dkdg_status find_parents(dk_scope *scope, nesting *n)
{
    const size_t sides = (size_t)n->fine->dim + 1;
    for (uint32_t seed = 0, done = 0; seed < n->fine->cells; seed++) {
        for (uint32_t parent = 0; parent < n->coarse->cells && n->parents[seed] == NONE; parent++)
            try_parent(n, seed, parent);
        for (; done < n->queued; done++) {
            const uint32_t cell = n->queue[done], parent = n->parents[cell];
            for (size_t k = 0; k < sides * (sides + 1); k++)
                try_parent(n, n->fine_neighbours[cell * sides + k % sides],
                           k < sides ? parent : n->coarse_neighbours[parent * sides + k / sides - 1]);
            DK_TRY(dk_poll_round(scope, done));
        }
    }
    return DKDG_OK;
}

dkdg_status dk_find_children(dk_scope *scope, const dk_mesh *fine, const dk_mesh *coarse, uint32_t **children)
{
    const size_t each = (size_t)1 << fine->dim, sides = (size_t)fine->dim + 1;
    DK_SCOPE(work, scope);
    nesting n = {.fine = fine, .coarse = coarse};
    uint8_t *found;
    DK_NEW(work, n.fine_neighbours, fine->cells * sides);
    DK_NEW(work, n.coarse_neighbours, coarse->cells * sides);
    dk_list_neighbours(fine, sides, n.fine_neighbours);
    dk_list_neighbours(coarse, sides, n.coarse_neighbours);
    DK_NEW(work, n.parents, fine->cells);
    DK_NEW(work, n.queue, fine->cells);
    DK_NEW(work, found, coarse->cells);
    DK_NEW(scope, *children, fine->cells);
    for (size_t cell = 0; cell < fine->cells; cell++)
        n.parents[cell] = NONE;
    DK_TRY(find_parents(work, &n));
    for (uint32_t cell = 0; cell < fine->cells; cell++) {
        const uint32_t parent = n.parents[cell];
        if (parent == NONE || found[parent] == each || fine->cells != each * coarse->cells)
            return dk_fail(scope, DKDG_ERROR_NUMERICAL, "the levels' meshes are not nested near %s; use fewer levels",
                           dk_place_text(scope, fine, *dk_cell_vertices(fine, cell)));
        (*children)[parent * each + found[parent]++] = cell;
    }
    dk_scope_close(work);
    return DKDG_OK;
}
