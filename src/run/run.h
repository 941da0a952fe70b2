/* What the parts of a run share: its study, its folder, its team and its results so far. */
#pragma once

#include "backend/module.h"
#include "config/study.h"
#include "store/checkpoint.h"
#include "store/manifest.h"

typedef struct {
    const char *folder; /* NULL: write nothing */
    bool resume;
    dk_shard shard;
    const dkdg_team *team; /* NULL: alone */
    bool undrawn;
} dk_run_options;

typedef struct dk_case dk_case;

typedef struct {
    dk_scope *scope;
    dk_run_options options;
    dk_study study;
    dk_manifest manifest;
    uint64_t identity;
    dk_folder *folder; /* NULL if nothing is written */
    bool manifest_saved;
    size_t threads; /* this rank's share; 0 when alone */
    dk_cuda cuda;

    dk_node **results;        /* [case]: the latest, or NULL */
    dk_scope **result_scopes; /* [case] */
    bool *finished;           /* [case]: before this sitting */
    uint64_t *reference_keys; /* [case]: equal for cases with the same particle system */
    double last_checkpoint, last_results;

    /* For a merge: fills a case's checkpoint from the shards, in place of the folder's own. */
    dkdg_status (*gather)(void *context, dk_case *c);
    const dk_folder *first_shard; /* through which it finds the mesh files */
    void *gather_context;
} dk_run;

/* The first of several shards keeps copies of the mesh and data files, for the merge. */
static inline bool dk_keeps_inputs(const dk_run *run)
{
    return run->manifest.shard.count > 1 && run->manifest.shard.index == 0;
}

/* A case's settings, with this process's share of the machine. */
dkdg_status dk_run_settings(dk_scope *scope, const dk_run *run, size_t index, dk_settings *settings,
                            dk_node **parameters);
dkdg_status dk_save_manifest(dk_scope *scope, dk_run *run);
/* The paths [range[0], range[1]) of a shard. */
void dk_shard_range(dk_shard shard, uint64_t paths, uint64_t range[2]);
/* The paths that a case wants of one of its ensembles, over all shards. */
uint64_t dk_wanted_paths(const dk_settings *settings, int ensemble);
