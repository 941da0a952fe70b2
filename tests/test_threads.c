/* Two problems at once, from two threads, each with helpers of its own. CI runs this under ThreadSanitizer. */
#include "support.h"

#include <pthread.h>

typedef struct {
    const char *config;
    double value;
} job;

static void *work(void *argument)
{
    job *j = argument;
    dkdg_config *config = NULL;
    dkdg_report *report = NULL;
    if (dkdg_config_parse(j->config, &config, NULL) == DKDG_OK && dkdg_run(config, NULL, &report, NULL) == DKDG_OK)
        j->value = dkdg_report_number(report, "/cases/0/moments/f^2/error");
    dkdg_report_destroy(report);
    dkdg_config_destroy(config);
    return NULL;
}

TEST(two_runs_at_once_give_what_each_gives_alone)
{
    job alone[] = {
        {"{domain: {size: [1, 1], cells: 4}, model: {particles: 1e6}, time: {end: 0.1, steps: 20}, observables: {f: x "
         "< 0.3},"
         "ensemble: {paths: 500, estimator: control-variate}, compute: {threads: 3, backend: cpu}}",
         NAN},
        {"{domain: {cells: 9}, model: {particles: 100, interaction: cos(x)}, time: {end: 0.1, steps: 9}, observables: "
         "{f: sin(x)},"
         "reference: particles, ensemble: {paths: 200}, compute: {threads: 2, precision: single, backend: cpu}}",
         NAN}};
    job together[] = {alone[0], alone[1]};
    pthread_t threads[2];
    for (int k = 0; k < 2; k++)
        assert_int_equal(pthread_create(&threads[k], NULL, work, &together[k]), 0);
    for (int k = 0; k < 2; k++)
        assert_int_equal(pthread_join(threads[k], NULL), 0);
    for (int k = 0; k < 2; k++) {
        work(&alone[k]);
        assert_near(together[k].value, alone[k].value, 0);
    }
}

TEST(a_team_gives_what_one_thread_gives)
{
    double means[2];
    for (int k = 0; k < 2; k++)
        means[k] = result(run(scope,
                              "{domain: {size: [1, 1], cells: 40, boundary: reflecting}, model: {particles: 1e9, "
                              "interaction: abs(x) < 0.1}, time: {end: 1e-4, steps: 2}, observables: {f: x^2}, "
                              "ensemble: {paths: 1}, compute: {threads: %d}}",
                              1 + k),
                          "means/f/value");
    assert_near(means[1], means[0], 0);
}

RUN_TESTS(CASE(two_runs_at_once_give_what_each_gives_alone), CASE(a_team_gives_what_one_thread_gives))
