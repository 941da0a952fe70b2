/* The particle system itself, by Euler-Maruyama or Heun's method. */
#pragma once

#include "reference/swarm.h"

/* From here on, beyond any path that a run can ask for, are the paths that look ahead. */
#define DK_PILOT_PATH (UINT64_C(1) << 39)

/* With no force, folding one long Gaussian step into a closed box is exact, so paths leap from one event to the next.
 */
bool dk_particles_leap(const dk_settings *settings);

/* Runs one path. `values` gets each observable, `stride` apart. `fields` gets [field time][dof]: the projection of the
 * empirical density onto the space. `keep_going` is asked often, with the share that is done. */
typedef struct {
    double *values, *fields;
    size_t stride;
    bool (*keep_going)(void *context, double fraction);
    void *context;
    double *series, *spectrum; /* [series time][observable] and [pair of species][wave], `stride` apart; or NULL */
} dk_particle_output;
void dk_simulate_particles(const dk_particle_system *system, dk_swarm *swarm, uint64_t path,
                           const dk_particle_output *output);
