/* The moments of independent particles in any flow, as well as one mesh and degree can give them.
 *
 * One particle's moments, as functions of where it starts, are nested semigroups applied to products of the
 * observables. Diffusion smooths those, so even an indicator converges fast. A particle that a wall has absorbed
 * counts as 0, and those that reservoirs send in are a Poisson process. */
#pragma once

#include "problem/problem.h"

/* The problem has the Euler scheme. `errors` get what is not due to the mesh. Both arrays are [moment]. */
dkdg_status dk_one_particle_moments(dk_scope *scope, const dk_problem *problem, double goal, double *moments,
                                    double *errors);
