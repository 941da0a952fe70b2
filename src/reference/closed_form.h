/* The particle system's moments for free diffusion in a box.
 *
 * The particles are independent, so a joint cumulant of order j of the fluctuations is N^(-j/2) times the sum of each
 * particle's own. One particle's moments are nested heat semigroups applied to products of the observables. */
#pragma once

#include "problem/problem.h"

bool dk_has_closed_form(const dk_settings *settings);
/* `moments` and `errors` are [moment]. An error below 1e-11 of its moment is given as 0. */
dkdg_status dk_closed_form(dk_scope *scope, const dk_problem *problem, double *moments, double *errors);
