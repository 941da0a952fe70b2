/* One path on the host: forwards without noise, and backwards through the transposed passes.
 *
 * Transposing the very program that the back ends run gives the exact estimator and the control variate for every
 * scheme, method and solver at once. The limiter is left out. `rows` and `adjoint` are whole workspaces. */
#pragma once

#include "backend/cpu/kernels.h"
#include "step/stepper.h"

typedef struct {
    const dk_stepper *stepper;
    const dk_program *program;
    const dk_host_kernels *kernels;
    size_t threads;
    double step_work, work; /* of a step, and since progress was last reported */
} dk_host_step;

dk_host_step dk_host_step_of(const dk_stepper *stepper);
/* Lets the user interrupt, every so often. Call it once a step, with the share of the phase that is done, or 0. */
dkdg_status dk_poll_step(dk_scope *scope, dk_host_step *host, double fraction);

/* One step. `mean`, unless NULL, gets the step's row of the background. The flux rows must be zero. */
void dk_step_forwards(const dk_host_step *host, double *rows, double *mean);

/* A step backwards has two parts. After the first, the flux rows hold the sensitivity to the noise. `mean` is the
 * step's row of the background, which only an explicit flux needs. What the reservoirs' loads add to the function
 * builds up in the unit row, from step to step. */
void dk_adjoint_to_noise(const dk_host_step *host, double *adjoint, const double *mean);
void dk_adjoint_from_noise(const dk_host_step *host, double *adjoint, const double *mean);
/* Through a random start. `sensitivity` is [dof], to its normals. The state's adjoint stays as it is. */
void dk_adjoint_to_start(const dk_host_step *host, double *adjoint, double *sensitivity);
