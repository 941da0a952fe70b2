/* A problem's time step, written as a program. */
#pragma once

#include "step/operators.h"
#include "step/spectrum.h"
#include "step/start.h"

/* On each facet, |speeds c| + densities u is one over the longest stable sub-step. The first term is the Courant limit.
 * The second is the diffusivity that a kernel amounts to, where it is short or stiff. */
typedef struct {
    dk_strips speeds, densities;
} dk_watch;

typedef struct {
    const dk_problem *problem;
    dk_operators operators;
    size_t steps, substeps;
    double stable_dt;                               /* of a sub-step, as the bound or the pilot has it */
    dk_watch watches[DK_MAX_SPECIES];               /* none where the bound shows the sub-steps to be safe */
    dk_collapse_sign collapse;                      /* that the pilot saw */
    size_t velocity_rows[DK_MAX_SPECIES], unit_row; /* the last only where there are reservoirs */
    dk_program host;                                /* to full accuracy, for the noise-free path and the adjoint */
    dk_program working;                             /* for a back end: in single precision, its solves stop sooner */
    size_t noise_pass;                              /* of the host's program */
    const double *initial;                          /* for cg, projected onto the continuous functions */
    dk_block_rule rule;                             /* the noise's */
    dk_spectrum_passes spectrum;                    /* no passes, unless paths are to give one */
    dk_random_start start;                          /* zero if the start is fixed */
} dk_stepper;

dkdg_status dk_stepper_build(dk_scope *scope, const dk_problem *problem, const dk_step_options *options,
                             dk_stepper *stepper);

static inline bool dk_starts_at_random(const dk_stepper *stepper)
{
    return stepper->start.species->root.height;
}

/* The step after which an observable is taken. */
static inline size_t dk_observed_step(const dk_stepper *stepper, size_t observable)
{
    const dk_settings *settings = stepper->problem->settings;
    return settings->observables[observable].step * stepper->steps / settings->time.steps;
}
