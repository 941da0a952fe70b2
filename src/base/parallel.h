/* Loops whose items are shared out among threads. */
#pragma once

#include "base/scope.h"
#include "kernels/team.h"

/* Runs every item once, on up to `threads` threads. `worker` < threads names the thread, and 0 is the caller's.
 * Where a thread cannot be started, the others do its share. */
typedef void (*dk_task)(void *context, size_t item, size_t worker);
void dk_parallel_for(size_t threads, size_t items, dk_task task, void *context);
/* The same, but the user may interrupt it between items, and the rest are then left out. */
dkdg_status dk_parallel_polled(dk_scope *scope, size_t threads, size_t items, dk_task task, void *context);

/* Runs the task once on each member of a team of up to `threads`. Member 0 is the caller. A team of one is NULL. */
typedef void (*dk_team_task)(void *context, const dk_team *team, size_t member);
void dk_run_team(size_t threads, dk_team_task task, void *context);
