/* A particle system, one thread's copy of its particles, and how a path of them starts. */
#pragma once

#include "reference/absorption.h"
#include "reference/envelope.h"
#include "reference/pairs.h"
#include "reference/placement.h"

/* Refuses more particles than can be simulated. */
dkdg_status dk_check_simulable(dk_scope *scope, const dk_problem *problem);

/* One species' particles. */
typedef struct {
    dk_placement start;    /* of a random start, only the count: a Poisson process has about so many */
    dk_envelope *envelope; /* NULL if the start is fixed */
    dk_absorber *absorber; /* NULL if no wall absorbs them */
    double weight;         /* of one */
} dk_herd;

typedef struct {
    const dk_problem *problem;
    dk_herd herds[DK_MAX_SPECIES];
    size_t count;        /* of all species */
    double weight;       /* their mean */
    dk_locator *locator; /* NULL in a closed box, unless fields need the cells */
    uint32_t stream;
    bool fields;
    size_t substeps;       /* of Heun's method, which is of second order, in each step; 0: one of Euler's */
    size_t brownian_steps; /* 2 makes each sub-step's noise that of two sub-steps of half the length */
} dk_particle_system;

/* Each species' particles follow the last one's. An absorbed particle keeps its place in the arrays, and with it its
 * random numbers. */
typedef struct {
    size_t count, first[DK_MAX_SPECIES + 1];
    dk_point *points;
    uint32_t *cells;
    double *lives; /* the hazard that each can still survive, which is exponential at first; NULL without absorption */
    double *normals, *waves;
    double *sources,
        *coefficients; /* [species][all the pair potentials' terms]: what each makes, and what each feels */
    dk_pair_lists lists[DK_MAX_SPECIES];
    dk_point *uphill; /* the sums over pairs; NULL in low rank */
    /* For Heun's method: where Euler's step leads, and the move but for the force there. */
    dk_point *predicted, *moves;
} dk_swarm;

dkdg_status dk_particle_system_create(dk_scope *scope, const dk_problem *problem, uint32_t stream, bool fields,
                                      dk_particle_system *system);
/* The same system with about `count` of its particles, each heavier, and no fields. */
dkdg_status dk_particle_system_thin(dk_scope *scope, const dk_particle_system *system, size_t count,
                                    dk_particle_system *thin);
size_t dk_swarm_bytes(const dk_particle_system *system);
dkdg_status dk_swarm_create(dk_scope *scope, const dk_particle_system *system, dk_swarm *swarm);
/* Of all the pair potentials. */
size_t dk_total_rank(const dk_problem *problem);
bool dk_sums_pairs(const dk_problem *problem);

static inline bool dk_is_alive(const dk_swarm *swarm, size_t particle)
{
    return !swarm->lives || swarm->lives[particle] > 0;
}

/* One path under way. `keep_going` is asked often, with the share that is done. */
typedef struct {
    const dk_particle_system *system;
    dk_swarm *swarm;
    uint64_t path;
    bool (*keep_going)(void *context, double fraction);
    void *context;
    double done;
} dk_journey;

/* Particles are handled so many at a time; and between two questions. */
enum { DK_PARTICLE_BATCH = 256, DK_LONG_LOOP = 64 * DK_PARTICLE_BATCH };

static inline bool dk_keeps_going(const dk_journey *j)
{
    return j->keep_going(j->context, j->done);
}

/* Returns false if it was stopped. */
bool dk_start_swarm(const dk_journey *j);
/* The normals of a sub-step, as [axis][particle]. */
void dk_draw_moves(const dk_journey *j, size_t step);
