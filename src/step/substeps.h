/* How many Runge-Kutta steps the interaction takes in each time step. Every path of a case takes the same number, so
 * none depends on its batch.
 *
 * A low-rank force has a bound, which is safe for any density. Where there is none, or it asks for far too many, a
 * pilot finds what the velocities are, and every path is then watched in case it outruns that. */
#pragma once

#include "step/stepper.h"

/* The stepper has all but its programs. */
dkdg_status dk_choose_substeps(dk_scope *scope, const dk_step_options *options, dk_stepper *stepper);
/* For paths that came to this many times their stable sub-step. */
const char *dk_overrun_text(dk_scope *scope, const dk_stepper *stepper, double overrun);
