#include "step/passes.h"

#include <string.h>

enum { STATE = 0 };

typedef struct {
    const dk_stepper *stepper;
    const dk_operators *ops;
    dk_schedule schedule;
    bool single;
    size_t dofs, mean_width, noise_pass;
    int height;
    /* First rows */
    size_t flux, spare[2], half, reduced, work, coefficients, facet_flux, pair_flux, potential, on_sites;
    bool transported; /* the pairs' fluxes hold what the interaction has moved so far */
} writer;

static void add(writer *w, dk_pass pass)
{
    dk_schedule_add(&w->schedule, pass);
}

static dk_pass nonlinear(writer *w, dk_pass pass, size_t mean_values)
{
    pass.mean = w->mean_width;
    w->mean_width += mean_values;
    return pass;
}

/* Solves for the load in `rows`, and returns the pass that would put the solution at `target`. */
static dk_pass solve(writer *w, const dk_solver *solver, size_t rows, size_t target)
{
    if (!w->ops->continuous)
        return dk_solver_schedule(solver, w->single, &w->schedule, rows, w->work, target);
    add(w, dk_product_of(DK_ROLE_SOLVE, w->reduced, 1, &w->ops->gather, rows));
    const dk_pass last = dk_solver_schedule(solver, w->single, &w->schedule, w->reduced, w->work, w->reduced);
    const bool only_copies = !last.matrix[0].start;
    if (!only_copies)
        add(w, last);
    return dk_product_of(DK_ROLE_SOLVE, target, 1, &w->ops->scatter, only_copies ? last.addend[0] : w->reduced);
}

/* target = K^-1 (state + divergence flux). Solving for the change instead makes an inexact solver's error, and that of
 * operators rounded to float, a share of that change and not of the state. */
static void implicit(writer *w, size_t target, bool noisy)
{
    const dk_operators *ops = w->ops;
    if (!ops->incremental && ops->implicit.kind == DK_SOLVER_FOURIER) {
        add(w, dk_plus(noisy ? dk_product_of(DK_ROLE_DIVERGENCE, target, 1, &ops->divergence, w->flux)
                             : dk_sum_of(DK_ROLE_SOLVE, target, w->dofs, w->height),
                       1, STATE));
        add(w, dk_fourier_of(DK_ROLE_SOLVE, &ops->implicit.transform->tables, target, w->work));
        return;
    }
    if (!ops->incremental) {
        dk_factor_schedule(w->single ? &ops->implicit.single_factor : &ops->implicit.factor, &w->schedule, STATE,
                           target, noisy ? &ops->divergence : NULL, w->flux);
        return;
    }
    const size_t change = w->spare[0];
    add(w, dk_product_of(DK_ROLE_SOLVE, change, 1, &ops->decay, STATE));
    if (noisy)
        add(w, dk_plus(dk_product_of(DK_ROLE_DIVERGENCE, change, 1, &ops->divergence, w->flux), 1, change));
    add(w, dk_plus(solve(w, &ops->implicit, change, target), 1, STATE));
}

static void noise(writer *w, size_t density)
{
    const dk_noise *tables = &w->stepper->host.noise;
    const dk_pass pass = {
        .kind = DK_PASS_NOISE, .role = DK_ROLE_NOISE, .count = tables->cells, .target = w->flux, .source = {density}};
    w->noise_pass = w->schedule.count;
    add(w, nonlinear(w, pass, tables->cells * (size_t)tables->shape.points));
}

/* The velocity's coefficients, for a density. */
static void find_velocity(writer *w, size_t density)
{
    const dk_problem *problem = w->stepper->problem;
    const dk_transport *t = &w->ops->transport;
    const dk_convolution *c = problem->interaction.convolution;
    const double strength = problem->settings->model.coulomb.strength;
    if (strength != 0)
        dk_coulomb_schedule(&t->coulomb, &problem->space, &w->schedule, density, w->work, w->potential);
    if (c) {
        add(w, dk_product_of(DK_ROLE_TRANSPORT, w->on_sites, 1, &c->project, density));
        add(w, dk_fourier_of(DK_ROLE_TRANSPORT, &c->transform.tables, w->on_sites, w->work));
    }
    if (c && !t->from_sites) {
        dk_pass embed = dk_product_of(DK_ROLE_TRANSPORT, w->potential, 1, &c->embed, w->on_sites);
        embed = c->local != 0 ? dk_plus(embed, c->local, density) : embed;
        add(w, strength != 0 ? dk_plus(embed, strength, w->potential) : embed);
    }
    const size_t source = t->from_sites ? w->on_sites : dk_has_field(problem) ? w->potential : density;
    add(w, dk_product_of(DK_ROLE_TRANSPORT, w->coefficients, c || strength == 0 ? 1 : strength, &t->sources, source));
}

/* Returns the pass that would put gain F(from) at `target`, for the velocity that was last found. */
static dk_pass advect(writer *w, size_t from, size_t spare, size_t target, double gain, double moved)
{
    const dk_transport *t = &w->ops->transport;
    const dk_pass upwind = {.kind = DK_PASS_UPWIND,
                            .role = DK_ROLE_TRANSPORT,
                            .height = 1,
                            .count = t->speeds.strips,
                            .target = w->facet_flux,
                            .source = {w->coefficients, from},
                            .matrix = {t->speeds, t->traces}};
    add(w, nonlinear(w, upwind, 3 * upwind.count));
    if (w->ops->positivity.pairs) {
        const dk_pass flowed =
            dk_product_of(DK_ROLE_LIMITER, w->pair_flux, moved, &w->ops->positivity.transport, w->facet_flux);
        add(w, w->transported ? dk_plus(flowed, 1, w->pair_flux) : flowed);
        w->transported = true;
    }

    dk_pass update =
        dk_product_of(DK_ROLE_TRANSPORT, w->ops->continuous ? spare : target, gain, &t->scatter, w->facet_flux);
    update.matrix[1] = t->volume;
    update.source[1] = from;
    update.coefficients = w->coefficients;
    update = nonlinear(w, update, w->dofs + t->coefficients);
    if (w->ops->continuous) {
        add(w, update);
        update = solve(w, &w->ops->mass, spare, target);
    }
    return update;
}

/* target = (1 - weight) state + weight (from + dt F(from)). `spare` is neither `from` nor the state. By the end of the
 * Runge-Kutta step, `share` of dt F(from) is in the state. */
static void stage(writer *w, size_t from, size_t spare, size_t target, double weight, double share, double dt)
{
    const dk_watch *watch = &w->stepper->watch;
    /* Euler's step is of first order anyway, so a field is found only once in each sub-step. */
    if (from == STATE || !dk_has_field(w->stepper->problem) || w->stepper->problem->settings->time.scheme != DK_EULER)
        find_velocity(w, from);
    if (from == STATE && watch->speeds.strips)
        add(w, nonlinear(w,
                         (dk_pass){.kind = DK_PASS_WATCH,
                                   .role = DK_ROLE_TRANSPORT,
                                   .height = 1,
                                   .count = watch->speeds.strips,
                                   .source = {w->coefficients, STATE},
                                   .gain = dt,
                                   .matrix = {watch->speeds, watch->densities}},
                         2 * watch->speeds.strips));
    const dk_pass update = advect(w, from, spare, target, weight * dt, share * dt);
    add(w, dk_plus(dk_plus(update, weight, from), 1 - weight, STATE));
}

/* Second order is stable only with upwinding at degree 1. */
static bool needs_third_order(const dk_stepper *stepper)
{
    return stepper->problem->space.degree > 1 || stepper->operators.continuous;
}

/* The strong-stability-preserving Runge-Kutta steps of Shu and Osher. */
static void transport(writer *w, double duration)
{
    const size_t a = w->spare[0], b = w->spare[1], count = w->stepper->substeps;
    for (size_t k = 0; k < count; k++) {
        const double dt = duration / (double)count;
        if (needs_third_order(w->stepper)) {
            stage(w, STATE, a, a, 1, 1.0 / 6, dt);
            stage(w, a, b, b, 0.25, 1.0 / 6, dt);
            /* Rounded first, so that the two weights still sum to 1 as floats. */
            stage(w, b, a, STATE, w->single ? 2.0f / 3 : 2.0 / 3, 2.0 / 3, dt);
        } else {
            stage(w, STATE, a, a, 1, 0.5, dt);
            stage(w, a, b, STATE, 0.5, 0.5, dt);
        }
    }
}

/* `solved` is the implicit solve's result, or NULL in the opening, where nothing has flowed. */
static void limit(writer *w, const size_t *solved)
{
    const dk_positivity *p = &w->ops->positivity;
    if (!p->limiter)
        return;
    dk_pass pass = {.kind = DK_PASS_LIMIT,
                    .role = DK_ROLE_LIMITER,
                    .height = 1,
                    .count = w->stepper->problem->mesh.cells,
                    .target = STATE,
                    .coefficients = w->pair_flux,
                    .limiter = p->limiter};
    if (solved) {
        pass.addends = w->transported;
        pass.matrix[0] = p->diffusion;
        pass.matrix[1] = p->noise;
        pass.source[0] = *solved;
        pass.source[1] = w->flux;
    }
    add(w, nonlinear(w, pass, w->dofs + pass.matrix[0].strips));
}

static void write_step(writer *w, bool midpoint)
{
    const double dt = w->ops->dt;
    if (!midpoint) {
        transport(w, dt);
        noise(w, STATE);
        implicit(w, STATE, true);
        limit(w, &(size_t){STATE});
        return;
    }
    /* (I - dt A/2) U = 2U - KU, so the new state is 2 K^-1 (U + noise/2) - U. Strang splitting keeps second order. */
    const size_t half = w->half;
    transport(w, dt / 2);
    implicit(w, half, false);
    noise(w, half);
    implicit(w, half, true);
    add(w, dk_plus(dk_plus(dk_sum_of(DK_ROLE_SOLVE, STATE, w->dofs, w->height), 2, half), -1, STATE));
    transport(w, dt / 2);
    limit(w, &half);
}

/* The solver for cg takes loads of no mass, so a Poisson start's own mass goes around it. */
static void randomise(writer *w)
{
    const dk_random_start *start = &w->stepper->start;
    const bool poisson = w->stepper->problem->settings->model.start == DK_POISSON_START;
    const size_t normals = w->flux, mass = w->coefficients, load = w->spare[0];
    const dk_pass added = dk_product_of(DK_ROLE_NOISE, w->ops->continuous ? load : STATE, 1, &start->root, normals);
    add(w, (dk_pass){.kind = DK_PASS_NORMALS, .count = w->dofs, .target = normals});
    add(w, dk_product_of(DK_ROLE_NOISE, mass, 1, &start->mass, normals));
    add(w, (dk_pass){.kind = DK_PASS_TALLY, .count = w->dofs, .source = {normals, mass}, .gain = poisson ? -1 : 0});
    add(w, w->ops->continuous ? added : dk_plus(added, 1, STATE));
    if (w->ops->continuous || !poisson)
        add(w, dk_plus(dk_product_of(DK_ROLE_NOISE, added.target, -1, &start->profile, mass), 1, added.target));
    if (!w->ops->continuous)
        return;
    add(w, dk_plus(solve(w, &w->ops->mass, load, STATE), 1, STATE));
    if (poisson)
        add(w, dk_plus(dk_product_of(DK_ROLE_NOISE, STATE, 1, &start->profile, mass), 1, STATE));
}

static size_t step_work_rows(const dk_stepper *stepper)
{
    const dk_convolution *convolution = stepper->problem->interaction.convolution;
    const size_t field = DK_MAX(dk_coulomb_work_rows(&stepper->operators.transport.coulomb),
                                convolution ? convolution->transform.tables.rows : 0);
    return DK_MAX(dk_solver_work_rows(&stepper->operators.implicit), field);
}

/* The opening has the same workspace, laid out for itself: its normals are in the flux rows. */
static writer lay_out(dk_scope *scope, const dk_stepper *stepper, bool single, bool opening)
{
    const dk_operators *ops = &stepper->operators;
    const dk_space *space = &stepper->problem->space;
    const bool midpoint = stepper->problem->settings->time.scheme == DK_MIDPOINT && !opening,
               transports = stepper->substeps && !opening, limited = ops->positivity.limiter;
    const bool needs_spare = opening ? ops->continuous : midpoint || ops->incremental || transports;
    writer w = {.stepper = stepper,
                .ops = ops,
                .schedule = {.scope = scope},
                .single = single,
                .dofs = space->dofs,
                .height = dk_strip_height(space->modes)};
    dk_schedule *s = &w.schedule;
    dk_schedule_rows(s, w.dofs);
    w.flux = dk_schedule_rows(s, dk_round_up(!opening                       ? stepper->host.flux_rows
                                             : dk_starts_at_random(stepper) ? w.dofs
                                                                            : 0,
                                             4));
    w.spare[0] = dk_schedule_rows(s, needs_spare ? w.dofs : 0);
    w.spare[1] = dk_schedule_rows(s, transports && needs_third_order(stepper) ? w.dofs : 0);
    w.half = midpoint && transports && limited ? dk_schedule_rows(s, w.dofs) : w.spare[0];
    w.reduced = dk_schedule_rows(s, ops->continuous ? ops->implicit.size : 0);
    w.work = dk_schedule_rows(s, DK_MAX(opening ? 0 : step_work_rows(stepper), dk_solver_work_rows(&ops->mass)));
    w.coefficients = dk_schedule_rows(s, opening ? dk_starts_at_random(stepper) : ops->transport.coefficients);
    /* The potential is spent before the facets' fluxes are made. */
    const bool field = transports && dk_has_field(stepper->problem);
    const dk_convolution *convolution = field ? stepper->problem->interaction.convolution : NULL;
    const size_t on_sites = convolution ? convolution->project.strips * (size_t)convolution->project.height : 0;
    const size_t on_cells = field && !ops->transport.from_sites ? w.dofs : 0;
    w.potential = w.facet_flux =
        dk_schedule_rows(s, DK_MAX(transports ? ops->transport.speeds.strips : 0, on_cells + on_sites));
    w.on_sites = w.potential + on_cells;
    w.pair_flux = dk_schedule_rows(s, limited ? DK_MAX(ops->positivity.pairs, space->mesh->cells) : 0);
    return w;
}

dkdg_status dk_write_program(dk_scope *scope, dk_stepper *stepper, bool single, dk_program *program)
{
    writer w = lay_out(scope, stepper, single, false), opening = lay_out(scope, stepper, single, true);
    write_step(&w, stepper->problem->settings->time.scheme == DK_MIDPOINT);
    program->pass_count = w.schedule.count;
    if (dk_starts_at_random(stepper))
        randomise(&opening);
    limit(&opening, NULL);
    for (size_t k = 0; k < opening.schedule.count; k++)
        add(&w, opening.schedule.passes[k]);
    for (size_t k = 0; k < stepper->spectrum.count; k++)
        add(&w, stepper->spectrum.passes[k]);
    program->spectrum_passes = stepper->spectrum.count;
    program->waves = stepper->spectrum.count ? stepper->problem->waves.count : 0;
    if (!single)
        stepper->noise_pass = w.noise_pass;
    stepper->velocity_row = w.coefficients;
    program->watched = stepper->watch.speeds.strips > 0;
    program->passes = w.schedule.passes;
    program->rows = DK_MAX(w.schedule.rows, opening.schedule.count ? opening.schedule.rows : 0);
    program->rows = DK_MAX(program->rows, stepper->spectrum.rows);
    program->mean_width = w.mean_width;
    program->fourier_scratch = dk_fourier_scratch(w.schedule.passes, w.schedule.count);
    program->opening = (dk_opening){.pass_count = opening.schedule.count, .mean_width = opening.mean_width};
    return dk_scope_status(scope);
}

dkdg_status dk_write_linearised_transport(dk_scope *scope, const dk_stepper *stepper, dk_schedule *schedule,
                                          size_t *density)
{
    writer w = lay_out(scope, stepper, false, false);
    *density = dk_schedule_rows(&w.schedule, w.dofs);
    find_velocity(&w, STATE);
    add(&w, advect(&w, *density, w.spare[0], STATE, 1, 0));
    *schedule = w.schedule;
    return dk_scope_status(scope);
}

/* The solvers take loads of no mass, so the constant part goes around them. */
dkdg_status dk_project_initial(dk_scope *scope, dk_stepper *stepper)
{
    const dk_problem *problem = stepper->problem;
    const dk_space *space = &problem->space;
    writer w = lay_out(scope, stepper, false, true);
    add(&w, solve(&w, &stepper->operators.mass, STATE, STATE));
    double *rows;
    DK_NEW(scope, rows, w.schedule.rows);
    DK_TRY(dk_scope_status(scope));
    memcpy(rows, problem->initial, space->dofs * sizeof *rows);
    const double level = problem->mass / problem->mesh.volume;
    for (size_t cell = 0; cell < problem->mesh.cells; cell++)
        rows[cell * space->modes] -= level * space->root_volume[cell];
    dk_schedule_run(w.schedule.passes, w.schedule.count, rows);
    for (size_t cell = 0; cell < problem->mesh.cells; cell++)
        rows[cell * space->modes] += level * space->root_volume[cell];
    stepper->initial = rows;
    return DKDG_OK;
}
