#include "reference/absorption.h"

enum { MOST_PLANES = 4 };

typedef struct {
    dk_point centre, outwards;
} plane;

/* A cell's nearest absorbing walls that face different ways, nearest first. */
typedef struct {
    int count;
    uint32_t walls[MOST_PLANES];
} surroundings;

struct dk_absorber {
    const dk_locator *locator;
    bool *absorbs;      /* [cell][side] */
    plane *planes;      /* [wall] */
    surroundings *near; /* [cell] */
};

static double distance_to(const plane *wall, dk_point point)
{
    return dk_point_dot(wall->outwards, dk_point_add(wall->centre, -1, point));
}

/* Two walls within 60 degrees are taken for parts of one curved wall. */
static bool faces_new_way(const dk_absorber *a, const surroundings *near, size_t wall)
{
    for (int k = 0; k < near->count; k++)
        if (dk_point_dot(a->planes[near->walls[k]].outwards, a->planes[wall].outwards) > 0.5)
            return false;
    return true;
}

static surroundings look_around(const dk_absorber *a, size_t walls, int most, dk_point from)
{
    surroundings near = {.count = 0};
    while (near.count < most) {
        double least = INFINITY;
        for (size_t wall = 0; wall < walls; wall++) {
            const dk_point apart = dk_point_add(a->planes[wall].centre, -1, from);
            const double square = dk_point_dot(apart, apart);
            if (square < least && distance_to(&a->planes[wall], from) > 0 && faces_new_way(a, &near, wall)) {
                least = square;
                near.walls[near.count] = (uint32_t)wall;
            }
        }
        if (isinf(least))
            break;
        near.count++;
    }
    return near;
}

dkdg_status dk_absorber_create(dk_scope *scope, const dk_problem *problem, size_t species, const dk_locator *locator,
                               dk_absorber **absorber)
{
    const dk_mesh *mesh = &problem->mesh;
    const dk_held_walls *walls = &problem->populations[species].reservoirs.walls;
    const size_t sides = (size_t)mesh->dim + 1;
    dk_absorber *a;
    DK_NEW(scope, a, 1);
    a->locator = locator;
    DK_NEW(scope, a->absorbs, mesh->cells * sides);
    DK_NEW(scope, a->planes, walls->count);
    DK_NEW(scope, a->near, mesh->cells);
    for (size_t wall = 0; wall < walls->count; wall++) {
        const dk_side side = walls->sides[wall];
        const dk_cell_map map = dk_map_cell(mesh, side.cell);
        a->absorbs[side.cell * sides + side.side] = true;
        a->planes[wall].centre = dk_side_centre(mesh, side.cell, side.side);
        dk_side_normal(&map, side.side, &a->planes[wall].outwards);
    }
    for (size_t cell = 0; cell < mesh->cells; cell++) {
        const dk_patch patch = dk_cell_patch(mesh, cell);
        a->near[cell] = look_around(a, walls->count, (int)sides, dk_patch_centre(&patch));
        DK_TRY(dk_poll(scope));
    }
    *absorber = a;
    return DKDG_OK;
}

/* Whether the plane is an absorbing wall where a straight line from this point meets it, or a little beyond. */
static bool leads_out(const dk_absorber *a, const plane *wall, double length, dk_point point, uint32_t cell)
{
    return !dk_move_in_mesh(a->locator, a->absorbs, dk_point_add((dk_point){{0}}, length, wall->outwards), &point,
                            &cell);
}

double dk_move_at_risk(const dk_absorber *a, double spread, dk_point move, dk_point *point, uint32_t *cell)
{
    const surroundings *near = &a->near[*cell];
    const dk_point start = *point;
    const uint32_t first_cell = *cell;
    if (!dk_move_in_mesh(a->locator, a->absorbs, move, point, cell))
        return INFINITY;
    double hazard = 0;
    for (int k = 0; k < near->count; k++) {
        const plane *wall = &a->planes[near->walls[k]];
        const double before = distance_to(wall, start), after = distance_to(wall, *point),
                     exponent = before * after / spread;
        if (before > 0 && after > 0 && exponent < 25 &&
            leads_out(a, wall, fmin(before, after) + 0.25 * sqrt(spread), before < after ? start : *point,
                      before < after ? first_cell : *cell))
            hazard -= log(-expm1(-exponent));
    }
    return hazard;
}
