#include "reference/locator.h"

#define WALL UINT32_MAX

/* A side's barycentric coordinate is slope . x + offset, and is 0 on that side. */
typedef struct {
    dk_point slope, shift;
    double offset;
    uint32_t neighbour;
} gate;

struct dk_locator {
    int sides;
    gate *gates; /* [cell][side] */
};

dkdg_status dk_locator_create(dk_scope *scope, const dk_mesh *mesh, dk_locator **locator)
{
    const size_t sides = (size_t)mesh->dim + 1;
    gate *gates;
    DK_NEW(scope, *locator, 1);
    DK_NEW(scope, gates, mesh->cells * sides);
    **locator = (dk_locator){(int)sides, gates};
    for (size_t cell = 0; cell < mesh->cells; cell++) {
        const dk_cell_map map = dk_map_cell(mesh, cell);
        gate *own = gates + cell * sides;
        own[0] = (gate){.offset = 1, .neighbour = WALL};
        for (size_t side = 1; side < sides; side++) {
            const dk_point slope = {{map.inverse[side - 1][0], map.inverse[side - 1][1], map.inverse[side - 1][2]}};
            own[side] = (gate){.slope = slope, .offset = -dk_point_dot(slope, map.origin), .neighbour = WALL};
            own[0].slope = dk_point_add(own[0].slope, -1, slope);
            own[0].offset -= own[side].offset;
        }
    }
    for (size_t f = 0; f < mesh->facet_count; f++)
        for (int s = 0; s < 2; s++) {
            const dk_facet *facet = &mesh->facets[f];
            gate *g = gates + facet->cell[s] * sides + facet->side[s];
            g->neighbour = facet->cell[1 - s];
            g->shift = dk_point_add(g->shift, s ? -1 : 1, dk_facet_shift(mesh, facet));
        }
    return DKDG_OK;
}

static double depth(const gate *g, dk_point point)
{
    return dk_point_dot(g->slope, point) + g->offset;
}

bool dk_move_in_mesh(const dk_locator *locator, const bool *absorbs, dk_point move, dk_point *point, uint32_t *cell)
{
    dk_point end = dk_point_add(*point, 1, move);
    /* A particle that rounding traps at a vertex stops there. */
    for (int crossings = 0; crossings < 1000000; crossings++) {
        const gate *gates = locator->gates + (size_t)*cell * (size_t)locator->sides, *first = NULL;
        double soonest = 2;
        for (const gate *g = gates; g < gates + locator->sides; g++) {
            const double beyond = -depth(g, end);
            if (beyond > 1e-12) {
                const double inside = DK_MAX(depth(g, *point), 0), when = inside / (inside + beyond);
                first = when < soonest ? g : first;
                soonest = DK_MIN(when, soonest);
            }
        }
        if (!first) {
            *point = end;
            return true;
        }
        *point = dk_point_add(dk_point_add(*point, soonest, dk_point_add(end, -1, *point)), 1, first->shift);
        if (first->neighbour == WALL) {
            if (absorbs && absorbs[first - locator->gates])
                return false;
            end = dk_point_add(end, -2 * depth(first, end) / dk_point_dot(first->slope, first->slope), first->slope);
        } else {
            end = dk_point_add(end, 1, first->shift);
            *cell = first->neighbour;
        }
    }
    return true;
}

dk_point dk_local_point(const dk_locator *locator, dk_point point, uint32_t cell)
{
    dk_point reference = {{0}};
    for (int side = 1; side < locator->sides; side++)
        reference.x[side - 1] = depth(locator->gates + (size_t)cell * (size_t)locator->sides + side, point);
    return reference;
}

void dk_move_in_box(const dk_domain *box, dk_point move, dk_point *point)
{
    for (int axis = 0; axis < box->dim; axis++) {
        const double length = box->size[axis], period = box->periodic[axis] ? length : 2 * length;
        double x = point->x[axis] + move.x[axis] - box->origin[axis];
        if (x < 0 || x >= length) {
            x -= period * floor(x / period);
            x = x > length ? period - x : x;
        }
        point->x[axis] = box->origin[axis] + x;
    }
}
