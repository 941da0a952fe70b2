#include "run/run.h"

#include "run/inputs.h"

void dk_shard_range(dk_shard shard, uint64_t paths, uint64_t range[2])
{
    const uint64_t chunks = dk_ceil_div(paths, DK_CHUNK);
    for (size_t end = 0; end < 2; end++) {
        const uint64_t k = shard.index + end, chunk = k * (chunks / shard.count) + DK_MIN(k, chunks % shard.count);
        range[end] = chunk * DK_CHUNK;
    }
    range[1] = DK_MAX(DK_MIN(range[1], paths), range[0]);
}

uint64_t dk_wanted_paths(const dk_settings *settings, int ensemble)
{
    if (ensemble == DK_REFERENCE_ENSEMBLE)
        return settings->reference == DK_REFERENCE_PARTICLES ? settings->ensemble.reference_paths : 0;
    if (ensemble >= DK_FIRST_LEVEL + (int)settings->ensemble.levels)
        return 0;
    return dk_runs_paths(settings) ? settings->ensemble.paths : 0;
}

dkdg_status dk_run_settings(dk_scope *scope, const dk_run *run, size_t index, dk_settings *settings,
                            dk_node **parameters)
{
    DK_TRY(dk_study_case(scope, &run->study, index, settings, parameters));
    if (!settings->compute.threads)
        settings->compute.threads = run->threads;
    if (!run->gather)
        return DKDG_OK;
    dk_checkpoint first;
    settings->compute.backend = DK_BACKEND_CPU;
    settings->compute.plan = DK_PLAN_AUTO;
    if (settings->domain.file)
        DK_TRY(dk_checkpoint_read(scope, run->first_shard, index, &first));
    return settings->domain.file && first.result ? dk_find_mesh(scope, run->first_shard, first.mesh_hash, settings)
                                                 : DKDG_OK;
}

dkdg_status dk_save_manifest(dk_scope *scope, dk_run *run)
{
    if (run->manifest_saved)
        return DKDG_OK;
    if (dk_keeps_inputs(run))
        DK_TRY(dk_keep_data(scope, run->folder, &run->study));
    DK_TRY(dk_manifest_write(scope, run->folder, &run->manifest));
    run->manifest_saved = true;
    return DKDG_OK;
}
