#include "step/carrier.h"

#include "base/dense.h"

double dk_carried(const dk_expr *mobility, double rho)
{
    const double value = mobility ? dk_expr_at(mobility, (dk_point){{rho}}) : rho;
    return isnan(value) ? 0 : value;
}

double dk_carried_slope(const dk_expr *mobility, double rho)
{
    const double slope = dk_expr_gradient(mobility, (dk_point){{rho}}).x[0];
    return isfinite(slope) && !isnan(dk_expr_at(mobility, (dk_point){{rho}})) ? slope : 0;
}

/* Over (0, highest]. The first sample keeps clear of a root's pole at 0. */
static dk_interval slopes_up_to(const dk_expr *mobility, double highest)
{
    enum { SAMPLES = 200 };
    dk_interval slopes = dk_only(0);
    for (int k = 1; k <= SAMPLES; k++)
        slopes = dk_hull(slopes, dk_only(dk_carried_slope(mobility, highest * k / SAMPLES)));
    return slopes;
}

double dk_wave_speed(const dk_carrier *c, double densest)
{
    if (!c->mobility || c->bounded)
        return c->mobility ? 2 * c->damping : 1;
    return 2 * c->damping + fmax(dk_largest(slopes_up_to(c->mobility, c->densest)),
                                 dk_largest(slopes_up_to(c->mobility, fmax(densest, c->densest))));
}

/* The first density above this one at which the mobility is no longer positive; or 0. */
static double find_capacity(const dk_expr *mobility, double least)
{
    enum { TRIES = 700, HALVINGS = 50 };
    const double ratio = 1.02;
    double below = 0, above = least;
    for (int k = 0; k < TRIES && (below == 0 || dk_carried(mobility, above) > 0); k++, above *= ratio)
        below = dk_carried(mobility, above) > 0 ? above : below;
    /* A tail that has only underflowed is no capacity. */
    if (below == 0 || dk_carried(mobility, above) > 0 || dk_carried(mobility, below) < 1e-100 * below)
        return 0;
    for (int k = 0; k < HALVINGS; k++)
        *(dk_carried(mobility, (below + above) / 2) > 0 ? &below : &above) = (below + above) / 2;
    return below;
}

static void choose_flux(const dk_problem *problem, size_t species, dk_carrier *c)
{
    const dk_population *own = &problem->populations[species];
    c->densest = fmax(own->density_size * own->density_scale, own->reservoirs.highest);
    const double capacity = find_capacity(c->mobility, 1e-3 * c->densest);
    c->bounded = capacity > 0;
    c->densest = fmax(c->densest, capacity);
    c->across = c->bounded ? 0.5 : 0;
    c->damping = c->bounded
                     ? dk_largest(slopes_up_to(c->mobility, c->densest)) / 2
                     : -fmin(slopes_up_to(c->mobility, c->densest).low, slopes_up_to(c->mobility, 30 * c->densest).low);
}

dkdg_status dk_carrier_build(dk_scope *scope, const dk_problem *problem, size_t species, dk_carrier *c)
{
    const dk_space *space = &problem->space;
    const size_t n = space->modes, cells = problem->mesh.cells;
    *c = (dk_carrier){.mobility = &problem->settings->species[species].mobility};
    choose_flux(problem, species, c);
    DK_SCOPE(work, scope);
    dk_rule rule;
    dk_matrix diagonal, project;
    double *basis;
    /* Exact for a parabola. */
    DK_TRY(dk_simplex_rule(work, space->dim, 3 * space->degree, &rule));
    DK_TRY(dk_basis_table(work, space->dim, space->degree, rule.count, rule.points, &basis));
    DK_TRY(dk_matrix_identity(work, cells, 1, &diagonal));
    diagonal.height = rule.count;
    diagonal.width = n;
    DK_NEW(work, diagonal.value, cells * rule.count * n);
    for (size_t cell = 0; cell < cells; cell++)
        dk_axpy(rule.count * n, 1 / space->root_volume[cell], basis, dk_matrix_entry(&diagonal, cell));
    DK_TRY(dk_strips_of(scope, &diagonal, 1, &c->values));
    for (size_t k = 0; k < cells * rule.count; k++)
        dk_scale(n, rule.weights[k % rule.count] * pow(space->root_volume[k / rule.count], 2), diagonal.value + k * n);
    DK_TRY(dk_matrix_transpose(work, &diagonal, &project));
    DK_TRY(dk_strips_of(scope, &project, 1, &c->project));
    dk_scope_close(work);
    return DKDG_OK;
}
