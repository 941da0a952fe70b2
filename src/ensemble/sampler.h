/* A source of paths: the scheme on a back end, or the particle system. */
#pragma once

#include "backend/backend.h"
#include "ensemble/estimates.h"
#include "step/stepper.h"

/* Turns a batch's progress into the run's, and passes on the user's wish to stop. */
typedef struct {
    dk_scope *scope;
    double started;
    double earlier, done, batch, total; /* paths: from earlier sittings, from this one, under way, and wanted */
} dk_meter;

dkdg_status dk_meter_report(const dk_meter *meter, double batch_fraction);

typedef struct {
    const dk_problem *problem;
    dk_layout layout;
    size_t capacity, least; /* paths in a batch: at most, and the fewest that keep the hardware busy */
    double batch_seconds;   /* that a batch should take, since a stop loses it */
    size_t field_times, snapshot_paths;
    double *value_offset;       /* [side][observable], to be added to the values that are read */
    const double *field_offset; /* the same for states, where they are deviations; or NULL */
    bool single, deviations;
    double masses[DK_MAX_SPECIES]; /* by which the spectrum is divided */
    /* Where the sub-steps are watched: whose they are, and the "observable" whose values say how near they came to
     * their limit. */
    const dk_stepper *watched;
    size_t nearness;
    const double *series_offset; /* [series time][observable]: the value at which X = 0, less the problem's offset */
    const char *instability;     /* the likely cause, should paths blow up */

    const char *backend, *device, *plan; /* the plan is NULL on the CPU */
    size_t threads, bytes;

    void *state;
    dkdg_status (*run)(void *state, uint64_t first_path, size_t paths, const dk_meter *meter);
    /* As a back end's, after a run. */
    dkdg_status (*merge)(void *state, uint64_t first_path, size_t paths);
    dkdg_status (*read)(void *state, const dk_reading *reading, double *out);
} dk_sampler;

/* Sets up the layout, for particles or else for the scheme; and what the config asks of fields, series, spectra and
 * functionals, if they are wanted. */
dkdg_status dk_sampler_begin(dk_scope *scope, const dk_problem *problem, bool particles, bool fields_wanted,
                             dk_sampler *sampler);

/* `stream` tells this ensemble's random numbers from those of the study's others. `substeps` is as in
 * dk_particle_system. */
dkdg_status dk_particle_sampler(dk_scope *scope, const dk_problem *problem, uint32_t stream, size_t substeps,
                                bool fields_wanted, dk_sampler *sampler);
