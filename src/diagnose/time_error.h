/* The part of each moment that is due to the time step, extrapolated from exact moments at other steps.
 *
 * The order is observed, not assumed: an indicator's error goes as the root of the step, and midpoint's third cumulant
 * as the step itself. */
#pragma once

#include "problem/problem.h"

/* `own` is the exact moments at the config's step, or NULL if they are not known yet. Both arrays are [moment]. */
dkdg_status dk_time_errors(dk_scope *scope, const dk_problem *problem, const double *own, double *errors);
/* About how many exact sweeps at the config's step that takes, its own included. */
double dk_time_error_sweeps(const dk_settings *settings);
