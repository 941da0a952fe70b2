#include "ensemble/sampler.h"

#include "backend/cpu/cpu.h"
#include "backend/records.h"
#include "base/machine.h"
#include "base/parallel.h"
#include "reference/particles.h"

#include <stdatomic.h>

#define DK_SINGLE 0
#define DK_VECTOR_BYTES 0
#include "kernels/measure.h"

typedef struct {
    const dk_sampler *sampler;
    dk_particle_system system;
    dk_swarm *swarms; /* [thread] */
    double *tally, *fields, *records;
    double *series, *spectra; /* as the tally; or NULL */
    size_t field_size;        /* of one path */

    uint64_t first_path;
    size_t paths;
    const dk_meter *meter;
    atomic_size_t finished;
    atomic_bool stopped;
} particle_engine;

static bool helper_keeps_going(void *state, double fraction)
{
    (void)fraction;
    return !atomic_load(&((particle_engine *)state)->stopped);
}

/* Only the calling thread may report progress. */
static bool caller_keeps_going(void *state, double fraction)
{
    particle_engine *e = state;
    const double under_way = fraction * (double)DK_MIN(e->sampler->threads, e->paths);
    if (dk_meter_report(e->meter, fmin(((double)atomic_load(&e->finished) + under_way) / (double)e->paths, 1)) !=
        DKDG_OK)
        atomic_store(&e->stopped, true);
    return helper_keeps_going(state, fraction);
}

static void simulate(void *state, size_t path, size_t worker)
{
    particle_engine *e = state;
    const size_t stride = e->sampler->capacity;
    const dk_particle_output output = {e->tally + DK_TALLY_VALUES * stride + path,
                                       e->fields + path * e->field_size,
                                       stride,
                                       worker ? helper_keeps_going : caller_keeps_going,
                                       e,
                                       e->series ? e->series + path : NULL,
                                       e->spectra ? e->spectra + path : NULL};
    if (!atomic_load(&e->stopped))
        dk_simulate_particles(&e->system, &e->swarms[worker], e->first_path + path, &output);
    atomic_fetch_add(&e->finished, 1);
}

static dkdg_status simulate_batch(particle_engine *e, uint64_t first_path, size_t paths, const dk_meter *meter)
{
    e->first_path = first_path;
    e->paths = paths;
    e->meter = meter;
    atomic_store(&e->finished, 0);
    dk_parallel_for(e->sampler->threads, paths, simulate, e);
    return atomic_load(&e->stopped) ? DKDG_INTERRUPTED : DKDG_OK;
}

static void record_series(const particle_engine *e, size_t first, size_t paths, double *record)
{
    const dk_statistics *s = &e->sampler->layout.statistics;
    double values[2 * DK_MAX_OBSERVABLES * DK_CHUNK];
    for (size_t time = 0; time < s->series_times; time++) {
        for (size_t row = 0; row < 2 * s->observables; row++)
            memcpy(values + row * DK_CHUNK,
                   e->series +
                       (row < s->observables ? time * s->observables + row : row - s->observables) *
                           e->sampler->capacity +
                       first,
                   paths * sizeof *values);
        dk_record_series(s, &(dk_chunk_tally){values, paths, DK_CHUNK}, time, record);
    }
}

static dkdg_status run(void *state, uint64_t first_path, size_t paths, const dk_meter *meter)
{
    particle_engine *e = state;
    DK_TRY(simulate_batch(e, first_path, paths, meter));
    const dk_statistics *s = &e->sampler->layout.statistics;
    const dk_space *space = &e->sampler->problem->space;
    const dk_probes probes = {.root_volume = space->root_volume, .nodal = space->nodal};
    for (size_t first = 0; first < paths; first += DK_CHUNK) {
        const dk_chunk_tally tally = {e->tally + first, DK_MIN(paths - first, (size_t)DK_CHUNK), e->sampler->capacity};
        double *record = e->records + first / DK_CHUNK * dk_record_size(s);
        dk_record_chunk(s, &tally, record);
        record_series(e, first, tally.paths, record);
        if (e->spectra)
            dk_record_spectrum(s, &(dk_chunk_tally){e->spectra + first, tally.paths, tally.stride}, record);
        for (size_t value = 0; value < s->field_values; value++) {
            const size_t node = value % space->dofs;
            const dk_chunk_states states = {e->fields + first * e->field_size + value - node, tally.paths, 1, 1,
                                            e->field_size};
            dk_node_statistics(&probes, space->modes, &states, node, record + DK_RECORD_MEANS + s->features + value,
                               record + dk_record_means(s) + s->pairs + value);
        }
    }
    return DKDG_OK;
}

static dkdg_status merge(void *state, uint64_t first_path, size_t paths)
{
    const particle_engine *e = state;
    dk_record_tree(&e->sampler->layout.statistics, e->first_path, first_path, paths, e->records);
    return DKDG_OK;
}

static dkdg_status read_out(void *state, const dk_reading *reading, double *out)
{
    const particle_engine *e = state;
    const dk_results results = {
        e->records,           e->tally,      e->fields,    dk_record_size(&e->sampler->layout.statistics),
        e->sampler->capacity, e->field_size, e->first_path};
    size_t count;
    const double *from = dk_locate_result(&results, reading, &count);
    memcpy(out, from, count * sizeof *out);
    return DKDG_OK;
}

/* Fluctuations are taken about one extra path of a thinned system, which is close enough to the mean that nothing
 * cancels. */
static dkdg_status find_origin(dk_scope *scope, particle_engine *e, dk_sampler *sampler)
{
    dk_layout *layout = &sampler->layout;
    const dk_meter meter = {.scope = scope, .started = dk_now(), .total = 1};
    DK_NEW(scope, layout->origin, layout->statistics.observables);
    const dk_particle_system whole = e->system;
    DK_TRY(dk_particle_system_thin(scope, &whole, dk_ceil_div(whole.count, 16), &e->system));
    DK_TRY(simulate_batch(e, DK_PILOT_PATH, 1, &meter));
    e->system = whole;
    for (size_t m = 0; m < layout->statistics.observables; m++)
        layout->origin[m] = e->tally[(DK_TALLY_VALUES + m) * e->sampler->capacity];
    layout->statistics.centre = layout->origin;
    double *series;
    DK_NEW(scope, series, layout->statistics.series_times * layout->statistics.observables);
    for (size_t k = 0; k < layout->statistics.series_times * layout->statistics.observables; k++)
        series[k] = e->series[k * sampler->capacity];
    layout->statistics.series_centre = sampler->series_offset = series;
    return DKDG_OK;
}

dkdg_status dk_particle_sampler(dk_scope *scope, const dk_problem *problem, uint32_t stream, size_t substeps,
                                bool fields_wanted, dk_sampler *sampler)
{
    const size_t bytes_before = dk_scope_bytes(scope);
    particle_engine *e;
    DK_TRY(dk_sampler_begin(scope, problem, true, fields_wanted, sampler));
    DK_NEW(scope, e, 1);
    e->sampler = sampler;
    e->field_size = sampler->field_times * problem->dofs;
    dk_progress_phase(scope, "placing the particles");
    DK_TRY(dk_particle_system_create(scope, problem, stream, sampler->field_times > 0, &e->system));
    e->system.substeps = substeps;
    for (size_t m = 0; m < problem->settings->observable_count; m++)
        sampler->value_offset[m] = problem->offsets[m] * ((double)e->system.count / problem->settings->model.particles);
    const size_t fit = (dk_scope_limit(scope) - dk_scope_bytes(scope)) / 2 / dk_swarm_bytes(&e->system);
    sampler->threads = DK_MAX(DK_MIN(problem->threads, fit), 1);
    dk_statistics *s = &sampler->layout.statistics;
    sampler->capacity = dk_round_up(
        sampler->threads * (e->field_size || dk_plain_values(s) ? 4 : DK_MAX(100000 / e->system.count, 8)), DK_CHUNK);
    sampler->least = dk_round_up(sampler->threads, DK_CHUNK);
    sampler->instability = "the force is not finite";
    DK_NEW(scope, e->swarms, sampler->threads);
    for (size_t worker = 0; worker < sampler->threads; worker++)
        DK_TRY(dk_swarm_create(scope, &e->system, &e->swarms[worker]));
    DK_NEW(scope, e->tally, (DK_TALLY_VALUES + problem->settings->observable_count) * sampler->capacity);
    if (s->series_times)
        DK_NEW(scope, e->series, s->series_times * s->observables * sampler->capacity);
    if (s->waves)
        DK_NEW(scope, e->spectra, s->waves * sampler->capacity);
    DK_NEW(scope, e->fields, sampler->capacity * e->field_size);
    DK_NEW(scope, e->records, sampler->capacity / DK_CHUNK * dk_record_size(&sampler->layout.statistics));

    int count;
    dk_device device;
    DK_TRY(dk_cpu_backend.describe(scope, 0, &count, &device));
    sampler->backend = dk_cpu_backend.name;
    sampler->device = dk_format(scope, "%s", device.name);
    sampler->bytes = dk_scope_bytes(scope) - bytes_before;
    sampler->state = e;
    sampler->run = run;
    sampler->merge = merge;
    sampler->read = read_out;
    return find_origin(scope, e, sampler);
}
