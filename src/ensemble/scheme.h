/* What sampling the discrete scheme takes: its step, its noise-free path, and the job that a back end gets. */
#pragma once

#include "backend/module.h"
#include "ensemble/sampler.h"
#include "sweeps/coupled_history.h"
#include "sweeps/noise_free.h"

/* The second side of a multilevel pair. */
typedef struct {
    dk_stepper stepper;
    dk_noise_free noise_free;
    dk_coupling coupling;
    dk_coupled_history *history;
} dk_coarse_side;

/* It points into itself, so it must stay where it is. */
typedef struct {
    dk_sampler sampler;
    dk_stepper stepper;
    dk_noise_free noise_free;
    dk_coarse_side *coarse;   /* NULL if paths run alone */
    const dk_settings *clock; /* whose steps the program takes */
    dk_job job;
    const dk_backend *backend;
    dk_engine engine;
    dk_history *history;      /* of paths that run alone, if the kernels need a background */
    dk_background background; /* the one that the back end has */
    double *covariance;       /* of the controls, on the first side */
    double noise_free_seconds;
    double slice; /* the paths times steps that the back end is given at once */
} dk_scheme_sampler;

typedef struct {
    dk_cuda *cuda;
    const dk_problem *coarse; /* the level below, for paths in pairs; or NULL */
    uint32_t stream;
    uint64_t paths;    /* that this process expects to run */
    bool whole_states; /* in double, never hold deviations: stored sums are of whole states */
    bool twin;         /* the same paths on the CPU, in double and without fields, but rounded another way */
    size_t real_steps; /* that batches are sized for, where the problem has been shortened for a trial */
} dk_scheme_request;

/* All but the engine, with the solver that suits this back end and plan. */
dkdg_status dk_scheme_prepare(dk_scope *scope, const dk_problem *problem, const dk_scheme_request *request,
                              const dk_backend *backend, dk_plan plan, dk_scheme_sampler *scheme);
/* Opens the engine in `engine_scope`, with the background's first window. If that scope is closed, this may be called
 * again. `scope` is the one that the scheme was prepared in. */
dkdg_status dk_scheme_open_engine(dk_scope *scope, dk_scope *engine_scope, dk_scheme_sampler *scheme);
/* Gives the engine the window of the background that holds this step, if it has another. */
dkdg_status dk_scheme_follow_background(dk_scheme_sampler *scheme, size_t step);

/* About the relative error that a fluctuation gets from the rounding of whole states in double. */
double dk_whole_state_rounding(const dk_stepper *stepper);
