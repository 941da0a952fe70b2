/* The path without noise, which without a nonlinear flux is also the mean; and what it shows of the problem. */
#pragma once

#include "step/stepper.h"

/* Of one of a state's cells, over time. */
typedef struct {
    double lowest, highest; /* mean density */
    double peak;            /* the highest density at a node, when an observable or a field is taken */
    double defect;          /* the most mass in negative values and in jumps to its neighbours, at those times */
    double speed;           /* the highest that a field gives it, at those times */
} dk_cell_history;

typedef struct {
    double *values;                /* [observable] */
    double *last;                  /* [dof] */
    double *fields;                /* [field time][dof], for deviations */
    double *series;                /* [series time][observable] */
    double *waves;                 /* [spectrum time][wave_width], likewise */
    double masses[DK_MAX_SPECIES]; /* the means over the spectrum's times */
    double mass;                   /* the problem's, or the last if reservoirs have made that more */
    dk_collapse_sign collapse;
    dk_cell_history *cells;
    double fewest_particles, lowest_density, mass_drift;
} dk_noise_free;

/* Fails if it loses mass or blows up. `deviations` says that paths will be held as those, which need its fields and its
 * waves. */
dkdg_status dk_noise_free_path(dk_scope *scope, const dk_stepper *stepper, bool deviations, dk_noise_free *path);
/* The most likely reason for that, and the cure. */
const char *dk_instability_cause(dk_scope *scope, const dk_stepper *stepper);
