/* One path on the host: forwards without noise, and backwards through the transposed passes.
 *
 * Transposing the very program that the back ends run gives the exact estimator and the control variate for every
 * scheme, method and solver at once. `rows` and `adjoint` are whole workspaces. */
#pragma once

#include "backend/cpu/kernels.h"
#include "model/stepper.h"

typedef struct {
    const dk_stepper *stepper;
    const dk_program *program;
    const dk_host_kernels *kernels;
    double step_work, work; /* of a step, and since progress was last reported */
} dk_walker;

dk_walker dk_walker_of(const dk_stepper *stepper);
/* Lets the user interrupt, every so often. Call it once a step, with the share of the phase that is done, or 0. */
dkdg_status dk_walk_poll(dk_scope *scope, dk_walker *walker, double fraction);

/* One step. `mean`, unless NULL, gets the step's row of the guide. The flux rows must be zero. */
void dk_walk_forwards(const dk_walker *walker, double *rows, double *mean);

/* A step backwards has two parts. After the first, the flux rows hold the sensitivity to the noise. `mean` is the
 * step's row of the guide, which only an interaction needs. */
void dk_walk_back_to_noise(const dk_walker *walker, double *adjoint, const double *mean);
void dk_walk_back_from_noise(const dk_walker *walker, double *adjoint, const double *mean);
