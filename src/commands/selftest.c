/* dkdg selftest: known answers on the CPU, and every other variant against the CPU, path by path. */
#include "commands/commands.h"

#include "backend/cpu/kernels.h"
#include "commands/trial.h"
#include "report/table.h"
#include "sweeps/exact.h"

#include <string.h>

/* Not a whole number of warps. */
enum { COMPARED_PATHS = 45, SAMPLED_PATHS = 4096 };

/* The known variances are from a separate NumPy implementation of the scheme, itself checked against DOLFINx. */
static const struct {
    const char *name, *config;
    double variance; /* 0: none is known */
} problems[] = {
    {"1D, degree 1",
     "{domain: {cells: 16}, model: {particles: 5e5, initial: 1 + 0.35*sin(2*x + 0.4) + 0.25*cos(3*x - 0.7)}, space: "
     "{data: interpolate},"
     " time: {end: 0.1, steps: 50}, observables: {f: sin(x + 0.3) + 0.5*cos(2*x)}, compute: {solver: direct}}",
     0.0777175745813354},
    {"1D, degree 5, dense",
     "{domain: {cells: 6}, model: {particles: 1e7, initial: 1 + 0.35*sin(2*x + 0.4) + 0.25*cos(3*x - 0.7)}, space: "
     "{degree: 5},"
     " time: {end: 0.1, steps: 50}, observables: {f: sin(x + 0.3) + 0.5*cos(2*x)}, compute: {solver: dense}}",
     0.07964910620282424},
    {"2D, degree 2, midpoint, chebyshev",
     "{domain: {size: [2, 1], cells: [3, 2], boundary: [periodic, reflecting]}, model: {particles: 1e7, initial: 1 + "
     "y}, space: {degree: 2},"
     " time: {end: 0.004, steps: 4, scheme: midpoint}, observables: {f: cos(pi*x)*y}, compute: {solver: chebyshev}}",
     0.009436359546785074},
    {"3D, degree 1, potential",
     "{domain: {size: [1, 1, 1], cells: 2, boundary: reflecting}, model: {particles: 1e8, initial: 1 + z, potential: x "
     "- y/2},"
     " time: {end: 0.02, steps: 4}, observables: {f: x*y + z}, compute: {solver: direct}}",
     0.026504872743491625},
    {"1D, singular blocks",
     "{domain: {cells: 9}, model: {particles: 200, initial: x < 3}, space: {degree: 2}, time: {end: 0.02, steps: 10}, "
     "observables: {f: sin(x)}}",
     0},
    {"2D, interaction, narrow blocks",
     "{domain: {size: [2*pi, 2*pi], cells: 7}, model: {particles: 1e7, initial: 2 + sin(x), interaction: cos(x - y)},"
     " time: {end: 0.02, steps: 2}, observables: {f: cos(x)*sin(y)}, compute: {solver: direct}}",
     0},
    {"2D, fourier, a kernel that jumps",
     "{domain: {size: [2*pi, 2], cells: [6, 4]}, model: {particles: 1e7, initial: 2 + sin(x), interaction: x^2 + y^2 < "
     "0.5},"
     " time: {end: 0.02, steps: 2}, observables: {f: cos(x)}, compute: {solver: fourier}}",
     0},
    {"2D, random start, limiter",
     "{domain: {size: [2*pi, 2], cells: [5, 2]}, model: {particles: 60, initial: 2 + sin(x), start: poisson},"
     " space: {positivity: true}, time: {end: 0.02, steps: 2}, observables: {f: cos(x)}}",
     0},
    {"1D, interaction, mobility, control",
     "{domain: {cells: 10}, model: {particles: 1e5, initial: 2 + sin(x), interaction: 1 - cos(x), mobility: rho*(1 - "
     "rho)},"
     " time: {end: 0.1, steps: 10}, observables: {f: cos(x)}, ensemble: {estimator: control-variate}}",
     0}};

typedef struct {
    dk_scope *scope;
    dk_cuda cuda;
    dk_node *checks;
    dk_table table;
    size_t failed;
} selftest;

static void judge(selftest *t, const char *subject, const char *what, double difference, double limit)
{
    const bool passed = difference <= limit;
    dk_node *node = dk_put(t->checks, NULL, DK_MAP);
    dk_put_string(node, "subject", subject);
    dk_put_string(node, "check", what);
    dk_put_number(node, "difference", difference);
    dk_put_number(node, "limit", limit);
    dk_put_boolean(node, "passed", passed);
    dk_cell(&t->table, "%s", subject);
    dk_cell(&t->table, "%s", what);
    dk_number_cell(&t->table, 'e', 2, difference);
    dk_number_cell(&t->table, 'e', 2, limit);
    dk_cell(&t->table, "%s", passed ? "ok" : "FAILED");
    t->failed += !passed;
}

/* Random123's known answer for the zero counter and key. */
static void check_philox(selftest *t)
{
    static const uint32_t known[4] = {0x6627e8d5, 0xe169c58d, 0xbc57ac4c, 0x9b00dbd8};
    for (size_t i = 0; dk_vector_unit_at(i); i++) {
        const dk_cpu_kernels *kernels = dk_vector_unit_at(i)->precision[0];
        uint32_t words[4 * DK_CHUNK];
        double wrong = 0;
        kernels->philox(0, 0, 0, 0, 0, words);
        for (size_t k = 0; k < 4; k++)
            wrong += words[k * kernels->tile_paths] != known[k];
        judge(t, "Philox", dk_format(t->scope, "%s: known answer", dk_vector_unit_at(i)->name), wrong, 0);
    }
}

static dkdg_status check_known(selftest *t, dk_scope *scope, const char *name, const dk_settings *settings,
                               double variance)
{
    dk_trial trial;
    double exact;
    DK_TRY(dk_trial_run(scope, settings, dk_variants, SAMPLED_PATHS, &t->cuda, &trial));
    DK_TRY(dk_exact_moments(scope, &trial.scheme.stepper, &exact));
    const dk_estimate sampled = dk_estimate_moment(&trial.scheme.sampler.layout, trial.record, SAMPLED_PATHS, 0);
    judge(t, name, "exact: known variance", fabs(exact / variance - 1), 1e-8);
    judge(t, name, "cpu double: known variance", fabs(sampled.value / variance - 1), 4.5 * sqrt(2.0 / SAMPLED_PATHS));
    return DKDG_OK;
}

static dkdg_status check_variants(selftest *t, dk_scope *scope, const char *name, const dk_settings *settings)
{
    dk_trial baseline;
    DK_TRY(dk_trial_run(scope, settings, dk_variants, COMPARED_PATHS, &t->cuda, &baseline));
    const dk_estimate expected =
        dk_estimate_moment(&baseline.scheme.sampler.layout, baseline.record, COMPARED_PATHS, 0);
    for (const dk_variant *v = dk_variants + 1; v < dk_variants + DK_COUNT(dk_variants); v++) {
        if (v->backend == DK_BACKEND_CUDA && !t->cuda.backend)
            continue;
        DK_SCOPE(work, scope);
        dk_trial trial;
        const dkdg_status status = dk_trial_run(work, settings, v, COMPARED_PATHS, &t->cuda, &trial);
        if (status == DKDG_ERROR_DEVICE) {
            dk_tell(work, DKDG_WARNING, "%s: %s: %s", name, v->name, dk_scope_error(work));
            judge(t, name, dk_format(work, "%s: starts", v->name), NAN, 0);
            dk_scope_close(work);
            continue;
        }
        DK_TRY(status);
        const dk_estimate moment = dk_estimate_moment(&trial.scheme.sampler.layout, trial.record, COMPARED_PATHS, 0);
        /* Single precision is judged against the fluctuation. The root of a singular block turns its 1e-7 into 3e-4. */
        const bool single = v->precision == DK_SINGLE_PRECISION;
        const double spread = sqrt(expected.value / settings->model.particles);
        judge(t, name, dk_format(work, "%s: paths", v->name), dk_trial_difference(&trial, &baseline),
              single ? 3e-3 * spread : 1e-9);
        judge(t, name, dk_format(work, "%s: moment", v->name), fabs(moment.value / expected.value - 1),
              single ? 1e-3 : 1e-7);
        dk_scope_close(work);
    }
    return DKDG_OK;
}

dkdg_status dk_selftest(dk_scope *scope, dk_answer *answer)
{
    static const char *const headings[] = {"problem", "check", "difference", "limit", "result"};
    selftest t = {.scope = scope, .table = {.scope = scope}};
    dk_node *json;
    DK_GET(scope, json, dk_node_create(scope, DK_MAP));
    t.checks = dk_put(json, "checks", DK_LIST);
    dk_set_headings(&t.table, DK_COUNT(headings), headings);
    const bool gpu = dk_cuda_probe(scope, &t.cuda);
    check_philox(&t);
    for (size_t k = 0; k < DK_COUNT(problems); k++) {
        DK_SCOPE(work, scope);
        dk_document document;
        dk_settings settings;
        dk_progress_case(scope, k, DK_COUNT(problems));
        DK_TRY(dk_document_parse(work, problems[k].config, strlen(problems[k].config), problems[k].name, &document));
        DK_TRY(dk_settings_read(work, &document, &settings));
        if (problems[k].variance > 0)
            DK_TRY(check_known(&t, work, problems[k].name, &settings, problems[k].variance));
        DK_TRY(check_variants(&t, work, problems[k].name, &settings));
        dk_scope_close(work);
    }
    int count;
    dk_device device;
    dk_table_print(&t.table, &answer->text);
    if (gpu)
        DK_TRY(t.cuda.backend->describe(scope, 0, &count, &device));
    dk_text_add(&answer->text, gpu ? "\nCUDA was checked on %s.\n" : "\nCUDA was skipped, because %s.\n",
                gpu ? device.name : t.cuda.obstacle.message);
    dk_put_string(json, "cuda_device", gpu ? device.name : NULL);
    dk_put_number(json, "failed", (double)t.failed);
    DK_TRY(dk_scope_status(scope));
    dk_text_add(&answer->text, "%zu passed, %zu failed\n", t.checks->count - t.failed, t.failed);
    answer->json = json;
    return t.failed ? dk_fail(scope, DKDG_ERROR_NUMERICAL,
                              "%zu checks failed; do not trust those variants on this machine", t.failed)
                    : DKDG_OK;
}
