#include "ensemble/scheme_sampler.h"

#include "backend/cpu/cpu.h"
#include "base/machine.h"

#include <float.h>

static dkdg_status require_cuda(dk_scope *scope, const dk_settings *settings, dk_cuda *cuda)
{
    if (settings->compute.backend == DK_BACKEND_CUDA && !dk_cuda_probe(scope, cuda))
        return dk_fail(scope, DKDG_ERROR_DEVICE, "compute.backend is cuda, but %s", cuda->obstacle.message);
    return DKDG_OK;
}

dkdg_status dk_note_host_only(dk_scope *scope, const dk_settings *settings, dk_cuda *cuda)
{
    DK_TRY(require_cuda(scope, settings, cuda));
    if (settings->compute.backend == DK_BACKEND_CUDA || settings->compute.precision == DK_SINGLE_PRECISION)
        dk_tell(scope, DKDG_WARNING,
                "estimator: %s runs on the CPU in double, whatever compute.backend and compute.precision say",
                dk_estimator_names[settings->ensemble.estimator]);
    return DKDG_OK;
}

/* A thread for each path fills a GPU only with many paths, each small. Tiny meshes would leave the staged plan
 * waiting on its launches, however few the paths. */
static dk_plan choose_plan(const dk_problem *problem, const dk_device *device, uint64_t paths)
{
    const double threads_wanted = 256.0 * device->multiprocessors, path_bytes = 3 * 8 * (double)problem->space.dofs;
    const bool fills_device =
        (double)paths >= threads_wanted && threads_wanted * path_bytes <= (double)device->memory / 2;
    return problem->space.dofs <= 256 || (fills_device && problem->space.dofs <= 16384) ? DK_PLAN_FUSED
                                                                                        : DK_PLAN_STAGED;
}

static dkdg_status choose_backend(dk_scope *scope, const dk_problem *problem, dk_cuda *cuda, dk_scheme_sampler *scheme)
{
    const dk_settings *settings = problem->settings;
    DK_TRY(require_cuda(scope, settings, cuda));
    if (settings->compute.backend == DK_BACKEND_CPU || !dk_cuda_probe(scope, cuda)) {
        if (settings->compute.backend == DK_BACKEND_AUTO)
            dk_tell(scope, DKDG_NOTE, "backend: auto chose the CPU, because %s", cuda->obstacle.message);
        if (settings->compute.plan != DK_PLAN_AUTO)
            dk_tell(scope, DKDG_WARNING, "compute.plan: %s is a CUDA plan, and has no effect on the CPU",
                    dk_plan_names[settings->compute.plan]);
        return DKDG_OK;
    }
    if (settings->compute.device >= (size_t)cuda->devices)
        return dk_settings_fail(scope, settings, "compute.device",
                                "there is no CUDA device %zu; this machine has %d, counted from 0",
                                settings->compute.device, cuda->devices);
    int count;
    dk_device device;
    scheme->backend = cuda->backend;
    scheme->job.device = ((int)settings->compute.device + cuda->local_rank) % cuda->devices;
    DK_TRY(cuda->backend->describe(scope, scheme->job.device, &count, &device));
    scheme->job.plan =
        settings->compute.plan ? (dk_plan)settings->compute.plan : choose_plan(problem, &device, scheme->job.paths);
    return DKDG_OK;
}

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
    double *zeros;
    DK_NEW(scope, last_step, statistics->observables);
    DK_NEW(scope, zeros, statistics->observables);
    for (size_t m = 0; m < statistics->observables; m++) {
        last_step[m] = (uint32_t)dk_observed_step(stepper, m);
        sampler->value_offset[m] = problem->offsets[m] * problem->mass + (deviation ? scheme->noise_free.values[m] : 0);
    }
    sampler->layout.origin = scheme->noise_free.values;
    sampler->single = job->single;
    sampler->instability = dk_instability_cause(scope, stepper);
    sampler->field_offset = scheme->noise_free.fields;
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
    job->check = stepper->check;
    const dk_solver *solvers[] = {&stepper->operators.implicit, &stepper->operators.mass};
    for (size_t k = 0; k < DK_COUNT(solvers); k++)
        job->dense[k] = (dk_dense_system){solvers[k]->propagator.value, solvers[k]->matrix};
    job->field_times = sampler->field_times;
    job->snapshot_paths = sampler->snapshot_paths;

    job->threads = problem->threads;
    job->guide_steps = deviation || job->program.controls ? dk_history_window(stepper, job->program.controls) : 0;
    return make_probes(scope, scheme, &job->probes);
}

static dkdg_status open_backend(dk_scope *scope, dk_scheme_sampler *scheme)
{
    const dk_settings *settings = scheme->stepper.problem->settings;
    if (scheme->backend != &dk_cpu_backend) {
        DK_SCOPE(attempt, scope);
        const dkdg_status status = scheme->backend->open(attempt, &scheme->job, &scheme->engine);
        if (status == DKDG_OK &&
            (settings->compute.backend == DK_BACKEND_AUTO || settings->compute.plan == DK_PLAN_AUTO))
            dk_tell(scope, DKDG_NOTE, "auto chose CUDA on %s, with the %s plan and the %s solver",
                    scheme->engine.device, dk_plan_names[scheme->job.plan],
                    dk_solver_names[scheme->stepper.operators.implicit.kind]);
        if (status == DKDG_OK || settings->compute.backend == DK_BACKEND_CUDA || dk_scope_status(scope) != DKDG_OK)
            return status;
        dk_tell(scope, DKDG_WARNING, "backend: auto chose the CPU, because %s", dk_scope_error(scope));
        dk_scope_close(attempt);
        scheme->backend = &dk_cpu_backend;
        scheme->job.plan = DK_PLAN_AUTO;
    }
    return scheme->backend->open(scope, &scheme->job, &scheme->engine);
}

static dkdg_status take_events(const dk_scheme_sampler *scheme, size_t step, size_t *field)
{
    const dk_settings *settings = scheme->stepper.problem->settings;
    for (size_t m = 0; m < settings->observable_count; m++)
        if (settings->observables[m].step == step)
            DK_TRY(scheme->backend->observe(scheme->engine.state, m));
    if (*field < scheme->sampler.field_times && settings->output.field_steps[*field] == step)
        DK_TRY(scheme->backend->capture(scheme->engine.state, (*field)++));
    return DKDG_OK;
}

static dkdg_status follow_guide(dk_scheme_sampler *scheme, size_t step)
{
    if (step >= scheme->guide.first && step < scheme->guide.first + scheme->guide.count)
        return DKDG_OK;
    DK_TRY(dk_history_guide(scheme->history, step, &scheme->guide));
    return scheme->backend->load_guide(scheme->engine.state, &scheme->guide);
}

static dkdg_status run(void *state, uint64_t first_path, size_t paths, const dk_meter *meter)
{
    dk_scheme_sampler *scheme = state;
    const dk_settings *settings = scheme->stepper.problem->settings;
    const size_t slice =
        scheme->engine.slice_steps *
        (scheme->job.plan ? 1 : DK_MAX(scheme->sampler.capacity / DK_MAX(paths, scheme->sampler.least), 1));
    size_t field = 0;
    DK_TRY(scheme->backend->start(scheme->engine.state, first_path, paths));
    DK_TRY(take_events(scheme, 0, &field));
    for (size_t step = 0, end; step < settings->time.steps; step = end) {
        const size_t event = dk_next_event(settings, step);
        end = step + dk_ceil_div(event - step, dk_ceil_div(event - step, slice));
        if (scheme->history) {
            DK_TRY(follow_guide(scheme, step));
            end = DK_MIN(end, scheme->guide.first + scheme->guide.count);
        }
        DK_TRY(scheme->backend->advance(scheme->engine.state, step, end));
        DK_TRY(take_events(scheme, end, &field));
        /* A GPU has only queued these steps. */
        DK_TRY(dk_meter_tick(meter, scheme->job.plan ? 0 : (double)end / (double)settings->time.steps));
    }
    return scheme->backend->finish(scheme->engine.state);
}

static dkdg_status merge(void *state, uint64_t first_path, size_t paths)
{
    const dk_scheme_sampler *scheme = state;
    return scheme->backend->merge(scheme->engine.state, first_path, paths);
}

static dkdg_status read_out(void *state, const dk_reading *reading, double *out)
{
    const dk_scheme_sampler *scheme = state;
    return scheme->backend->read(scheme->engine.state, reading, out);
}

static dkdg_status open_history(dk_scope *scope, dk_scheme_sampler *scheme)
{
    const size_t controls = scheme->job.program.controls;
    double *covariance;
    DK_NEW(scope, covariance, controls * controls);
    DK_TRY(dk_history_create(scope, &scheme->stepper, controls, scheme->engine.guide_steps, covariance, NULL,
                             &scheme->history));
    DK_TRY(follow_guide(scheme, 0));
    return controls ? dk_layout_set_covariance(scope, &scheme->sampler.layout, covariance) : DKDG_OK;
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
                               .gpu = job->plan != DK_PLAN_AUTO,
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

dkdg_status dk_scheme_sampler_open(dk_scope *scope, const dk_problem *problem, const dk_scheme_request *request,
                                   dk_scheme_sampler *scheme)
{
    const dk_settings *settings = problem->settings;
    const bool single = settings->compute.precision == DK_SINGLE_PRECISION;
    dk_sampler *sampler = &scheme->sampler;
    *scheme = (dk_scheme_sampler){.job = {.single = single && !request->twin,
                                          .paths = DK_MAX(request->paths, 1),
                                          .steps = DK_MAX(request->real_steps, settings->time.steps)},
                                  .backend = &dk_cpu_backend};
    dk_progress_phase(scope, "assembling and factoring");
    if (!request->twin)
        DK_TRY(choose_backend(scope, problem, request->cuda, scheme));
    DK_TRY(build_stepper(scope, problem, request->twin, scheme));
    DK_TRY(dk_sampler_begin(scope, problem, settings->ensemble.estimator == DK_CONTROL_VARIATE,
                            problem->interaction.rank > 0, !request->twin, sampler));
    const bool deviation = single || request->twin || (!request->whole_states && needs_deviations(&scheme->stepper));
    double started = dk_now();
    dk_progress_phase(scope, "following the noise-free path");
    DK_TRY(dk_noise_free_path(scope, &scheme->stepper, deviation && !request->twin, &scheme->noise_free));
    scheme->noise_free_seconds = dk_now() - started;
    DK_TRY(fill_job(scope, scheme, request->stream, deviation));
    DK_TRY(open_backend(scope, scheme));
    started = dk_now();
    if (scheme->job.guide_steps)
        DK_TRY(open_history(scope, scheme));
    scheme->noise_free_seconds += dk_now() - started;

    sampler->capacity = scheme->engine.capacity;
    sampler->least =
        scheme->job.plan
            ? sampler->capacity
            : dk_round_up(scheme->engine.threads * (scheme->job.single ? DK_CHUNK : DK_CHUNK / 2), DK_CHUNK);
    /* A history in several windows is recomputed for each batch, which only long batches repay. */
    if (scheme->history && scheme->engine.guide_steps < settings->time.steps)
        sampler->batch_seconds = fmin(fmax(settings->output.checkpoint_seconds / 2, sampler->batch_seconds), 30);
    sampler->backend = scheme->backend->name;
    sampler->device = scheme->engine.device;
    sampler->plan = scheme->job.plan ? dk_plan_names[scheme->job.plan] : NULL;
    sampler->threads = scheme->engine.threads;
    sampler->bytes = scheme->engine.bytes;
    sampler->state = scheme;
    sampler->run = run;
    sampler->merge = merge;
    sampler->read = read_out;
    return DKDG_OK;
}
