#include "run/forecast.h"

#include "base/machine.h"
#include "diagnose/time_error.h"
#include "ensemble/batch.h"
#include "reference/step_error.h"
#include "report/fields.h"
#include "run/case.h"
#include "run/doubts.h"
#include "sweeps/unsampled.h"

/* The program and its libraries; and the bytes a second at which fields are encoded and written. */
#define BASE_BYTES 5e6
#define WRITING_RATE 1.5e8

typedef struct {
    dk_forecast *forecast;
    const dk_settings *settings; /* the config's own */
    const dk_forecast_request *request;
    double stretch; /* the real steps over those that are timed */
} trial;

/* Keeps about so many `units` of work in a path, at `cost` a step. */
static dkdg_status shorten(dk_scope *scope, trial *t, double units, double cost)
{
    dk_settings *s = &t->forecast->problem.local;
    const size_t steps = DK_MIN((size_t)(2 + units / cost), t->settings->time.steps);
    t->stretch = (double)t->settings->time.steps / (double)steps;
    s->time.steps = steps;
    s->time.end = s->time.dt * (double)steps;
    for (size_t m = 0; m < s->observable_count; m++)
        s->observables[m].step = (size_t)ceil((double)t->settings->observables[m].step / t->stretch - 1e-9);
    DK_NEW(scope, s->output.field_steps, s->output.field_count);
    for (size_t k = 0; k < s->output.field_count; k++)
        s->output.field_steps[k] = steps + 1;
    s->output.series.first = s->output.spectrum.first = 0;
    return DKDG_OK;
}

static dkdg_status time_batch(dk_scope *scope, const dk_sampler *sampler, size_t paths, double *seconds)
{
    dk_batch batch = {.scope = scope};
    DK_TRY(dk_batch_prepare(&batch, sampler, 0, paths, false));
    const dk_meter meter = {.scope = scope, .started = dk_now(), .total = 1};
    DK_TRY(dk_batch_run(&batch, sampler, &meter));
    *seconds = dk_now() - meter.started;
    return DKDG_OK;
}

/* A batch with no steps shows what starting and measuring paths cost, which must not be stretched. */
static dkdg_status time_paths(dk_scope *scope, trial *t, const dk_sampler *sampler, size_t batch, size_t paths,
                              double stretch)
{
    size_t *steps = &t->forecast->problem.local.time.steps;
    const size_t timed = *steps;
    double whole[2], fixed;
    for (int k = 0; k < 2; k++)
        DK_TRY(time_batch(scope, sampler, batch, &whole[k]));
    *steps = 0;
    DK_TRY(time_batch(scope, sampler, batch, &fixed));
    *steps = timed;
    const double best = fmin(whole[0], whole[1]);
    t->forecast->seconds += (double)paths / (double)batch * (best + fmax(best - fixed, best / 20) * (stretch - 1));
    return DKDG_OK;
}

static dkdg_status time_particles(dk_scope *scope, trial *t, bool own)
{
    dk_forecast *f = t->forecast;
    const dk_settings *s = t->settings;
    const size_t paths = own ? s->ensemble.paths : s->ensemble.reference_paths;
    const double count = dk_particle_count(&f->problem);
    size_t substeps = 0;
    dk_sampler sampler;
    dk_step_bias *biases;
    DK_SCOPE(work, scope);
    DK_TRY(dk_check_simulable(work, &f->problem));
    DK_NEW(work, biases, s->observable_count + s->moment_count);
    /* The pilot sets the cost of the rest, so it is run in full unless it is long itself. */
    DK_TRY(shorten(scope, t, 100, 1));
    double started = dk_now();
    if (dk_wants_step_bias(s, own))
        DK_TRY(dk_measure_step_bias(work, &f->problem, 0, !own, own ? paths : SIZE_MAX, &substeps, biases));
    f->seconds += (dk_now() - started) * t->stretch;
    DK_TRY(shorten(scope, t, 1e5, count));
    started = dk_now();
    DK_TRY(dk_particle_sampler(work, &f->problem, 0, substeps, own, &sampler));
    f->seconds += dk_now() - started;
    const size_t batch =
        sampler.threads * (size_t)(1 + 1e5 / count / (dk_particles_leap(s) ? 1 : (double)f->problem.local.time.steps));
    DK_TRY(time_paths(work, t, &sampler, DK_MIN(DK_MIN(batch, paths), sampler.capacity), paths,
                      dk_particles_leap(s) ? 1 : t->stretch));
    if (own) {
        dk_outcome_note_method(&f->outcome, NULL, &sampler);
        f->bytes = (double)dk_scope_bytes(work);
    }
    dk_scope_close(work);
    return DKDG_OK;
}

static dkdg_status give_doubts(dk_scope *scope, const trial *t, const dk_stepper *stepper, const dk_noise_free *path)
{
    bool doubted;
    const double started = dk_now();
    if (t->request->prefix)
        DK_TRY(dk_doubt_path(scope, stepper, path, t->request->prefix, &doubted));
    t->forecast->seconds += (dk_now() - started) * t->stretch;
    return DKDG_OK;
}

/* So many sweeps, each with a set-up for every two. */
static dkdg_status time_exact(dk_scope *scope, trial *t, bool own, double sweeps)
{
    dk_forecast *f = t->forecast;
    dk_stepper stepper;
    dk_noise_free path;
    double *moments;
    DK_SCOPE(work, scope);
    DK_NEW(work, moments, t->settings->moment_count);
    DK_TRY(shorten(scope, t, 1e5, (double)f->problem.dofs));
    double started = dk_now();
    DK_TRY(dk_stepper_build(work, &f->problem,
                            &(dk_step_options){.steps = f->problem.local.time.steps, .precise = true}, &stepper));
    const bool twin = own && dk_exact_needs_twin(&stepper, t->settings->time.steps);
    f->seconds += (dk_now() - started) * ((sweeps > 1 ? 3 : 1) + twin);
    started = dk_now();
    DK_TRY(dk_unsampled_moments(work, &stepper, moments));
    f->seconds += (dk_now() - started) * t->stretch * (sweeps + twin);
    if (own) {
        started = dk_now();
        DK_TRY(dk_noise_free_path(work, &stepper, false, &path));
        f->seconds += (dk_now() - started) * t->stretch * (1 + twin);
        dk_outcome_note_method(&f->outcome, &stepper, NULL);
        DK_TRY(give_doubts(work, t, &stepper, &path));
    }
    dk_scope_close(work);
    return DKDG_OK;
}

static dkdg_status time_scheme(dk_scope *scope, trial *t)
{
    dk_forecast *f = t->forecast;
    const size_t paths = t->settings->ensemble.paths;
    /* All the levels, in pairs, beside the finest alone. */
    const double levels = t->settings->ensemble.levels ? 1.7 : 1;
    dk_scheme_sampler scheme;
    DK_SCOPE(work, scope);
    DK_TRY(shorten(scope, t, 2e4, (double)f->problem.dofs));
    const double started = dk_now();
    DK_TRY(dk_scheme_sampler_open(
        work, &f->problem,
        &(dk_scheme_request){.cuda = t->request->cuda, .paths = paths, .real_steps = t->settings->time.steps},
        &scheme));
    f->seconds += dk_now() - started + scheme.noise_free_seconds * (t->stretch - 1);
    f->bytes = levels * (double)dk_scope_bytes(work);
    const dk_sampler *sampler = &scheme.sampler;
    DK_TRY(time_paths(work, t, sampler, DK_MIN(DK_MIN(paths, sampler->capacity), 4 * sampler->least),
                      dk_round_up((size_t)(levels * (double)paths), DK_CHUNK / 2), t->stretch));
    if (scheme.history) {
        const dk_program *program = &scheme.job.program;
        const double step_bytes = 8 * (double)(program->mean_width + program->weight_width);
        f->bytes += fmin(levels * levels * step_bytes * (double)t->settings->time.steps,
                         0.5e6 * t->settings->compute.history_megabytes) *
                    (scheme.job.single ? 1.5 : 1);
    }
    dk_put_number(f->outcome.facts, "device_bytes", sampler->plan ? (double)sampler->bytes : NAN);
    dk_outcome_note_method(&f->outcome, &scheme.stepper, sampler);
    DK_TRY(give_doubts(work, t, &scheme.stepper, &scheme.noise_free));
    dk_scope_close(work);
    return DKDG_OK;
}

static dkdg_status refuse_memory(dk_scope *scope, const dk_settings *settings, const char *key, double bytes,
                                 const char *cure)
{
    if (bytes <= (double)dk_scope_limit(scope))
        return DKDG_OK;
    return dk_settings_fail(scope, settings, key,
                            "this needs about %.3g GB of memory, and the limit here is %.3g GB; %s", bytes / 1e9,
                            (double)dk_scope_limit(scope) / 1e9, cure);
}

#define FEWER_FIELDS "write fewer paths or times, or use fewer cells"

dkdg_status dk_forecast_case(dk_scope *scope, const dk_settings *settings, const dk_forecast_request *request,
                             dk_forecast *f)
{
    const int estimator = settings->ensemble.estimator;
    const bool reference = request->own_reference && settings->moment_count;
    const double started = dk_now(), sweeps = request->time_errors ? dk_time_error_sweeps(settings) : 1;
    trial t = {f, settings, request, 1};
    dk_scope_take_peak(scope);
    DK_TRY(dk_problem_build(scope, settings, &f->problem));
    DK_TRY(dk_outcome_begin(scope, &f->problem, &f->outcome));
    if (reference && request->prefix)
        DK_TRY(dk_computed_reference(scope, settings, &f->problem, f->outcome.moments));
    f->seconds = dk_now() - started;
    f->bytes = 0;
    if (!dk_runs_paths(settings) || estimator == DK_PARTICLES)
        DK_TRY(dk_note_host_only(scope, settings, request->cuda));
    DK_TRY(!dk_runs_paths(settings)    ? time_exact(scope, &t, true, sweeps)
           : estimator == DK_PARTICLES ? time_particles(scope, &t, true)
                                       : time_scheme(scope, &t));
    if (dk_runs_paths(settings) && request->time_errors)
        DK_TRY(time_exact(scope, &t, false, sweeps));
    if (reference && settings->reference == DK_REFERENCE_PARTICLES)
        DK_TRY(time_particles(scope, &t, false));

    const dk_field_cost fields = dk_field_cost_of(settings, f->problem.mesh.dim, (double)f->problem.dofs);
    f->seconds += fields.disk / WRITING_RATE;
    f->bytes = BASE_BYTES + fmax(f->bytes + fields.memory, (double)dk_scope_take_peak(scope));
    return fields.memory > 0 ? refuse_memory(scope, settings, "output.fields", f->bytes - BASE_BYTES, FEWER_FIELDS)
                             : refuse_memory(scope, settings, "compute.history_megabytes", f->bytes - BASE_BYTES,
                                             "lower this key, or use fewer cells");
}

dkdg_status dk_require_room(dk_scope *scope, const dk_settings *settings, const dk_forecast_request *request,
                            bool first, bool writes, double *disk)
{
    dk_problem_size size;
    DK_TRY(dk_problem_measure(scope, settings, &size));
    const dk_field_cost fields = writes ? dk_field_cost_of(settings, size.dim, size.dofs) : (dk_field_cost){0, 0};
    *disk += fields.disk;
    DK_TRY(refuse_memory(scope, settings, "output.fields", fields.memory, FEWER_FIELDS));

    /* Generous bounds on all that the counts leave open: the factor, the batch, the history and the particles. */
    const bool particles =
        settings->ensemble.estimator == DK_PARTICLES || settings->reference == DK_REFERENCE_PARTICLES;
    const double products = (double)(settings->observable_count + 16 * settings->moment_count);
    double mass = 0;
    for (size_t s = 0; s < settings->species_count; s++)
        mass += settings->species[s].mass > 0 ? settings->species[s].mass : 100;
    const double later = fields.memory + (particles ? 200 * settings->model.particles * mass : 0) +
                         (request->time_errors ? 40 * products * size.dofs : 0);
    const double setup =
        16 * size.least_bytes + 40 * products * size.dofs + 1e6 * settings->compute.history_megabytes +
        16 * size.dofs * (double)(settings->output.field_count * DK_MAX(settings->output.field_paths, 8)) +
        (settings->compute.solver == DK_SOLVER_DENSE ? 16 * size.dofs * size.dofs : 0);
    if (setup + later < (double)dk_scope_limit(scope) || (first && later == 0))
        return DKDG_OK;
    dk_settings own = *settings;
    dk_forecast forecast;
    own.output.field_count = writes ? own.output.field_count : 0;
    return dk_forecast_case(scope, &own, request, &forecast);
}
