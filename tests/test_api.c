/* The public API under failure. The linker routes the library's allocations through here. */
#include "support.h"

#include <stdlib.h>
#include <string.h>

/* NOLINTBEGIN(bugprone-reserved-identifier): the linker chooses these names. */
void *__real_calloc(size_t count, size_t size);
void *__real_realloc(void *old, size_t size);
char *__real_strdup(const char *text);
void __real_free(void *pointer);

static long countdown = -1, live;

static bool due_to_fail(void)
{
    return countdown >= 0 && countdown-- == 0;
}

static void *counted(void *pointer)
{
    live += pointer != NULL;
    return pointer;
}

void *__wrap_calloc(size_t count, size_t size)
{
    return due_to_fail() ? NULL : counted(__real_calloc(count, size));
}

void *__wrap_realloc(void *old, size_t size)
{
    return due_to_fail() ? NULL : __real_realloc(old, size);
}

char *__wrap_strdup(const char *text)
{
    return due_to_fail() ? NULL : counted(__real_strdup(text));
}

void __wrap_free(void *pointer)
{
    live -= pointer != NULL;
    __real_free(pointer);
}
/* NOLINTEND(bugprone-reserved-identifier) */

typedef struct {
    const char *config, *folder;
    enum { RUN, CHECK, RESUME, MERGE } command;
    size_t shard, shards;
    const char *const *merged;
} errand;

static dkdg_status attempt(const errand *e, const char *folder, dkdg_error *error)
{
    dkdg_config *config = NULL;
    dkdg_options *options = NULL;
    dkdg_report *report = NULL;
    dkdg_status status = dkdg_config_parse(e->config, &config, error);
    if (status == DKDG_OK)
        status =
            dkdg_config_set(config, "compute",
                            e->command == CHECK ? "{backend: cpu, threads: 1, solver: chebyshev, precision: single}"
                                                : "{backend: cpu, threads: 1}",
                            error);
    if (status == DKDG_OK)
        status = dkdg_options_create(&options, error);
    if (status == DKDG_OK)
        status = dkdg_options_set_folder(options, folder, error);
    dkdg_options_set_resume(options, e->command == RESUME);
    dkdg_options_set_shard(options, e->shard, e->shards ? e->shards : 1);
    if (status == DKDG_OK)
        status = e->command == MERGE ? dkdg_merge(e->merged, 2, options, &report, error)
                                     : (e->command == CHECK ? dkdg_check : dkdg_run)(config, options, &report, error);
    assert_true((status == DKDG_OK) == (report != NULL));
    dkdg_report_destroy(report);
    dkdg_options_destroy(options);
    dkdg_config_destroy(config);
    return status;
}

/* A sanitized run is so slow that it takes only some. */
#ifdef __SANITIZE_ADDRESS__
enum { STRIDE = 7 };
#else
enum { STRIDE = 1 };
#endif

static void fail_each_allocation(dk_scope *scope, const errand *e)
{
    long failures = 0;
    for (bool failed = true; failed; failures += STRIDE) {
        dk_scope *work = dk_scope_open(scope);
        const char *folder = e->command == MERGE ? scratch_folder(work) : e->folder;
        const long before = live;
        dkdg_error error = {""};
        countdown = failures;
        const dkdg_status status = attempt(e, folder, &error);
        failed = countdown < 0;
        countdown = -1;
        if (status != (failed ? DKDG_ERROR_MEMORY : DKDG_OK) || (failed && !strstr(error.message, "memory")) ||
            live != before)
            fail_msg("allocation %ld: status %d, %ld blocks leaked, message: %s", failures, status, live - before,
                     error.message);
        dk_scope_close(work);
    }
    assert_true(failures > 100);
}

#define TINY "time: {end: 0.1, steps: 2}, observables: {f: sin(x)}"

TEST(every_allocation_of_a_run_can_fail)
{
    const errand errands[] = {
        {.config = "{domain: {cells: 3}, model: {particles: 1e6}, " TINY
                   ", reference: none, ensemble: {estimator: exact}, study: [space.method: [cg, dg-penalty-free]]}"},
        {.config =
             "{domain: {cells: 2, boundary: reflecting}, model: {particles: 1e6, species: {a: {drift: 1}, b: {initial: "
             "{file: '" SOURCE_FOLDER "/tests/arrays/line.npy'}}}, reservoirs: [{where: x < 1, density: 1}]}, " TINY
             ", ensemble: {paths: 1}}"},
        {.config = "{domain: {cells: 2}, model: {particles: 5}, " TINY ", ensemble: {estimator: exact}}"},
        {.config = "{domain: {shape: file, file: '" SOURCE_FOLDER
                   "/tests/meshes/square-22.msh'}, model: {particles: 9, potential: y}, " TINY ","
                   "reference: particles, ensemble: {estimator: control-variate, paths: 3}}"},
        {.config = "{domain: {cells: 2}, model: {particles: 1e6, interaction: cos(x)}, " TINY ", ensemble: {paths: 1}}",
         .command = CHECK}};
    for (size_t k = 0; k < DK_COUNT(errands); k++)
        fail_each_allocation(scope, &errands[k]);
}

TEST(every_allocation_of_a_resume_and_a_merge_can_fail)
{
    setenv("PATH", "/nonexistent", 1); /* drawing each plot would take most of the time */
    const char *const shards[] = {scratch_folder(scope), scratch_folder(scope)};
    errand e = {"{domain: {cells: 2}, model: {particles: 1e6}, " TINY ", reference: none, ensemble: {paths: 40},"
                "output: {samples: true, fields: {times: [0.1], statistics: true, limiter: true}}}",
                NULL,
                RUN,
                0,
                2,
                shards};
    for (; e.shard < 2; e.shard++)
        assert_int_equal(attempt(&e, shards[e.shard], NULL), DKDG_OK);
    fail_each_allocation(scope, &(errand){e.config, shards[0], RESUME, 0, 2, NULL});
    e.command = MERGE;
    fail_each_allocation(scope, &e);
}

TEST(null_arguments_are_refused_and_destructors_take_null)
{
    dkdg_config *config;
    dkdg_report *report;
    assert_int_equal(dkdg_config_load(NULL, &config, NULL), DKDG_ERROR_INPUT);
    assert_null(config);
    assert_int_equal(dkdg_run(NULL, NULL, &report, NULL), DKDG_ERROR_INPUT);
    assert_int_equal(dkdg_merge(NULL, 0, NULL, &report, NULL), DKDG_ERROR_INPUT);
    assert_true(isnan(dkdg_report_number(NULL, "/format")));
    dkdg_config_destroy(NULL);
    dkdg_options_destroy(NULL);
    dkdg_report_destroy(NULL);
}

TEST(a_path_that_is_not_finite_fails_the_run)
{
    dkdg_error error;
    const errand e = {.config = "{domain: {cells: 8}, model: {particles: 1, mobility: exp(500*rho)}, time: {end: 1, "
                                "steps: 20}, ensemble: {paths: 5}}"};
    assert_int_equal(attempt(&e, NULL, &error), DKDG_ERROR_NUMERICAL);
    assert_contains(error.message, "stopped being finite");
}

RUN_TESTS(CASE(every_allocation_of_a_run_can_fail), CASE(every_allocation_of_a_resume_and_a_merge_can_fail),
          CASE(null_arguments_are_refused_and_destructors_take_null), CASE(a_path_that_is_not_finite_fails_the_run))
