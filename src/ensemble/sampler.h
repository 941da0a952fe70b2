/* A source of paths: the scheme on a back end, or the particle system. */
#pragma once

#include "backend/backend.h"
#include "ensemble/layout.h"
#include "model/problem.h"

/* Turns a batch's progress into the run's, and passes on the user's wish to stop. */
typedef struct {
    dk_scope *scope;
    double started;
    double earlier, done, batch, total; /* paths: from earlier sittings, from this one, under way, and wanted */
} dk_meter;

dkdg_status dk_meter_tick(const dk_meter *meter, double batch_fraction);

typedef struct {
    const dk_problem *problem;
    dk_layout layout;
    size_t capacity; /* paths in a batch */
    size_t field_times, snapshot_paths;
    /* In single precision, what is read is a deviation from these. Otherwise they are NULL. */
    const double *value_offset, *field_offset;

    const char *backend, *device, *plan; /* the plan is NULL on the CPU */
    size_t threads, bytes;

    void *state;
    dkdg_status (*run)(void *state, uint64_t first_path, size_t paths, const dk_meter *meter);
    dkdg_status (*read)(void *state, dk_reading what, size_t index, double *out);
} dk_sampler;

/* Sets up the layout, and what the config asks of fields if they are `wanted`. */
dkdg_status dk_sampler_begin(dk_scope *scope, const dk_problem *problem, bool controlled, bool sample_centred,
                             bool fields_wanted, dk_sampler *sampler);

/* `stream` tells this ensemble's random numbers from those of the study's others. */
dkdg_status dk_particle_sampler(dk_scope *scope, const dk_problem *problem, uint32_t stream, bool fields_wanted,
                                dk_sampler *sampler);
