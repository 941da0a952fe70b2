#include "mesh/raw_mesh.h"

#include "base/keys.h"
#include "mesh/contact.h"

#include <stdlib.h>
#include <string.h>

typedef struct {
    dk_simplex nodes; /* sorted */
    uint32_t cell;
    uint8_t side;
    bool paired;
    double position; /* of a boundary side's centre, along a line that no mesh is aligned with */
} cell_side;

static const dk_point oblique = {{0.6180339887, 0.5497004779, 0.5620473196}};

void dk_sort_nodes(int count, uint32_t *nodes)
{
    for (int i = 1; i < count; i++)
        for (int j = i; j > 0 && nodes[j - 1] > nodes[j]; j--) {
            const uint32_t larger = nodes[j - 1];
            nodes[j - 1] = nodes[j];
            nodes[j] = larger;
        }
}

int dk_compare_simplices(const void *a, const void *b)
{
    const uint32_t *x = ((const dk_simplex *)a)->node, *y = ((const dk_simplex *)b)->node;
    for (int k = 0; k < 4; k++)
        if (x[k] != y[k])
            return x[k] < y[k] ? -1 : 1;
    return 0;
}

/* Ties go by cell, so that no result depends on the sorting algorithm. */
static int compare_sides(const void *a, const void *b)
{
    const cell_side *x = a, *y = b;
    const int by_nodes = dk_compare_simplices(a, b);
    if (x->position != y->position)
        return x->position < y->position ? -1 : 1;
    return by_nodes ? by_nodes : (x->cell > y->cell) - (x->cell < y->cell);
}

static dkdg_status copy_cells(dk_scope *scope, const dk_raw_mesh *raw, dk_mesh *mesh)
{
    const int dim = raw->dim;
    DK_NEW(scope, mesh->vertices, raw->cells * (size_t)(dim + 1));
    mesh->lower = mesh->upper = raw->nodes[raw->simplices[0].node[0]];
    long double volume = 0;
    for (size_t cell = 0; cell < raw->cells; cell++) {
        dk_point *vertices = mesh->vertices + cell * (size_t)(dim + 1);
        for (int k = 0; k <= dim; k++) {
            vertices[k] = raw->nodes[raw->simplices[cell].node[k]];
            for (int axis = 0; axis < dim; axis++) {
                mesh->lower.x[axis] = fmin(mesh->lower.x[axis], vertices[k].x[axis]);
                mesh->upper.x[axis] = fmax(mesh->upper.x[axis], vertices[k].x[axis]);
            }
        }
        const double edge = dk_longest_edge(dim + 1, vertices), size = dk_map_simplex(dim, vertices).volume;
        if (!(size > 1e-12 * pow(edge, dim)))
            return dk_fail(scope, DKDG_ERROR_INPUT,
                           "%s: the cell at %s is flat (degenerate, with no volume); mesh it again", raw->name,
                           dk_place_text(scope, mesh, vertices[0]));
        mesh->h = fmax(mesh->h, edge);
        volume += size;
        DK_TRY(dk_poll_round(scope, cell));
    }
    mesh->volume = (double)volume;
    return DKDG_OK;
}

static dkdg_status add_facet(dk_scope *scope, const dk_raw_mesh *raw, dk_mesh *mesh, cell_side *a, cell_side *b)
{
    const dk_cell_map first = dk_map_cell(mesh, a->cell), second = dk_map_cell(mesh, b->cell);
    dk_point normal[2];
    dk_side_normal(&first, a->side, &normal[0]);
    dk_side_normal(&second, b->side, &normal[1]);
    if (!(dk_point_dot(normal[0], normal[1]) < 0))
        return dk_fail(scope, DKDG_ERROR_INPUT, "%s: two cells overlap at %s; mesh it again", raw->name,
                       dk_place_text(scope, mesh, dk_side_centre(mesh, a->cell, a->side)));
    a->paired = b->paired = true;
    mesh->facets[mesh->facet_count++] = (dk_facet){{a->cell, b->cell}, {a->side, b->side}};
    return DKDG_OK;
}

static bool is_translate(const dk_mesh *mesh, const cell_side *a, const cell_side *b, dk_point period, double tolerance)
{
    dk_point from[3], to[3];
    dk_side_vertices(mesh, a->cell, a->side, from);
    dk_side_vertices(mesh, b->cell, b->side, to);
    int matches = 0;
    for (int i = 0; i < mesh->dim; i++)
        for (int j = 0; j < mesh->dim; j++)
            matches += dk_distance(dk_point_add(from[i], 1, period), to[j]) <= tolerance;
    return matches == mesh->dim;
}

static bool may_be_periodic(const dk_raw_mesh *raw, const cell_side *side)
{
    for (int k = 0; raw->on_period && k < raw->dim; k++)
        if (!raw->on_period[side->nodes.node[k]])
            return false;
    return true;
}

static dkdg_status pair_sides(dk_scope *scope, const dk_raw_mesh *raw, dk_mesh *mesh, dk_point period, cell_side *sides,
                              size_t count)
{
    for (size_t i = 0; i < count; i++) {
        const double tolerance = 1e-4 * pow(dk_map_cell(mesh, sides[i].cell).volume, 1.0 / mesh->dim);
        const double wanted = sides[i].position + dk_point_dot(period, oblique);
        size_t j = 0;
        for (size_t high = count; j < high;) {
            const size_t middle = j + (high - j) / 2;
            if (sides[middle].position < wanted - 2 * tolerance)
                j = middle + 1;
            else
                high = middle;
        }
        for (; j < count && !sides[i].paired && sides[j].position <= wanted + 2 * tolerance; j++)
            if (i != j && !sides[j].paired && may_be_periodic(raw, &sides[i]) && may_be_periodic(raw, &sides[j]) &&
                is_translate(mesh, &sides[i], &sides[j], period, tolerance))
                DK_TRY(add_facet(scope, raw, mesh, &sides[i], &sides[j]));
    }
    return DKDG_OK;
}

static dkdg_status pair_by_period(dk_scope *scope, const dk_raw_mesh *raw, dk_mesh *mesh, dk_point period,
                                  cell_side *sides, size_t count)
{
    const size_t facets_before = mesh->facet_count;
    DK_TRY(pair_sides(scope, raw, mesh, period, sides, count));
    /* A mesh that was refined without its boundaries no longer says which of its new nodes are on them. */
    dk_raw_mesh unmarked = *raw;
    unmarked.on_period = NULL;
    if (mesh->facet_count == facets_before && raw->on_period)
        DK_TRY(pair_sides(scope, &unmarked, mesh, period, sides, count));
    if (mesh->facet_count == facets_before)
        return dk_fail(scope, DKDG_ERROR_INPUT,
                       "%s: no boundary facets match under the periodic translation by (%g, %g, %g); "
                       "mesh both sides alike",
                       raw->name, period.x[0], period.x[1], period.x[2]);
    return DKDG_OK;
}

/* Lists every cell's sides in the order of their nodes: first by the lowest node, then within each such run. */
static dkdg_status sort_sides(dk_scope *work, const dk_raw_mesh *raw, cell_side *sides)
{
    const size_t per_cell = (size_t)raw->dim + 1, count = raw->cells * per_cell;
    size_t *start;
    DK_NEW(work, start, raw->node_count + 2);
    for (int pass = 0; pass < 2; pass++) {
        for (size_t i = 0; i < count; i++) {
            cell_side side = {.cell = (uint32_t)(i / per_cell), .side = (uint8_t)(i % per_cell)};
            for (int k = 0; k < raw->dim; k++)
                side.nodes.node[k] = raw->simplices[side.cell].node[k + (k >= side.side)];
            dk_sort_nodes(raw->dim, side.nodes.node);
            if (pass)
                sides[start[side.nodes.node[0] + 1]++] = side;
            else
                start[side.nodes.node[0] + 2]++;
            DK_TRY(dk_poll_round(work, i));
        }
        for (size_t node = 0; !pass && node < raw->node_count; node++)
            start[node + 2] += start[node + 1];
    }
    for (size_t node = 0; node < raw->node_count; node++) {
        qsort(sides + start[node], start[node + 1] - start[node], sizeof *sides, compare_sides);
        DK_TRY(dk_poll_round(work, node));
    }
    return DKDG_OK;
}

static dkdg_status count_pieces(dk_scope *work, dk_mesh *mesh)
{
    uint32_t *parent;
    DK_NEW(work, parent, mesh->cells);
    for (uint32_t cell = 0; cell < mesh->cells; cell++)
        parent[cell] = cell;
    mesh->pieces = mesh->cells;
    for (size_t f = 0; f < mesh->facet_count; f++)
        mesh->pieces -= dk_join_sets(parent, mesh->facets[f].cell[0], mesh->facets[f].cell[1]);
    return DKDG_OK;
}

static dkdg_status check_walls(dk_scope *work, const dk_raw_mesh *raw, const dk_mesh *mesh, size_t count,
                               const cell_side *boundary)
{
    dk_wall *walls, *next;
    DK_NEW(work, walls, mesh->walls);
    next = walls;
    for (const cell_side *side = boundary; side < boundary + count; side++)
        if (!side->paired)
            *next++ = (dk_wall){side->cell, side->side, raw->period_count && may_be_periodic(raw, side)};
    return dk_check_contacts(work, raw->name, mesh, mesh->walls, walls);
}

dkdg_status dk_raw_mesh_connect(dk_scope *scope, const dk_raw_mesh *raw, dk_mesh *mesh)
{
    const size_t per_cell = (size_t)raw->dim + 1, count = raw->cells * per_cell;
    *mesh = (dk_mesh){.dim = raw->dim, .cells = raw->cells, .origin = raw->origin, .period_count = raw->period_count};
    memcpy(mesh->periods, raw->periods, sizeof mesh->periods);
    DK_TRY(copy_cells(scope, raw, mesh));
    DK_NEW(scope, mesh->facets, count / 2);

    DK_SCOPE(work, scope);
    cell_side *sides;
    DK_NEW(work, sides, count);
    DK_TRY(sort_sides(work, raw, sides));
    for (size_t i = 0; i + 2 < count; i++)
        if (!dk_compare_simplices(&sides[i], &sides[i + 2]))
            return dk_fail(scope, DKDG_ERROR_INPUT,
                           "%s: the facet at %s is shared by three cells or more; remove the "
                           "cells that overlap or branch",
                           raw->name, dk_place_text(scope, mesh, dk_side_centre(mesh, sides[i].cell, sides[i].side)));
    size_t boundary = 0;
    for (size_t i = 0; i < count; i++) {
        if (i + 1 < count && !dk_compare_simplices(&sides[i], &sides[i + 1]))
            DK_TRY(add_facet(scope, raw, mesh, &sides[i], &sides[i + 1]));
        DK_TRY(dk_poll_round(scope, i));
        if (!sides[i].paired) {
            sides[i].position = dk_point_dot(dk_side_centre(mesh, sides[i].cell, sides[i].side), oblique);
            sides[boundary++] = sides[i];
        }
    }
    qsort(sides, boundary, sizeof *sides, compare_sides);
    for (int k = 0; k < raw->period_count; k++)
        DK_TRY(pair_by_period(scope, raw, mesh, raw->periods[k], sides, boundary));
    mesh->walls = count - 2 * mesh->facet_count;
    mesh->periodic_facets = (boundary - mesh->walls) / 2;
    DK_TRY(count_pieces(work, mesh));
    if (raw->from_file)
        DK_TRY(check_walls(work, raw, mesh, boundary, sides));
    dk_scope_close(work);
    return DKDG_OK;
}
