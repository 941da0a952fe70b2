/* What the limiter needs (kernels/limiter.h): a step's change of each cell's mass, written as fluxes between pairs.
 *
 * Each operator conserves mass. So if a(K, L) is what the coefficients of cell L add to the mass of cell K, then
 * a(K, L) - a(L, K) flows from L to K. Between two cells of the interior penalty method, that is their facet's flux.
 * What a cell exchanges with the reservoirs is the flux of a pair that has it twice. */
#pragma once

#include "step/exchange.h"
#include "step/transport.h"

typedef struct {
    dk_limiter *limiter; /* NULL: there is none */
    size_t pairs;
    dk_strips diffusion, noise; /* the fluxes, from the implicit solve's result and from the noise */
    dk_strips transport;        /* and their rates, from the interaction's flux at each point of each facet */
    dk_strips supply;           /* a column: what the reservoirs' densities add to them */
} dk_positivity;

/* A step adds `gain` times the products with `decay` and `divergence`. */
typedef struct {
    const dk_strips *decay, *divergence;
    double gain;
    const dk_exchange *exchange;
    const dk_transport *transport;
} dk_step_terms;

dkdg_status dk_positivity_build(dk_scope *scope, const dk_problem *problem, size_t species, const dk_step_terms *terms,
                                dk_positivity *positivity);
