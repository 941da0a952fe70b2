/* A case's two ensembles, its own and its particle reference, on rank 0 and on the ranks that help. */
#pragma once

#include "run/case.h"

/* Tells the other ranks to set up one of the case's ensembles. */
dkdg_status dk_call_team(dk_case *c, int ensemble);
dkdg_status dk_sample_case(dk_case *c, int ensemble);
dkdg_status dk_dismiss_team(const dk_run *run);
/* The whole work of a rank other than 0. */
dkdg_status dk_follow_rank_zero(dk_run *run);
