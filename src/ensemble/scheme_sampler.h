/* Paths of the discrete scheme: chooses a back end, gives it the job, and drives it through time. */
#pragma once

#include "backend/module.h"
#include "ensemble/sampler.h"
#include "model/guide.h"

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

/* `paths` is how many this process expects to run. */
dkdg_status dk_scheme_sampler_open(dk_scope *scope, const dk_problem *problem, dk_cuda *cuda, uint32_t stream,
                                   uint64_t paths, dk_scheme_sampler *scheme);

/* For work that only the host does: fails as `backend: cuda` would without a device, and says that none is used. */
dkdg_status dk_note_host_only(dk_scope *scope, const dk_settings *settings, dk_cuda *cuda);
