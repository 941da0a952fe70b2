/* One species' explicit transport, du/dt = F(u), as matrices. The velocity is linear in the coefficients c of
 * forcing.h: F(u) = scatter upwind(speeds c, traces u) + sum of c_r volume_r u. Where a mobility is carried, u stands
 * for its projection, which the density follows.
 *
 * The fluxes are at the points of the mesh's facets, and then of the reservoirs' walls. Those walls come a second time,
 * for what is carried of the density beyond them: upwind(wall_speeds c, wall_traces 1). */
#pragma once

#include "step/carrier.h"

typedef struct {
    size_t coefficients; /* 0: it has none */
    size_t facets;       /* the mesh's, and the walls once */
    size_t points;       /* on each */
    const dk_held_walls *walls;
    dk_strips speeds, traces, wall_speeds, wall_traces, scatter, volume;
    dk_strips inflow; /* a row: the rate at which the fluxes bring mass in from the reservoirs */
    dk_carrier carrier;
    double flow_speed; /* the highest of an explicit flow */
} dk_transport;

dkdg_status dk_transport_build(dk_scope *scope, const dk_problem *problem, size_t species, dk_transport *transport);

static inline size_t dk_flux_count(const dk_transport *t)
{
    return t->speeds.strips + t->wall_speeds.strips;
}

/* The facet whose fluxes begin at `index` times the points. A wall has its cell on both sides. */
static inline dk_facet dk_transport_facet(const dk_transport *t, const dk_mesh *mesh, size_t index)
{
    if (index < mesh->facet_count)
        return mesh->facets[index];
    const dk_side wall = t->walls->sides[(index - mesh->facet_count) % t->walls->count];
    return (dk_facet){{wall.cell, wall.cell}, {wall.side, wall.side}};
}
