#include "study/outcome.h"

#include "backend/cpu/cpu.h"

dkdg_status dk_outcome_begin(dk_scope *scope, const dk_problem *problem, dk_outcome *outcome)
{
    const dk_settings *settings = problem->settings;
    const dk_estimate unknown = {NAN, NAN};
    *outcome = (dk_outcome){.problem = problem,
                            .dofs = (double)problem->space.dofs,
                            .mass_drift = NAN,
                            .negative_fraction = NAN,
                            .negative_mass = NAN,
                            .lowest_density = NAN,
                            .fewest_particles = dk_fewest_particles(problem, problem->initial)};
    DK_GET(scope, outcome->facts, dk_node_create(scope, DK_MAP));
    DK_NEW(scope, outcome->means, settings->observable_count);
    DK_NEW(scope, outcome->moments, settings->moment_count);
    for (size_t m = 0; m < settings->observable_count; m++)
        outcome->means[m] = unknown;
    for (size_t k = 0; k < settings->moment_count; k++)
        outcome->moments[k] = (dk_moment_outcome){unknown, unknown, NAN, NAN};
    return DKDG_OK;
}

void dk_outcome_note_method(dk_outcome *outcome, const dk_stepper *stepper, const dk_sampler *sampler)
{
    const dk_problem *problem = outcome->problem;
    dk_node *facts = outcome->facts;
    int count;
    dk_device host = {.name = ""};
    if (!sampler)
        dk_cpu_backend.describe(facts->scope, 0, &count, &host);
    dk_put_string(facts, "estimator", dk_estimator_names[problem->settings->ensemble.estimator]);
    dk_put_string(facts, "backend", sampler ? sampler->backend : dk_cpu_backend.name);
    dk_put_string(facts, "device", sampler ? sampler->device : host.name);
    dk_put_string(facts, "plan", sampler ? sampler->plan : NULL);
    dk_put_number(facts, "threads", !sampler ? 1 : sampler->plan ? NAN : (double)sampler->threads);
    dk_put_string(facts, "precision", dk_precision_names[sampler && sampler->value_offset]);
    dk_put_string(facts, "solver", stepper ? dk_solver_names[stepper->operators.implicit.kind] : NULL);
    if (stepper)
        outcome->dofs = (double)stepper->operators.implicit.size;
    if (problem->interaction.rank) {
        dk_node *interaction = dk_put(facts, "interaction", DK_MAP);
        dk_put_number(interaction, "rank", (double)problem->interaction.rank);
        dk_put_number(interaction, "error", problem->interaction.error);
        dk_put_number(interaction, "substeps", stepper ? (double)stepper->substeps : NAN);
    }
}

void dk_outcome_take_record(dk_outcome *outcome, const dk_layout *layout, const double *record, double paths)
{
    const dk_settings *settings = outcome->problem->settings;
    outcome->paths = paths;
    for (size_t m = 0; m < settings->observable_count; m++)
        outcome->means[m] = dk_estimate_mean(layout, record, paths, m);
    for (size_t k = 0; k < settings->moment_count; k++) {
        outcome->moments[k].own = dk_estimate_moment(layout, record, paths, k);
        outcome->moments[k].variance_reduction = dk_variance_reduction(layout, record, paths, k);
    }
    outcome->mass_drift = record[DK_RECORD_DRIFT];
    if (settings->ensemble.estimator == DK_PARTICLES)
        return;
    outcome->negative_fraction = record[DK_RECORD_NEGATIVE];
    outcome->negative_mass = record[DK_RECORD_NEGATIVE_MASS];
    outcome->lowest_density = record[DK_RECORD_LOWEST];
}

static dk_node *put_estimate(dk_node *parent, const char *name, dk_estimate estimate)
{
    dk_node *node = dk_put(parent, name, DK_MAP);
    dk_put_number(node, "value", estimate.value);
    dk_put_number(node, "stderr", estimate.error);
    return node;
}

static void put_estimates(dk_node *node, const dk_outcome *outcome)
{
    const dk_settings *settings = outcome->problem->settings;
    dk_node *means = dk_put(node, "means", DK_MAP), *moments = dk_put(node, "moments", DK_MAP);
    for (size_t m = 0; m < settings->observable_count; m++)
        put_estimate(means, settings->observables[m].name, outcome->means[m]);
    for (size_t k = 0; k < settings->moment_count; k++) {
        const dk_moment_outcome *o = &outcome->moments[k];
        dk_node *moment = put_estimate(moments, settings->moments[k].name, o->own);
        dk_put_number(moment, "reference", o->reference.value);
        dk_put_number(moment, "reference_stderr", o->reference.error);
        dk_put_number(moment, "error", o->own.value - o->reference.value);
        dk_put_number(moment, "time_error", o->time_error);
        dk_put_number(moment, "variance_reduction", o->variance_reduction);
    }
}

static void put_tolerance(dk_node *node, const dk_outcome *outcome)
{
    const dk_settings *settings = outcome->problem->settings;
    bool met = true;
    for (size_t k = 0; k < settings->moment_count; k++)
        met = met && outcome->moments[k].own.error <= settings->ensemble.tolerance;
    if (settings->ensemble.tolerance > 0)
        dk_put_boolean(node, "tolerance_met", met);
}

dk_node *dk_outcome_describe(dk_scope *scope, const dk_outcome *outcome, size_t index, const dk_node *parameters,
                             bool complete)
{
    const dk_problem *problem = outcome->problem;
    dk_node *node = dk_node_create(scope, DK_MAP);
    dk_put_number(node, "index", (double)index);
    dk_put_boolean(node, "complete", complete);
    dk_put_copy(node, "parameters", parameters);
    dk_put_number(node, "cells", (double)problem->mesh.cells);
    dk_put_number(node, "dofs", outcome->dofs);
    dk_put_number(node, "h", problem->mesh.h);
    dk_put_number(node, "dt", problem->settings->time.dt);
    dk_put_number(node, "paths", outcome->paths);
    put_tolerance(node, outcome);
    DK_EACH (fact, outcome->facts)
        dk_put_copy(node, fact->key, fact);
    put_estimates(node, outcome);

    dk_node *diagnostics = dk_put(node, "diagnostics", DK_MAP), *timing = dk_put(node, "timing", DK_MAP);
    dk_put_number(diagnostics, "mass_drift", outcome->mass_drift);
    dk_put_number(diagnostics, "negative_path_fraction", outcome->negative_fraction);
    dk_put_number(diagnostics, "negative_mass", outcome->negative_mass);
    dk_put_number(diagnostics, "min_density", outcome->lowest_density);
    dk_put_number(diagnostics, "min_particles_per_cell", outcome->fewest_particles);
    dk_put_number(timing, "setup_seconds", outcome->setup_seconds);
    dk_put_number(timing, "noise_free_seconds", outcome->noise_free_seconds);
    dk_put_number(timing, "sampling_seconds", outcome->sampling_seconds);
    dk_put_number(timing, "reference_seconds", outcome->reference_seconds);
    const double cell_steps = (double)problem->mesh.cells * (double)problem->settings->time.steps * outcome->paths;
    const bool stepped = cell_steps > 0 && problem->settings->ensemble.estimator != DK_PARTICLES;
    dk_put_number(timing, "cell_steps_per_second", stepped ? cell_steps / outcome->sampling_seconds : NAN);
    if (outcome->fields)
        dk_put_copy(node, "fields", outcome->fields);
    return node;
}

void dk_warn_if_sparse(dk_scope *scope, const dk_problem *problem, double fewest, double lowest, const char *prefix)
{
    const bool exact = problem->settings->ensemble.estimator == DK_EXACT;
    const char *consequence =
        exact ? "Paths would go negative, which exact ignores, so its values are doubtful; compare with control-variate"
              : "The equation needs many; use more particles or fewer cells";
    if (fewest < dk_few_particles(problem))
        dk_tell(scope, DKDG_WARNING, "%ssome cells hold few particles (%.3g). %s", prefix, fmax(fewest, 0),
                consequence);
    else if (exact && lowest < 0)
        dk_tell(scope, DKDG_WARNING, "%sthe mean density goes negative (%.3g). %s", prefix, lowest, consequence);
}
