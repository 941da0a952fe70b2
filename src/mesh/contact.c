/* Neighbours lie on opposite sides of their facet, so the number of cells that cover a point changes only at walls. Any
 * overlap therefore involves a cell with a wall, and only those go in the tree that every cell is looked up in. */
#include "mesh/contact.h"

#include <stdlib.h>

/* Cells that reach less than this share of their thickness into each other touch; files round their coordinates. */
#define TOUCHING 1e-3

typedef struct {
    dk_point lower, upper;
} box;

/* The tree is implicit: the middle entry of a range is its root, and holds the box around the whole range. */
typedef struct {
    dk_wall wall;
    box own, all;
} entry;

typedef struct {
    const dk_mesh *mesh;
    size_t cell;
    dk_point shift;
    box around;
    size_t touching;
    bool overlap;
    dk_point at; /* the overlap, or the first touch */
} query;

static box joined(box a, box b)
{
    for (int axis = 0; axis < 3; axis++) {
        a.lower.x[axis] = fmin(a.lower.x[axis], b.lower.x[axis]);
        a.upper.x[axis] = fmax(a.upper.x[axis], b.upper.x[axis]);
    }
    return a;
}

static box box_of(const dk_mesh *mesh, size_t cell, dk_point shift)
{
    const dk_point *v = dk_cell_vertices(mesh, cell), ones = {{1, 1, 1}};
    box b = {v[0], v[0]};
    for (int k = 1; k <= mesh->dim; k++)
        b = joined(b, (box){v[k], v[k]});
    const double pad = TOUCHING * dk_distance(b.lower, b.upper);
    return (box){dk_point_add(dk_point_add(b.lower, -pad, ones), 1, shift),
                 dk_point_add(dk_point_add(b.upper, pad, ones), 1, shift)};
}

static bool boxes_meet(const box *a, const box *b)
{
    for (int axis = 0; axis < 3; axis++)
        if (a->lower.x[axis] > b->upper.x[axis] || b->lower.x[axis] > a->upper.x[axis])
            return false;
    return true;
}

static int compare_along(const void *a, const void *b, void *axis)
{
    const double x = ((const entry *)a)->own.lower.x[*(int *)axis], y = ((const entry *)b)->own.lower.x[*(int *)axis];
    return (x > y) - (x < y);
}

static void build_tree(entry *entries, size_t count)
{
    if (!count)
        return;
    box all = entries[0].own;
    for (size_t i = 1; i < count; i++)
        all = joined(all, entries[i].own);
    const dk_point size = dk_point_add(all.upper, -1, all.lower);
    int axis = size.x[1] > size.x[0];
    axis = size.x[2] > size.x[axis] ? 2 : axis;
    qsort_r(entries, count, sizeof *entries, compare_along, &axis);
    entries[count / 2].all = all;
    build_tree(entries, count / 2);
    build_tree(entries + count / 2 + 1, count - count / 2 - 1);
}

static dk_point cross(dk_point a, dk_point b)
{
    return (dk_point){
        {a.x[1] * b.x[2] - a.x[2] * b.x[1], a.x[2] * b.x[0] - a.x[0] * b.x[2], a.x[0] * b.x[1] - a.x[1] * b.x[0]}};
}

static bool separates(dk_point direction, int corners, const dk_point *const cells[2])
{
    double low[2] = {INFINITY, INFINITY}, high[2] = {-INFINITY, -INFINITY};
    for (int c = 0; c < 2; c++)
        for (int k = 0; k < corners; k++) {
            const double along = dk_point_dot(direction, dk_point_add(cells[c][k], -1, cells[0][0]));
            low[c] = DK_MIN(low[c], along);
            high[c] = DK_MAX(high[c], along);
        }
    return fmin(high[0], high[1]) - fmax(low[0], low[1]) < TOUCHING * fmin(high[0] - low[0], high[1] - low[1]);
}

/* Convex bodies that do not overlap are parted by a plane along a side of one, or along an edge of each. */
static bool cells_overlap(const dk_mesh *mesh, size_t a, size_t b)
{
    static const int edges[6][2] = {{0, 1}, {0, 2}, {1, 2}, {0, 3}, {1, 3}, {2, 3}};
    const dk_point *const cells[2] = {dk_cell_vertices(mesh, a), dk_cell_vertices(mesh, b)};
    for (int c = 0; c < 2; c++) {
        const dk_cell_map map = dk_map_simplex(mesh->dim, cells[c]);
        for (int side = 0; side <= mesh->dim; side++) {
            dk_point normal;
            dk_side_normal(&map, side, &normal);
            if (separates(normal, mesh->dim + 1, cells))
                return false;
        }
    }
    for (int pair = 0; mesh->dim == 3 && pair < 36; pair++) {
        const int *first = edges[pair / 6], *second = edges[pair % 6];
        if (separates(cross(dk_point_add(cells[0][first[1]], -1, cells[0][first[0]]),
                            dk_point_add(cells[1][second[1]], -1, cells[1][second[0]])),
                      4, cells))
            return false;
    }
    return true;
}

/* Whether the point a hair outside the wall's centre is in the query's cell. */
static bool faces_cell(const query *q, const dk_wall *wall)
{
    const dk_point centre = dk_side_centre(q->mesh, wall->cell, wall->side);
    const dk_point outside = dk_point_between(centre, -TOUCHING, dk_cell_vertices(q->mesh, wall->cell)[wall->side]);
    const dk_cell_map map = dk_map_cell(q->mesh, q->cell);
    return dk_in_simplex(dk_to_reference(&map, dk_point_add(outside, -1, q->shift)), 0);
}

static void look_up(query *q, const entry *entries, size_t count)
{
    const entry *root = entries + count / 2;
    if (!count || q->overlap || !boxes_meet(&q->around, &root->all))
        return;
    const bool shifted = dk_point_dot(q->shift, q->shift) > 0;
    if ((shifted ? root->wall.periodic : root->wall.cell != q->cell) && boxes_meet(&q->around, &root->own)) {
        q->overlap = !shifted && cells_overlap(q->mesh, q->cell, root->wall.cell);
        if (q->overlap || (faces_cell(q, &root->wall) && !q->touching++))
            q->at = dk_side_centre(q->mesh, root->wall.cell, root->wall.side);
    }
    look_up(q, entries, count / 2);
    look_up(q, root + 1, count - count / 2 - 1);
}

static dkdg_status look_up_cells(dk_scope *scope, query *q, const entry *entries, size_t count)
{
    for (q->cell = 0; q->cell < q->mesh->cells && !q->overlap; q->cell++) {
        q->around = box_of(q->mesh, q->cell, q->shift);
        look_up(q, entries, count);
        DK_TRY(dk_poll_round(scope, q->cell));
    }
    return DKDG_OK;
}

dkdg_status dk_check_contacts(dk_scope *scope, const char *name, const dk_mesh *mesh, size_t count,
                              const dk_wall *walls)
{
    DK_SCOPE(work, scope);
    entry *entries;
    bool any_periodic = false;
    DK_NEW(work, entries, count);
    for (size_t i = 0; i < count; i++) {
        entries[i] = (entry){.wall = walls[i], .own = box_of(mesh, walls[i].cell, (dk_point){{0}})};
        any_periodic = any_periodic || walls[i].periodic;
    }
    build_tree(entries, count);

    query inside = {.mesh = mesh}, across = {.mesh = mesh};
    DK_TRY(look_up_cells(work, &inside, entries, count));
    if (inside.overlap)
        return dk_fail(scope, DKDG_ERROR_INPUT,
                       "%s: cells overlap at %s; join shapes that cover or meet each other before meshing them "
                       "(BooleanFragments in Gmsh)",
                       name, dk_place_text(scope, mesh, inside.at));
    if (inside.touching)
        dk_tell(
            scope, DKDG_WARNING,
            "%s: %zu boundary facets touch other cells without sharing their nodes, first at %s, and act as hidden "
            "walls; the mesh is in %zu piece%s. Unless that is meant, glue it (Coherence or BooleanFragments in Gmsh)",
            name, inside.touching, dk_place_text(scope, mesh, inside.at), mesh->pieces, mesh->pieces > 1 ? "s" : "");
    else if (mesh->pieces > 1)
        dk_tell(scope, DKDG_WARNING, "%s is in %zu separate pieces, and no particle passes from one to another", name,
                mesh->pieces);

    for (int k = 0; any_periodic && k < 2 * mesh->period_count; k++) {
        across.shift = dk_point_add((dk_point){{0}}, k % 2 ? -1 : 1, mesh->periods[k / 2]);
        DK_TRY(look_up_cells(work, &across, entries, count));
    }
    if (across.touching)
        dk_tell(scope, DKDG_WARNING,
                "%s: %zu facets of a periodic boundary have no twin a period away, first at %s, and act as walls; mesh "
                "both sides alike",
                name, across.touching, dk_place_text(scope, mesh, across.at));
    dk_scope_close(work);
    return DKDG_OK;
}
