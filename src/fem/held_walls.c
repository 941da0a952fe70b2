#include "fem/held_walls.h"

#include "base/dense.h"

typedef struct {
    size_t cell;
    dk_facet_frame frame;
    dk_point point;
    double weight, density;
    dk_trace trace;
} wall_point;

dk_facet_frame dk_frame_wall(const dk_space *space, dk_side wall)
{
    return dk_frame_facet(space, &(dk_facet){{wall.cell, wall.cell}, {wall.side, wall.side}});
}

/* Goes on to point k of all the walls' points, which are taken in order. Returns false past the last. */
static bool visit(const dk_space *space, const dk_held_walls *walls, size_t k, wall_point *at)
{
    if (k == walls->count * walls->rule.count)
        return false;
    const size_t q = k % walls->rule.count;
    const dk_side wall = walls->sides[k / walls->rule.count];
    if (!q)
        at->frame = dk_frame_wall(space, wall);
    at->cell = wall.cell;
    at->point = dk_facet_point(&at->frame, walls->rule.points[q]);
    at->weight = at->frame.area * walls->rule.weights[q];
    at->density = dk_expr_at(&walls->densities[k / walls->rule.count], at->point);
    dk_trace_at(space, &at->frame, 0, at->point, &at->trace);
    return true;
}

void dk_hold_gradient(const dk_space *space, const dk_held_walls *walls, dk_matrix *g, double *lift)
{
    const size_t m = space->flux_modes, n = space->modes, dim = (size_t)space->dim;
    wall_point at = {.cell = 0};
    for (size_t k = 0; visit(space, walls, k, &at); k++)
        for (size_t c = 0; c < dim; c++) {
            const double weight = at.weight * at.frame.normal.x[c];
            dk_outer(m, n, -weight, at.trace.flux, at.trace.value, dk_matrix_block(g, at.cell, at.cell) + c * m * n);
            if (lift)
                dk_axpy(m, weight * at.density, at.trace.flux, lift + (at.cell * dim + c) * m);
        }
}

void dk_hold_diffusion(const dk_space *space, const dk_held_walls *walls, double penalty, dk_matrix *a, double *load)
{
    const size_t n = space->modes;
    wall_point at = {.cell = 0};
    for (size_t k = 0; visit(space, walls, k, &at); k++) {
        const double tau = 2 * dk_penalty_on(space, &at.frame, penalty), *value = at.trace.value,
                     *slope = at.trace.normal_slope;
        double *block = dk_matrix_block(a, at.cell, at.cell);
        dk_outer(n, n, at.weight * tau, value, value, block);
        dk_outer(n, n, -at.weight, slope, value, block);
        dk_outer(n, n, -at.weight, value, slope, block);
        dk_axpy(n, at.weight * at.density * tau, value, load + at.cell * n);
        dk_axpy(n, -at.weight * at.density, slope, load + at.cell * n);
    }
}

void dk_hold_flow(const dk_space *space, const dk_held_walls *walls, const dk_flow *flow, dk_matrix *a, double *load)
{
    const size_t n = space->modes;
    wall_point at = {.cell = 0};
    for (size_t k = 0; visit(space, walls, k, &at); k++) {
        const double outwards = at.weight * dk_normal_speed(flow, &at.frame, at.point);
        if (outwards < 0)
            dk_axpy(n, -outwards * at.density, at.trace.value, load + at.cell * n);
        else
            dk_outer(n, n, outwards, at.trace.value, at.trace.value, dk_matrix_block(a, at.cell, at.cell));
    }
}
