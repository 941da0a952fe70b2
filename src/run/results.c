#include "run/results.h"

#include "base/machine.h"
#include "report/csv.h"
#include "report/levels.h"
#include "report/plots.h"
#include "report/series.h"

enum { RESULTS_FORMAT = 1 };

dk_node *dk_assemble_results(dk_scope *scope, const dk_run *run, bool finished)
{
    dk_node *results = dk_node_create(scope, DK_MAP);
    dk_put_number(results, "format", RESULTS_FORMAT);
    dk_put_string(results, "version", DK_VERSION);
    dk_put_boolean(results, "complete", finished && run->manifest.shard.count == 1);
    if (run->manifest.shard.count > 1) {
        dk_node *shard = dk_put(results, "shard", DK_MAP);
        dk_put_number(shard, "index", (double)run->manifest.shard.index);
        dk_put_number(shard, "count", (double)run->manifest.shard.count);
        dk_put_boolean(shard, "complete", finished);
    }
    dk_put_copy(results, "config", run->study.resolved);
    dk_node *cases = dk_put(results, "cases", DK_LIST);
    for (size_t index = 0; index < run->study.case_count; index++)
        if (run->results[index])
            dk_put_copy(cases, NULL, run->results[index]);
    dk_add_orders(results);
    return results;
}

static dkdg_status write_results(dk_scope *scope, dk_run *run, const dk_node *results)
{
    dk_text json = {.scope = scope}, csv = {.scope = scope}, means = {.scope = scope};
    dk_write_json(&json, results, true);
    dk_write_moments_csv(&csv, results);
    dk_write_means_csv(&means, results);
    DK_TRY(dk_folder_write(scope, run->folder, "results.json", &json));
    DK_TRY(dk_folder_write(scope, run->folder, "moments.csv", &csv));
    /* A folder that was resumed may hold the user's own file of this name. */
    if (dk_folder_check(scope, run->folder, "means.csv") == DKDG_OK)
        DK_TRY(dk_folder_write(scope, run->folder, "means.csv", &means));
    else
        dk_tell(scope, DKDG_WARNING, "the means were left out: %s", dk_scope_error(scope));
    run->last_results = dk_now();
    return DKDG_OK;
}

dkdg_status dk_keep_result(dk_run *run, size_t index, const dk_node *result)
{
    DK_SCOPE(home, run->scope);
    DK_GET(home, run->results[index], dk_node_copy(home, result));
    dk_scope_close(run->result_scopes[index]);
    run->result_scopes[index] = home;
    return dk_scope_status(home);
}

dkdg_status dk_run_update(dk_run *run, size_t index, const dk_node *result)
{
    DK_TRY(dk_keep_result(run, index, result));
    /* A long study would otherwise spend its time rewriting its results. */
    if (!run->folder || dk_now() - run->last_results < 1e-3 * (double)run->study.case_count)
        return DKDG_OK;
    DK_SCOPE(work, run->scope);
    DK_TRY(write_results(work, run, dk_assemble_results(work, run, false)));
    dk_scope_close(work);
    return DKDG_OK;
}

dkdg_status dk_write_output(dk_run *run, const dk_node *results, bool finished)
{
    DK_SCOPE(work, run->scope);
    DK_TRY(dk_save_manifest(work, run));
    DK_TRY(write_results(work, run, results));
    if (finished && run->manifest.shard.count == 1) {
        dk_progress_phase(work, "drawing the plots");
        DK_TRY(dk_plot_errors(work, run->folder, results));
        DK_TRY(dk_plot_levels(work, run->folder, results));
        DK_TRY(dk_plot_fields(work, run->folder, results));
    }
    dk_scope_close(work);
    return DKDG_OK;
}
