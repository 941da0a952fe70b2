#include "ensemble/scheme.h"

#include "backend/cpu/cpu.h"
#include "base/machine.h"
#include "kernels/scratch.h"

#include <float.h>
#include <string.h>

typedef struct {
    const dk_stepper *stepper;
    const dk_noise_free *path;
} side;

/* One array after the other. Paths that run alone have no second. */
static const double *joined(dk_scope *scope, const double *first, size_t count, const double *second, size_t whole)
{
    if (count == whole)
        return first;
    double *both = dk_allocate(scope, whole, sizeof *both);
    if (both) {
        memcpy(both, first, count * sizeof *both);
        memcpy(both + count, second, (whole - count) * sizeof *both);
    }
    return both;
}

/* Each side's observables are zero on the other's state. */
static dkdg_status join_observables(dk_scope *scope, const dk_program *program, const side sides[2], dk_probes *probes)
{
    const size_t count = program->observables / 2;
    double *weights;
    DK_NEW(scope, weights, program->observables * program->dofs);
    for (size_t k = 0; k < program->observables; k++) {
        const dk_problem *problem = sides[k >= count].stepper->problem;
        const size_t dofs = problem->dofs;
        memcpy(weights + k * program->dofs + (k < count ? 0 : program->dofs - dofs),
               problem->observables + (k < count ? k : k - count) * dofs, dofs * sizeof *weights);
    }
    probes->observables = weights;
    return DKDG_OK;
}

static dkdg_status make_probes(dk_scope *scope, const dk_program *program, const side sides[2], dk_probes *probes)
{
    /* The negative part has a kink, so its rule is well above the density's degree. */
    static const int extra_degree[] = {13, 5, 3};
    const dk_problem *problem = sides->stepper->problem;
    const dk_space *space = &problem->space;
    dk_rule rule;
    double *basis, *root_volume;
    DK_NEW(scope, root_volume, program->noise.cells);
    for (size_t cell = 0; cell < program->noise.cells; cell++)
        root_volume[cell] = cell < problem->cells ? dk_root_volume(problem, cell)
                                                  : dk_root_volume(sides[1].stepper->problem, cell - problem->cells);
    DK_TRY(dk_simplex_rule(scope, space->dim, 2 * space->degree + extra_degree[space->dim - 1], &rule));
    DK_TRY(dk_basis_table(scope, space->dim, space->degree, rule.count, rule.points, &basis));
    *probes = (dk_probes){
        .initial = joined(scope, sides[0].stepper->initial, problem->dofs, sides[1].stepper->initial, program->dofs),
        .observables = problem->observables,
        .root_volume = root_volume,
        .points = (int)rule.count,
        .basis = basis,
        .weight = rule.weights,
        .last_mean = program->deviation
                         ? joined(scope, sides[0].path->last, problem->dofs, sides[1].path->last, program->dofs)
                         : NULL,
        .nodal = space->nodal,
        .spectrum_times = problem->settings->output.spectrum.count,
        .mean_waves = sides->path->waves};
    if (program->dofs > problem->dofs)
        DK_TRY(join_observables(scope, program, sides, probes));
    return dk_scope_status(scope);
}

static dkdg_status fill_program(dk_scope *scope, dk_scheme_sampler *scheme, uint32_t stream, bool deviation)
{
    const dk_stepper *stepper = &scheme->stepper;
    dk_program *program = &scheme->job.program;
    uint32_t *last_step;
    *program = scheme->coarse ? scheme->coarse->coupling.program : stepper->working;
    program->stream = stream;
    program->deviation = deviation;
    program->series = scheme->sampler.layout.statistics.series_times > 0;
    if (deviation && !scheme->job.single)
        program->noise.mobility_length = (int)program->noise.mobility_start[program->noise.species];
    if (!scheme->coarse && scheme->sampler.layout.statistics.controlled) {
        program->controls = program->observables;
        program->weight_width = program->controls * program->flux_rows;
        program->opening.weight_width = dk_starts_at_random(stepper) ? program->controls * program->dofs : 0;
    }
    DK_NEW(scope, last_step, program->controls);
    for (size_t k = 0; k < program->controls; k++)
        last_step[k] = (uint32_t)scheme->clock->observables[k % scheme->clock->observable_count].step;
    program->last_step = last_step;
    return DKDG_OK;
}

static dkdg_status fill_statistics(dk_scope *scope, dk_scheme_sampler *scheme, const side sides[2])
{
    const dk_program *program = &scheme->job.program;
    dk_sampler *sampler = &scheme->sampler;
    dk_statistics *s = &sampler->layout.statistics;
    double *centre, *origin;
    DK_NEW(scope, origin, program->observables);
    DK_NEW(scope, centre, program->observables);
    s->sides = scheme->coarse ? 2 : 1;
    s->mass = s->mass_centre = 0;
    for (size_t k = 0; k < s->sides; k++) {
        const dk_problem *problem = sides[k].stepper->problem;
        for (size_t m = 0, at = k * s->observables; m < s->observables; m++, at++) {
            const double offset = problem->offsets[m] * problem->mass, value = sides[k].path->values[m];
            sampler->value_offset[at] = offset + (program->deviation ? value : 0);
            centre[at] = program->deviation ? 0 : value;
            origin[at] = offset + value;
        }
        s->mass += sides[k].path->mass;
        s->mass_centre += program->deviation ? 0 : problem->initial_mass;
    }
    s->origin = origin;
    s->centre = centre;
    sampler->deviations = program->deviation;
    for (size_t k = 0; k < sampler->problem->species; k++)
        if (dk_is_open(&sampler->problem->settings->species[k]))
            sampler->masses[k] = scheme->noise_free.masses[k];
    s->limiter_row = program->limited ? dk_tally_rows(program) - 1 : 0;
    sampler->layout.origin = scheme->noise_free.values;
    s->series_centre = sampler->series_offset = scheme->noise_free.series;
    if (program->deviation)
        DK_NEW(scope, s->series_centre, s->series_times * s->observables);
    sampler->watched = program->watched ? &scheme->stepper : NULL;
    sampler->nearness = dk_watch_row(program) - DK_TALLY_VALUES;
    return DKDG_OK;
}

static dkdg_status fill_job(dk_scope *scope, dk_scheme_sampler *scheme, uint32_t stream, bool deviation)
{
    const dk_stepper *stepper = &scheme->stepper;
    const side first = {stepper, &scheme->noise_free};
    const side sides[2] = {first,
                           scheme->coarse ? (side){&scheme->coarse->stepper, &scheme->coarse->noise_free} : first};
    dk_sampler *sampler = &scheme->sampler;
    dk_job *job = &scheme->job;
    DK_TRY(fill_program(scope, scheme, stream, deviation));
    DK_TRY(fill_statistics(scope, scheme, sides));
    sampler->single = job->single;
    sampler->instability = dk_instability_cause(scope, sides[1].stepper);
    /* The limiter keeps a deviation positive beside the noise-free state as the kernels round that. */
    double *fields = scheme->noise_free.fields;
    for (size_t i = 0; fields && job->single && job->program.limited && i < sampler->field_times * job->program.dofs;
         i++)
        fields[i] = (float)fields[i];
    sampler->field_offset = fields;

    job->statistics = sampler->layout.statistics;
    for (size_t k = 0; k < 2; k++)
        for (size_t s = 0; s <= stepper->problem->species; s++) {
            const dk_operators *operators = &sides[k].stepper->operators;
            const dk_solver *solver = s ? &operators->implicit[s - 1].solver : &operators->mass;
            job->dense[k][s] = (dk_dense_system){solver->propagator.value, solver->matrix};
        }
    job->field_times = sampler->field_times;
    job->snapshot_paths = sampler->snapshot_paths;
    job->threads = stepper->problem->threads;
    job->background_steps = scheme->coarse                       ? dk_coupled_window(&scheme->coarse->coupling)
                            : deviation || job->program.controls ? dk_history_window(stepper, job->program.controls)
                                                                 : 0;
    return make_probes(scope, &job->program, sides, &job->probes);
}

double dk_whole_state_rounding(const dk_stepper *stepper)
{
    const dk_problem *problem = stepper->problem;
    return DBL_EPSILON * (1 + stepper->operators.stiffness) *
           sqrt(problem->settings->model.particles * problem->mass * (double)stepper->steps);
}

/* Whole states are a little faster. The control variate resolves the fluctuations' skewness, which is 1/sqrt(N). */
static bool needs_deviations(const dk_stepper *stepper)
{
    const dk_settings *settings = stepper->problem->settings;
    const double skewness = 1 / sqrt(settings->model.particles * stepper->problem->mass);
    return dk_whole_state_rounding(stepper) > fmin(1e-6, dk_uses_controls(settings) ? 1e-3 * skewness : 1);
}

/* Whether the units put densities, deviations or observables too near the ends of a float's range. */
static bool outgrows_floats(const dk_problem *problem)
{
    const double density = problem->mass / problem->mesh.volume,
                 deviation = sqrt(density / problem->settings->model.particles);
    bool outside = density < 1e-27 || density > 1e30 || deviation < 1e-27;
    for (size_t m = 0; m < problem->settings->observable_count; m++) {
        const double size = problem->spreads[m] * sqrt(problem->mass);
        outside = outside || (size != 0 && (size < 1e-25 || size > 1e30));
    }
    return outside;
}

static dk_step_options options_of(const dk_scheme_sampler *scheme, const dk_problem *problem)
{
    return (dk_step_options){.steps = problem->settings->time.steps,
                             .single = scheme->job.single,
                             .gpu = scheme->backend != &dk_cpu_backend,
                             .staged = scheme->job.plan == DK_PLAN_STAGED};
}

/* Single precision gives way to double where it cannot work. */
static dkdg_status build_stepper(dk_scope *scope, const dk_problem *problem, bool twin, dk_scheme_sampler *scheme)
{
    dk_job *job = &scheme->job;
    dk_step_options options = options_of(scheme, problem);
    options.single = job->single && !outgrows_floats(problem);
    options.jitter = twin;
    const char *obstacle = "the units put the density or an observable out of its range";
    DK_SCOPE(attempt, scope);
    DK_TRY(dk_stepper_build(attempt, problem, &options, &scheme->stepper));
    if (options.single && scheme->stepper.operators.stiffness > 1e6) {
        obstacle = dk_stiffness_cause(scope, problem, &scheme->stepper.operators);
        options.single = false;
        dk_scope_close(attempt);
        DK_TRY(dk_stepper_build(scope, problem, &options, &scheme->stepper));
    }
    if (job->single && !options.single)
        dk_tell(scope, DKDG_WARNING, "precision: single cannot work here, so this runs in double: %s", obstacle);
    job->single = options.single;
    return DKDG_OK;
}

static dkdg_status prepare_coarse_side(dk_scope *scope, const dk_problem *problem, dk_scheme_sampler *scheme)
{
    const dk_step_options options = options_of(scheme, problem);
    DK_NEW(scope, scheme->coarse, 1);
    dk_coarse_side *coarse = scheme->coarse;
    DK_TRY(dk_stepper_build(scope, problem, &options, &coarse->stepper));
    DK_TRY(dk_noise_free_path(scope, &coarse->stepper, false, &coarse->noise_free));
    return dk_coupling_build(scope, &scheme->stepper, &coarse->stepper, &coarse->coupling);
}

dkdg_status dk_scheme_prepare(dk_scope *scope, const dk_problem *problem, const dk_scheme_request *request,
                              const dk_backend *backend, dk_plan plan, dk_scheme_sampler *scheme)
{
    const dk_settings *settings = problem->settings;
    const dk_settings *clock = request->coarse ? request->coarse->settings : settings;
    const bool single = settings->compute.precision == DK_SINGLE_PRECISION;
    *scheme = (dk_scheme_sampler){.job = {.single = single && !request->twin,
                                          .paths = DK_MAX(request->paths, 1),
                                          .steps = DK_MAX(request->real_steps, clock->time.steps),
                                          .plan = plan},
                                  .clock = clock,
                                  .backend = backend};
    dk_progress_phase(scope, "assembling and factoring");
    DK_TRY(build_stepper(scope, problem, request->twin, scheme));
    DK_TRY(dk_sampler_begin(scope, problem, false, !request->twin, &scheme->sampler));
    const bool deviation = single || request->twin || (!request->whole_states && needs_deviations(&scheme->stepper));
    const double started = dk_now();
    dk_progress_phase(scope, "following the noise-free path");
    DK_TRY(dk_noise_free_path(scope, &scheme->stepper, deviation, &scheme->noise_free));
    if (request->coarse)
        DK_TRY(prepare_coarse_side(scope, request->coarse, scheme));
    scheme->noise_free_seconds = dk_now() - started;
    return fill_job(scope, scheme, request->stream, deviation);
}

dkdg_status dk_scheme_follow_background(dk_scheme_sampler *scheme, size_t step)
{
    if (step >= scheme->background.first && step < scheme->background.first + scheme->background.count)
        return DKDG_OK;
    DK_TRY(scheme->coarse ? dk_coupled_background(scheme->coarse->history, step, &scheme->background)
                          : dk_history_background(scheme->history, step, &scheme->background));
    return scheme->backend->load_background(scheme->engine.state, &scheme->background);
}

/* Its windows are as long as the engine has room for. */
static dkdg_status open_history(dk_scope *scope, dk_scheme_sampler *scheme)
{
    dk_layout *layout = &scheme->sampler.layout;
    const size_t controls = scheme->job.program.controls / layout->statistics.sides,
                 window = scheme->engine.background_steps;
    double *covariance;
    DK_NEW(scope, covariance, controls * controls);
    scheme->job.background_steps = window;
    DK_TRY(
        scheme->coarse
            ? dk_coupled_history_create(scope, &scheme->coarse->coupling, window, covariance, &scheme->coarse->history)
            : dk_history_create(scope, &scheme->stepper, controls, window, covariance, NULL, &scheme->history));
    scheme->covariance = covariance;
    return controls && !layout->options.levels ? dk_layout_set_covariance(scope, layout, covariance) : DKDG_OK;
}

dkdg_status dk_scheme_open_engine(dk_scope *scope, dk_scope *engine_scope, dk_scheme_sampler *scheme)
{
    DK_TRY(scheme->backend->open(engine_scope, &scheme->job, &scheme->engine));
    if (!scheme->job.background_steps)
        return DKDG_OK;
    const double started = dk_now();
    if (!scheme->covariance || scheme->engine.background_steps < scheme->job.background_steps)
        DK_TRY(open_history(scope, scheme));
    scheme->background = (dk_background){.count = 0};
    DK_TRY(dk_scheme_follow_background(scheme, 0));
    scheme->noise_free_seconds += dk_now() - started;
    return DKDG_OK;
}
