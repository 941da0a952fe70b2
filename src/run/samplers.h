/* Sets up a case's ensembles, on rank 0 and on the ranks that help. */
#pragma once

#include "run/case.h"

bool dk_uses_scheme(const dk_case *c, int ensemble);
bool dk_keeps_samples(const dk_case *c, int ensemble);
uint32_t dk_stream_of(const dk_case *c, int ensemble);

/* For particles, only the scheme's sampler is used. */
dkdg_status dk_open_ensemble(dk_scope *scope, dk_case *c, int ensemble, dk_scheme_sampler *scheme);
/* Tells the outcome how the case is run, and warns of what its noise-free path shows. */
dkdg_status dk_note_setup(dk_case *c, const dk_scheme_sampler *scheme, double seconds);
/* Gives the paths that this shard may run, and checks that any stored sums fit the sampler. */
dkdg_status dk_ready_sums(dk_case *c, int ensemble, const dk_sampler *sampler, uint64_t range[2]);

/* Tells the other ranks to set up one of the case's ensembles. */
dkdg_status dk_call_team(dk_case *c, int ensemble);
dkdg_status dk_dismiss_team(const dk_run *run);
/* The whole work of a rank other than 0. */
dkdg_status dk_follow_rank_zero(dk_run *run);
