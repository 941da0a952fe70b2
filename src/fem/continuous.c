#include "fem/continuous.h"

#include "base/dense.h"
#include "base/keys.h"
#include "mesh/ordering.h"

/* Nodes are matched on the unit simplex, where they are 1/p apart whatever the cell's size. */
static void join_across(const dk_space *space, const dk_facet *facet, uint32_t *parent)
{
    const dk_facet_frame frame = dk_frame_facet(space, facet);
    const uint32_t n = (uint32_t)space->modes;
    for (uint32_t i = 0; i < n; i++) {
        const dk_point node = space->nodes[i];
        const double height = facet->side[0] ? node.x[facet->side[0] - 1] : 1 - node.x[0] - node.x[1] - node.x[2];
        if (height > 1e-9)
            continue;
        const dk_point seen =
            dk_to_reference(&frame.map[1], dk_point_add(dk_to_physical(&frame.map[0], node), 1, frame.shift));
        for (uint32_t j = 0; j < n; j++)
            if (dk_distance(seen, space->nodes[j]) < 0.25 / space->degree)
                dk_join_sets(parent, facet->cell[0] * n + i, facet->cell[1] * n + j);
    }
}

/* Scales each column to length 1, so that the mass matrix is near the identity in any units and on any mesh. */
static dkdg_status normalise(dk_scope *scope, dk_matrix *e, double **constant)
{
    const size_t blocks = e->start[e->block_rows];
    DK_NEW(scope, *constant, e->block_columns);
    for (size_t b = 0; b < blocks; b++)
        (*constant)[e->column[b]] += dk_dot(e->height, dk_matrix_entry(e, b), dk_matrix_entry(e, b));
    for (size_t column = 0; column < e->block_columns; column++)
        (*constant)[column] = sqrt((*constant)[column]);
    for (size_t b = 0; b < blocks; b++)
        dk_scale(e->height, 1 / (*constant)[e->column[b]], dk_matrix_entry(e, b));
    return DKDG_OK;
}

/* A site has the nodes on its lower faces, and those inside it. */
static dkdg_status place_nodes(dk_scope *scope, const dk_space *space, const dk_position *nodes, size_t count,
                               dk_lattice *lattice)
{
    const size_t p = (size_t)space->degree;
    lattice->parts = count / dk_site_count(lattice->sites);
    DK_NEW(scope, lattice->place, count);
    for (size_t cell = 0; cell < space->mesh->cells; cell++) {
        const dk_cell_map map = dk_map_cell(space->mesh, cell);
        for (size_t i = 0; i < space->modes; i++) {
            const dk_point at = dk_point_add(dk_to_physical(&map, space->nodes[i]), -1, lattice->lower);
            size_t index[3] = {0}, part = 0;
            for (int axis = 0; axis < space->dim; axis++) {
                const size_t steps = (size_t)lround(at.x[axis] / lattice->spacing.x[axis] * (double)p);
                index[axis] = steps / p % lattice->sites[axis];
                part = part * p + steps % p;
            }
            lattice->place[nodes[cell * space->modes + i].column] =
                (uint32_t)(dk_site_at(lattice->sites, index) * lattice->parts + part);
        }
    }
    return DKDG_OK;
}

dkdg_status dk_assemble_embedding(dk_scope *scope, const dk_space *space, dk_matrix *e, double **constant,
                                  dk_lattice *lattice)
{
    const size_t n = space->modes, cells = space->mesh->cells;
    DK_SCOPE(work, scope);
    uint32_t *parent, *shared, *rank, count = 0;
    DK_NEW(work, parent, space->dofs);
    DK_NEW(work, shared, space->dofs);
    for (uint32_t node = 0; node < space->dofs; node++)
        parent[node] = node;
    for (size_t f = 0; f < space->mesh->facet_count; f++) {
        join_across(space, &space->mesh->facets[f], parent);
        DK_TRY(dk_poll_round(scope, f));
    }
    for (uint32_t node = 0; node < space->dofs; node++)
        shared[node] = parent[node] == node ? count++ : shared[dk_first_of_set(parent, node)];
    DK_NEW(work, rank, count);
    DK_TRY(dk_order_groups(work, count, cells, n, shared, rank));

    dk_position *positions;
    DK_NEW(work, positions, space->dofs);
    for (size_t node = 0; node < space->dofs; node++)
        positions[node] = (dk_position){(uint32_t)(node / n), rank[shared[node]]};
    *e = (dk_matrix){.block_rows = cells, .block_columns = count, .height = n, .width = 1};
    DK_TRY(dk_matrix_create(scope, space->dofs, positions, e));
    for (size_t node = 0; node < space->dofs; node++) {
        double *block = dk_matrix_block(e, node / n, rank[shared[node]]);
        for (size_t i = 0; i < n; i++)
            block[i] += space->root_volume[node / n] * space->modal[i * n + node % n];
    }
    if (lattice)
        DK_TRY(place_nodes(scope, space, positions, count, lattice));
    dk_scope_close(work);
    return normalise(scope, e, constant);
}
