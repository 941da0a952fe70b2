/* The interaction's transport term, du/dt = F(u), as matrices. The velocity is linear in some coefficients c:
 *     F(u) = scatter upwind(speeds c, traces u) + sum of c_r volume_r u.
 * In low rank, c = sources u, and the velocity is -sum of c_r field_r. Otherwise there is a potential in the mesh's
 * space, and c = sources potential is the velocity itself: minus the discrete gradient that the noise has too. */
#pragma once

#include "sparse/strips.h"
#include "step/coulomb.h"

typedef struct {
    size_t coefficients;
    bool from_sites; /* the potential is only the grid's polynomials, and the sources take it from there */
    dk_strips sources, speeds, traces, scatter, volume;
    dk_coulomb coulomb;
} dk_transport;

dkdg_status dk_transport_build(dk_scope *scope, const dk_problem *problem, bool gpu, dk_transport *transport);

static inline size_t dk_facet_points(const dk_transport *transport, const dk_mesh *mesh)
{
    return transport->speeds.strips / DK_MAX(mesh->facet_count, 1);
}
