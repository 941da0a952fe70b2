/* Runs batches until there are enough paths, on this process and on the others of its team. */
#pragma once

#include "ensemble/batch.h"
#include "ensemble/sums.h"
#include "ensemble/trust.h"

typedef struct {
    const dk_sampler *sampler;
    dk_sums *sums;
    dk_scope *sums_scope;
    uint64_t goal;    /* the path after the last */
    double tolerance; /* 0: none */
    bool samples;
    const dkdg_team *team; /* NULL: alone */
    /* Sees every batch, in order, once it is in the sums. */
    dkdg_status (*consume)(void *context, const dk_batch *batch);
    void *context;
} dk_sampling;

/* On the team's rank 0. A tolerance is tested only at fixed path counts, so the result does not depend on batches;
 * and is met only by standard errors that can be trusted. */
dkdg_status dk_sample(dk_scope *scope, const dk_sampling *sampling);
/* On every other rank, meanwhile. */
dkdg_status dk_serve(dk_scope *scope, const dk_sampler *sampler, const dkdg_team *team, bool samples);

dkdg_status dk_team_send(dk_scope *scope, const dkdg_team *team, int to, const void *data, size_t bytes);
dkdg_status dk_team_receive(dk_scope *scope, const dkdg_team *team, int from, void *data, size_t bytes);
