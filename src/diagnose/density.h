/* Warnings that follow from where the noise-free density goes. `prefix` names the case. */
#pragma once

#include "sweeps/noise_free.h"

/* Of a potential that jumps, or that the mesh does not resolve, where there are particles to feel it. Without a path,
 * only of jumps, anywhere. Returns whether it warned. */
bool dk_warn_of_forces(dk_scope *scope, const dk_problem *problem, const dk_noise_free *path, const char *prefix);
/* Of densities at which the mobility has no meaning. */
void dk_warn_of_mobility(dk_scope *scope, const dk_problem *problem, const dk_noise_free *path, const char *prefix);
