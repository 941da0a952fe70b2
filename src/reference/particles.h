/* The particle system itself, by Euler-Maruyama or Heun's method. A step costs O(N) times the interaction's rank, or
 * times a particle's neighbours. */
#pragma once

#include "reference/envelope.h"
#include "reference/locator.h"
#include "reference/pairs.h"
#include "reference/placement.h"

/* From here on, beyond any path that a run can ask for, are the paths that look ahead. */
#define DK_PILOT_PATH (UINT64_C(1) << 39)

/* Refuses more particles than can be simulated. */
dkdg_status dk_check_simulable(dk_scope *scope, const dk_problem *problem);
/* With no force, folding one long Gaussian step into a box is exact, so paths leap from one event to the next. */
bool dk_particles_leap(const dk_settings *settings);

typedef struct {
    const dk_problem *problem;
    dk_placement start;    /* of a random start, only the count: a Poisson process has about so many */
    dk_envelope *envelope; /* NULL if the start is fixed */
    dk_locator *locator;   /* NULL in a box, unless fields need the cells */
    double weight;         /* of one particle */
    uint32_t stream;
    bool fields;
    size_t substeps;       /* of Heun's method, which is of second order, in each step; 0: one of Euler's */
    size_t brownian_steps; /* 2 makes each sub-step's noise that of two sub-steps of half the length */
} dk_particle_system;

/* One thread's copy of the particles. */
typedef struct {
    size_t count;
    dk_point *points;
    uint32_t *cells;
    double *normals, *coefficients, *waves;
    dk_pair_lists lists;
    dk_point *uphill; /* the sums over pairs; NULL in low rank */
    /* For Heun's method: where Euler's step leads, and the move but for the force there. */
    dk_point *predicted, *moves;
} dk_swarm;

dkdg_status dk_particle_system_create(dk_scope *scope, const dk_problem *problem, uint32_t stream, bool fields,
                                      dk_particle_system *system);
/* The same system with `count` of its particles, each heavier, and no fields. */
dkdg_status dk_particle_system_thin(dk_scope *scope, const dk_particle_system *system, size_t count,
                                    dk_particle_system *thin);
size_t dk_swarm_bytes(const dk_particle_system *system);
dkdg_status dk_swarm_create(dk_scope *scope, const dk_particle_system *system, dk_swarm *swarm);

/* Runs one path. `values` gets each observable, `stride` apart. `fields` gets [field time][dof]: the projection of the
 * empirical density onto the space. `keep_going` is asked often, with the share that is done. */
typedef struct {
    double *values, *fields;
    size_t stride;
    bool (*keep_going)(void *context, double fraction);
    void *context;
    double *series, *spectrum; /* [series time][observable] and [wave], `stride` apart; or NULL */
} dk_particle_output;
void dk_simulate_particles(const dk_particle_system *system, dk_swarm *swarm, uint64_t path,
                           const dk_particle_output *output);
