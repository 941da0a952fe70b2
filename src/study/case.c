#include "study/case.h"

#include "base/hash.h"
#include "base/machine.h"
#include "model/exact.h"
#include "reference/closed_form.h"
#include "reference/particles.h"
#include "report/table.h"

#include <string.h>

uint64_t dk_reference_key(dk_scope *scope, const dk_settings *settings)
{
    dk_node *system = dk_node_create(scope, DK_LIST),
            *domain = dk_put_copy(system, NULL, dk_get(settings->resolved, "domain"));
    if (settings->domain.shape == DK_BOX) {
        dk_node_remove(domain, dk_get(domain, "cells"));
        dk_node_remove(domain, dk_get(domain, "refine"));
    }
    const char *const keys[] = {"model", "observables", "moments", "reference", "time.end"};
    for (size_t i = 0; i < DK_COUNT(keys); i++)
        dk_put_copy(system, NULL, dk_find(settings->resolved, keys[i]));
    if (settings->reference == DK_REFERENCE_PARTICLES) {
        dk_put_copy(system, NULL, dk_find(settings->resolved, "ensemble.seed"));
        dk_put_number(system, NULL, (double)settings->ensemble.reference_paths);
        dk_put_number(system, NULL, dk_has_closed_form(settings) ? 0 : (double)settings->time.steps);
    }
    const char *text = dk_node_label(scope, system);
    return dk_hash(DK_HASH_START, text, strlen(text));
}

uint64_t dk_goal_of(const dk_settings *settings)
{
    const double goal[] = {(double)dk_wanted_paths(settings, DK_MAIN_ENSEMBLE),
                           (double)dk_wanted_paths(settings, DK_REFERENCE_ENSEMBLE), settings->ensemble.tolerance};
    return dk_hash(DK_HASH_START, goal, sizeof goal) | 1;
}

dkdg_status dk_save_manifest(dk_scope *scope, dk_run *run)
{
    if (!run->manifest_saved)
        DK_TRY(dk_manifest_write(scope, run->folder, &run->manifest));
    run->manifest_saved = true;
    return DKDG_OK;
}

/* The rows reach the disk before the checkpoint that counts them. */
dkdg_status dk_case_save(dk_case *c, bool finished)
{
    DK_SCOPE(work, c->scope);
    dk_checkpoint checkpoint = c->saved;
    checkpoint.identity = c->run->identity + c->index;
    checkpoint.goal = finished ? dk_goal_of(&c->settings) : 0;
    DK_GET(work, checkpoint.result, dk_outcome_describe(work, &c->outcome, c->index, c->parameters, finished));
    if (c->run->folder) {
        DK_TRY(dk_save_manifest(work, c->run));
        for (int which = 0; which < DK_ROW_FILES; which++)
            DK_TRY(dk_rows_commit(&c->rows[which]));
        DK_TRY(dk_checkpoint_write(work, c->run->folder, c->index, &checkpoint));
    }
    DK_TRY(dk_run_update(c->run, c->index, checkpoint.result));
    c->run->last_checkpoint = dk_now();
    dk_scope_close(work);
    return DKDG_OK;
}

static dkdg_status run_exact(dk_case *c)
{
    const dk_settings *settings = &c->settings;
    dk_outcome *outcome = &c->outcome;
    DK_TRY(dk_note_host_only(c->scope, settings, &c->run->cuda));
    DK_SCOPE(work, c->scope);
    dk_stepper stepper;
    dk_noise_free path;
    double *moments, started = dk_now();
    DK_NEW(work, moments, settings->moment_count);
    DK_TRY(dk_stepper_build(work, &c->problem, &(dk_step_options){.steps = settings->time.steps, .precise = true},
                            &stepper));
    dk_outcome_note_method(outcome, &stepper, NULL);
    outcome->setup_seconds += dk_now() - started;
    started = dk_now();
    DK_TRY(dk_noise_free_path(work, &stepper, false, &path));
    outcome->noise_free_seconds = dk_now() - started;
    dk_warn_if_sparse(work, &c->problem, path.fewest_particles, path.lowest_density, c->prefix);
    DK_TRY(dk_exact_moments(work, &stepper, moments));
    outcome->sampling_seconds = dk_now() - started - outcome->noise_free_seconds;
    for (size_t m = 0; m < settings->observable_count; m++)
        outcome->means[m] = (dk_estimate){path.values[m], 0};
    for (size_t k = 0; k < settings->moment_count; k++)
        outcome->moments[k].own = (dk_estimate){moments[k], 0};
    outcome->mass_drift = path.mass_drift;
    outcome->lowest_density = path.lowest_density;
    outcome->fewest_particles = path.fewest_particles;
    dk_scope_close(work);
    return DKDG_OK;
}

/* Richardson's estimate, from the exact moments at halved steps. Midpoint is of second order only in means and
 * variances, since a Gaussian step adds no skewness; so higher moments take three levels, which remove both orders. */
static dkdg_status estimate_time_errors(dk_case *c)
{
    static const double first_order[] = {2, -2, 0}, second_order[] = {4.0 / 3, -4.0 / 3, 0},
                        both[] = {2.0 / 3, 2, -8.0 / 3};
    const dk_settings *settings = &c->settings;
    if (!c->run->study.entries || c->run->manifest.shard.count > 1 || !settings->moment_count ||
        dk_exact_obstacle(settings) || settings->ensemble.estimator == DK_PARTICLES)
        return DKDG_OK;
    const double started = dk_now(), *weights = settings->time.scheme == DK_MIDPOINT ? second_order : first_order;
    double *values;
    DK_NEW(c->scope, values, settings->moment_count);
    for (size_t k = 0; k < settings->moment_count; k++) {
        values[k] = c->outcome.moments[k].own.value;
        weights = dk_monomial_order(settings->moments[k].monomial) > 2 ? both : weights;
    }
    for (size_t level = 0; level < DK_COUNT(both) && weights[level] != 0; level++) {
        if (level || settings->ensemble.estimator != DK_EXACT)
            DK_TRY(dk_exact_moments_with(c->scope, &c->problem, settings->time.steps << level, values));
        for (size_t k = 0; k < settings->moment_count; k++)
            c->outcome.moments[k].time_error =
                (level ? c->outcome.moments[k].time_error : 0) + weights[level] * values[k];
    }
    c->outcome.reference_seconds += dk_now() - started;
    return DKDG_OK;
}

/* The first case with a particle system computes its moments, and later ones take them from its result. */
static bool borrow_reference(dk_case *c)
{
    size_t owner = 0;
    while (c->run->reference_keys[owner] != c->run->reference_keys[c->index])
        owner++;
    for (size_t k = 0; owner < c->index && k < c->settings.moment_count; k++) {
        const dk_node *moment = dk_at(dk_get(c->run->results[owner], "moments"), k);
        c->outcome.moments[k].reference =
            (dk_estimate){dk_get_number(moment, "reference"), dk_get_number(moment, "reference_stderr")};
    }
    return owner < c->index;
}

static dkdg_status closed_form_reference(dk_case *c)
{
    const double started = dk_now();
    double *values, *errors;
    DK_NEW(c->scope, values, c->settings.moment_count);
    DK_NEW(c->scope, errors, c->settings.moment_count);
    DK_TRY(dk_closed_form(c->scope, &c->problem, values, errors));
    for (size_t k = 0; k < c->settings.moment_count; k++)
        c->outcome.moments[k].reference = (dk_estimate){values[k], errors[k]};
    c->outcome.reference_seconds += dk_now() - started;
    return DKDG_OK;
}

static void warn_of_results(const dk_case *c)
{
    const dk_outcome *outcome = &c->outcome;
    if (outcome->negative_fraction > 0)
        dk_tell(c->scope, DKDG_WARNING,
                "%s%.3g%% of paths went negative (lowest density %.3g); the noise uses the positive part there",
                c->prefix, 100 * outcome->negative_fraction, outcome->lowest_density);
    if (dk_get_number(c->run->results[c->index], "tolerance_met") == 0)
        dk_tell(c->scope, DKDG_WARNING,
                "%sthe cap of %zu paths came before the tolerance of %g was met; raise ensemble.paths and --resume",
                c->prefix, c->settings.ensemble.paths, c->settings.ensemble.tolerance);
}

static dkdg_status compute(dk_case *c)
{
    const dk_settings *settings = &c->settings;
    const bool exact = settings->ensemble.estimator == DK_EXACT;
    const double started = dk_now();
    if (!exact)
        DK_TRY(dk_call_team(c, DK_MAIN_ENSEMBLE));
    DK_TRY(dk_problem_build(c->scope, settings, &c->problem));
    DK_TRY(dk_outcome_begin(c->scope, &c->problem, &c->outcome));
    c->outcome.setup_seconds = dk_now() - started;

    if (c->run->gather)
        DK_TRY(c->run->gather(c->run->gather_context, c));

    const bool needs_reference = settings->moment_count && !borrow_reference(c);
    const bool simulated = needs_reference && settings->reference == DK_REFERENCE_PARTICLES;
    if (simulated)
        DK_TRY(dk_check_simulable(c->scope, &c->problem));
    if (needs_reference && settings->reference == DK_REFERENCE_AUTO && dk_has_closed_form(settings))
        DK_TRY(closed_form_reference(c));
    DK_TRY(exact ? run_exact(c) : dk_sample_case(c, DK_MAIN_ENSEMBLE));
    if (simulated) {
        DK_TRY(dk_call_team(c, DK_REFERENCE_ENSEMBLE));
        DK_TRY(dk_sample_case(c, DK_REFERENCE_ENSEMBLE));
    }
    return estimate_time_errors(c);
}

dkdg_status dk_run_case(dk_scope *scope, dk_run *run, size_t index)
{
    dk_case c = {.scope = scope, .run = run, .index = index, .prefix = ""};
    DK_TRY(dk_run_settings(scope, run, index, &c.settings, &c.parameters));
    if (run->study.entries)
        c.prefix = dk_format(scope, "case %zu (%s): ", index, dk_parameter_label(scope, c.parameters, 0));
    if (run->options.resume)
        DK_TRY(dk_checkpoint_read(scope, run->folder, index, &c.saved));
    if (c.saved.goal == dk_goal_of(&c.settings))
        return DKDG_OK;
    if (run->folder)
        DK_TRY(dk_mesh_hash(scope, &c.settings, &c.saved.mesh_hash));

    const dkdg_status status = compute(&c);
    if (status == DKDG_INTERRUPTED && c.sampled)
        DK_TRY(dk_case_save(&c, false));
    if (status != DKDG_OK)
        return status == DKDG_INTERRUPTED || !*c.prefix ? status
                                                        : dk_fail(scope, status, "%s\n  in %.*s", dk_scope_error(scope),
                                                                  (int)strlen(c.prefix) - 2, c.prefix);
    DK_TRY(dk_case_save(&c, true));
    warn_of_results(&c);
    return DKDG_OK;
}
