/* The background of a coupled program: both sides' histories, woven together with the weights that coarsen the noise.
 */
#pragma once

#include "step/coupling.h"
#include "sweeps/history.h"

typedef struct dk_coupled_history dk_coupled_history;

/* The coarse steps in a window that fit in compute.history_megabytes. */
size_t dk_coupled_window(const dk_coupling *coupling);
/* `covariance` gets the fine side's. */
dkdg_status dk_coupled_history_create(dk_scope *scope, const dk_coupling *coupling, size_t window, double *covariance,
                                      dk_coupled_history **history);
/* As dk_history_background, in coarse steps. */
dkdg_status dk_coupled_background(dk_coupled_history *history, size_t step, dk_background *background);
