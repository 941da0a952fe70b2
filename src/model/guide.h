/* What the back ends need to know of the noise-free path, a window of steps at a time.
 *
 * Single precision needs the path itself. The control variate Y = sum over steps of weights . Z needs its weights,
 * sqrt(N) R(noise-free path)' (sensitivity of the observable to the flux), which come from a backward sweep.
 * Memory is bounded: where the whole run does not fit, windows are recomputed from a bounded number of saved states. */
#pragma once

#include "model/walk.h"

typedef struct dk_history dk_history;

/* The steps in a window that fit in compute.history_megabytes. */
size_t dk_history_window(const dk_stepper *stepper, size_t controls);
/* `controls` is 0 or the number of observables. `covariance` gets that of the Y, as [control][control]. */
dkdg_status dk_history_create(dk_scope *scope, const dk_stepper *stepper, size_t controls, size_t window,
                              double *covariance, dk_history **history);
/* The window that holds a step. It stays valid until the next call. */
dkdg_status dk_history_guide(dk_history *history, size_t step, dk_guide *guide);
