/* A problem's time step, written as a program. This is the one place that knows the time schemes. */
#pragma once

#include "step/operators.h"

typedef struct {
    const dk_problem *problem;
    dk_operators operators;
    size_t steps, substeps;
    dk_program host;          /* to full accuracy, for the noise-free path and the adjoint */
    dk_program working;       /* for a back end: in single precision, its solves stop sooner */
    size_t noise_pass;        /* of the host's program */
    const double *initial;    /* for cg, projected onto the continuous functions */
    const double *weights;    /* [point] of the noise's rule */
    const double *flux_basis; /* [point][flux mode] */
} dk_stepper;

dkdg_status dk_stepper_build(dk_scope *scope, const dk_problem *problem, const dk_step_options *options,
                             dk_stepper *stepper);

/* The step after which an observable is taken. */
static inline size_t dk_observed_step(const dk_stepper *stepper, size_t observable)
{
    const dk_settings *settings = stepper->problem->settings;
    return settings->observables[observable].step * stepper->steps / settings->time.steps;
}
