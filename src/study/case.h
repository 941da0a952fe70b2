/* One case of a run, from its checkpoint, if any, to its result. */
#pragma once

#include "study/outcome.h"
#include "study/run.h"

struct dk_case {
    dk_scope *scope;
    dk_run *run;
    size_t index;
    const char *prefix; /* names it in messages */
    dk_settings settings;
    dk_node *parameters;
    dk_problem problem;
    dk_outcome outcome;
    dk_checkpoint saved;
    dk_rows rows[DK_ROW_FILES];
    bool sampled; /* the outcome has taken stock of some paths */
};

dkdg_status dk_run_case(dk_scope *scope, dk_run *run, size_t index);
/* Writes the checkpoint. A case that is not `finished` will be picked up again. */
dkdg_status dk_case_save(dk_case *c, bool finished);
dkdg_status dk_save_manifest(dk_scope *scope, dk_run *run);

/* Equal for cases whose particle systems have the same moments. */
uint64_t dk_reference_key(dk_scope *scope, const dk_settings *settings);
/* A hash of what a finished case was asked for. Never 0. */
uint64_t dk_goal_of(const dk_settings *settings);

/* ---- ensembles.c */

/* Tells the other ranks to set up one of the case's ensembles. */
dkdg_status dk_call_team(dk_case *c, int ensemble);
dkdg_status dk_sample_case(dk_case *c, int ensemble);
dkdg_status dk_dismiss_team(const dk_run *run);
/* The whole work of a rank other than 0. */
dkdg_status dk_follow_rank_zero(dk_run *run);
/* Opens the files of samples and of states, if the case keeps them and they are not open yet. */
dkdg_status dk_open_rows(dk_case *c);
