#include "ensemble/sampling.h"

#include "base/machine.h"
#include "kernels/statistics.h"

/* No paths means that this ensemble is finished. */
typedef struct {
    uint64_t first_path, paths;
    uint64_t
        tested; /* if not 0, the paths are run at once but reported in parts, which end where the tolerance is tested */
} assignment;

typedef struct {
    uint64_t least, capacity;
} batch_range;

typedef struct {
    const dk_sampling *sampling;
    int ranks;
    batch_range *ranges; /* [rank] */
    double pace; /* the share of their capacities that the ranks can do in a batch's time; 0 until that is known */
    assignment *assignments;
    dk_batch batch;
    dk_meter meter;
    double *total;
    bool satisfied; /* the tolerance is met */
} coordinator;

dkdg_status dk_team_send(dk_scope *scope, const dkdg_team *team, int to, const void *data, size_t bytes)
{
    return team->send(team->context, to, data, bytes) ? dk_fail(scope, DKDG_ERROR_IO, "cannot send to rank %d", to)
                                                      : DKDG_OK;
}

dkdg_status dk_team_receive(dk_scope *scope, const dkdg_team *team, int from, void *data, size_t bytes)
{
    if (!team->receive(team->context, from, data, bytes))
        return DKDG_OK;
    /* The wait may have been given up because the user wants to stop. */
    DK_TRY(dk_progress(scope, 0, -1));
    return dk_fail(scope, DKDG_ERROR_IO, "cannot hear from rank %d", from);
}

static double worst_error(const dk_layout *layout, const double *record, double paths)
{
    double worst = 0;
    const size_t moments = layout->settings->moment_count;
    for (size_t k = 0; k < moments + layout->statistics.functionals; k++) {
        const double error = k < moments ? dk_estimate_moment(layout, record, paths, k).error
                                         : dk_estimate_functional(layout, record, paths, k - moments).error;
        worst = fmax(worst, isnan(error) ? INFINITY : error);
    }
    return worst;
}

/* The first count at or after `paths` at which the tolerance is tested: eight in each doubling. */
static uint64_t test_at_or_after(uint64_t paths)
{
    uint64_t spacing = DK_FIRST_TEST / 8;
    while (16 * spacing <= paths)
        spacing *= 2;
    return DK_MAX(dk_round_up(paths, spacing), (uint64_t)DK_FIRST_TEST);
}

static size_t part_from(const assignment *a, uint64_t first)
{
    const uint64_t end = a->first_path + a->paths;
    return (size_t)((a->tested ? DK_MIN(end, test_at_or_after(first + 1)) : end) - first);
}

/* Also lowers the meter's total to the paths that the tolerance looks like needing. */
static bool meets_tolerance(coordinator *c)
{
    const dk_sampling *s = c->sampling;
    const uint64_t paths = dk_sums_paths(s->sums);
    if (s->tolerance == 0 || test_at_or_after(paths) != paths)
        return false;
    dk_sums_total(s->sums, &s->sampler->layout.statistics, c->total);
    const double excess = worst_error(&s->sampler->layout, c->total, (double)paths) / s->tolerance;
    const double trusted = dk_trusted_paths(&s->sampler->layout, c->total, (double)paths).paths;
    c->meter.total = fmin((double)s->goal,
                          fmax(fmax((double)paths * excess * excess, trusted), (double)test_at_or_after(paths + 1)));
    return excess <= 1 && (double)paths >= trusted;
}

static double batch_of(const coordinator *c, int rank)
{
    return fmax(c->pace * (double)c->ranges[rank].capacity, (double)c->ranges[rank].least);
}

/* Shares out paths from `first` up to `end`, in proportion to what each rank can hold. */
static dkdg_status assign(dk_scope *scope, coordinator *c, uint64_t first, uint64_t end)
{
    double room = 0;
    for (int rank = 0; rank < c->ranks; rank++)
        room += batch_of(c, rank);
    const double fill = fmin((double)(end - first) / room, 1);
    for (int rank = 0; rank < c->ranks; rank++) {
        const uint64_t share =
            DK_MIN(dk_round_up((size_t)ceil(fill * batch_of(c, rank)), fill < 1 ? DK_CHUNK : c->ranges[rank].least),
                   c->ranges[rank].capacity);
        c->assignments[rank] = (assignment){first, DK_MIN(share, end - first), c->sampling->tolerance > 0};
        first += c->assignments[rank].paths;
        if (rank && c->assignments[rank].paths)
            DK_TRY(dk_team_send(scope, c->sampling->team, rank, &c->assignments[rank], sizeof(assignment)));
    }
    c->meter.batch = (double)(first - c->assignments[0].first_path);
    return DKDG_OK;
}

/* As far as the next test of the tolerance, or further if fewer paths would leave the hardware idle. */
static uint64_t round_end(const coordinator *c, uint64_t first)
{
    if (c->sampling->tolerance == 0)
        return c->sampling->goal;
    size_t least = c->ranges[0].least;
    for (int rank = 1; rank < c->ranks; rank++)
        least += c->ranges[rank].least;
    return DK_MIN(c->sampling->goal, first + dk_round_up(test_at_or_after(first + 1) - first, least));
}

/* Paths beyond the count at which the tolerance is met are left out, but another rank's must still be received. */
static dkdg_status collect(dk_scope *scope, coordinator *c, int rank, double *seconds)
{
    const dk_sampling *s = c->sampling;
    const assignment *a = &c->assignments[rank];
    double started = dk_now();
    if (!rank)
        DK_TRY(s->sampler->run(s->sampler->state, a->first_path, a->paths, &c->meter));
    for (uint64_t first = a->first_path; first < a->first_path + a->paths && (rank || !c->satisfied);
         first += c->batch.paths) {
        DK_TRY(dk_batch_prepare(&c->batch, s->sampler, first, part_from(a, first), s->samples));
        DK_TRY(rank ? dk_team_receive(scope, s->team, rank, c->batch.records, c->batch.size * sizeof(double))
                    : dk_batch_read(&c->batch, s->sampler));
        if (c->satisfied)
            continue;
        DK_TRY(dk_sums_add(s->sums_scope, s->sums, &s->sampler->layout.statistics, c->batch.paths, c->batch.records));
        *seconds += dk_now() - started;
        s->sums->seconds += dk_now() - started;
        DK_TRY(s->consume(s->context, &c->batch));
        c->satisfied = meets_tolerance(c);
        started = dk_now();
    }
    return DKDG_OK;
}

static dkdg_status run_round(dk_scope *scope, coordinator *c)
{
    const dk_sampling *s = c->sampling;
    const uint64_t first = s->sums->next_chunk * DK_CHUNK;
    double seconds = 0;
    DK_TRY(assign(scope, c, first, round_end(c, first)));
    for (int rank = 0; rank < c->ranks && c->assignments[rank].paths; rank++)
        DK_TRY(collect(scope, c, rank, &seconds));
    c->meter.done += c->meter.batch;
    c->pace =
        fmin((double)c->assignments[0].paths / (double)c->ranges[0].capacity * s->sampler->batch_seconds / seconds, 1);
    return DKDG_OK;
}

dkdg_status dk_sample(dk_scope *scope, const dk_sampling *sampling)
{
    DK_SCOPE(work, scope);
    const dk_sums *sums = sampling->sums;
    coordinator c = {
        .sampling = sampling, .ranks = sampling->team ? sampling->team->size : 1, .batch = {.scope = work}};
    DK_NEW(work, c.ranges, (size_t)c.ranks);
    DK_NEW(work, c.assignments, (size_t)c.ranks);
    DK_NEW(work, c.total, dk_record_size(&sampling->sampler->layout.statistics));
    c.ranges[0] = (batch_range){sampling->sampler->least, sampling->sampler->capacity};
    for (int rank = 1; rank < c.ranks; rank++)
        DK_TRY(dk_team_receive(scope, sampling->team, rank, &c.ranges[rank], sizeof *c.ranges));
    c.meter = (dk_meter){.scope = scope,
                         .started = dk_now(),
                         .earlier = (double)((sums->next_chunk - sums->first_chunk) * DK_CHUNK),
                         .total = (double)(sampling->goal - sums->first_chunk * DK_CHUNK)};
    c.satisfied = meets_tolerance(&c);
    while (dk_sums_end(sums) < sampling->goal && !c.satisfied)
        DK_TRY(run_round(scope, &c));
    for (int rank = 1; rank < c.ranks; rank++)
        DK_TRY(dk_team_send(scope, sampling->team, rank, &(assignment){.paths = 0}, sizeof(assignment)));
    dk_scope_close(work);
    return DKDG_OK;
}

dkdg_status dk_serve(dk_scope *scope, const dk_sampler *sampler, const dkdg_team *team, bool samples)
{
    const dk_meter meter = {.scope = scope, .started = dk_now(), .total = 1};
    const batch_range range = {sampler->least, sampler->capacity};
    dk_batch batch = {.scope = scope};
    DK_TRY(dk_team_send(scope, team, 0, &range, sizeof range));
    for (;;) {
        assignment next;
        DK_TRY(dk_team_receive(scope, team, 0, &next, sizeof next));
        if (!next.paths)
            return DKDG_OK;
        DK_TRY(sampler->run(sampler->state, next.first_path, next.paths, &meter));
        for (uint64_t first = next.first_path; first < next.first_path + next.paths; first += batch.paths) {
            DK_TRY(dk_batch_prepare(&batch, sampler, first, part_from(&next, first), samples));
            DK_TRY(dk_batch_read(&batch, sampler));
            DK_TRY(dk_team_send(scope, team, 0, batch.records, batch.size * sizeof(double)));
        }
    }
}
