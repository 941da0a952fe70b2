/* Paths of the discrete scheme: chooses a back end, gives it the job, and drives it through time. */
#pragma once

#include "backend/module.h"
#include "ensemble/sampler.h"
#include "model/guide.h"
#include "model/noise_free.h"

/* It points into itself, so it must stay where it is. */
typedef struct {
    dk_sampler sampler;
    dk_stepper stepper;
    dk_noise_free noise_free;
    dk_job job;
    const dk_backend *backend;
    dk_engine engine;
    dk_history *history; /* NULL if the kernels need no guide */
    dk_guide guide;      /* the one that the back end has */
    double noise_free_seconds;
} dk_scheme_sampler;

typedef struct {
    dk_cuda *cuda;
    uint32_t stream;
    uint64_t paths;    /* that this process expects to run */
    bool whole_states; /* in double, never hold deviations: stored sums are of whole states */
    bool twin;         /* the same paths on the CPU, in double and without fields, but rounded another way */
    size_t real_steps; /* that batches are sized for, where the problem has been shortened for a trial */
} dk_scheme_request;

dkdg_status dk_scheme_sampler_open(dk_scope *scope, const dk_problem *problem, const dk_scheme_request *request,
                                   dk_scheme_sampler *scheme);
/* About the relative error that a fluctuation gets from the rounding of whole states in double. */
double dk_whole_state_rounding(const dk_stepper *stepper);
/* For work that only the host does: fails as `backend: cuda` would without a device, and says that none is used. */
dkdg_status dk_note_host_only(dk_scope *scope, const dk_settings *settings, dk_cuda *cuda);
