/* A batch on the device. From start to finish this only queues work: no allocation, copy or wait, unless a run is so
 * long that its guide has to come in several windows. */
#include "backend/cuda/engine.h"

#include "backend/place.h"
#include "kernels/statistics.h"

static dkdg_status over_cells(const dk_cuda_engine *e, const void *kernel)
{
    return dk_device_launch(e->scope, kernel, e->launch, dk_batch_width(e), e->launch.slots);
}

static dkdg_status start(void *state, uint64_t first_path, size_t paths)
{
    dk_cuda_engine *e = state;
    e->launch.first_path = first_path;
    e->launch.paths = paths;
    return over_cells(e, e->kernels->start);
}

static dkdg_status copy_guide(const dk_cuda_engine *e, void *to, const double *from, size_t count)
{
    if (e->job->single)
        dk_narrow(count, from, e->narrowed);
    if (count)
        DK_CUDA(e->scope, cudaMemcpy(to, e->job->single ? (const void *)e->narrowed : from, count * e->value_bytes,
                                     cudaMemcpyHostToDevice));
    return DKDG_OK;
}

static dkdg_status load_guide(void *state, const dk_guide *guide)
{
    dk_cuda_engine *e = state;
    e->launch.guide.first = guide->first;
    e->launch.guide.count = guide->count;
    DK_TRY(copy_guide(e, e->mean, guide->mean, guide->count * dk_guide_mean_width(e->job)));
    return copy_guide(e, e->weights, guide->weights, guide->count * dk_guide_weight_width(e->job));
}

static dkdg_status advance(void *state, size_t first_step, size_t last_step)
{
    dk_cuda_engine *e = state;
    e->launch.first = first_step;
    e->launch.last = last_step;
    if (!e->stages)
        return over_cells(e, e->fused);
    for (size_t step = first_step; step < last_step; step++)
        DK_TRY(dk_stages_run(e->scope, e->stages, &e->launch, step, false));
    return DKDG_OK;
}

static dkdg_status observe(void *state, size_t observable)
{
    dk_cuda_engine *e = state;
    e->launch.index = observable;
    return over_cells(e, e->kernels->observe);
}

static dkdg_status capture(void *state, size_t field_time)
{
    dk_cuda_engine *e = state;
    dk_launch *l = &e->launch;
    l->index = field_time;
    if (l->statistics.field_values)
        DK_TRY(dk_device_launch(e->scope, e->kernels->field, *l, l->program.dofs, dk_ceil_div(l->paths, DK_CHUNK)));
    return dk_device_launch(e->scope, e->kernels->snapshot, *l, l->program.dofs,
                            dk_snapshots_in(e->job->snapshot_paths, l->first_path, l->paths));
}

static dkdg_status finish(void *state)
{
    dk_cuda_engine *e = state;
    dk_launch *l = &e->launch;
    const dk_record_kernels *kernels = dk_reduction_kernels();
    const dk_statistics *s = &l->statistics;
    const size_t chunks = dk_ceil_div(l->paths, DK_CHUNK);
    DK_TRY(over_cells(e, e->kernels->inspect));
    DK_TRY(dk_device_launch(e->scope, kernels->fold, *l, dk_batch_width(e), l->slots > 1));
    DK_TRY(dk_device_launch(e->scope, kernels->chunk_means, *l, DK_RECORD_MEANS + s->features, chunks));
    return dk_device_launch(e->scope, kernels->chunk_pairs, *l, s->pairs, chunks);
}

static dkdg_status merge(void *state, uint64_t first_path, size_t paths)
{
    const dk_cuda_engine *e = state;
    dk_launch l = e->launch;
    const dk_record_kernels *kernels = dk_reduction_kernels();
    const dk_statistics *s = &l.statistics;
    l.records += (first_path - l.first_path) / DK_CHUNK * dk_record_size(s);
    for (l.index = 0; (size_t)2 << l.index <= paths / DK_CHUNK; l.index++) {
        const size_t merges = dk_level_merges(first_path / DK_CHUNK, paths / DK_CHUNK, (int)l.index, &l.first);
        DK_TRY(dk_device_launch(e->scope, kernels->merge_sums, l, s->pairs + s->field_values, merges));
        DK_TRY(dk_device_launch(e->scope, kernels->merge_means, l, dk_record_means(s), merges));
    }
    return DKDG_OK;
}

static dkdg_status read_out(void *state, const dk_reading *reading, double *out)
{
    const dk_cuda_engine *e = state;
    const dk_launch *l = &e->launch;
    const dk_results results = {l->records,   l->tally,
                                l->snapshots, dk_record_size(&l->statistics),
                                l->stride,    l->field_times * l->program.dofs,
                                l->first_path};
    size_t count;
    const double *from = dk_locate_result(&results, reading, &count);
    DK_CUDA(e->scope, cudaMemcpy(out, from, count * sizeof *out, cudaMemcpyDeviceToHost));
    return DKDG_OK;
}

DKDG_API const dk_backend dkdg_cuda_backend = {.interface = DK_BACKEND_INTERFACE,
                                               .version = DK_VERSION,
                                               .name = "cuda",
                                               .describe = dk_cuda_describe,
                                               .open = dk_cuda_open,
                                               .start = start,
                                               .load_guide = load_guide,
                                               .advance = advance,
                                               .observe = observe,
                                               .capture = capture,
                                               .finish = finish,
                                               .merge = merge,
                                               .read = read_out};
