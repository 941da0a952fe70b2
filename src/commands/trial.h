/* A short run with no output, whose paths can be compared with another's. */
#pragma once

#include "ensemble/scheme_sampler.h"

enum { DK_TRIAL_KEPT_PATHS = 1024 };

typedef struct {
    const char *name;
    int backend, plan, precision;
} dk_variant;

/* The first is the CPU in double, which the others are compared with. Each in double is followed by the same in single.
 */
extern const dk_variant dk_variants[8];

/* It points into itself, so it must stay where it is. */
typedef struct {
    dk_settings settings;
    dk_problem problem;
    dk_scheme_sampler scheme;
    double setup_seconds, sampling_seconds;
    size_t kept;    /* paths */
    double *values; /* [kept path][observable] */
    double *record; /* of all the paths */
} dk_trial;

dkdg_status dk_trial_run(dk_scope *scope, const dk_settings *settings, const dk_variant *variant, size_t paths,
                         dk_cuda *cuda, dk_trial *trial);
/* The largest difference between the two trials' values of (rho, phi) on any path that both kept; NaN if any is. */
double dk_trial_difference(const dk_trial *a, const dk_trial *b);
