/* One case of a run: what is known of it, and how that is saved. */
#pragma once

#include "run/outcome.h"
#include "run/run.h"

struct dk_case {
    dk_scope *scope;
    dk_run *run;
    size_t index;
    const char *prefix; /* names it in messages */
    dk_settings settings;
    dk_node *parameters;
    dk_problem problem;
    dk_problem *coarser[DK_MAX_LEVELS]; /* the levels below it, once they are built */
    dk_outcome outcome;
    dk_checkpoint saved;
    dk_rows rows[DK_ROW_FILES];
    bool whole_states; /* its stored sums are of paths in double that were not held as deviations */
    bool bounded;      /* they are from before there were grids and pilots */
    size_t substeps;   /* of its simulated reference */
    bool sampled;      /* the outcome has taken stock of some paths */
};

/* Writes the checkpoint. A case that is not `finished` will be picked up again. */
dkdg_status dk_case_save(dk_case *c, bool finished);
/* Makes its settings those of such paths: in low rank, with the sub-steps of the bound. */
void dk_keep_to_bound(dk_case *c);
bool dk_checkpoint_is_due(const dk_case *c);
/* Opens the files of samples and of states, if the case keeps them and they are not open yet. */
dkdg_status dk_open_rows(dk_case *c);

/* "case 3 (cells = 8): " in a study, and otherwise "". */
const char *dk_case_prefix(dk_scope *scope, const dk_study *study, size_t index, const dk_node *parameters);
/* Adds the case to a failure's message. */
dkdg_status dk_blame_case(dk_scope *scope, dkdg_status status, const char *prefix);
bool dk_has_time_errors(const dk_study *study, const dk_settings *settings);
/* The first case with the same key as this one, which computes the reference for both. */
size_t dk_reference_owner(const uint64_t *keys, size_t index);
/* The reference that needs no simulation, if the config asks for one and there is one; or else NaN. The problem is of
 * these settings. */
dkdg_status dk_computed_reference(dk_scope *scope, const dk_settings *settings, const dk_problem *problem,
                                  dk_moment_outcome *moments);
/* Equal for cases whose particle systems have the same moments. */
uint64_t dk_reference_key(dk_scope *scope, const dk_settings *settings);
/* A hash of what a finished case was asked for. Never 0. */
uint64_t dk_goal_of(const dk_settings *settings);
