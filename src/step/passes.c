#include "step/passes.h"

#include "step/writer.h"

#include <string.h>

static size_t flux_of(const dk_writer *w, size_t species)
{
    return w->flux + species * (w->stepper->host.flux_rows / w->problem->species);
}

/* target = K^-1 (state + load + divergence flux). Solving for the change instead makes an inexact solver's error, and
 * that of operators rounded to float, a share of that change and not of the state. */
static void implicit(dk_writer *w, size_t species, size_t targets, bool noisy)
{
    const dk_implicit *own = &w->ops->implicit[species];
    const dk_strips *load = &own->exchange.load;
    const size_t at = species * w->dofs, state = DK_STATE + at, target = targets + at, flux = flux_of(w, species);
    if (!own->incremental && own->solver.kind == DK_SOLVER_FOURIER) {
        dk_write(w, dk_plus(noisy ? dk_product_of(DK_ROLE_DIVERGENCE, target, 1, &own->divergence, flux)
                                  : dk_sum_of(DK_ROLE_SOLVE, target, w->dofs, w->height),
                            1, state));
        dk_write(w, dk_fourier_of(DK_ROLE_SOLVE, &own->solver.transform->tables, target, w->work));
        return;
    }
    if (!own->incremental) {
        if (load->height)
            dk_write(w, dk_plus(dk_product_of(DK_ROLE_SOLVE, target, 1, load, w->unit), 1, state));
        dk_factor_schedule(w->single ? &own->solver.single_factor : &own->solver.factor, &w->schedule,
                           load->height ? target : state, target, noisy ? &own->divergence : NULL, flux);
        return;
    }
    const size_t change = w->spare[0] + at;
    dk_write(w, dk_product_of(DK_ROLE_SOLVE, change, 1, &own->decay, state));
    if (noisy)
        dk_write(w, dk_plus(dk_product_of(DK_ROLE_DIVERGENCE, change, 1, &own->divergence, flux), 1, change));
    if (load->height)
        dk_write(w, dk_plus(dk_product_of(DK_ROLE_SOLVE, change, 1, load, w->unit), 1, change));
    dk_write(w, dk_plus(dk_write_solve(w, &own->solver, change, target), 1, state));
}

/* What the solve that ended in `solved` has exchanged with the reservoirs. */
static void count_inflow(dk_writer *w, size_t s, size_t solved)
{
    const dk_exchange *e = &w->ops->implicit[s].exchange;
    const dk_strips *supply = &w->ops->implicit[s].positivity.supply;
    if (!e->state_row.strips)
        return;
    dk_write_onto(w, dk_plus(dk_product_of(DK_ROLE_SOLVE, w->inflow, 1, &e->state_row, solved), e->supply, w->unit),
                  &w->exchanged);
    dk_write_onto(w, dk_product_of(DK_ROLE_SOLVE, w->inflow, 1, &e->noise_row, flux_of(w, s)), &w->exchanged);
    if (supply->strips)
        dk_write_onto(w, dk_product_of(DK_ROLE_LIMITER, w->pair_flux[s], 1, supply, w->unit), &w->transported[s]);
}

/* `solved` is the implicit solves' results, or NULL in the opening, where nothing has flowed. */
static void limit(dk_writer *w, const size_t *solved)
{
    const size_t cells = w->problem->mesh.cells;
    for (size_t s = 0; s < w->problem->species && w->ops->implicit->positivity.limiter; s++) {
        const dk_positivity *p = &w->ops->implicit[s].positivity;
        dk_pass pass = {.kind = DK_PASS_LIMIT,
                        .role = DK_ROLE_LIMITER,
                        .height = 1,
                        .count = cells,
                        .target = DK_STATE + s * w->dofs,
                        .coefficients = w->pair_flux[s],
                        .limiter = p->limiter,
                        .first_cell = s * cells};
        if (solved) {
            pass.addends = w->transported[s];
            pass.matrix[0] = p->diffusion;
            pass.matrix[1] = p->noise;
            pass.source[0] = *solved + s * w->dofs;
            pass.source[1] = flux_of(w, s);
        }
        dk_write_nonlinear(w, pass, w->dofs + pass.matrix[0].strips);
    }
}

static void write_units(dk_writer *w)
{
    const dk_settings *settings = w->problem->settings;
    if (dk_any_species(settings, dk_is_open))
        dk_write(w, (dk_pass){.kind = DK_PASS_UNIT, .role = DK_ROLE_SOLVE, .target = w->unit});
    for (size_t s = 0; s < w->problem->species; s++)
        if (dk_has_explicit_flow(settings, &settings->species[s]))
            dk_write(w, (dk_pass){.kind = DK_PASS_UNIT,
                                  .role = DK_ROLE_TRANSPORT,
                                  .target = w->coefficients[s] + w->ops->transport[s].coefficients - 1});
}

/* For the midpoint rule, (I - dt A/2) U = 2U - KU, so the new state is 2 K^-1 (U + load/2 + noise/2) - U. Strang
 * splitting keeps its second order. */
static void write_step(dk_writer *w, bool midpoint)
{
    const dk_noise *tables = &w->stepper->host.noise;
    const size_t solved = midpoint ? w->half : DK_STATE;
    const double duration = w->ops->dt / (midpoint ? 2 : 1);
    write_units(w);
    dk_write_transport(w, duration);
    for (size_t s = 0; s < w->problem->species && midpoint; s++)
        implicit(w, s, solved, false);
    w->noise_pass = w->schedule.count;
    dk_write_nonlinear(w,
                       (dk_pass){.kind = DK_PASS_NOISE,
                                 .role = DK_ROLE_NOISE,
                                 .count = tables->cells,
                                 .target = w->flux,
                                 .source = {solved}},
                       tables->cells * (size_t)tables->shape.points);
    /* The last species' noise is the likeliest to be in cache still. */
    for (size_t s = w->problem->species; s-- > 0;) {
        const size_t at = s * w->dofs;
        implicit(w, s, solved, true);
        count_inflow(w, s, solved + at);
        if (midpoint)
            dk_write(w, dk_plus(dk_plus(dk_sum_of(DK_ROLE_SOLVE, DK_STATE + at, w->dofs, w->height), 2, solved + at),
                                -1, DK_STATE + at));
    }
    if (midpoint)
        dk_write_transport(w, duration);
    limit(w, &solved);
    if (w->exchanged)
        dk_write_nonlinear(
            w, (dk_pass){.kind = DK_PASS_TALLY, .role = DK_ROLE_SOLVE, .source = {0, w->inflow}, .gain = -1}, 1);
}

/* The solver for cg takes loads of no mass, so a Poisson start's own mass goes around it. The first species tallies all
 * the normals. */
static void randomise(dk_writer *w, size_t s)
{
    const dk_species_start *start = &w->stepper->start.species[s];
    const bool poisson = w->problem->settings->model.start == DK_POISSON_START, continuous = w->ops->continuous;
    const size_t at = s * w->dofs, state = DK_STATE + at, normals = w->flux + at, mass = w->inflow, load = w->spare[0];
    const dk_pass added = dk_product_of(DK_ROLE_NOISE, continuous ? load : state, 1, &start->root, normals);
    dk_write(w, dk_product_of(DK_ROLE_NOISE, mass, 1, &start->mass, normals));
    dk_write(w, (dk_pass){.kind = DK_PASS_TALLY,
                          .count = s ? 0 : w->problem->dofs,
                          .source = {normals, mass},
                          .gain = poisson ? -1 : 0});
    dk_write(w, continuous ? added : dk_plus(added, 1, state));
    if (continuous || !poisson)
        dk_write(w, dk_plus(dk_product_of(DK_ROLE_NOISE, added.target, -1, &start->profile, mass), 1, added.target));
    if (!continuous)
        return;
    dk_write(w, dk_plus(dk_write_solve(w, &w->ops->mass, load, state), 1, state));
    if (poisson)
        dk_write(w, dk_plus(dk_product_of(DK_ROLE_NOISE, state, 1, &start->profile, mass), 1, state));
}

static void write_opening(dk_writer *w)
{
    if (dk_starts_at_random(w->stepper))
        dk_write(w, (dk_pass){.kind = DK_PASS_NORMALS, .count = w->problem->dofs, .target = w->flux});
    for (size_t s = 0; s < w->problem->species && dk_starts_at_random(w->stepper); s++)
        randomise(w, s);
    limit(w, NULL);
}

dkdg_status dk_write_program(dk_scope *scope, dk_stepper *stepper, bool single, dk_program *program)
{
    const dk_problem *problem = stepper->problem;
    const dk_schedule *spectrum = &stepper->spectrum.schedule;
    dk_writer w = dk_lay_out(scope, stepper, single, false), opening = dk_lay_out(scope, stepper, single, true);
    write_step(&w, problem->settings->time.scheme == DK_MIDPOINT);
    write_opening(&opening);
    program->pass_count = w.schedule.count;
    for (size_t k = 0; k < opening.schedule.count; k++)
        dk_write(&w, opening.schedule.passes[k]);
    for (size_t k = 0; k < spectrum->count; k++)
        dk_write(&w, spectrum->passes[k]);
    program->spectrum_passes = spectrum->count;
    program->waves = spectrum->count ? dk_species_pairs(problem->settings) * problem->waves.count : 0;
    program->wave_width = stepper->spectrum.width;
    if (!single)
        stepper->noise_pass = w.noise_pass;
    memcpy(stepper->velocity_rows, w.coefficients, sizeof w.coefficients);
    stepper->unit_row = w.unit;
    program->watched = false;
    for (size_t s = 0; s < problem->species; s++)
        program->watched = program->watched || stepper->watches[s].speeds.strips;
    program->passes = w.schedule.passes;
    program->rows = DK_MAX(DK_MAX(w.schedule.rows, opening.schedule.count ? opening.schedule.rows : 0), spectrum->rows);
    program->mean_width = w.mean_width;
    program->fourier_scratch = dk_fourier_scratch(w.schedule.passes, w.schedule.count);
    program->opening = (dk_opening){.pass_count = opening.schedule.count, .mean_width = opening.mean_width};
    return dk_scope_status(scope);
}

/* The solvers take loads of no mass, so the constant part goes around them. */
dkdg_status dk_project_initial(dk_scope *scope, dk_stepper *stepper)
{
    const dk_problem *problem = stepper->problem;
    dk_writer w = dk_lay_out(scope, stepper, false, true);
    for (size_t at = DK_STATE; at < problem->dofs; at += w.dofs)
        dk_write(&w, dk_write_solve(&w, &stepper->operators.mass, at, at));
    double *rows;
    DK_NEW(scope, rows, w.schedule.rows);
    DK_TRY(dk_scope_status(scope));
    memcpy(rows, problem->initial, problem->dofs * sizeof *rows);
    for (int sign = -1; sign <= 1; sign += 2) {
        for (size_t cell = 0; cell < problem->cells; cell++)
            rows[cell * problem->space.modes] += sign * problem->populations[dk_species_at(problem, cell)].mass /
                                                 problem->mesh.volume * dk_root_volume(problem, cell);
        if (sign < 0)
            dk_schedule_run(w.schedule.passes, w.schedule.count, rows);
    }
    stepper->initial = rows;
    return DKDG_OK;
}
