/* What the limiter needs (kernels/limiter.h): a step's change of each cell's mass, written as fluxes between pairs.
 *
 * Each operator conserves mass. So if a(K, L) is what the coefficients of cell L add to the mass of cell K, then
 * a(K, L) - a(L, K) flows from L to K. Between two cells of the interior penalty method, that is their facet's flux. */
#pragma once

#include "problem/problem.h"
#include "sparse/strips.h"

typedef struct {
    dk_limiter *limiter; /* NULL: there is none */
    size_t pairs;
    dk_strips diffusion, noise; /* the fluxes, from the implicit solve's result and from the noise */
    dk_strips transport;        /* and their rates, from the interaction's flux at each point of each facet */
} dk_positivity;

/* A step adds `gain` times the products with `decay` and `divergence`. `facet_points` is 0 without an interaction. */
dkdg_status dk_positivity_build(dk_scope *scope, const dk_problem *problem, const dk_strips *decay,
                                const dk_strips *divergence, double gain, size_t facet_points,
                                dk_positivity *positivity);
