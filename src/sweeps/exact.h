/* The discrete scheme's moments without sampling.
 *
 * Given the state, a step is Gaussian with a covariance that is linear in that state, so the cumulant generating
 * function stays linear in it: log E exp(theta . values) = sum over a of theta^a psi_a . U. One backward sweep finds
 * every psi. It ignores the positive part in the noise, and so needs the density to stay positive. */
#pragma once

#include "step/stepper.h"

/* `moments` is [moment]. The model has no interaction and no mobility. */
dkdg_status dk_exact_moments(dk_scope *scope, const dk_stepper *stepper, double *moments);
