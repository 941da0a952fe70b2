#include "mesh/ordering.h"

#include <amd.h>
#include <stdlib.h>
#include <string.h>

typedef SuiteSparse_long amd_index;

dkdg_status dk_order_groups(dk_scope *scope, size_t vertices, size_t groups, size_t group_size, const uint32_t *members,
                            uint32_t *rank)
{
    DK_SCOPE(work, scope);
    amd_index *start, *adjacent, *order;
    DK_NEW(work, start, vertices + 2);
    DK_NEW(work, adjacent, groups * group_size * group_size);
    DK_NEW(work, order, vertices);
    for (size_t i = 0; i < groups * group_size; i++)
        start[members[i] + 2] += (amd_index)group_size;
    for (size_t v = 0; v < vertices; v++)
        start[v + 2] += start[v + 1];
    for (size_t i = 0; i < groups * group_size; i++)
        for (size_t k = 0; k < group_size; k++)
            adjacent[start[members[i] + 1]++] = members[i - i % group_size + k];
    if (amd_l_order((amd_index)vertices, start, adjacent, order, NULL, NULL) < AMD_OK)
        return dk_fail(scope, DKDG_ERROR_MEMORY, "out of memory while ordering %zu unknowns", vertices);
    for (size_t place = 0; place < vertices; place++)
        rank[order[place]] = (uint32_t)place;
    dk_scope_close(work);
    return DKDG_OK;
}

static int compare_facets(const void *a, const void *b)
{
    const dk_facet *x = a, *y = b;
    return x->cell[0] != y->cell[0] ? (x->cell[0] < y->cell[0] ? -1 : 1) : x->side[0] - y->side[0];
}

static dkdg_status order_by_degree(dk_scope *work, const dk_mesh *mesh, bool wide, uint32_t *rank)
{
    const size_t groups = wide ? mesh->cells : mesh->facet_count, size = wide ? (size_t)mesh->dim + 2 : 2;
    uint32_t *members;
    DK_NEW(work, members, groups * size);
    if (wide)
        dk_list_neighbours(mesh, size, members);
    for (size_t f = 0; !wide && f < groups; f++)
        memcpy(members + 2 * f, mesh->facets[f].cell, sizeof mesh->facets->cell);
    return dk_order_groups(work, mesh->cells, groups, size, members, rank);
}

static int compare_places(const void *a, const void *b, void *mesh)
{
    const dk_point *first = dk_cell_vertices(mesh, *(const uint32_t *)a),
                   *second = dk_cell_vertices(mesh, *(const uint32_t *)b);
    const double x = first[0].x[0] + first[1].x[0], y = second[0].x[0] + second[1].x[0];
    return (x > y) - (x < y);
}

/* On a line, left to right has no fill but what a period adds, and that decays. */
static dkdg_status order_by_place(dk_scope *work, dk_mesh *mesh, uint32_t *rank)
{
    uint32_t *order;
    DK_NEW(work, order, mesh->cells);
    for (uint32_t cell = 0; cell < mesh->cells; cell++)
        order[cell] = cell;
    qsort_r(order, mesh->cells, sizeof *order, compare_places, mesh);
    for (uint32_t place = 0; place < mesh->cells; place++)
        rank[order[place]] = place;
    return DKDG_OK;
}

dkdg_status dk_order_cells(dk_scope *scope, dk_mesh *mesh, bool wide)
{
    DK_SCOPE(work, scope);
    const size_t corners = (size_t)mesh->dim + 1;
    uint32_t *rank;
    DK_NEW(work, rank, mesh->cells);
    DK_TRY(mesh->dim == 1 ? order_by_place(work, mesh, rank) : order_by_degree(work, mesh, wide, rank));

    const dk_point *old;
    DK_GET(work, old, dk_duplicate(work, mesh->vertices, mesh->cells * corners, sizeof *old));
    for (size_t cell = 0; cell < mesh->cells; cell++)
        memcpy(mesh->vertices + rank[cell] * corners, old + cell * corners, corners * sizeof *old);
    for (size_t f = 0; f < mesh->facet_count; f++)
        for (int s = 0; s < 2; s++)
            mesh->facets[f].cell[s] = rank[mesh->facets[f].cell[s]];
    qsort(mesh->facets, mesh->facet_count, sizeof *mesh->facets, compare_facets);
    dk_scope_close(work);
    return DKDG_OK;
}
