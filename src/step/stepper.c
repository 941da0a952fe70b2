#include "step/stepper.h"

#include "base/dense.h"

#include <string.h>

enum { STATE = 0, MAX_SUBSTEPS = 1000 };

typedef struct {
    const dk_stepper *stepper;
    const dk_operators *ops;
    dk_schedule schedule;
    bool single;
    size_t dofs, mean_width, noise_pass;
    int height;
    /* First rows */
    size_t flux, spare[2], reduced, work, coefficients, facet_flux;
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

/* target = (1 - weight) state + weight (from + dt F(from)). `spare` is neither `from` nor the state. */
static void stage(writer *w, size_t from, size_t spare, size_t target, double weight, double dt)
{
    const dk_transport *t = &w->ops->transport;
    add(w, dk_product_of(DK_ROLE_TRANSPORT, w->coefficients, 1, &t->sources, from));
    const dk_pass upwind = {.kind = DK_PASS_UPWIND,
                            .role = DK_ROLE_TRANSPORT,
                            .height = 1,
                            .count = t->speeds.strips,
                            .target = w->facet_flux,
                            .source = {w->coefficients, from},
                            .matrix = {t->speeds, t->traces}};
    add(w, nonlinear(w, upwind, 3 * upwind.count));

    dk_pass update =
        dk_product_of(DK_ROLE_TRANSPORT, w->ops->continuous ? spare : target, weight * dt, &t->scatter, w->facet_flux);
    update.matrix[1] = t->volume;
    update.source[1] = from;
    update.coefficients = w->coefficients;
    update = nonlinear(w, update, w->dofs + t->sources.strips);
    if (w->ops->continuous) {
        add(w, update);
        update = solve(w, &w->ops->mass, spare, target);
    }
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
        stage(w, STATE, a, a, 1, dt);
        if (needs_third_order(w->stepper)) {
            stage(w, a, b, b, 0.25, dt);
            /* Rounded first, so that the two weights still sum to 1 as floats. */
            stage(w, b, a, STATE, w->single ? 2.0f / 3 : 2.0 / 3, dt);
        } else {
            stage(w, a, b, STATE, 0.5, dt);
        }
    }
}

static void write_step(writer *w, bool midpoint)
{
    const double dt = w->ops->dt;
    if (!midpoint) {
        transport(w, dt);
        noise(w, STATE);
        implicit(w, STATE, true);
        return;
    }
    /* (I - dt A/2) U = 2U - KU, so the new state is 2 K^-1 (U + noise/2) - U. Strang splitting keeps second order. */
    const size_t half = w->spare[0];
    transport(w, dt / 2);
    implicit(w, half, false);
    noise(w, half);
    implicit(w, half, true);
    add(w, dk_plus(dk_plus(dk_sum_of(DK_ROLE_SOLVE, STATE, w->dofs, w->height), 2, half), -1, STATE));
    transport(w, dt / 2);
}

static writer lay_out(dk_scope *scope, const dk_stepper *stepper, bool single)
{
    const dk_operators *ops = &stepper->operators;
    const dk_space *space = &stepper->problem->space;
    const bool midpoint = stepper->problem->settings->time.scheme == DK_MIDPOINT;
    writer w = {.stepper = stepper,
                .ops = ops,
                .schedule = {.scope = scope},
                .single = single,
                .dofs = space->dofs,
                .height = dk_strip_height(space->modes)};
    dk_schedule_rows(&w.schedule, w.dofs);
    w.flux = dk_schedule_rows(&w.schedule, dk_round_up(stepper->host.flux_rows, 4));
    w.spare[0] = dk_schedule_rows(&w.schedule, midpoint || ops->incremental || stepper->substeps ? w.dofs : 0);
    w.spare[1] = dk_schedule_rows(&w.schedule, stepper->substeps && needs_third_order(stepper) ? w.dofs : 0);
    w.reduced = dk_schedule_rows(&w.schedule, ops->continuous ? ops->implicit.size : 0);
    w.work =
        dk_schedule_rows(&w.schedule, DK_MAX(dk_solver_work_rows(&ops->implicit), dk_solver_work_rows(&ops->mass)));
    w.coefficients = dk_schedule_rows(&w.schedule, ops->transport.sources.strips);
    w.facet_flux = dk_schedule_rows(&w.schedule, ops->transport.speeds.strips);
    return w;
}

static dkdg_status write_program(dk_scope *scope, dk_stepper *stepper, bool single, dk_program *program)
{
    writer w = lay_out(scope, stepper, single);
    write_step(&w, stepper->problem->settings->time.scheme == DK_MIDPOINT);
    program->pass_count = w.schedule.count;
    if (!single)
        stepper->noise_pass = w.noise_pass;
    program->passes = w.schedule.passes;
    program->rows = w.schedule.rows;
    program->mean_width = w.mean_width;
    return dk_scope_status(scope);
}

/* The rule has positive weights, and is exact while the density is not negative. */
static dkdg_status tabulate_noise(dk_scope *scope, dk_stepper *stepper, dk_noise *noise)
{
    const dk_space *space = &stepper->problem->space;
    const dk_settings *settings = stepper->problem->settings;
    const size_t m = space->flux_modes, cells = space->mesh->cells;
    dk_rule rule;
    double *basis, *flux, *weight, *scale;
    DK_TRY(dk_simplex_rule(scope, space->dim, DK_MAX(space->degree + 2 * space->flux_degree, 2), &rule));
    DK_TRY(dk_basis_table(scope, space->dim, space->degree, rule.count, rule.points, &basis));
    DK_TRY(dk_basis_table(scope, space->dim, space->flux_degree, rule.count, rule.points, &flux));
    DK_NEW(scope, weight, rule.count * m * (m + 1) / 2);
    DK_NEW(scope, scale, cells);
    for (size_t q = 0, e = 0; q < rule.count; q++)
        for (size_t i = 0; i < m; i++)
            for (size_t j = 0; j <= i; j++)
                weight[e++] = rule.weights[q] * flux[q * m + i] * flux[q * m + j];
    for (size_t cell = 0; cell < cells; cell++)
        scale[cell] = 1 / space->root_volume[cell];
    stepper->weights = rule.weights;
    stepper->flux_basis = flux;
    *noise = (dk_noise){.shape = {space->dim, (int)space->modes, (int)m, (int)rule.count},
                        .cells = cells,
                        .scale = scale,
                        .basis = basis,
                        .weight = weight,
                        .mobility = settings->model.mobility.code,
                        .mobility_length = dk_has_mobility(settings) ? settings->model.mobility.length : 0};
    return DKDG_OK;
}

/* The solvers take loads of no mass, so the constant part goes around them. */
static dkdg_status project_initial(dk_scope *scope, dk_stepper *stepper)
{
    const dk_problem *problem = stepper->problem;
    const dk_space *space = &problem->space;
    writer w = lay_out(scope, stepper, false);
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

static dkdg_status count_substeps(dk_scope *scope, dk_stepper *stepper)
{
    const dk_settings *settings = stepper->problem->settings;
    const double duration = stepper->operators.dt / (settings->time.scheme == DK_MIDPOINT ? 2 : 1);
    const double substeps = ceil(duration / stepper->operators.transport.stable_dt);
    if (substeps > MAX_SUBSTEPS)
        return dk_settings_fail(scope, settings, "time.steps",
                                "the interaction would need %.3g sub-steps in each step, and "
                                "the limit is %d; take more steps",
                                substeps, MAX_SUBSTEPS);
    stepper->substeps = (size_t)substeps;
    return DKDG_OK;
}

dkdg_status dk_stepper_build(dk_scope *scope, const dk_problem *problem, const dk_step_options *options,
                             dk_stepper *stepper)
{
    const dk_space *space = &problem->space;
    *stepper = (dk_stepper){.problem = problem, .steps = options->steps, .initial = problem->initial};
    DK_TRY(dk_operators_build(scope, problem, options, &stepper->operators));
    if (problem->interaction.rank)
        DK_TRY(count_substeps(scope, stepper));
    stepper->host = (dk_program){.dofs = space->dofs,
                                 .seed = problem->settings->ensemble.seed,
                                 .flux_rows = problem->mesh.cells * (size_t)space->dim * space->flux_modes,
                                 .observables = problem->settings->observable_count};
    DK_TRY(tabulate_noise(scope, stepper, &stepper->host.noise));
    DK_TRY(write_program(scope, stepper, false, &stepper->host));
    if (stepper->host.rows > UINT32_MAX)
        return dk_settings_fail(scope, problem->settings, "domain.cells",
                                "one path would hold more than 2^32 numbers; use fewer cells");
    stepper->working = stepper->host;
    if (options->single)
        DK_TRY(write_program(scope, stepper, true, &stepper->working));
    return stepper->operators.continuous ? project_initial(scope, stepper) : DKDG_OK;
}
