#include "ensemble/scheme.h"

#include "backend/cpu/cpu.h"
#include "base/machine.h"

#include <float.h>

static dkdg_status make_probes(dk_scope *scope, const dk_scheme_sampler *scheme, dk_probes *probes)
{
    /* The negative part has a kink, so its rule is well above the density's degree. */
    static const int extra_degree[] = {13, 5, 3};
    const dk_problem *problem = scheme->stepper.problem;
    const dk_space *space = &problem->space;
    dk_rule rule;
    double *basis;
    DK_TRY(dk_simplex_rule(scope, space->dim, 2 * space->degree + extra_degree[space->dim - 1], &rule));
    DK_TRY(dk_basis_table(scope, space->dim, space->degree, rule.count, rule.points, &basis));
    *probes = (dk_probes){.initial = scheme->stepper.initial,
                          .observables = problem->observables,
                          .root_volume = space->root_volume,
                          .points = (int)rule.count,
                          .basis = basis,
                          .weight = rule.weights,
                          .last_mean = scheme->job.program.deviation ? scheme->noise_free.last : NULL,
                          .nodal = space->nodal};
    return DKDG_OK;
}

static dkdg_status fill_job(dk_scope *scope, dk_scheme_sampler *scheme, uint32_t stream, bool deviation)
{
    const dk_stepper *stepper = &scheme->stepper;
    const dk_problem *problem = stepper->problem;
    dk_sampler *sampler = &scheme->sampler;
    dk_statistics *statistics = &sampler->layout.statistics;
    dk_job *job = &scheme->job;
    uint32_t *last_step;
    double *zeros, *origin;
    DK_NEW(scope, origin, statistics->observables);
    DK_NEW(scope, last_step, statistics->observables);
    DK_NEW(scope, zeros, statistics->observables);
    for (size_t m = 0; m < statistics->observables; m++) {
        last_step[m] = (uint32_t)dk_observed_step(stepper, m);
        sampler->value_offset[m] = problem->offsets[m] * problem->mass + (deviation ? scheme->noise_free.values[m] : 0);
        origin[m] = problem->offsets[m] * problem->mass + scheme->noise_free.values[m];
    }
    sampler->layout.origin = scheme->noise_free.values;
    sampler->single = job->single;
    sampler->instability = dk_instability_cause(scope, stepper);
    sampler->field_offset = scheme->noise_free.fields;
    statistics->origin = origin;
    statistics->centre = deviation ? zeros : scheme->noise_free.values;
    statistics->mass_centre = deviation ? 0 : statistics->mass;

    job->program = stepper->working;
    job->program.stream = stream;
    job->program.deviation = deviation;
    if (deviation && !job->single)
        job->program.noise.mobility_length = problem->settings->model.mobility.length;
    job->program.controls = statistics->controlled ? statistics->observables : 0;
    job->program.last_step = last_step;
    job->statistics = *statistics;
    const dk_solver *solvers[] = {&stepper->operators.implicit, &stepper->operators.mass};
    for (size_t k = 0; k < DK_COUNT(solvers); k++)
        job->dense[k] = (dk_dense_system){solvers[k]->propagator.value, solvers[k]->matrix};
    job->field_times = sampler->field_times;
    job->snapshot_paths = sampler->snapshot_paths;

    job->threads = problem->threads;
    job->background_steps = deviation || job->program.controls ? dk_history_window(stepper, job->program.controls) : 0;
    return make_probes(scope, scheme, &job->probes);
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
    return dk_whole_state_rounding(stepper) >
           fmin(1e-6, settings->ensemble.estimator == DK_CONTROL_VARIATE ? 1e-3 * skewness : 1);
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

/* Single precision gives way to double where it cannot work. */
static dkdg_status build_stepper(dk_scope *scope, const dk_problem *problem, bool twin, dk_scheme_sampler *scheme)
{
    dk_job *job = &scheme->job;
    dk_step_options options = {.steps = problem->settings->time.steps,
                               .single = job->single && !outgrows_floats(problem),
                               .gpu = scheme->backend != &dk_cpu_backend,
                               .staged = job->plan == DK_PLAN_STAGED,
                               .jitter = twin};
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

dkdg_status dk_scheme_prepare(dk_scope *scope, const dk_problem *problem, const dk_scheme_request *request,
                              const dk_backend *backend, dk_plan plan, dk_scheme_sampler *scheme)
{
    const dk_settings *settings = problem->settings;
    const bool single = settings->compute.precision == DK_SINGLE_PRECISION;
    *scheme = (dk_scheme_sampler){.job = {.single = single && !request->twin,
                                          .paths = DK_MAX(request->paths, 1),
                                          .steps = DK_MAX(request->real_steps, settings->time.steps),
                                          .plan = plan},
                                  .backend = backend};
    dk_progress_phase(scope, "assembling and factoring");
    DK_TRY(build_stepper(scope, problem, request->twin, scheme));
    DK_TRY(dk_sampler_begin(scope, problem, settings->ensemble.estimator == DK_CONTROL_VARIATE,
                            problem->interaction.rank > 0, !request->twin, &scheme->sampler));
    const bool deviation = single || request->twin || (!request->whole_states && needs_deviations(&scheme->stepper));
    const double started = dk_now();
    dk_progress_phase(scope, "following the noise-free path");
    DK_TRY(dk_noise_free_path(scope, &scheme->stepper, deviation && !request->twin, &scheme->noise_free));
    scheme->noise_free_seconds = dk_now() - started;
    return fill_job(scope, scheme, request->stream, deviation);
}

dkdg_status dk_scheme_follow_background(dk_scheme_sampler *scheme, size_t step)
{
    if (step >= scheme->background.first && step < scheme->background.first + scheme->background.count)
        return DKDG_OK;
    DK_TRY(dk_history_background(scheme->history, step, &scheme->background));
    return scheme->backend->load_background(scheme->engine.state, &scheme->background);
}

/* Its windows are as long as the engine has room for. */
static dkdg_status open_history(dk_scope *scope, dk_scheme_sampler *scheme)
{
    const size_t controls = scheme->job.program.controls;
    double *covariance;
    DK_NEW(scope, covariance, controls * controls);
    scheme->job.background_steps = scheme->engine.background_steps;
    DK_TRY(dk_history_create(scope, &scheme->stepper, controls, scheme->job.background_steps, covariance, NULL,
                             &scheme->history));
    return controls ? dk_layout_set_covariance(scope, &scheme->sampler.layout, covariance) : DKDG_OK;
}

dkdg_status dk_scheme_open_engine(dk_scope *scope, dk_scope *engine_scope, dk_scheme_sampler *scheme)
{
    DK_TRY(scheme->backend->open(engine_scope, &scheme->job, &scheme->engine));
    if (!scheme->job.background_steps)
        return DKDG_OK;
    const double started = dk_now();
    if (!scheme->history || scheme->engine.background_steps < scheme->job.background_steps)
        DK_TRY(open_history(scope, scheme));
    scheme->background = (dk_background){.count = 0};
    DK_TRY(dk_scheme_follow_background(scheme, 0));
    scheme->noise_free_seconds += dk_now() - started;
    return DKDG_OK;
}
