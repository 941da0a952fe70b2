/* The matrices and solvers of one time step, in the form that passes use. With theta = 1 for euler and 1/2 for
 * midpoint, K = I + theta dt A. */
#pragma once

#include "solve/solver.h"
#include "step/forcing.h"
#include "step/positivity.h"
#include "step/transport.h"

typedef struct {
    size_t steps; /* may differ from the config's, to measure the step's error */
    bool single, gpu, staged;
    bool precise;  /* drop nothing that rounding would not: for the exact estimator */
    double solves; /* for which a precise step will be used, if that does not follow from its steps; else 0 */
    bool jitter;   /* round the matrix another way, to see how much that matters */
} dk_step_options;

/* One species' implicit part. */
typedef struct {
    bool incremental;     /* the step solves for the state's change, not for the state */
    dk_strips divergence; /* theta sqrt(2 sigma dt/N) G' */
    dk_strips decay;      /* -theta dt A, if incremental */
    dk_solver solver;
    dk_exchange exchange;
    dk_positivity positivity; /* none for a precise step */
} dk_implicit;

typedef struct {
    double dt;
    double stiffness; /* the largest entry of theta dt A: a step loses about that many roundings */
    size_t stiffest_cell, stiffest_species;
    bool continuous;
    dk_strips gather, scatter; /* E' and E, for cg */
    dk_solver mass;            /* for cg */
    dk_implicit implicit[DK_MAX_SPECIES];
    dk_forcing forcing;
    dk_transport transport[DK_MAX_SPECIES];
} dk_operators;

dkdg_status dk_operators_build(dk_scope *scope, const dk_problem *problem, const dk_step_options *options,
                               dk_operators *operators);

/* Why the stiffness is as high as it is, with the place and the cure. */
const char *dk_stiffness_cause(dk_scope *scope, const dk_problem *problem, const dk_operators *operators);
