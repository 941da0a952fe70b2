#include "run/study.h"

#include "base/machine.h"
#include "report/summary.h"
#include "run/compute.h"
#include "run/cores.h"
#include "run/forecast.h"
#include "run/inputs.h"
#include "run/results.h"
#include "run/samplers.h"

#include <inttypes.h>

static dkdg_status check_saved_paths(dk_scope *scope, const dk_run *run, const dk_settings *settings,
                                     const dk_checkpoint *saved)
{
    for (int which = 0; which < DK_ENSEMBLES; which++) {
        uint64_t range[2];
        const dk_sums *sums = &saved->sums[which];
        dk_shard_range(run->manifest.shard, dk_wanted_paths(settings, which), range);
        if (dk_sums_paths(sums) && sums->first_chunk * DK_CHUNK != range[0])
            return dk_settings_fail(scope, settings, "ensemble.paths",
                                    "a shard's paths follow from this number, so it cannot "
                                    "change; merge the shards, then resume the merged run with more");
        if (dk_sums_paths(sums) && dk_sums_end(sums) > range[1])
            return dk_settings_fail(scope, settings, "ensemble.paths",
                                    "%s already holds %" PRIu64 " paths; a resumed run "
                                    "can add paths but not drop them",
                                    run->folder->path, dk_sums_paths(sums));
    }
    return DKDG_OK;
}

static dkdg_status load_case(dk_scope *scope, dk_run *run, size_t index, const dk_settings *settings)
{
    dk_checkpoint saved;
    uint64_t mesh_hash;
    DK_TRY(dk_checkpoint_read(scope, run->folder, index, &saved));
    if (!saved.result)
        return DKDG_OK;
    if (saved.identity != run->identity + index)
        return dk_fail(scope, DKDG_ERROR_INPUT,
                       "the checkpoint of case %zu in %s is from another run or case; delete it to do "
                       "that case again",
                       index, run->folder->path);
    DK_TRY(dk_mesh_hash(scope, settings, &mesh_hash));
    if (saved.mesh_hash != mesh_hash)
        return dk_settings_fail(scope, settings, "domain.file",
                                "cannot resume: the mesh has changed since the checkpoint; "
                                "restore it, or run without --resume");
    DK_TRY(check_saved_paths(scope, run, settings, &saved));
    run->finished[index] = saved.goal == dk_goal_of(settings);
    return dk_keep_result(run, index, saved.result);
}

/* Everything that could refuse the run is looked at before anything is written. */
static dkdg_status survey_cases(dk_run *run, bool resuming)
{
    bool any_paths = false;
    for (size_t index = 0; index < run->study.case_count; index++) {
        DK_SCOPE(work, run->scope);
        dk_settings settings;
        dk_node *parameters;
        DK_TRY(dk_study_case(work, &run->study, index, &settings, &parameters));
        run->reference_keys[index] = dk_reference_key(work, &settings);
        any_paths = any_paths || dk_wanted_paths(&settings, DK_MAIN_ENSEMBLE) ||
                    dk_wanted_paths(&settings, DK_REFERENCE_ENSEMBLE);
        if (run->manifest.shard.count > 1 && settings.ensemble.tolerance > 0)
            return dk_settings_fail(work, &settings, "ensemble.tolerance",
                                    "shards cannot see each other's errors, so --shard "
                                    "needs a fixed ensemble.paths; or use dkdg-mpi");
        if (run->folder && settings.output.samples)
            DK_TRY(dk_folder_check(work, run->folder, dk_row_file_name(work, index, DK_SAMPLE_ROWS)));
        if (resuming)
            DK_TRY(load_case(work, run, index, &settings));
        dk_scope_close(work);
    }
    if (run->manifest.shard.count > 1 && !any_paths)
        return dk_fail(run->scope, DKDG_ERROR_INPUT,
                       "exact and linear-noise run no paths, so there is nothing for --shard to divide");
    return dk_scope_status(run->scope);
}

static dkdg_status open_folder(dk_run *run, bool *resuming)
{
    dk_scope *scope = run->scope;
    DK_NEW(scope, run->folder, 1);
    DK_TRY(dk_folder_open(scope, run->options.folder, run->folder));
    run->folder->undrawn = run->options.undrawn;
    const char *const names[] = {"results.json", "moments.csv", DK_MANIFEST};
    for (size_t i = 0; i < DK_COUNT(names); i++)
        DK_TRY(dk_folder_check(scope, run->folder, names[i]));
    *resuming = run->options.resume && dk_exists(dk_folder_path(scope, run->folder, DK_MANIFEST));
    if (run->options.resume && !*resuming)
        dk_tell(scope, DKDG_NOTE, "%s holds nothing to resume, so this starts from the beginning", run->folder->path);
    if (!*resuming)
        return DKDG_OK;
    dk_manifest saved;
    DK_TRY(dk_manifest_read(scope, run->folder, &saved));
    const char *difference = dk_config_difference(scope, saved.config, run->manifest.config, false);
    if (saved.shard.index != run->manifest.shard.index || saved.shard.count != run->manifest.shard.count)
        difference = dk_format(scope, "the shard was %zu/%zu", saved.shard.index, saved.shard.count);
    if (difference)
        return dk_fail(scope, DKDG_ERROR_INPUT,
                       "cannot resume %s, because the config has changed: %s. Undo that, or run "
                       "without --resume",
                       run->folder->path, difference);
    run->folder->stale = false;
    return DKDG_OK;
}

dkdg_status dk_run_open(dk_scope *scope, const dk_document *document, const dk_run_options *options, dk_run *run)
{
    *run = (dk_run){.scope = scope, .options = *options, .last_checkpoint = dk_now()};
    if (options->shard.index >= options->shard.count || options->shard.count > 1000000)
        return dk_fail(scope, DKDG_ERROR_INPUT,
                       "there is no shard %zu/%zu: shards count from 0, and there are at most a million",
                       options->shard.index, options->shard.count);
    if (!options->folder && (options->resume || options->shard.count > 1))
        return dk_fail(scope, DKDG_ERROR_INPUT, "resuming and shards need an output folder");
    DK_TRY(dk_study_read(scope, document, &run->study));
    run->manifest = (dk_manifest){run->study.resolved, options->shard};
    run->identity = dk_run_identity(scope, &run->manifest);
    run->cuda.local_rank = options->team ? options->team->local_rank : 0;
    DK_NEW(scope, run->results, run->study.case_count);
    DK_NEW(scope, run->result_scopes, run->study.case_count);
    DK_NEW(scope, run->finished, run->study.case_count);
    DK_NEW(scope, run->reference_keys, run->study.case_count);
    if (options->team) {
        dk_scope_share_memory(scope, (size_t)options->team->local_size);
        DK_TRY(dk_divide_cores(scope, options->team, &run->threads));
    }
    bool resuming = false;
    if (options->folder && !(options->team && options->team->rank))
        DK_TRY(open_folder(run, &resuming));
    run->options.resume = resuming;
    return survey_cases(run, resuming);
}

/* Refuses the run before its first case if a later one, or the fields, would not fit. */
static dkdg_status require_room(dk_run *run)
{
    const bool whole = run->manifest.shard.count == 1;
    double disk = 0;
    for (size_t index = 0, waiting = 0; index < run->study.case_count; index++) {
        if (run->finished[index])
            continue;
        DK_SCOPE(work, run->scope);
        dk_settings settings;
        dk_node *parameters;
        dk_progress_case(work, index, run->study.case_count);
        dk_progress_phase(work, "checking the memory");
        DK_TRY(dk_poll(work));
        DK_TRY(dk_run_settings(work, run, index, &settings, &parameters));
        const dk_forecast_request request = {&run->cuda, dk_reference_owner(run->reference_keys, index) == index,
                                             whole && dk_has_time_errors(&run->study, &settings), NULL};
        DK_TRY(dk_blame_case(work, dk_require_room(work, &settings, &request, !waiting++, whole && run->folder, &disk),
                             dk_case_prefix(work, &run->study, index, parameters)));
        if (disk > 0 && disk > dk_free_space(run->folder->path))
            return dk_settings_fail(work, &settings, "output.fields",
                                    "the fields would fill %.3g GB, and %s has %.3g GB free; write fewer paths or "
                                    "times, or choose another --out",
                                    disk / 1e9, run->folder->path, dk_free_space(run->folder->path) / 1e9);
        dk_scope_close(work);
    }
    return DKDG_OK;
}

static dkdg_status report_interruption(const dk_run *run)
{
    size_t finished = 0;
    double paths = 0;
    for (size_t index = 0; index < run->study.case_count; index++) {
        const double complete = dk_get_number(run->results[index], "complete");
        finished += complete == 1;
        paths += complete == 0 ? dk_get_number(run->results[index], "paths") : 0;
    }
    if (!run->folder)
        return dk_fail(run->scope, DKDG_INTERRUPTED, "interrupted");
    if (!run->results[0])
        return dk_fail(run->scope, DKDG_INTERRUPTED,
                       "interrupted before any path or case was finished, so there was nothing to save");
    return dk_fail(run->scope, DKDG_INTERRUPTED,
                   "interrupted; the state is saved, with %zu of %zu cases finished%s, and --resume goes on from it",
                   finished, run->study.case_count,
                   paths > 0 ? dk_format(run->scope, " and %.0f paths of the next", paths) : "");
}

dkdg_status dk_run_cases(dk_run *run, dk_answer *answer)
{
    dkdg_status status = require_room(run);
    for (size_t index = 0; index < run->study.case_count && status == DKDG_OK; index++) {
        DK_SCOPE(work, run->scope);
        dk_progress_case(work, index, run->study.case_count);
        status = dk_run_case(work, run, index);
        dk_scope_close(work);
    }
    if (status != DKDG_OK && status != DKDG_INTERRUPTED)
        return status;
    DK_GET(run->scope, answer->json, dk_assemble_results(run->scope, run, status == DKDG_OK));
    const dkdg_status written = run->folder ? dk_write_output(run, answer->json, status == DKDG_OK) : DKDG_OK;
    if (written != DKDG_OK && written != DKDG_INTERRUPTED)
        return written;
    dk_write_summary(&answer->text, answer->json);
    return status == DKDG_OK && written == DKDG_OK ? dk_dismiss_team(run) : report_interruption(run);
}

dkdg_status dk_run_study(dk_scope *scope, const dk_document *document, const dk_run_options *options, dk_answer *answer)
{
    dk_run run;
    DK_TRY(dk_run_open(scope, document, options, &run));
    if (!options->team || !options->team->rank)
        return dk_run_cases(&run, answer);
    DK_GET(scope, answer->json, dk_node_create(scope, DK_NULL));
    return dk_follow_rank_zero(&run);
}
