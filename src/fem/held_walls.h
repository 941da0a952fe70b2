/* Walls that are held at a density g. There [v] = v n and {f} = f, in every form, so the noise crosses them too. The
 * density beyond them is a load: dU/dt = load - A U. */
#pragma once

#include "fem/flow.h"
#include "mesh/walls.h"

typedef struct {
    size_t count;
    dk_side *sides;
    dk_expr *densities;
    dk_rule rule; /* on the unit facet */
} dk_held_walls;

/* Both of its sides are the wall's own cell. */
dk_facet_frame dk_frame_wall(const dk_space *space, dk_side wall);

/* Adds their terms to the discrete gradient. `lift`, unless NULL, gets the integrals of g f.n, as that one's rows. */
void dk_hold_gradient(const dk_space *space, const dk_held_walls *walls, dk_matrix *g, double *lift);
/* Adds those of the interior-penalty form with unit diffusivity, whose tau is twice an interior facet's. */
void dk_hold_diffusion(const dk_space *space, const dk_held_walls *walls, double penalty, dk_matrix *a, double *load);
/* Adds what a flow carries out, and in. */
void dk_hold_flow(const dk_space *space, const dk_held_walls *walls, const dk_flow *flow, dk_matrix *a, double *load);
