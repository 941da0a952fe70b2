/* A batch on the device. From start to finish there is no allocation or copy, unless a run is so long that its
 * background has to come in several windows. */
#include "backend/cuda/engine.h"

#include "backend/upload.h"
#include "kernels/statistics.h"

/* Plans work on whole groups of paths, so those must all be valid. */
static size_t batch_width(const dk_cuda_engine *e)
{
    return dk_round_up(e->launch.paths, e->stepping->grain);
}

static dkdg_status over_cells(const dk_cuda_engine *e, const void *kernel)
{
    return dk_queue_launch(&e->queue, kernel, e->launch, batch_width(e), e->launch.slots);
}

static dkdg_status start(void *state, uint64_t first_path, size_t paths)
{
    dk_cuda_engine *e = state;
    e->launch.first_path = first_path;
    e->launch.paths = paths;
    DK_TRY(over_cells(e, e->kernels->start));
    dk_launch opening = e->launch;
    opening.program = dk_opening_program(&opening.program);
    opening.background = dk_opening_background(&opening.background);
    opening.part = DK_PART_OPENING;
    opening.first = DK_OPENING_STEP;
    opening.last = opening.first + 1;
    return opening.program.pass_count ? e->stepping->advance(e->stepping, &opening) : DKDG_OK;
}

static dkdg_status copy_background(const dk_cuda_engine *e, void *to, const double *from, size_t count)
{
    if (e->job->single)
        dk_narrow(count, from, e->narrowed);
    if (count)
        DK_CUDA(e->scope, cudaMemcpy(to, e->job->single ? (const void *)e->narrowed : from, count * e->value_bytes,
                                     cudaMemcpyHostToDevice));
    return DKDG_OK;
}

static dkdg_status load_background(void *state, const dk_background *background)
{
    dk_cuda_engine *e = state;
    e->launch.background.first = background->first;
    e->launch.background.count = background->count;
    dk_background host = *background;
    for (int k = 0; k < DK_BACKGROUND_ARRAYS; k++)
        DK_TRY(copy_background(e, (void *)*dk_background_array(&e->launch.background, k),
                               *dk_background_array(&host, k), dk_background_values(&e->job->program, k, host.count)));
    return DKDG_OK;
}

static dkdg_status advance(void *state, size_t first_step, size_t last_step)
{
    dk_cuda_engine *e = state;
    e->launch.first = first_step;
    e->launch.last = last_step;
    return e->stepping->advance(e->stepping, &e->launch);
}

static dkdg_status keep_up(void *state)
{
    return dk_queue_keep_up(&((dk_cuda_engine *)state)->queue);
}

static dkdg_status observe(void *state, size_t observable)
{
    dk_cuda_engine *e = state;
    e->launch.index = observable;
    e->launch.first = DK_TALLY_VALUES + observable;
    return over_cells(e, e->kernels->observe);
}

static dkdg_status fold(const dk_cuda_engine *e, size_t first_row, size_t rows)
{
    dk_launch l = e->launch;
    l.first = first_row;
    l.last = first_row + rows;
    return dk_queue_launch(&e->queue, dk_reduction_kernels()->fold, l, batch_width(e), l.slots > 1);
}

static dkdg_status sample_series(void *state, size_t time)
{
    dk_cuda_engine *e = state;
    dk_launch *l = &e->launch;
    const size_t count = l->program.observables, rows = (time ? 1 : 2) * count;
    for (size_t k = 0; k < rows; k++) {
        l->index = k % count;
        l->first = dk_series_row(&l->program) + k;
        DK_TRY(over_cells(e, e->kernels->observe));
    }
    DK_TRY(fold(e, dk_series_row(&l->program), rows));
    l->index = time;
    return dk_queue_launch(&e->queue, dk_reduction_kernels()->chunk_series, *l, count * DK_SERIES_TERMS,
                           dk_ceil_div(l->paths, DK_CHUNK));
}

static dkdg_status sample_spectrum(void *state, size_t time)
{
    const dk_cuda_engine *e = state;
    dk_launch l = e->launch;
    l.program = dk_spectrum_program(&l.program);
    l.background = dk_spectrum_background(&l.probes);
    l.part = DK_PART_SPECTRUM;
    l.first = time;
    l.last = time + 1;
    return e->stepping->advance(e->stepping, &l);
}

static dkdg_status capture(void *state, size_t field_time)
{
    dk_cuda_engine *e = state;
    dk_launch *l = &e->launch;
    l->index = field_time;
    if (l->statistics.field_values)
        DK_TRY(dk_queue_launch(&e->queue, e->kernels->field, *l, l->program.dofs, dk_ceil_div(l->paths, DK_CHUNK)));
    return dk_queue_launch(&e->queue, e->kernels->snapshot, *l,
                           dk_snapshots_in(e->job->snapshot_paths, l->first_path, l->paths),
                           DK_MIN(l->program.dofs, (size_t)DK_MAX_HEIGHT_OF_LAUNCH));
}

static dkdg_status finish(void *state)
{
    dk_cuda_engine *e = state;
    dk_launch *l = &e->launch;
    const dk_record_kernels *kernels = dk_reduction_kernels();
    const dk_statistics *s = &l->statistics;
    const size_t chunks = dk_ceil_div(l->paths, DK_CHUNK);
    DK_TRY(over_cells(e, e->kernels->inspect));
    DK_TRY(fold(e, 0, dk_tally_rows(&l->program)));
    DK_TRY(dk_queue_launch(&e->queue, kernels->chunk_spectrum, *l, s->waves, chunks));
    DK_TRY(dk_queue_launch(&e->queue, kernels->chunk_means, *l, DK_RECORD_MEANS + s->features, chunks));
    return dk_queue_launch(&e->queue, kernels->chunk_pairs, *l, s->pairs, chunks);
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
        DK_TRY(dk_queue_launch(&e->queue, kernels->merge_sums, l, s->pairs + dk_plain_values(s), merges));
        DK_TRY(dk_queue_launch(&e->queue, kernels->merge_means, l, dk_record_means(s), merges));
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

static dkdg_status read_states(void *state, uint64_t first_path, void *out)
{
    const dk_cuda_engine *e = state;
    const dk_launch *l = &e->launch;
    const size_t row_bytes = DK_CHUNK * e->value_bytes;
    DK_CUDA(e->scope, cudaMemcpy2D(out, row_bytes, (char *)l->states + (first_path - l->first_path) * e->value_bytes,
                                   l->stride * e->value_bytes, row_bytes, l->program.dofs, cudaMemcpyDeviceToHost));
    return DKDG_OK;
}

DKDG_API const dk_backend dkdg_cuda_backend = {.interface = DK_BACKEND_INTERFACE,
                                               .version = DK_VERSION,
                                               .name = "cuda",
                                               .describe = dk_cuda_describe,
                                               .open = dk_cuda_open,
                                               .start = start,
                                               .load_background = load_background,
                                               .advance = advance,
                                               .keep_up = keep_up,
                                               .observe = observe,
                                               .capture = capture,
                                               .sample_series = sample_series,
                                               .sample_spectrum = sample_spectrum,
                                               .finish = finish,
                                               .merge = merge,
                                               .read = read_out,
                                               .read_states = read_states};
