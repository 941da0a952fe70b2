/* dkdg: ensembles of the Dean-Kawasaki equation.
 *
 * The library never prints, exits or aborts, and keeps no global state, so different threads may work on different
 * objects at once. Calls that can fail return a status and describe the failure in `error`, which may be NULL.
 * `options` may be NULL too. Every destructor accepts NULL. */
#ifndef DKDG_DKDG_H
#define DKDG_DKDG_H

#include <stddef.h>

#ifdef __cplusplus
extern "C" {
#endif

#define DKDG_API __attribute__((visibility("default")))

typedef enum {
    DKDG_OK = 0,
    DKDG_ERROR_INPUT = 1,     /* a config, mesh, folder or argument that cannot be used */
    DKDG_ERROR_MEMORY = 2,    /* an allocation failed, on the host or the device */
    DKDG_ERROR_IO = 3,        /* reading or writing failed during the work */
    DKDG_ERROR_NUMERICAL = 4, /* a path stopped being finite, or a check of the arithmetic failed */
    DKDG_ERROR_DEVICE = 5,    /* CUDA is missing, or a CUDA call failed */
    DKDG_INTERRUPTED = 6      /* the progress callback asked to stop; the state is saved */
} dkdg_status;

typedef struct {
    char message[1024];
} dkdg_error;

DKDG_API const char *dkdg_version(void);

/* ---- Configs. Loading checks the YAML syntax; the commands below check keys and values. */

typedef struct dkdg_config dkdg_config;

DKDG_API dkdg_status dkdg_config_load(const char *path, dkdg_config **config, dkdg_error *error);
/* Files named in `yaml` are relative to the working directory. */
DKDG_API dkdg_status dkdg_config_parse(const char *yaml, dkdg_config **config, dkdg_error *error);
/* Overrides a key such as "space.degree" with a YAML value. A study stops varying that key. */
DKDG_API dkdg_status dkdg_config_set(dkdg_config *config, const char *key, const char *value, dkdg_error *error);
DKDG_API void dkdg_config_destroy(dkdg_config *config);

/* ---- Options. Callbacks run on the calling thread. */

typedef struct dkdg_options dkdg_options;

typedef enum { DKDG_NOTE = 0, DKDG_WARNING = 1 } dkdg_level;

typedef struct {
    size_t case_index, case_count;
    double fraction;     /* of this phase; 0 while unknown */
    double seconds_left; /* in this phase; negative while unknown */
    const char *phase;   /* what is being done, such as "setting up" or "sampling" */
} dkdg_progress;

typedef void (*dkdg_message_callback)(void *context, dkdg_level level, const char *message);
/* Returns non-zero to interrupt the work. */
typedef int (*dkdg_progress_callback)(void *context, const dkdg_progress *progress);

/* Processes that share one run. Rank 0 owns the folder and gets the report. Both functions block, keep messages in
 * order, and return 0 on success. When a call fails on one rank, the caller must end the others. Rank 0
 * may fail a receive in order to stop sooner: the run then asks the progress callback, and saves if that says so. */
typedef struct {
    int rank, size;
    int local_rank, local_size; /* among the ranks of this machine, which share its GPUs and cores */
    int (*send)(void *context, int to, const void *data, size_t bytes);
    int (*receive)(void *context, int from, void *data, size_t bytes);
    void *context;
} dkdg_team;

DKDG_API dkdg_status dkdg_options_create(dkdg_options **options, dkdg_error *error);
/* Without a folder, nothing is written. */
DKDG_API dkdg_status dkdg_options_set_folder(dkdg_options *options, const char *folder, dkdg_error *error);
DKDG_API void dkdg_options_set_resume(dkdg_options *options, int resume);
/* Whether a run starts gnuplot, as it does by default. The plots' scripts are written either way. */
DKDG_API void dkdg_options_set_drawing(dkdg_options *options, int draw);
DKDG_API void dkdg_options_set_shard(dkdg_options *options, size_t index, size_t count);
DKDG_API void dkdg_options_set_team(dkdg_options *options, const dkdg_team *team);
DKDG_API void dkdg_options_set_callbacks(dkdg_options *options, dkdg_message_callback message,
                                         dkdg_progress_callback progress, void *context);
DKDG_API void dkdg_options_destroy(dkdg_options *options);

/* ---- Commands. On failure *report is NULL, with two exceptions that still describe what was done: an interrupted
 * run, and a self-test that found a fault. */

typedef struct dkdg_report dkdg_report;

DKDG_API dkdg_status dkdg_run(const dkdg_config *config, const dkdg_options *options, dkdg_report **report,
                              dkdg_error *error);
DKDG_API dkdg_status dkdg_check(const dkdg_config *config, const dkdg_options *options, dkdg_report **report,
                                dkdg_error *error);
DKDG_API dkdg_status dkdg_merge(const char *const *shard_folders, size_t count, const dkdg_options *options,
                                dkdg_report **report, dkdg_error *error);
/* Times the config's first case at path counts up to its ensemble.paths. */
DKDG_API dkdg_status dkdg_bench(const dkdg_config *config, const dkdg_options *options, dkdg_report **report,
                                dkdg_error *error);
/* The YAML that `dkdg bench` times by default: the paper's first experiment, at its finest mesh. */
DKDG_API const char *dkdg_bench_config(void);
DKDG_API dkdg_status dkdg_info(dkdg_report **report, dkdg_error *error);
/* The JSON Schema of a config. */
DKDG_API dkdg_status dkdg_schema(dkdg_report **report, dkdg_error *error);
DKDG_API dkdg_status dkdg_selftest(const dkdg_options *options, dkdg_report **report, dkdg_error *error);

/* Both strings live as long as the report. For a run, the JSON is that of results.json. */
DKDG_API const char *dkdg_report_json(const dkdg_report *report);
DKDG_API const char *dkdg_report_text(const dkdg_report *report);
/* The number at a JSON pointer such as "/cases/0/moments/f^2/value", or NaN where there is none. */
DKDG_API double dkdg_report_number(const dkdg_report *report, const char *pointer);
DKDG_API void dkdg_report_destroy(dkdg_report *report);

#ifdef __cplusplus
}
#endif

#endif
