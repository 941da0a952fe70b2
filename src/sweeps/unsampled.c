#include "sweeps/unsampled.h"

#include "base/dense.h"
#include "sweeps/exact.h"
#include "sweeps/gaussian.h"
#include "sweeps/history.h"

#include <string.h>

dkdg_status dk_linear_noise_covariance(dk_scope *scope, const dk_stepper *stepper, double *covariance)
{
    const size_t count = stepper->host.observables;
    DK_SCOPE(work, scope);
    dk_history *history;
    memset(covariance, 0, count * count * sizeof *covariance);
    DK_TRY(dk_history_create(work, stepper, count, dk_short_window(stepper, count), covariance, NULL, &history));
    dk_scope_close(work);
    return DKDG_OK;
}

dkdg_status dk_moments_of_covariance(dk_scope *scope, const dk_settings *settings, const double *covariance,
                                     double *moments)
{
    DK_SCOPE(work, scope);
    dk_indices indices;
    double *products;
    DK_TRY(dk_indices_build(work, settings, &indices));
    DK_NEW(work, products, indices.count);
    DK_TRY(dk_gaussian_products(work, &indices, settings->observable_count, covariance, products));
    dk_moments_of_products(settings, &indices, products, moments);
    dk_scope_close(work);
    if (!isfinite(dk_max_abs(settings->moment_count, moments)))
        return dk_fail(
            scope, DKDG_ERROR_NUMERICAL,
            "a moment of the linear noise is not finite: the noise-free path is unstable, or the observables "
            "need scaling down");
    return DKDG_OK;
}

dkdg_status dk_unsampled_moments(dk_scope *scope, const dk_stepper *stepper, double *moments)
{
    const dk_settings *settings = stepper->problem->settings;
    if (settings->ensemble.estimator != DK_LINEAR_NOISE && !dk_exact_obstacle(settings))
        return dk_exact_moments(scope, stepper, moments);
    double *covariance;
    DK_NEW(scope, covariance, settings->observable_count * settings->observable_count);
    DK_TRY(dk_linear_noise_covariance(scope, stepper, covariance));
    return dk_moments_of_covariance(scope, settings, covariance, moments);
}

dkdg_status dk_unsampled_moments_with(dk_scope *scope, const dk_problem *problem, size_t steps, double *moments)
{
    DK_SCOPE(work, scope);
    dk_stepper stepper;
    DK_TRY(dk_stepper_build(work, problem, &(dk_step_options){.steps = steps, .precise = true}, &stepper));
    DK_TRY(dk_unsampled_moments(work, &stepper, moments));
    dk_scope_close(work);
    return DKDG_OK;
}
