#include "run/compute.h"

#include "base/machine.h"
#include "diagnose/density.h"
#include "diagnose/nonlinearity.h"
#include "diagnose/time_error.h"
#include "reference/closed_form.h"
#include "reference/particles.h"
#include "run/doubts.h"
#include "run/ensembles.h"
#include "run/inputs.h"
#include "run/levels.h"
#include "run/samplers.h"
#include "sweeps/exact.h"
#include "sweeps/unsampled.h"

#include <string.h>

static dkdg_status take_linear_noise(dk_scope *work, dk_case *c, const dk_stepper *stepper, const dk_noise_free *path,
                                     double *moments)
{
    const dk_settings *settings = c->problem.settings;
    const size_t count = settings->observable_count;
    double *covariance, *origin;
    DK_NEW(work, covariance, count * count);
    DK_NEW(work, origin, count);
    DK_TRY(dk_linear_noise_covariance(work, stepper, covariance));
    DK_TRY(dk_moments_of_covariance(work, settings, covariance, moments));
    for (size_t m = 0; m < count; m++)
        origin[m] = path->values[m] + c->problem.offsets[m] * c->problem.mass;
    for (size_t k = 0; k < settings->functional_count; k++) {
        dk_gaussian_mean mean;
        DK_TRY(dk_gaussian_functional(work, settings, k, origin, covariance, &mean));
        if (!isfinite(mean.value))
            return dk_fail(work, DKDG_ERROR_NUMERICAL,
                           "functionals.%s is not finite everywhere that the Gaussian fluctuations reach. Keep what it "
                           "takes a root or a logarithm of positive, or use monte-carlo",
                           settings->functionals[k].name);
        c->outcome.functionals[k] = (dk_estimate){mean.value, mean.error};
    }
    return DKDG_OK;
}

static dkdg_status run_unsampled(dk_case *c)
{
    const dk_settings *settings = &c->settings;
    dk_outcome *outcome = &c->outcome;
    DK_TRY(dk_note_host_only(c->scope, settings, &c->run->cuda));
    DK_SCOPE(work, c->scope);
    dk_stepper stepper;
    dk_noise_free path;
    double *moments, started = dk_now();
    DK_NEW(work, moments, settings->moment_count);
    dk_progress_phase(work, "assembling and factoring");
    DK_TRY(dk_stepper_build(work, &c->problem, &(dk_step_options){.steps = settings->time.steps, .precise = true},
                            &stepper));
    dk_outcome_note_method(outcome, &stepper, NULL);
    outcome->setup_seconds += dk_now() - started;
    started = dk_now();
    dk_progress_phase(work, "following the noise-free path");
    DK_TRY(dk_noise_free_path(work, &stepper, false, &path));
    DK_TRY(dk_doubt_path(work, &stepper, &path, c->prefix, &outcome->doubted));
    outcome->noise_free_seconds = dk_now() - started;
    const bool linear = settings->ensemble.estimator == DK_LINEAR_NOISE;
    dk_progress_phase(work, linear ? "computing the linear noise" : "computing the exact moments");
    DK_TRY(linear ? take_linear_noise(work, c, &stepper, &path, moments) : dk_exact_moments(work, &stepper, moments));
    for (size_t m = 0; m < settings->observable_count; m++)
        outcome->estimates[m] = (dk_estimate){path.values[m], 0};
    for (size_t k = 0; k < settings->moment_count; k++)
        outcome->estimates[settings->observable_count + k] = (dk_estimate){moments[k], 0};
    outcome->mass_drift = path.mass_drift;
    outcome->lowest_density = path.lowest_density;
    outcome->fewest_particles = path.fewest_particles;
    const dk_rounding rounding = dk_exact_rounding(c->scope, &stepper);
    dk_scope_close(work);
    DK_TRY(dk_rounding_finish(c->scope, &rounding, outcome->estimates, c->prefix));
    if (linear)
        DK_TRY(dk_warn_of_nonlinearity(c->scope, &c->problem, c->prefix));
    outcome->sampling_seconds = dk_now() - started - outcome->noise_free_seconds;
    return DKDG_OK;
}

static dkdg_status estimate_time_errors(dk_case *c)
{
    const dk_settings *settings = &c->settings;
    const double started = dk_now();
    double *values, *errors;
    DK_NEW(c->scope, values, settings->moment_count);
    DK_NEW(c->scope, errors, settings->moment_count);
    for (size_t k = 0; k < settings->moment_count; k++)
        values[k] = c->outcome.estimates[settings->observable_count + k].value;
    DK_TRY(dk_time_errors(c->scope, &c->problem, dk_runs_paths(settings) ? NULL : values, errors));
    for (size_t k = 0; k < settings->moment_count; k++)
        c->outcome.moments[k].time_error = errors[k];
    c->outcome.reference_seconds += dk_now() - started;
    return DKDG_OK;
}

static bool borrow_reference(dk_case *c)
{
    const size_t owner = dk_reference_owner(c->run->reference_keys, c->index);
    for (size_t k = 0; owner < c->index && k < c->settings.moment_count; k++) {
        const dk_node *moment = dk_at(dk_get(c->run->results[owner], "moments"), k);
        c->outcome.moments[k].reference =
            (dk_estimate){dk_get_number(moment, "reference"), dk_get_number(moment, "reference_stderr")};
    }
    return owner < c->index;
}

static dkdg_status compute_reference(dk_case *c)
{
    const dk_settings *settings = &c->settings;
    const double started = dk_now();
    if (settings->reference == DK_REFERENCE_AUTO && c->run->study.entries && !dk_has_closed_form(settings))
        dk_tell(
            c->scope, DKDG_NOTE,
            "this model has no closed form, so the study has no errors or orders; reference: converged would compute "
            "%s to measure them against",
            dk_exact_obstacle(settings) ? "the limit of many particles" : "the particles' moments");
    DK_TRY(dk_computed_reference(c->scope, settings, &c->problem, c->outcome.moments));
    c->outcome.reference_seconds += dk_now() - started;
    return DKDG_OK;
}

/* Stored paths fix how the rest are run. A result that does not say is of whole states, of Euler's steps,
 * and of an interaction in low rank. */
static void follow_stored_paths(dk_case *c)
{
    const double substeps = dk_get_number(c->saved.result, "reference_substeps");
    c->whole_states =
        dk_sums_paths(&c->saved.sums[DK_MAIN_ENSEMBLE]) && dk_get_number(c->saved.result, "deviations") != 1;
    const dk_node *interaction = dk_get(c->saved.result, "interaction");
    if (interaction && (!dk_get(interaction, "method") || dk_get_number(interaction, "as_stored") == 1))
        dk_keep_to_bound(c);
    if (dk_sums_paths(&c->saved.sums[DK_REFERENCE_ENSEMBLE]))
        c->outcome.reference_substeps = (double)(c->substeps = substeps > 0 && substeps < 1e6 ? (size_t)substeps : 0);
}

static dkdg_status compute(dk_case *c, dk_node *warnings)
{
    const dk_settings *settings = &c->settings;
    const bool sampled = dk_runs_paths(settings);
    const double started = dk_now();
    follow_stored_paths(c);
    if (sampled && !settings->ensemble.levels)
        DK_TRY(dk_call_team(c, DK_MAIN_ENSEMBLE));
    DK_TRY(dk_problem_build(c->scope, settings, &c->problem));
    DK_TRY(dk_outcome_begin(c->scope, &c->problem, &c->outcome));
    c->outcome.warnings = warnings;
    c->outcome.setup_seconds = dk_now() - started;
    if (c->run->gather) {
        DK_TRY(c->run->gather(c->run->gather_context, c));
        follow_stored_paths(c);
        if (c->bounded)
            DK_TRY(dk_problem_build(c->scope, settings, &c->problem));
    }
    c->outcome.bounded = c->bounded;
    if (settings->ensemble.estimator == DK_PARTICLES)
        dk_warn_of_forces(c->scope, &c->problem, NULL, c->prefix);

    const bool needs_reference = settings->moment_count && !borrow_reference(c);
    const bool simulated = needs_reference && settings->reference == DK_REFERENCE_PARTICLES;
    if (simulated)
        DK_TRY(dk_check_simulable(c->scope, &c->problem));
    if (needs_reference)
        DK_TRY(compute_reference(c));
    dk_note_approximations(c->scope, settings);
    DK_TRY(settings->ensemble.levels ? dk_sample_levels(c)
           : sampled                 ? dk_sample_case(c, DK_MAIN_ENSEMBLE)
                                     : run_unsampled(c));
    if (simulated)
        DK_TRY(dk_sample_case(c, DK_REFERENCE_ENSEMBLE));
    if (c->run->manifest.shard.count > 1)
        return DKDG_OK;
    if (dk_has_time_errors(&c->run->study, settings))
        DK_TRY(estimate_time_errors(c));
    dk_doubt_outcome(c->scope, &c->outcome, c->prefix);
    return DKDG_OK;
}

typedef struct {
    dk_node *list;
    const char *prefix;
} warning_log;

static void keep_warning(void *context, dkdg_level level, const char *message)
{
    const warning_log *log = context;
    message += strncmp(message, log->prefix, strlen(log->prefix)) ? 0 : strlen(log->prefix);
    DK_EACH (earlier, log->list)
        if (earlier->text && !strcmp(earlier->text, message))
            return;
    if (level == DKDG_WARNING)
        dk_put_string(log->list, NULL, message);
}

dkdg_status dk_run_case(dk_scope *scope, dk_run *run, size_t index)
{
    dk_case c = {.scope = scope, .run = run, .index = index};
    DK_TRY(dk_run_settings(scope, run, index, &c.settings, &c.parameters));
    c.prefix = dk_case_prefix(scope, &run->study, index, c.parameters);
    if (run->options.resume)
        DK_TRY(dk_checkpoint_read(scope, run->folder, index, &c.saved));
    if (c.saved.goal == dk_goal_of(&c.settings)) {
        DK_EACH (warning, dk_get(c.saved.result, "warnings"))
            dk_tell(scope, DKDG_WARNING, "%s%s", c.prefix, dk_node_label(scope, warning));
        return DKDG_OK;
    }
    if (run->folder)
        DK_TRY(dk_mesh_hash(scope, &c.settings, &c.saved.mesh_hash));

    warning_log log = {dk_node_create(scope, DK_LIST), c.prefix};
    dk_scope_overhear(scope, keep_warning, &log);
    const dkdg_status status = compute(&c, log.list);
    dk_scope_overhear(scope, NULL, NULL);
    if (status == DKDG_INTERRUPTED && c.sampled)
        DK_TRY(dk_case_save(&c, false));
    DK_TRY(dk_blame_case(scope, status, c.prefix));
    return dk_case_save(&c, true);
}
