/* The moments that need no paths.
 *
 * Linear noise is the scheme as N goes to infinity: the fluctuations are then the control variate's Y, which is
 * Gaussian. It stands in wherever the exact estimator does not apply, or is not the one asked for. */
#pragma once

#include "step/stepper.h"

/* [observable][observable] */
dkdg_status dk_linear_noise_covariance(dk_scope *scope, const dk_stepper *stepper, double *covariance);
/* `moments` is [moment]. */
dkdg_status dk_moments_of_covariance(dk_scope *scope, const dk_settings *settings, const double *covariance,
                                     double *moments);

/* Exact, or else of linear noise. */
dkdg_status dk_unsampled_moments(dk_scope *scope, const dk_stepper *stepper, double *moments);
/* The same with `steps` time steps, on which every observable falls. */
dkdg_status dk_unsampled_moments_with(dk_scope *scope, const dk_problem *problem, size_t steps, double *moments);
