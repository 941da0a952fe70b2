#include "ensemble/sampling.h"

#include "base/machine.h"
#include "kernels/statistics.h"

enum { FIRST_TEST = 1024 };

/* No paths means that this ensemble is finished. */
typedef struct {
    uint64_t first_path, paths;
} assignment;

typedef struct {
    const dk_sampling *sampling;
    int ranks;
    uint64_t *capacities; /* [rank] */
    assignment *assignments;
    dk_batch batch;
    dk_meter meter;
    double *total;
} coordinator;

dkdg_status dk_team_send(dk_scope *scope, const dkdg_team *team, int to, const void *data, size_t bytes)
{
    return team->send(team->context, to, data, bytes) ? dk_fail(scope, DKDG_ERROR_IO, "cannot send to rank %d", to)
                                                      : DKDG_OK;
}

dkdg_status dk_team_receive(dk_scope *scope, const dkdg_team *team, int from, void *data, size_t bytes)
{
    return team->receive(team->context, from, data, bytes)
               ? dk_fail(scope, DKDG_ERROR_IO, "cannot hear from rank %d", from)
               : DKDG_OK;
}

double dk_worst_error(const dk_layout *layout, const double *record, double paths)
{
    double worst = 0;
    for (size_t k = 0; k < layout->settings->moment_count; k++) {
        const double error = dk_estimate_moment(layout, record, paths, k).error;
        worst = fmax(worst, isnan(error) ? INFINITY : error);
    }
    return worst;
}

/* The first count at or after `paths` at which the tolerance is tested: eight in each doubling. */
static uint64_t test_at_or_after(uint64_t paths)
{
    uint64_t spacing = FIRST_TEST / 8;
    while (16 * spacing <= paths)
        spacing *= 2;
    return DK_MAX(dk_round_up(paths, spacing), (uint64_t)FIRST_TEST);
}

/* Also lowers the meter's total to the paths that the tolerance looks like needing. */
static bool meets_tolerance(coordinator *c)
{
    const dk_sampling *s = c->sampling;
    const uint64_t paths = dk_sums_paths(s->sums);
    if (s->tolerance == 0 || test_at_or_after(paths) != paths)
        return false;
    dk_sums_total(s->sums, &s->sampler->layout.statistics, c->total);
    const double excess = dk_worst_error(&s->sampler->layout, c->total, (double)paths) / s->tolerance;
    c->meter.total = fmin((double)s->goal, fmax((double)paths * excess * excess, (double)test_at_or_after(paths + 1)));
    return excess <= 1;
}

/* Shares out paths from `first` up to `end`, in proportion to what each rank can hold. */
static dkdg_status assign(dk_scope *scope, coordinator *c, uint64_t first, uint64_t end)
{
    uint64_t room = 0;
    for (int rank = 0; rank < c->ranks; rank++)
        room += c->capacities[rank];
    const double fill = fmin((double)(end - first) / (double)room, 1);
    for (int rank = 0; rank < c->ranks; rank++) {
        const uint64_t share = dk_round_up((size_t)ceil(fill * (double)c->capacities[rank]), DK_CHUNK);
        c->assignments[rank] = (assignment){first, DK_MIN(share, end - first)};
        first += c->assignments[rank].paths;
        if (rank && c->assignments[rank].paths)
            DK_TRY(dk_team_send(scope, c->sampling->team, rank, &c->assignments[rank], sizeof(assignment)));
    }
    c->meter.batch = (double)(first - c->assignments[0].first_path);
    return DKDG_OK;
}

static dkdg_status run_round(dk_scope *scope, coordinator *c)
{
    const dk_sampling *s = c->sampling;
    const uint64_t first = s->sums->next_chunk * DK_CHUNK;
    double started = dk_now();
    DK_TRY(assign(scope, c, first, s->tolerance > 0 ? DK_MIN(s->goal, test_at_or_after(first + 1)) : s->goal));
    for (int rank = 0; rank < c->ranks && c->assignments[rank].paths; rank++) {
        DK_TRY(dk_batch_prepare(&c->batch, s->sampler, c->assignments[rank].first_path, c->assignments[rank].paths,
                                s->samples));
        DK_TRY(rank ? dk_team_receive(scope, s->team, rank, c->batch.records, c->batch.size * sizeof(double))
                    : dk_batch_run(&c->batch, s->sampler, &c->meter));
        DK_TRY(dk_sums_add(s->sums_scope, s->sums, &s->sampler->layout.statistics, c->batch.paths, c->batch.records));
        s->sums->seconds += dk_now() - started;
        DK_TRY(s->consume(s->context, &c->batch));
        started = dk_now();
    }
    c->meter.done += c->meter.batch;
    return DKDG_OK;
}

dkdg_status dk_sample(dk_scope *scope, const dk_sampling *sampling)
{
    DK_SCOPE(work, scope);
    const dk_sums *sums = sampling->sums;
    coordinator c = {
        .sampling = sampling, .ranks = sampling->team ? sampling->team->size : 1, .batch = {.scope = work}};
    DK_NEW(work, c.capacities, (size_t)c.ranks);
    DK_NEW(work, c.assignments, (size_t)c.ranks);
    DK_NEW(work, c.total, dk_record_size(&sampling->sampler->layout.statistics));
    c.capacities[0] = sampling->sampler->capacity;
    for (int rank = 1; rank < c.ranks; rank++)
        DK_TRY(dk_team_receive(scope, sampling->team, rank, &c.capacities[rank], sizeof *c.capacities));
    c.meter = (dk_meter){.scope = scope,
                         .started = dk_now(),
                         .earlier = (double)((sums->next_chunk - sums->first_chunk) * DK_CHUNK),
                         .total = (double)(sampling->goal - sums->first_chunk * DK_CHUNK)};
    while (dk_sums_end(sums) < sampling->goal && !meets_tolerance(&c))
        DK_TRY(run_round(scope, &c));
    for (int rank = 1; rank < c.ranks; rank++)
        DK_TRY(dk_team_send(scope, sampling->team, rank, &(assignment){0, 0}, sizeof(assignment)));
    dk_scope_close(work);
    return DKDG_OK;
}

dkdg_status dk_serve(dk_scope *scope, const dk_sampler *sampler, const dkdg_team *team, bool samples)
{
    const dk_meter meter = {.scope = scope, .started = dk_now(), .total = 1};
    const uint64_t capacity = sampler->capacity;
    dk_batch batch = {.scope = scope};
    DK_TRY(dk_team_send(scope, team, 0, &capacity, sizeof capacity));
    for (;;) {
        assignment next;
        DK_TRY(dk_team_receive(scope, team, 0, &next, sizeof next));
        if (!next.paths)
            return DKDG_OK;
        DK_TRY(dk_batch_prepare(&batch, sampler, next.first_path, next.paths, samples));
        DK_TRY(dk_batch_run(&batch, sampler, &meter));
        DK_TRY(dk_team_send(scope, team, 0, batch.records, batch.size * sizeof(double)));
    }
}
