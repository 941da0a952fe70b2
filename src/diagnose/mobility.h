/* Warns of densities at which a mobility has no meaning. `prefix` names the case. */
#pragma once

#include "sweeps/noise_free.h"

void dk_warn_of_mobility(dk_scope *scope, const dk_problem *problem, const dk_noise_free *path, const char *prefix);
