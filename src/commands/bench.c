/* dkdg bench: the same paths on every back end, plan and precision at hand. */
#include "commands/commands.h"

#include "commands/phases.h"
#include "commands/trial.h"
#include "config/study.h"
#include "report/gnuplot.h"
#include "report/table.h"

#include <string.h>

enum { FEWEST_PATHS = 64, GROWTH = 8 };
/* A variant stops climbing once its next path count would take longer than this. */
#define PATIENCE_SECONDS 10.0

typedef struct {
    dk_scope *scope;
    dk_settings settings;
    dk_cuda cuda;
    dk_trial baseline; /* the CPU's first paths */
    dk_node *json, *rows, *phases;
} bench;

static const dk_node *cpu_row(const bench *b, double paths)
{
    const dk_node *closest = NULL;
    DK_EACH (row, b->rows)
        if (!strcmp(dk_get_string(row, "variant"), dk_variants[0].name) && dk_get_number(row, "paths") <= paths)
            closest = row;
    return closest;
}

static void add_row(bench *b, const dk_variant *variant, const dk_trial *trial, size_t paths)
{
    const dk_sampler *sampler = &trial->scheme.sampler;
    const double rate =
        (double)trial->problem.mesh.cells * (double)b->settings.time.steps * (double)paths / trial->sampling_seconds;
    dk_node *row = dk_put(b->rows, NULL, DK_MAP);
    dk_put_string(row, "variant", variant->name);
    dk_put_string(row, "backend", sampler->backend);
    dk_put_string(row, "plan", sampler->plan);
    dk_put_string(row, "precision", dk_precision_names[variant->precision]);
    dk_put_string(row, "solver", dk_solver_names[trial->scheme.stepper.operators.implicit->solver.kind]);
    dk_put_string(row, "device", sampler->device);
    dk_put_number(row, "threads", sampler->plan ? NAN : (double)sampler->threads);
    dk_put_number(row, "paths", (double)paths);
    dk_put_number(row, "setup_seconds", trial->setup_seconds);
    dk_put_number(row, "sampling_seconds", trial->sampling_seconds);
    dk_put_number(row, "cell_steps_per_second", rate);
    dk_put_number(row, "speedup", rate / dk_get_number(cpu_row(b, (double)paths), "cell_steps_per_second"));
    dk_put_number(row, "max_difference", b->settings.observable_count ? dk_trial_difference(trial, &b->baseline) : NAN);
}

static dkdg_status climb(bench *b, const dk_variant *variant)
{
    const size_t most = b->settings.ensemble.paths;
    size_t divisor = 1;
    while (most / (divisor * GROWTH) >= FEWEST_PATHS && divisor < 500)
        divisor *= GROWTH;
    for (bool first = true; divisor; divisor /= GROWTH, first = false) {
        DK_SCOPE(work, b->scope);
        dk_trial trial;
        const dkdg_status status = dk_trial_run(work, &b->settings, variant, most / divisor, &b->cuda, &trial);
        if (status == DKDG_ERROR_MEMORY && variant->backend == DK_BACKEND_CUDA && dk_scope_status(work) == DKDG_OK) {
            dk_tell(work, DKDG_NOTE, "%s is left out: %s", variant->name, dk_scope_error(work));
            dk_scope_close(work);
            break;
        }
        DK_TRY(status);
        add_row(b, variant, &trial, most / divisor);
        if (first && variant->backend == DK_BACKEND_CPU)
            DK_TRY(dk_time_phases(work, &trial.scheme.job, &trial.scheme.background,
                                  dk_put(b->phases, dk_precision_names[variant->precision], DK_MAP)));
        const double seconds = trial.sampling_seconds;
        dk_scope_close(work);
        if (divisor > 1 && GROWTH * seconds > PATIENCE_SECONDS) {
            dk_tell(b->scope, DKDG_NOTE, "%s stops at %zu paths, since more would take long", variant->name,
                    most / divisor);
            break;
        }
    }
    return DKDG_OK;
}

static void write_table(const bench *b, dk_text *out)
{
    static const char *const headings[] = {"variant",      "solver",   "paths",      "set-up/s", "sampling/s",
                                           "cell-steps/s", "speed-up", "difference", "device"};
    dk_table table = {.scope = b->scope};
    dk_set_headings(&table, DK_COUNT(headings), headings);
    DK_EACH (row, b->rows) {
        dk_cell(&table, "%s", dk_get_string(row, "variant"));
        dk_cell(&table, "%s", dk_get_string(row, "solver"));
        dk_number_cell(&table, 'g', 12, dk_get_number(row, "paths"));
        dk_number_cell(&table, 'g', 2, dk_get_number(row, "setup_seconds"));
        dk_number_cell(&table, 'g', 3, dk_get_number(row, "sampling_seconds"));
        dk_number_cell(&table, 'e', 3, dk_get_number(row, "cell_steps_per_second"));
        dk_number_cell(&table, 'g', 3, dk_get_number(row, "speedup"));
        dk_number_cell(&table, 'e', 2, dk_get_number(row, "max_difference"));
        dk_cell(&table, "%s", dk_get_string(row, "device"));
    }
    dk_table_print(&table, out);
    dk_text_add(
        out,
        "\nSpeed-up and difference (the largest in any observable, over the first %d paths) are against cpu double.\n",
        DK_TRIAL_KEPT_PATHS);
    DK_EACH (precision, b->phases) {
        dk_text_add(out, "One CPU thread in %s, ns per cell-step:", precision->key);
        DK_EACH (phase, precision)
            dk_text_add(out, " %s %.3g%s", phase->key, phase->number, phase->next ? "," : "\n");
    }
    if (!b->cuda.backend)
        dk_text_add(out, "CUDA was not timed, because %s.\n", b->cuda.obstacle.message);
}

static dkdg_status write_files(const bench *b, dk_folder *folder)
{
    dk_scope *scope = b->scope;
    dk_text json = {.scope = scope};
    dk_write_json(&json, b->json, true);
    DK_TRY(dk_folder_write(scope, folder, "bench.json", &json));
    dk_plot plot = dk_plot_begin(scope, "bench", 900, 700);
    dk_text_add(&plot.script, "set title 'Throughput'\nset logscale xy\nset format xy '%%g'\nset xlabel 'paths'\n"
                              "set ylabel 'cell-steps per second'\nset key below maxcolumns 1 Left reverse\nplot ");
    size_t block = 0;
    DK_EACH (row, b->rows) {
        const char *variant = dk_get_string(row, "variant");
        dk_text_add(&plot.data, "%.0f %.6g\n", dk_get_number(row, "paths"),
                    dk_get_number(row, "cell_steps_per_second"));
        if (!strcmp(variant, dk_get_string(row->next, "variant")))
            continue;
        size_t k = 0;
        while (strcmp(dk_variants[k].name, variant) != 0)
            k++;
        const bool single = dk_variants[k].precision == DK_SINGLE_PRECISION;
        dk_text_add(&plot.data, "\n\n");
        dk_text_add(&plot.script,
                    "\\\n  'bench.dat' index %zu with linespoints pointtype %d dashtype %d linewidth 2 linecolor '%s' "
                    "title %s%s",
                    block, single ? 6 : 7, single ? 2 : 1, dk_plot_colour(k / 2),
                    dk_plot_string(scope, dk_format(scope, "%s on %s", variant, dk_get_string(row, "device"))),
                    row->next ? ", " : "\n");
        block++;
    }
    return dk_plot_finish(scope, folder, &plot);
}

dkdg_status dk_bench(dk_scope *scope, const dk_document *document, const char *out, dk_answer *answer)
{
    bench b = {.scope = scope};
    dk_study study;
    dk_node *parameters;
    DK_TRY(dk_study_read(scope, document, &study));
    DK_TRY(dk_study_case(scope, &study, 0, &b.settings, &parameters));
    if (b.settings.ensemble.estimator != DK_MONTE_CARLO && b.settings.ensemble.estimator != DK_CONTROL_VARIATE)
        return dk_settings_fail(scope, &b.settings, "ensemble.estimator",
                                "bench times paths of the scheme; use monte-carlo or control-variate");
    dk_folder folder;
    if (out)
        DK_TRY(dk_folder_open(scope, out, &folder));
    DK_TRY(dk_trial_run(scope, &b.settings, dk_variants, DK_MIN(b.settings.ensemble.paths, (size_t)DK_TRIAL_KEPT_PATHS),
                        &b.cuda, &b.baseline));
    DK_GET(scope, b.json, dk_node_create(scope, DK_MAP));
    dk_put_number(b.json, "format", 1);
    dk_put_string(b.json, "version", DK_VERSION);
    dk_put_copy(b.json, "config", b.settings.resolved);
    b.rows = dk_put(b.json, "runs", DK_LIST);
    b.phases = dk_put(b.json, "cpu_nanoseconds_per_cell_step", DK_MAP);
    dk_count_step(&b.baseline.scheme.job.program, dk_put(b.json, "counts_per_cell_step", DK_MAP));
    const bool gpu = dk_cuda_probe(scope, &b.cuda);
    dk_put_string(b.json, "cuda_obstacle", gpu ? NULL : b.cuda.obstacle.message);
    for (size_t k = 0; k < DK_COUNT(dk_variants); k++) {
        dk_progress_case(scope, k, gpu ? DK_COUNT(dk_variants) : 2);
        if (gpu || dk_variants[k].backend == DK_BACKEND_CPU)
            DK_TRY(climb(&b, &dk_variants[k]));
    }
    write_table(&b, &answer->text);
    answer->json = b.json;
    return out ? write_files(&b, &folder) : DKDG_OK;
}
