#include "backend/cpu/cpu.h"

#include "backend/cpu/kernels.h"
#include "backend/records.h"
#include "backend/upload.h"
#include "base/machine.h"
#include "base/parallel.h"

#include <stdio.h>
#include <string.h>

/* A path alone takes about a quarter of a tile's time. */
enum { MOST_LONE_PATHS = 3 };

typedef struct {
    dk_scope *scope;
    dk_job job; /* placed */
    const dk_cpu_kernels *kernels;
    size_t threads, capacity, row_bytes, tile_bytes, scratch_bytes;
    size_t team_size; /* at most */
    size_t tile_count;
    char *tiles, *scratch;
    double *tally, *spectra, *records, *snapshots;
    dk_background background;
    float *narrowed[DK_BACKGROUND_ARRAYS];

    uint64_t first_path;
    size_t paths;
    /* Of the call in progress */
    size_t argument, last_step;
    dk_program part;
    dk_background part_background;
} cpu_engine;

static dkdg_status describe(dk_scope *scope, int index, int *count, dk_device *device)
{
    (void)index;
    *count = 1;
    *device = (dk_device){.name = "CPU", .memory = dk_scope_limit(scope), .multiprocessors = (int)dk_usable_cores()};
    FILE *file = fopen("/proc/cpuinfo", "re");
    if (!file)
        return DKDG_OK;
    for (char line[256]; fgets(line, sizeof line, file);)
        if (sscanf(line, "model name : %127[^\n]", device->name) == 1)
            break;
    fclose(file);
    return DKDG_OK;
}

/* Small problems get many tiles in a batch, which hides the cost of starting threads. Large ones get a few for each
 * thread, and never more than half the free memory. */
static size_t choose_chunks(dk_scope *scope, const cpu_engine *e, size_t chunk_bytes)
{
    const size_t chunk_tiles = DK_CHUNK / e->kernels->tile_paths, per_thread = dk_ceil_div(e->threads, chunk_tiles);
    const size_t plenty = (e->threads << 21) / chunk_bytes / per_thread;
    const size_t balanced = DK_MIN(8 / chunk_tiles, (e->threads << 25) / chunk_bytes / per_thread);
    const size_t fit = (dk_scope_limit(scope) - dk_scope_bytes(scope)) / 2 / chunk_bytes;
    size_t chunks = per_thread * DK_MAX(DK_MAX(plenty, balanced), 1);
    chunks = DK_MIN(DK_MIN(chunks, fit), dk_ceil_div((size_t)e->job.paths, DK_CHUNK));
    return DK_MAX(chunks, 1);
}

static dkdg_status open_engine(dk_scope *scope, const dk_job *job, dk_engine *engine)
{
    const size_t bytes_before = dk_scope_bytes(scope);
    const dk_vector_unit *unit = dk_vector_unit_chosen();
    const dk_program *program = &job->program;
    cpu_engine *e;
    DK_NEW(scope, e, 1);
    DK_TRY(dk_upload_job(scope, job, NULL, NULL, &e->job));
    e->kernels = (job->paths <= MOST_LONE_PATHS ? unit->lone : unit->precision)[job->single];
    e->threads = job->threads;
    e->team_size = dk_team_size(job->threads, program);
    e->row_bytes = e->kernels->tile_paths * dk_value_bytes(job->single);
    e->tile_bytes = dk_round_up(program->rows * e->row_bytes, 128);
    e->scratch_bytes = dk_round_up(dk_scratch_rows(program) * e->row_bytes, 128);

    const size_t record = dk_record_size(&job->statistics), chunk_tiles = DK_CHUNK / e->kernels->tile_paths;
    const size_t chunk_bytes =
        chunk_tiles * e->tile_bytes + (record + DK_CHUNK * (dk_tally_rows(program) + program->waves)) * 8;
    const size_t chunks = choose_chunks(scope, e, chunk_bytes);
    e->capacity = chunks * DK_CHUNK;
    e->threads = DK_MIN(e->threads, DK_MAX(chunks * chunk_tiles, e->team_size));
    e->scope = scope;
    e->tile_count = DK_MIN(chunks * chunk_tiles, dk_ceil_div((size_t)job->paths, e->kernels->tile_paths));
    DK_GET(scope, e->tiles, dk_allocate_aligned(scope, e->tile_count, e->tile_bytes));
    DK_NEW(scope, e->spectra, program->waves * e->capacity);
    DK_GET(scope, e->scratch, dk_allocate_aligned(scope, e->threads, e->scratch_bytes));
    DK_GET(scope, e->tally, dk_allocate_aligned(scope, dk_tally_rows(program) * e->capacity, sizeof *e->tally));
    DK_NEW(scope, e->records, chunks * record);
    DK_NEW(scope, e->snapshots,
           dk_snapshots_in(job->snapshot_paths, 0, e->capacity) * job->field_times * program->dofs);
    for (int k = 0; k < DK_BACKGROUND_ARRAYS && job->single; k++)
        DK_NEW(scope, e->narrowed[k], dk_background_values(program, k, job->background_steps));

    /* About a tenth of a second. */
    const double slice = 1e9 * (double)e->threads / (dk_step_work(program) * (double)e->capacity);
    *engine = (dk_engine){.state = e,
                          .capacity = e->capacity,
                          .least = dk_round_up(e->threads * e->kernels->tile_paths, DK_CHUNK),
                          .layouts = 1,
                          .background_steps = job->background_steps,
                          .slice_steps = (size_t)slice + 1,
                          .threads = e->threads,
                          .bytes = dk_scope_bytes(scope) - bytes_before};
    int count;
    dk_device device;
    DK_TRY(describe(scope, 0, &count, &device));
    snprintf(engine->device, sizeof engine->device, "%s (%s)", device.name, unit->name);
    return DKDG_OK;
}

static dk_cpu_tile tile_at(const cpu_engine *e, size_t index, size_t worker)
{
    const size_t path = index * e->kernels->tile_paths;
    return (dk_cpu_tile){e->tiles + index * e->tile_bytes,
                         e->scratch + worker * e->scratch_bytes,
                         e->tally + path,
                         e->capacity,
                         e->first_path + path,
                         e->spectra + path,
                         NULL,
                         0};
}

static size_t tiles_in_batch(const cpu_engine *e)
{
    return dk_ceil_div(e->paths, e->kernels->tile_paths);
}

static dkdg_status each_tile(cpu_engine *e, dk_task task)
{
    dk_parallel_for(e->threads, tiles_in_batch(e), task, e);
    return DKDG_OK;
}

typedef struct {
    const cpu_engine *engine;
    size_t index, first_worker;
} team_tile;

static void advance_share(void *context, const dk_team *team, size_t member)
{
    const team_tile *t = context;
    const cpu_engine *e = t->engine;
    dk_cpu_tile tile = tile_at(e, t->index, t->first_worker + member);
    tile.team = team;
    tile.member = member;
    e->kernels->advance(&e->part, &e->part_background, &tile, e->argument, e->last_step);
}

/* Threads that would have no tile join the others' teams. */
static void advance_tile(void *state, size_t index, size_t worker)
{
    const cpu_engine *e = state;
    const size_t size = DK_MAX(DK_MIN(e->threads / tiles_in_batch(e), e->team_size), 1);
    dk_run_team(size, advance_share, &(team_tile){e, index, worker * size});
}

static dkdg_status run_part(cpu_engine *e, dk_program part, dk_background background, size_t first, size_t last)
{
    e->part = part;
    e->part_background = background;
    e->argument = first;
    e->last_step = last;
    return part.pass_count ? each_tile(e, advance_tile) : DKDG_OK;
}

static size_t paths_in_chunk(const cpu_engine *e, size_t chunk)
{
    return DK_MIN(e->paths - chunk * DK_CHUNK, (size_t)DK_CHUNK);
}

static void start_tile(void *state, size_t index, size_t worker)
{
    const cpu_engine *e = state;
    const dk_cpu_tile tile = tile_at(e, index, worker);
    e->kernels->start(&e->job.program, &e->job.probes, &tile);
}

static dkdg_status start(void *state, uint64_t first_path, size_t paths)
{
    cpu_engine *e = state;
    e->first_path = first_path;
    e->paths = paths;
    /* A process may be dealt more paths than it expected. */
    if (tiles_in_batch(e) > e->tile_count) {
        DK_GET(e->scope, e->tiles, dk_allocate_aligned(e->scope, e->capacity / e->kernels->tile_paths, e->tile_bytes));
        e->tile_count = e->capacity / e->kernels->tile_paths;
    }
    DK_TRY(each_tile(e, start_tile));
    return run_part(e, dk_opening_program(&e->job.program), dk_opening_background(&e->background), DK_OPENING_STEP,
                    DK_OPENING_STEP + (size_t)1);
}

static dkdg_status load_background(void *state, const dk_background *background)
{
    cpu_engine *e = state;
    e->background = *background;
    for (int k = 0; k < DK_BACKGROUND_ARRAYS && e->job.single; k++) {
        const void **array = dk_background_array(&e->background, k);
        dk_narrow(dk_background_values(&e->job.program, k, background->count), *array, e->narrowed[k]);
        *array = e->narrowed[k];
    }
    return DKDG_OK;
}

static dkdg_status advance(void *state, size_t first_step, size_t last_step)
{
    cpu_engine *e = state;
    return run_part(e, e->job.program, e->background, first_step, last_step);
}

static dkdg_status keep_up(void *state)
{
    (void)state;
    return DKDG_OK;
}

static void observe_tile(void *state, size_t index, size_t worker)
{
    const cpu_engine *e = state;
    const dk_cpu_tile tile = tile_at(e, index, worker);
    e->kernels->observe(&e->job.program, &e->job.probes, &tile, e->argument, DK_TALLY_VALUES + e->argument);
}

static dkdg_status observe(void *state, size_t observable)
{
    cpu_engine *e = state;
    e->argument = observable;
    return each_tile(e, observe_tile);
}

static void series_chunk(void *state, size_t chunk, size_t worker)
{
    const cpu_engine *e = state;
    const dk_program *program = &e->job.program;
    const size_t width = e->kernels->tile_paths, first = chunk * DK_CHUNK, row = dk_series_row(program);
    const dk_chunk_tally tally = {e->tally + row * e->capacity + first, paths_in_chunk(e, chunk), e->capacity};
    for (size_t path = first; path < first + tally.paths; path += width) {
        const dk_cpu_tile tile = tile_at(e, path / width, worker);
        for (size_t k = 0; k < (e->argument ? 1 : 2) * program->observables; k++)
            e->kernels->observe(program, &e->job.probes, &tile, k % program->observables, row + k);
    }
    dk_record_series(&e->job.statistics, &tally, e->argument, e->records + chunk * dk_record_size(&e->job.statistics));
}

static dkdg_status sample_series(void *state, size_t time)
{
    cpu_engine *e = state;
    e->argument = time;
    dk_parallel_for(e->threads, dk_ceil_div(e->paths, DK_CHUNK), series_chunk, e);
    return DKDG_OK;
}

static dkdg_status sample_spectrum(void *state, size_t time)
{
    cpu_engine *e = state;
    return run_part(e, dk_spectrum_program(&e->job.program), dk_spectrum_background(&e->job.probes), time, time + 1);
}

static void capture_chunk(void *state, size_t chunk, size_t worker)
{
    const cpu_engine *e = state;
    const dk_statistics *s = &e->job.statistics;
    const dk_cpu_tile tile = tile_at(e, chunk * DK_CHUNK / e->kernels->tile_paths, worker);
    double *field = e->records + chunk * dk_record_size(s) + e->argument * e->job.program.dofs;
    e->kernels->field(&e->job.program, &e->job.probes, &tile, e->tile_bytes, paths_in_chunk(e, chunk),
                      field + DK_RECORD_MEANS + s->features, field + dk_record_means(s) + s->pairs);
}

static dkdg_status capture(void *state, size_t field_time)
{
    cpu_engine *e = state;
    const size_t dofs = e->job.program.dofs, width = e->kernels->tile_paths;
    e->argument = field_time;
    if (e->job.statistics.field_values)
        dk_parallel_for(e->threads, dk_ceil_div(e->paths, DK_CHUNK), capture_chunk, e);
    for (size_t path = 0; path < dk_snapshots_in(e->job.snapshot_paths, e->first_path, e->paths); path++) {
        const void *rows = tile_at(e, path / width, 0).rows;
        double *out = e->snapshots + (path * e->job.field_times + field_time) * dofs;
        for (size_t row = 0, at = path % width; row < dofs; row++, at += width)
            out[row] = e->job.single ? ((const float *)rows)[at] : ((const double *)rows)[at];
    }
    return DKDG_OK;
}

static void finish_chunk(void *state, size_t chunk, size_t worker)
{
    const cpu_engine *e = state;
    const size_t width = e->kernels->tile_paths, first = chunk * DK_CHUNK;
    const dk_chunk_tally tally = {e->tally + first, paths_in_chunk(e, chunk), e->capacity};
    for (size_t path = first; path < first + tally.paths; path += width) {
        const dk_cpu_tile tile = tile_at(e, path / width, worker);
        e->kernels->inspect(&e->job.program, &e->job.probes, &tile);
    }
    double *record = e->records + chunk * dk_record_size(&e->job.statistics);
    dk_record_chunk(&e->job.statistics, &tally, record);
    dk_record_spectrum(&e->job.statistics, &(dk_chunk_tally){e->spectra + first, tally.paths, e->capacity}, record);
}

static dkdg_status finish(void *state)
{
    cpu_engine *e = state;
    dk_parallel_for(e->threads, dk_ceil_div(e->paths, DK_CHUNK), finish_chunk, e);
    return DKDG_OK;
}

static dkdg_status merge(void *state, uint64_t first_path, size_t paths)
{
    const cpu_engine *e = state;
    dk_record_tree(&e->job.statistics, e->first_path, first_path, paths, e->records);
    return DKDG_OK;
}

static dkdg_status read_out(void *state, const dk_reading *reading, double *out)
{
    const cpu_engine *e = state;
    const dk_results results = {e->records,   e->tally,
                                e->snapshots, dk_record_size(&e->job.statistics),
                                e->capacity,  e->job.field_times * e->job.program.dofs,
                                e->first_path};
    size_t count;
    const double *from = dk_locate_result(&results, reading, &count);
    memcpy(out, from, count * sizeof *out);
    return DKDG_OK;
}

static dkdg_status read_states(void *state, uint64_t first_path, void *out)
{
    const cpu_engine *e = state;
    const size_t width = e->kernels->tile_paths, tiles = DK_CHUNK / width;
    for (size_t k = 0; k < tiles; k++) {
        const char *rows = tile_at(e, (size_t)(first_path - e->first_path) / width + k, 0).rows;
        for (size_t row = 0; row < e->job.program.dofs; row++)
            memcpy((char *)out + (row * tiles + k) * e->row_bytes, rows + row * e->row_bytes, e->row_bytes);
    }
    return DKDG_OK;
}

const dk_backend dk_cpu_backend = {.interface = DK_BACKEND_INTERFACE,
                                   .version = DK_VERSION,
                                   .name = "cpu",
                                   .describe = describe,
                                   .open = open_engine,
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
