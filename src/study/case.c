#include "study/case.h"

#include "base/hash.h"
#include "base/machine.h"
#include "diagnose/density.h"
#include "diagnose/time_error.h"
#include "model/exact.h"
#include "reference/closed_form.h"
#include "reference/particles.h"
#include "report/table.h"
#include "study/doubts.h"
#include "study/meshes.h"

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
        if (c->run->manifest.shard.count > 1 && c->run->manifest.shard.index == 0)
            DK_TRY(dk_keep_mesh(work, c->run->folder, &c->settings, c->saved.mesh_hash));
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
    dk_progress_phase(work, "computing the exact moments");
    DK_TRY(dk_exact_moments(work, &stepper, moments));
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
    outcome->sampling_seconds = dk_now() - started - outcome->noise_free_seconds;
    return DKDG_OK;
}

bool dk_has_time_errors(const dk_study *study, const dk_settings *settings)
{
    return study->entries && settings->moment_count && !dk_exact_obstacle(settings) &&
           settings->ensemble.estimator != DK_PARTICLES;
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
    DK_TRY(dk_time_errors(c->scope, &c->problem, settings->ensemble.estimator == DK_EXACT ? values : NULL, errors));
    for (size_t k = 0; k < settings->moment_count; k++)
        c->outcome.moments[k].time_error = errors[k];
    c->outcome.reference_seconds += dk_now() - started;
    return DKDG_OK;
}

size_t dk_reference_owner(const uint64_t *keys, size_t index)
{
    size_t owner = 0;
    while (keys[owner] != keys[index])
        owner++;
    return owner;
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

/* Stored paths fix how the rest are run. A result that does not say is of whole states, and of Euler's steps. */
static void follow_stored_paths(dk_case *c)
{
    const double substeps = dk_get_number(c->saved.result, "reference_substeps");
    c->whole_states =
        dk_sums_paths(&c->saved.sums[DK_MAIN_ENSEMBLE]) && dk_get_number(c->saved.result, "deviations") != 1;
    if (dk_sums_paths(&c->saved.sums[DK_REFERENCE_ENSEMBLE]))
        c->outcome.reference_substeps = (double)(c->substeps = substeps > 0 && substeps < 1e6 ? (size_t)substeps : 0);
}

static dkdg_status compute(dk_case *c, dk_node *warnings)
{
    const dk_settings *settings = &c->settings;
    const bool exact = settings->ensemble.estimator == DK_EXACT;
    const double started = dk_now();
    follow_stored_paths(c);
    if (!exact)
        DK_TRY(dk_call_team(c, DK_MAIN_ENSEMBLE));
    DK_TRY(dk_problem_build(c->scope, settings, &c->problem));
    DK_TRY(dk_outcome_begin(c->scope, &c->problem, &c->outcome));
    c->outcome.warnings = warnings;
    c->outcome.setup_seconds = dk_now() - started;
    if (c->run->gather)
        DK_TRY(c->run->gather(c->run->gather_context, c));
    follow_stored_paths(c);
    if (settings->ensemble.estimator == DK_PARTICLES)
        dk_warn_of_forces(c->scope, &c->problem, NULL, c->prefix);

    const bool needs_reference = settings->moment_count && !borrow_reference(c);
    const bool simulated = needs_reference && settings->reference == DK_REFERENCE_PARTICLES;
    if (simulated)
        DK_TRY(dk_check_simulable(c->scope, &c->problem));
    if (needs_reference && settings->reference == DK_REFERENCE_AUTO && dk_has_closed_form(settings))
        DK_TRY(closed_form_reference(c));
    DK_TRY(exact ? run_exact(c) : dk_sample_case(c, DK_MAIN_ENSEMBLE));
    if (simulated)
        DK_TRY(dk_sample_case(c, DK_REFERENCE_ENSEMBLE));
    if (c->run->manifest.shard.count > 1)
        return DKDG_OK;
    if (dk_has_time_errors(&c->run->study, settings))
        DK_TRY(estimate_time_errors(c));
    dk_doubt_outcome(c->scope, &c->outcome, c->prefix);
    return DKDG_OK;
}

const char *dk_case_prefix(dk_scope *scope, const dk_study *study, size_t index, const dk_node *parameters)
{
    return study->entries ? dk_format(scope, "case %zu (%s): ", index, dk_parameter_label(scope, parameters, 0)) : "";
}

dkdg_status dk_blame_case(dk_scope *scope, dkdg_status status, const char *prefix)
{
    return status == DKDG_OK || status == DKDG_INTERRUPTED || !*prefix
               ? status
               : dk_fail(scope, status, "%s\n  in %.*s", dk_scope_error(scope), (int)strlen(prefix) - 2, prefix);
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
