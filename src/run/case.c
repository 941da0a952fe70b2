#include "run/case.h"

#include "base/hash.h"
#include "base/machine.h"
#include "reference/closed_form.h"
#include "reference/converged.h"
#include "report/table.h"
#include "run/case_entry.h"
#include "run/inputs.h"
#include "run/results.h"

#include <string.h>

uint64_t dk_reference_key(dk_scope *scope, const dk_settings *settings)
{
    dk_node *system = dk_node_create(scope, DK_LIST),
            *domain = dk_put_copy(system, NULL, dk_get(settings->resolved, "domain"));
    const bool any_mesh = !dk_walls_follow_mesh(settings);
    if (any_mesh && settings->domain.shape == DK_BOX)
        dk_node_remove(domain, dk_get(domain, "cells"));
    if (any_mesh && (settings->domain.shape == DK_BOX ||
                     (settings->domain.shape == DK_FILE && settings->reference == DK_REFERENCE_CONVERGED)))
        dk_node_remove(domain, dk_get(domain, "refine"));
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

dkdg_status dk_computed_reference(dk_scope *scope, const dk_settings *settings, const dk_problem *problem,
                                  dk_moment_outcome *moments)
{
    const bool converged = settings->reference == DK_REFERENCE_CONVERGED;
    if (!converged && !(settings->reference == DK_REFERENCE_AUTO && dk_has_closed_form(settings)))
        return DKDG_OK;
    double *values, *errors;
    DK_NEW(scope, values, settings->moment_count);
    DK_NEW(scope, errors, settings->moment_count);
    DK_TRY(dk_has_closed_form(settings) ? dk_closed_form(scope, problem, values, errors)
                                        : dk_converged_reference(scope, settings, values, errors));
    for (size_t k = 0; k < settings->moment_count; k++)
        moments[k].reference = (dk_estimate){values[k], errors[k]};
    return DKDG_OK;
}

uint64_t dk_goal_of(const dk_settings *settings)
{
    const double goal[] = {(double)dk_wanted_paths(settings, DK_MAIN_ENSEMBLE),
                           (double)dk_wanted_paths(settings, DK_REFERENCE_ENSEMBLE), settings->ensemble.tolerance};
    return dk_hash(DK_HASH_START, goal, sizeof goal) | 1;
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
        if (dk_keeps_inputs(c->run))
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

void dk_keep_to_bound(dk_case *c)
{
    c->bounded = true;
    c->settings.space.interaction = DK_LOW_RANK;
    c->settings.time.substeps = DK_BOUND_SUBSTEPS;
}

bool dk_checkpoint_is_due(const dk_case *c)
{
    return c->run->folder && dk_now() - c->run->last_checkpoint >= c->settings.output.checkpoint_seconds;
}

bool dk_has_time_errors(const dk_study *study, const dk_settings *settings)
{
    const bool linear =
        settings->ensemble.estimator == DK_LINEAR_NOISE || settings->reference == DK_REFERENCE_CONVERGED;
    return study->entries && settings->moment_count && (linear || !dk_exact_obstacle(settings)) &&
           settings->ensemble.estimator != DK_PARTICLES;
}

size_t dk_reference_owner(const uint64_t *keys, size_t index)
{
    size_t owner = 0;
    while (keys[owner] != keys[index])
        owner++;
    return owner;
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

dkdg_status dk_open_rows(dk_case *c)
{
    const dk_settings *settings = &c->settings;
    const bool kept[DK_ROW_FILES] = {settings->output.samples,
                                     settings->output.field_count && settings->output.field_paths};
    const size_t widths[DK_ROW_FILES] = {settings->observable_count, settings->output.field_count * c->problem.dofs};
    for (int which = 0; c->run->folder && which < DK_ROW_FILES; which++) {
        if (!kept[which] || c->rows[which].mark)
            continue;
        DK_TRY(dk_save_manifest(c->scope, c->run));
        DK_TRY(dk_rows_open(c->scope, c->run->folder, dk_row_file_name(c->scope, c->index, which), widths[which], true,
                            &c->saved.marks[which], &c->rows[which]));
    }
    return DKDG_OK;
}
