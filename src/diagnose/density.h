/* Warnings that follow from the forces, and where they take the noise-free density. `prefix` names the case. */
#pragma once

#include "sweeps/noise_free.h"

/* Of a potential that jumps, or that the mesh does not resolve, where there are particles to feel it. Without a path,
 * only of jumps, anywhere. Returns whether it warned. */
bool dk_warn_of_forces(dk_scope *scope, const dk_problem *problem, const dk_noise_free *path, const char *prefix);
