/* Paths that look ahead at how fast the interaction will move the density. They depend on the case alone: not on its
 * seed, its paths, its precision or its back end. */
#pragma once

#include "step/stepper.h"

/* Finds the sub-steps that leave them half their stable length. Gives up with more than `most`, if they need that. The
 * stepper has its watch, and its programs are left for the caller to write. */
dkdg_status dk_run_pilot(dk_scope *scope, dk_stepper *stepper, bool noisy, size_t most, dk_pace *pace);
