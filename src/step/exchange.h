/* What the implicit part of a step exchanges with the reservoirs. Only the cells beside them have a part in it, so the
 * rest of the step is still held to conserve mass. */
#pragma once

#include "fem/held_walls.h"
#include "sparse/strips.h"

/* A step brings in the mass  by_state . (the solve's result) + by_noise . flux + the sum of `supplied`. */
typedef struct {
    double *by_state, *by_noise, *supplied; /* [dof], [flux row] and [cell] */
    dk_strips state_row, noise_row;         /* the same as matrices; none if the species has no reservoirs */
    double supply;                          /* that sum */
    dk_strips load;                         /* a column: theta dt times the load; none if that is 0 */
} dk_exchange;

/* What the step's equation has: a = theta dt A, and the load and the divergence as they enter it. */
typedef struct {
    const dk_matrix *a, *divergence;
    const double *load;
    double noise_gain, theta;
    bool wide; /* the walls reach their cells' neighbours too */
} dk_open_system;

dkdg_status dk_exchange_build(dk_scope *scope, const dk_space *space, const dk_held_walls *walls,
                              const dk_open_system *system, dk_exchange *exchange);
