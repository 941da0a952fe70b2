/* How the ranks of a team divide their cores. */
#pragma once

#include "base/scope.h"

/* Every rank calls it. Each core is shared by the ranks of its machine that may run on it, so ranks that are bound keep
 * their own cores, and ranks that are not divide the job's. */
dkdg_status dk_divide_cores(dk_scope *scope, const dkdg_team *team, size_t *threads);
