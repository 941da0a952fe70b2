/* What the back ends need to know of the noise-free path, a window of steps at a time.
 *
 * Paths that are held as deviations need the path itself. The control variate Y = sum over steps of weights . Z needs
 * its weights, sqrt(N) R(noise-free path)' (sensitivity of the observable to the flux), which come from a backward
 * sweep. Memory is bounded: where the whole run does not fit, windows are recomputed from a bounded number of saved
 * states. */
#pragma once

#include "sweeps/adjoint.h"

typedef struct dk_history dk_history;

/* The steps in a window that fit in compute.history_megabytes. */
size_t dk_history_window(const dk_stepper *stepper, size_t controls);
/* For one sweep alone: the root of the steps keeps both a window and the saved states small. */
size_t dk_short_window(const dk_stepper *stepper, size_t controls);
/* Sees each step once, last first: the noise-free density at the noise's points, [cell][point], and each control's
 * sensitivity to the flux, [control][flux row]. */
typedef struct {
    void (*see)(void *context, const double *densities, const double *sensitivities);
    void *context;
} dk_step_watcher;

/* `controls` is 0 or the number of observables. `covariance` gets that of the Y, as [control][control]. `watcher` may
 * be NULL. */
dkdg_status dk_history_create(dk_scope *scope, const dk_stepper *stepper, size_t controls, size_t window,
                              double *covariance, const dk_step_watcher *watcher, dk_history **history);
/* The window that holds a step. It stays valid until the next call. */
dkdg_status dk_history_background(dk_history *history, size_t step, dk_background *background);
