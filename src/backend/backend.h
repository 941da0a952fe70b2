/* The boundary between the host and a back end: flat arrays, plain structs and one table of functions. */
#pragma once

#include "base/scope.h"
#include "kernels/program.h"

/* Changes whenever anything that crosses this boundary does, so that a stale CUDA module is refused. */
enum { DK_BACKEND_INTERFACE = 5 };

#define DK_NO_DRIVER "no NVIDIA driver is installed, so there is no GPU to use"

typedef enum { DK_PLAN_AUTO, DK_PLAN_FUSED, DK_PLAN_STAGED, DK_PLAN_RESIDENT } dk_plan;

/* The matrix that a DK_ROLE_PROPAGATOR pass inverts, for a back end that prefers to do so itself. */
typedef struct {
    const void *propagator; /* that pass's matrix[0].value */
    dk_strips matrix;
} dk_dense_system;

typedef struct {
    dk_program program;
    dk_probes probes;
    dk_statistics statistics;
    dk_dense_system dense[2][DK_MAX_SPECIES + 1]; /* each side's: its species' steps, and then the mass matrix of cg */
    bool single;
    size_t field_times, snapshot_paths; /* the first paths' states are kept at each field time */

    /* Requests */
    uint64_t paths; /* to be run in all, so that no batch is needlessly large */
    size_t steps, background_steps, threads;
    int device;
    dk_plan plan;  /* auto leaves the choice between resident and fused to the back end */
    size_t layout; /* one of the engine's `layouts`; 0 is the back end's own guess at the fastest */
} dk_job;

/* What a back end settled on. */
typedef struct {
    void *state;
    size_t capacity, least; /* paths in a batch, in whole chunks: at most, and the fewest that keep the hardware busy */
    size_t background_steps; /* in one background, at most */
    size_t slice_steps;      /* a guess at how many steps of a full batch take a moment */
    size_t threads, bytes;
    dk_plan plan;   /* auto on the CPU */
    size_t layouts; /* the ways in which it could divide this job among the hardware */
    char device[160], layout[64];
} dk_engine;

typedef struct {
    char name[128];
    size_t memory;
    int major, minor, multiprocessors;
    const char *obstacle; /* why this build cannot use it, as a literal; or NULL */
} dk_device;

typedef enum {
    DK_READ_RECORD,  /* the tree node that starts at the first path */
    DK_READ_VALUES,  /* [path] of one observable */
    DK_READ_SNAPSHOT /* [path][field time][dof] */
} dk_result_kind;

/* Some results of some paths of the batch. */
typedef struct {
    dk_result_kind kind;
    uint64_t first_path;
    size_t paths, observable;
} dk_reading;

/* A batch is: start; any of load_background, advance, keep_up, observe, capture and the samplings; finish; then merge
 * and read, for one part of it after another. A device only queues its work. It waits in load_background, keep_up and
 * the reads. */
typedef struct {
    int interface;
    const char *version, *name;
    /* `count` is the number of devices; `device` describes the one at `index`, if that exists. */
    dkdg_status (*describe)(dk_scope *scope, int index, int *count, dk_device *device);
    /* The engine lives until the scope closes. The job's arrays must live as long. */
    dkdg_status (*open)(dk_scope *scope, const dk_job *job, dk_engine *engine);
    /* The first path begins a chunk. It runs the opening, which needs a background to have been loaded, if any is used.
     */
    dkdg_status (*start)(void *state, uint64_t first_path, size_t paths);
    /* The background's arrays are double, and stay unchanged until the next call. */
    dkdg_status (*load_background)(void *state, const dk_background *background);
    dkdg_status (*advance)(void *state, size_t first_step, size_t last_step);
    /* Waits for the work that was queued before the last call of this. */
    dkdg_status (*keep_up)(void *state);
    dkdg_status (*observe)(void *state, size_t observable);
    dkdg_status (*capture)(void *state, size_t field_time);
    /* Times are counted from the first of the series, or of the spectrum. */
    dkdg_status (*sample_series)(void *state, size_t time);
    dkdg_status (*sample_spectrum)(void *state, size_t time);
    /* Makes each chunk's record. */
    dkdg_status (*finish)(void *state);
    /* Merges the full chunks among these paths as far up the tree as they reach. */
    dkdg_status (*merge)(void *state, uint64_t first_path, size_t paths);
    dkdg_status (*read)(void *state, const dk_reading *reading, double *out);
    /* The present states of the chunk that starts at this path, as [dof][DK_CHUNK] in the working precision. */
    dkdg_status (*read_states)(void *state, uint64_t first_path, void *out);
} dk_backend;

/* The merges at one level of the tree among chunks [first, first + count): node `offset + k 2^(level + 1)` of
 * those takes in the node 2^level after it, for each k below the number returned. */
static inline size_t dk_level_merges(uint64_t first, size_t count, int level, size_t *offset)
{
    const uint64_t span = UINT64_C(2) << level;
    *offset = (size_t)((span - first % span) % span);
    return *offset < count ? (size_t)((count - *offset) / span) : 0;
}

/* The paths of a batch whose states are kept. */
static inline size_t dk_snapshots_in(size_t snapshot_paths, uint64_t first_path, size_t paths)
{
    return first_path < snapshot_paths ? DK_MIN(paths, snapshot_paths - (size_t)first_path) : 0;
}

/* Where an engine keeps a batch's results. */
typedef struct {
    const double *records, *tally, *snapshots;
    size_t record_size, tally_stride, snapshot_size;
    uint64_t first_path;
} dk_results;

static inline const double *dk_locate_result(const dk_results *r, const dk_reading *reading, size_t *count)
{
    const size_t path = (size_t)(reading->first_path - r->first_path);
    const dk_result_kind kind = reading->kind;
    *count = kind == DK_READ_RECORD ? r->record_size : reading->paths * (kind == DK_READ_VALUES ? 1 : r->snapshot_size);
    return kind == DK_READ_RECORD   ? r->records + path / DK_CHUNK * r->record_size
           : kind == DK_READ_VALUES ? r->tally + (DK_TALLY_VALUES + reading->observable) * r->tally_stride + path
                                    : r->snapshots + path * r->snapshot_size;
}
