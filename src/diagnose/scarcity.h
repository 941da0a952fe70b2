/* Whether the noise's positive part, which acts where paths go negative, matters to the observables.
 *
 * An observable's variance is the integral over space and time of the density times the square of its sensitivity to
 * the flux. The positive part adds the mean negative part of the density to that. So empty tails count only if they are
 * felt. */
#pragma once

#include "sweeps/noise_free.h"

/* The shares by which it raises the variance of the observable that it affects most. They are estimates. */
typedef struct {
    double few;      /* because paths fluctuate below zero where cells hold few particles */
    double negative; /* because the mean density itself is below zero */
    size_t few_observable, negative_observable;
} dk_scarcity;

dkdg_status dk_measure_scarcity(dk_scope *scope, const dk_stepper *stepper, const dk_noise_free *path,
                                dk_scarcity *scarcity);
/* `explained` says that a warning has already named the cause of a negative mean density. Returns whether it warned. */
bool dk_warn_of_scarcity(dk_scope *scope, const dk_problem *problem, const dk_scarcity *scarcity, bool explained,
                         const char *prefix);
