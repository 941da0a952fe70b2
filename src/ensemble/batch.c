#include "ensemble/batch.h"

#include "base/dense.h"
#include "ensemble/sums.h"
#include "kernels/statistics.h"
#include "step/substeps.h"

#include <inttypes.h>

dkdg_status dk_batch_prepare(dk_batch *batch, const dk_sampler *sampler, uint64_t first_path, size_t paths,
                             bool samples)
{
    const dk_statistics *statistics = &sampler->layout.statistics;
    const size_t records = dk_record_count(first_path, paths) * dk_record_size(statistics);
    const size_t values = samples ? paths * statistics->observables : 0;
    batch->first_path = first_path;
    batch->paths = paths;
    batch->snapshot_paths = dk_snapshots_in(sampler->snapshot_paths, first_path, paths);
    batch->size = records + values + batch->snapshot_paths * sampler->field_times * sampler->problem->dofs;
    /* One observable's values are read into the room after the block. */
    DK_RESERVE(batch->scope, batch->records, batch->size + (samples || sampler->watched ? paths : 0));
    batch->samples = samples ? batch->records + records : NULL;
    batch->snapshots = batch->records + records + values;
    return DKDG_OK;
}

/* A functional's control may leave its domain, and then goes unused. */
static dkdg_status judge_features(dk_scope *scope, const dk_layout *layout, const double *record)
{
    const dk_statistics *s = &layout->statistics;
    for (size_t feature = 0; feature < s->monomials + s->functionals; feature++) {
        if (isfinite(record[DK_RECORD_MEANS + feature] + dk_feature_covariance(layout, record, 2, feature, feature)))
            continue;
        if (feature < s->monomials)
            return dk_fail(scope, DKDG_ERROR_NUMERICAL,
                           "an observable, or the square of a moment, stopped being finite on a path; scale the "
                           "observables down");
        return dk_fail(
            scope, DKDG_ERROR_NUMERICAL,
            "functionals.%s is not finite on some path. Keep what it takes a root or a logarithm of positive, "
            "as with abs or max, and its divisors away from 0",
            layout->settings->functionals[feature - s->monomials].name);
    }
    return DKDG_OK;
}

static dkdg_status judge(dk_scope *scope, const dk_sampler *sampler, const double *record)
{
    const dk_problem *problem = sampler->problem;
    /* Noise alone can leave about one particle's worth of negative mass on each unknown. */
    const double most_negative =
        1e3 * (sampler->layout.statistics.mass + (double)problem->dofs / problem->settings->model.particles);
    if (!isfinite(record[DK_RECORD_DRIFT]) || !(record[DK_RECORD_NEGATIVE_MASS] < most_negative))
        return dk_fail(scope, DKDG_ERROR_NUMERICAL, "a path blew up%s: %s",
                       isfinite(record[DK_RECORD_DRIFT]) ? "" : ", and stopped being finite", sampler->instability);
    if (record[DK_RECORD_DRIFT] > (sampler->single ? 1e-3 : 1e-6))
        return dk_fail(
            scope, DKDG_ERROR_NUMERICAL, "a path's mass changed by %.1e of itself: %s", record[DK_RECORD_DRIFT],
            sampler->single ? "precision: single is too coarse for this run. Use double" : sampler->instability);
    return judge_features(scope, &sampler->layout, record);
}

static dkdg_status judge_substeps(const dk_batch *batch, const dk_sampler *sampler)
{
    double *nearness = batch->records + batch->size;
    DK_TRY(sampler->read(sampler->state,
                         &(dk_reading){DK_READ_VALUES, batch->first_path, batch->paths, sampler->nearness}, nearness));
    const size_t worst = dk_largest_at(batch->paths, nearness);
    if (nearness[worst] > 1)
        return dk_fail(batch->scope, DKDG_ERROR_NUMERICAL, "on path %" PRIu64 ", %s", batch->first_path + worst,
                       dk_overrun_text(batch->scope, sampler->watched, nearness[worst]));
    return DKDG_OK;
}

static dkdg_status read_records(const dk_batch *batch, const dk_sampler *sampler)
{
    const size_t size = dk_record_size(&sampler->layout.statistics), full = batch->paths / DK_CHUNK;
    double *record = batch->records;
    for (size_t chunk = 0, span; chunk * DK_CHUNK < batch->paths; chunk += span, record += size) {
        span = (size_t)1 << dk_node_level(batch->first_path / DK_CHUNK + chunk, full - chunk);
        const dk_reading node = {.kind = DK_READ_RECORD, .first_path = batch->first_path + chunk * DK_CHUNK};
        DK_TRY(sampler->read(sampler->state, &node, record));
        DK_TRY(judge(batch->scope, sampler, record));
    }
    return DKDG_OK;
}

dkdg_status dk_batch_read(dk_batch *batch, const dk_sampler *sampler)
{
    const size_t observables = sampler->layout.statistics.observables;
    const size_t snapshot = sampler->field_times * sampler->problem->dofs;
    if (sampler->watched)
        DK_TRY(judge_substeps(batch, sampler));
    DK_TRY(sampler->merge(sampler->state, batch->first_path, batch->paths));
    DK_TRY(read_records(batch, sampler));
    for (size_t m = 0; batch->samples && m < observables; m++) {
        double *values = batch->records + batch->size;
        DK_TRY(
            sampler->read(sampler->state, &(dk_reading){DK_READ_VALUES, batch->first_path, batch->paths, m}, values));
        for (size_t path = 0; path < batch->paths; path++)
            batch->samples[path * observables + m] = values[path] + sampler->value_offset[m];
    }
    if (batch->snapshot_paths)
        DK_TRY(sampler->read(sampler->state,
                             &(dk_reading){DK_READ_SNAPSHOT, batch->first_path, batch->snapshot_paths, 0},
                             batch->snapshots));
    for (size_t path = 0; sampler->field_offset && path < batch->snapshot_paths; path++)
        dk_axpy(snapshot, 1, sampler->field_offset, batch->snapshots + path * snapshot);
    return DKDG_OK;
}

dkdg_status dk_batch_run(dk_batch *batch, const dk_sampler *sampler, const dk_meter *meter)
{
    DK_TRY(sampler->run(sampler->state, batch->first_path, batch->paths, meter));
    return dk_batch_read(batch, sampler);
}
