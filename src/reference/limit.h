/* The moments of linear noise on one mesh, with the time step's error extrapolated away. */
#pragma once

#include "problem/problem.h"

/* The problem has the midpoint scheme. It goes on until every error is below `goal` of its moment, or it has done
 * `budget` multiply-adds; `work` gets how many it did. `errors` are what is not due to the mesh. */
dkdg_status dk_limit_moments(dk_scope *scope, const dk_problem *problem, double goal, double budget, double *moments,
                             double *errors, double *work);
