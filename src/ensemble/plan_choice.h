/* Opens the scheme on a GPU, with a plan that has passed its trial. */
#pragma once

#include "ensemble/scheme.h"

/* With compute.plan: auto, a plan that fails gives way to another, and a long run times them all. `unusable` says
 * whether a failure was the GPU's, so that the CPU could still do the work. */
dkdg_status dk_open_on_gpu(dk_scope *scope, const dk_problem *problem, const dk_scheme_request *request, int device,
                           dk_scheme_sampler *scheme, bool *unusable);
