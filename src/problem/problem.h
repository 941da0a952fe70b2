/* One case in space: its mesh, its discrete data and its interaction. */
#pragma once

#include "mesh/lattice.h"
#include "problem/forces.h"
#include "problem/interaction.h"
#include "problem/reservoirs.h"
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
    double densest[DK_MAX_SPECIES]; /* in any cell, of a species whose carried mobility has no capacity; otherwise 0 */
    dk_collapse_sign collapse;
} dk_pace;

/* One species, in space. */
typedef struct {
    double mass;          /* of the discrete initial density */
    double true_mass;     /* of `initial` as it was scaled. An interpolant's may differ. */
    double usual_mass;    /* that, or what its reservoirs would fill the domain with if that is more */
    double density_scale; /* what `initial` was multiplied by */
    double density_size;  /* about the largest value of `initial` */
    dk_forces forces;
    dk_reservoirs reservoirs;
} dk_population;

/* A state has each species' coefficients in turn. So wherever the mesh itself does not matter, a mixture is one density
 * on so many copies of the cells. */
typedef struct {
    /* The config's, but in the mesh's own coordinates, and with the observables less their offsets. */
    const dk_settings *settings;
    dk_settings local;
    size_t threads;
    dk_mesh mesh;
    dk_lattice lattice;
    dk_space space;
    size_t species, cells, dofs; /* the last two are of a whole state */
    dk_population populations[DK_MAX_SPECIES];
    double *initial;     /* [dof] */
    double *observables; /* [observable][dof] */
    double *offsets;     /* [observable]: a large constant part, which does not fluctuate, over the mass; or 0 */
    double *spreads;     /* [observable]: its standard deviation over the domain; about 0, if the mass fluctuates */
    double initial_mass;
    double mass;       /* the usual masses together: the initial one, unless there are reservoirs */
    double data_error; /* what the projections left beyond their goal, relative to the functions' sizes */
    dk_waves waves;
    dk_interaction *interactions; /* [pair potential] */
    dk_pace *pace;                /* the last that a pilot found, so that no other need look */
} dk_problem;

/* Whether some force is a velocity on each cell, and not a few terms over the whole mesh. */
bool dk_has_field(const dk_problem *problem);
/* A kernel may have no force in the domain. */
bool dk_interacts(const dk_problem *problem);
/* Whether a step has an explicit part: it interacts, or a flow carries a mobility. */
bool dk_is_nonlinear(const dk_problem *problem);
/* The largest of the pair potentials'. */
double dk_interaction_error(const dk_problem *problem);
/* The highest speed that low-rank forces can give a species, while the masses are the usual ones. */
double dk_low_rank_speed(const dk_problem *problem, size_t species);

/* A start that does not match its reservoirs sets off short waves, which the midpoint rule flips at every step instead
 * of damping. This is about the number of steps of this length in which they fall by a factor e; or 0. */
double dk_ringing_steps(const dk_problem *problem, double dt);
enum { DK_LONG_RINGING = 30 }; /* can upset an explicit flux */
/* That cause and its cure, if they last for more than so many of the config's steps; or NULL. */
const char *dk_ringing_cause(dk_scope *scope, const dk_problem *problem, double steps);

static inline dk_flow dk_flow_of(const dk_species *species)
{
    return (dk_flow){&species->potential, species->drift, species->diffusivity};
}

/* For a potential whose gradient, or a drift whose value, has turned out not to be finite. */
dkdg_status dk_refuse_flow(dk_scope *scope, const dk_problem *problem, size_t species);

/* These take one of a whole state's cells. */
static inline size_t dk_species_at(const dk_problem *problem, size_t cell)
{
    return cell / problem->mesh.cells;
}

static inline double dk_root_volume(const dk_problem *problem, size_t cell)
{
    return problem->space.root_volume[cell % problem->mesh.cells];
}

/* Of all species. */
double dk_state_mass(const dk_problem *problem, const double *u);
/* N times a species' mass, rounded; and the sum of those. */
double dk_species_particles(const dk_problem *problem, size_t species);
double dk_particle_count(const dk_problem *problem);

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
/* N times the least mass of any species in any cell. */
double dk_fewest_particles(const dk_problem *problem, const double *u);
