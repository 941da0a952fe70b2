/* One case in space: its mesh, its discrete data and its interaction. */
#pragma once

#include "mesh/lattice.h"
#include "problem/forces.h"
#include "problem/interaction.h"
#include "problem/waves.h"

/* Where and when an attraction first drew the density into less than a cell. */
typedef struct {
    bool seen;
    size_t cell;
    double time;
} dk_collapse_sign;

/* What paths with noise showed of the interaction, in so many steps of this length. */
typedef struct {
    size_t steps, substeps;
    double dt, stable_dt, stiffness;
    dk_collapse_sign collapse;
} dk_pace;

typedef struct {
    /* The config's, but in the mesh's own coordinates, and with the observables less their offsets. */
    const dk_settings *settings;
    dk_settings local;
    size_t threads;
    dk_mesh mesh;
    dk_lattice lattice;
    dk_space space;
    double *initial;      /* [dof] */
    double *observables;  /* [observable][dof] */
    double *offsets;      /* [observable]: a large constant part, which does not fluctuate; or 0 */
    double *spreads;      /* [observable]: its standard deviation over the domain; about 0, after a Poisson start */
    double mass;          /* of the discrete initial density: 1 if it is normalised */
    double true_mass;     /* of model.initial as it was scaled. An interpolant's may differ. */
    double density_scale; /* what model.initial was multiplied by */
    double density_size;  /* about the largest value of model.initial */
    double data_error;    /* what the projections left beyond their goal, relative to the functions' sizes */
    dk_forces forces;
    dk_waves waves;
    dk_interaction interaction;
    dk_pace *pace; /* the last that a pilot found, so that no other need look */
} dk_problem;

/* Whether the scheme has a velocity on each cell, and not a few terms over the whole mesh. */
static inline bool dk_has_field(const dk_problem *problem)
{
    return problem->interaction.convolution || dk_has_coulomb(problem->settings);
}

/* A kernel may have no force in the domain. */
static inline bool dk_interacts(const dk_problem *problem)
{
    return dk_has_field(problem) || problem->interaction.low_rank.rank || problem->interaction.in_pairs;
}

/* The problem points into itself, so it must stay where it is. */
dkdg_status dk_problem_build(dk_scope *scope, const dk_settings *settings, dk_problem *problem);

typedef struct {
    int dim;
    double cells, dofs, least_bytes;
} dk_problem_size;

/* By counting alone. Refuses a mesh that cannot be read, or that is plainly too large. */
dkdg_status dk_problem_measure(dk_scope *scope, const dk_settings *settings, dk_problem_size *size);

/* A moment's size, were each factor its spread at equilibrium, and nothing to cancel. */
double dk_natural_size(const dk_problem *problem, const dk_moment *moment);
/* N times the least mass in any cell. */
double dk_fewest_particles(const dk_problem *problem, const double *u);
