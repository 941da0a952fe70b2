#include "step/writer.h"

#include "base/dense.h"

dk_pass dk_write_solve(dk_writer *w, const dk_solver *solver, size_t rows, size_t target)
{
    if (!w->ops->continuous)
        return dk_solver_schedule(solver, w->single, &w->schedule, rows, w->work, target);
    dk_write(w, dk_product_of(DK_ROLE_SOLVE, w->reduced, 1, &w->ops->gather, rows));
    const dk_pass last = dk_solver_schedule(solver, w->single, &w->schedule, w->reduced, w->work, w->reduced);
    const bool only_copies = !last.matrix[0].start;
    if (!only_copies)
        dk_write(w, last);
    return dk_product_of(DK_ROLE_SOLVE, target, 1, &w->ops->scatter, only_copies ? last.addend[0] : w->reduced);
}

/* Second order is stable only with upwinding at degree 1. */
bool dk_needs_third_order(const dk_stepper *stepper)
{
    return stepper->problem->space.degree > 1 || stepper->operators.continuous;
}

static size_t step_work_rows(const dk_writer *w)
{
    const dk_forcing *forcing = &w->ops->forcing;
    size_t rows = dk_coulomb_work_rows(&forcing->coulomb);
    for (const dk_force *f = forcing->forces; f < forcing->forces + forcing->count; f++)
        if (f->interaction && f->interaction->convolution)
            rows = DK_MAX(rows, (size_t)f->interaction->convolution->transform.tables.rows);
    for (size_t s = 0; s < w->problem->species; s++)
        rows = DK_MAX(rows, dk_solver_work_rows(&w->ops->implicit[s].solver));
    return rows;
}

/* All the potentials are spent before any flux is made, so they have the same rows. */
static void lay_out_transport(dk_writer *w)
{
    const dk_forcing *forcing = &w->ops->forcing;
    size_t source = 0, on_cells = 0, on_sites = 0, fluxes = 0, points = 0;
    for (const dk_force *f = forcing->forces; f < forcing->forces + forcing->count; f++) {
        const dk_convolution *c = f->interaction ? f->interaction->convolution : NULL;
        source = w->problem->species > 1 ? w->dofs : 0;
        on_cells = dk_is_field(f) && !f->from_sites ? w->dofs : on_cells;
        on_sites = DK_MAX(on_sites, c ? c->project.strips * (size_t)c->project.height : 0);
    }
    for (size_t s = 0; s < w->problem->species; s++) {
        const dk_transport *t = &w->ops->transport[s];
        w->coefficients[s] = dk_schedule_rows(&w->schedule, t->coefficients);
        fluxes = DK_MAX(fluxes, dk_flux_count(t));
        points = DK_MAX(points, t->carrier.values.strips * (size_t)t->carrier.values.height);
    }
    w->carried = dk_schedule_rows(&w->schedule, points ? 2 * w->dofs : 0);
    w->facet_flux = w->at_points = w->potential =
        dk_schedule_rows(&w->schedule, DK_MAX(DK_MAX(fluxes, 2 * points), on_cells + on_sites + source));
    w->on_sites = w->potential + on_cells;
    w->source = w->on_sites + on_sites;
}

/* The opening has the same workspace, laid out for itself: its normals are in the flux rows. */
dk_writer dk_lay_out(dk_scope *scope, const dk_stepper *stepper, bool single, bool opening)
{
    const dk_problem *problem = stepper->problem;
    const dk_operators *ops = &stepper->operators;
    const bool midpoint = problem->settings->time.scheme == DK_MIDPOINT && !opening,
               transports = stepper->substeps && !opening, limited = ops->implicit->positivity.limiter,
               open = dk_any_species(problem->settings, dk_is_open) && !opening;
    bool needs_spare = opening ? ops->continuous : midpoint || transports;
    for (size_t s = 0; s < problem->species && !opening; s++)
        needs_spare = needs_spare || ops->implicit[s].incremental;
    dk_writer w = {.stepper = stepper,
                   .problem = problem,
                   .ops = ops,
                   .schedule = {.scope = scope, .rows = problem->dofs},
                   .single = single,
                   .dofs = problem->space.dofs,
                   .height = dk_strip_height(problem->space.modes)};
    dk_schedule *s = &w.schedule;
    const size_t normals = !opening ? stepper->host.flux_rows : dk_starts_at_random(stepper) ? problem->dofs : 0;
    w.flux = dk_schedule_rows(s, dk_round_up(normals, 4));
    w.spare[0] = dk_schedule_rows(s, needs_spare ? problem->dofs : 0);
    w.spare[1] = dk_schedule_rows(s, transports && dk_needs_third_order(stepper) ? problem->dofs : 0);
    w.half = midpoint && transports && limited ? dk_schedule_rows(s, problem->dofs) : w.spare[0];
    w.reduced = dk_schedule_rows(s, ops->mass.size);
    w.work = dk_schedule_rows(s, DK_MAX(opening ? 0 : step_work_rows(&w), dk_solver_work_rows(&ops->mass)));
    w.unit = dk_schedule_rows(s, open);
    w.inflow = dk_schedule_rows(s, opening ? dk_starts_at_random(stepper) : open);
    if (transports)
        lay_out_transport(&w);
    for (size_t k = 0; k < problem->species && limited; k++)
        w.pair_flux[k] = dk_schedule_rows(s, DK_MAX(ops->implicit[k].positivity.pairs, problem->mesh.cells));
    return w;
}
