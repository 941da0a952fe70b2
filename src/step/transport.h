/* The interaction's transport term, du/dt = F(u), as matrices. The velocity is -sum of c_r field_r, with c = sources u:
 *     F(u) = scatter upwind(speeds c, traces u) + sum of c_r volume_r u. */
#pragma once

#include "problem/problem.h"
#include "sparse/strips.h"

typedef struct {
    dk_strips sources, speeds, traces, scatter, volume;
    double stable_dt; /* of one Runge-Kutta step, at the highest speed that the interaction can give */
} dk_transport;

dkdg_status dk_transport_build(dk_scope *scope, const dk_problem *problem, dk_transport *transport);
