/* A random start adds `root` Z to the state, with root root' = (m(rho)+ e_i, e_j) / N in each cell. That is a Poisson
 * process's covariance. Independent particles then give back the mass that this added, in proportion to m(rho)+. */
#pragma once

#include "sparse/strips.h"
#include "step/cell_factor.h"

typedef struct {
    dk_strips root;
    dk_strips mass;    /* a row: the mass that Z adds */
    dk_strips profile; /* a column of mass 1: m(rho)+ for independent particles, and otherwise constant */
} dk_species_start;

typedef struct {
    dk_block_rule rule;
    dk_species_start species[DK_MAX_SPECIES];
} dk_random_start;

dkdg_status dk_random_start_build(dk_scope *scope, const dk_problem *problem, const double *initial,
                                  dk_random_start *start);
