/* Draws particles from the initial density, exactly, by rejection from a piecewise constant function above it. */
#pragma once

#include "problem/problem.h"

typedef struct dk_envelope dk_envelope;

dkdg_status dk_envelope_create(dk_scope *scope, const dk_problem *problem, size_t species, dk_envelope **envelope);

/* One path's draw, under way. It starts with its first four fields set. */
typedef struct {
    const dk_envelope *envelope;
    uint32_t stream;
    uint64_t path;
    double weight; /* of one particle, in a Poisson process; 0 for particles that are independent */

    double reached; /* by a Poisson process, of the envelope's mass */
    uint32_t words[64];
    uint64_t taken;
} dk_drawing;

/* Returns false when a Poisson process has no more. */
bool dk_draw_particle(dk_drawing *drawing, dk_point *point, uint32_t *cell);
