/* What is known of a case so far. NaN stands for what is not known. */
#pragma once

#include "ensemble/multilevel.h"
#include "ensemble/scheme_sampler.h"
#include "ensemble/trust.h"

typedef struct {
    dk_estimate reference;
    double time_error, variance_reduction;
} dk_moment_outcome;

typedef struct {
    double cells, steps, h, paths, seconds;
} dk_level_outcome;

typedef struct {
    const dk_problem *problem;
    dk_node *facts; /* how it was computed: back end, solver and the like */
    double dofs, paths, cell_steps;
    double most_paths;      /* of any one level */
    dk_estimate *estimates; /* each observable's mean, less its offset; then each moment */
    dk_estimate *functionals;
    double *unlimited_means; /* what those means would be without a limiter, where that is known */
    dk_level_outcome *levels;
    dk_level_term *terms; /* [quantity][level] */
    bool *unvaried;       /* [functional]: it was the same on every path */
    double offset_mass;   /* what the offsets are multiplied by */
    dk_moment_outcome *moments;
    dk_trust trust;
    bool single, doubted;
    bool bounded;              /* as in dk_case */
    double reference_substeps; /* of simulated particles */
    dk_node *warnings;
    double mass_drift, negative_fraction, negative_mass, lowest_density, fewest_particles;
    double limited_paths, limited_cells; /* shares of all paths, and of their cells at every step */
    double setup_seconds, noise_free_seconds, sampling_seconds, reference_seconds;
    dk_node *fields, *series, *spectrum; /* each NULL if it was not written */
} dk_outcome;

dkdg_status dk_outcome_begin(dk_scope *scope, const dk_problem *problem, dk_outcome *outcome);
/* Either of the two may be NULL. */
void dk_outcome_note_method(dk_outcome *outcome, const dk_stepper *stepper, const dk_sampler *sampler);
void dk_outcome_take_record(dk_outcome *outcome, const dk_layout *layout, const double *record, double paths);
void dk_outcome_take_levels(dk_outcome *outcome, const dk_layout *layout, const dk_level *levels);
bool dk_tolerance_met(const dk_outcome *outcome);
