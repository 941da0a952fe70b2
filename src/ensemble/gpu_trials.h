/* What a GPU's engine is put through before it is trusted with a run. */
#pragma once

#include "ensemble/scheme.h"

/* Takes a full batch through the first step twice, so that the second starts from distinct states, and compares
 * chunks from across it with the CPU's. `seconds` is what the GPU took. */
dkdg_status dk_check_steps(dk_scope *scope, const dk_scheme_sampler *scheme, double *seconds);
/* The seconds for one step of one path, in a full batch. */
dkdg_status dk_time_steps(dk_scope *scope, const dk_scheme_sampler *scheme, double *seconds);
