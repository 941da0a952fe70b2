/* One case in space: its mesh, its discrete data and its compressed interaction. Nothing here depends on time. */
#pragma once

#include "fem/space.h"
#include "model/low_rank.h"

typedef struct {
    const dk_settings *settings;
    size_t threads;
    dk_mesh mesh;
    dk_space space;
    double *initial;      /* [dof] */
    double *observables;  /* [observable][dof] */
    double mass;          /* of the initial density: 1 if it is normalised */
    double density_scale; /* what model.initial was multiplied by */
    dk_low_rank interaction;
} dk_problem;

/* The problem points into itself, so it must stay where it is. */
dkdg_status dk_problem_build(dk_scope *scope, const dk_settings *settings, dk_problem *problem);

/* N times the least mass in any cell. */
double dk_fewest_particles(const dk_problem *problem, const double *u);
/* Below this many particles in a cell, paths go negative often enough to matter. */
double dk_few_particles(const dk_problem *problem);
