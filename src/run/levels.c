#include "run/levels.h"

#include "base/machine.h"
#include "diagnose/rounding.h"
#include "ensemble/sampling.h"
#include "kernels/statistics.h"
#include "run/samplers.h"

/* A level starts with this share of the paths after which one ensemble is trusted. Variances from few paths are rough,
 * so a round at most multiplies the paths by so much; and it aims a little beyond what they call for. */
#define FIRST_SHARE 0.25
#define MOST_GROWTH 64
#define SURPLUS 1.1

typedef struct {
    dk_case *c;
    size_t count;
    dk_sampler blank; /* for its layout, which all levels share */
    dk_level levels[DK_MAX_LEVELS];
    size_t opened; /* the levels whose Gaussian means are known */
    dk_rounding_bound rounding;
} hierarchy;

static dk_sums *sums_of(const hierarchy *h, size_t level)
{
    return &h->c->saved.sums[DK_FIRST_LEVEL + level];
}

static double first_paths(const dk_settings *settings)
{
    return FIRST_SHARE * dk_least_trust(settings).paths;
}

/* Brings the outcome up to date with the sums. */
static void take_stock(hierarchy *h)
{
    dk_outcome *outcome = &h->c->outcome;
    double fewest = INFINITY;
    outcome->paths = outcome->most_paths = outcome->sampling_seconds = outcome->cell_steps = 0;
    for (size_t l = 0; l < h->count; l++) {
        dk_level *level = &h->levels[l];
        level->paths = outcome->levels[l].paths = (double)dk_sums_paths(sums_of(h, l));
        outcome->levels[l].seconds = sums_of(h, l)->seconds;
        outcome->sampling_seconds += sums_of(h, l)->seconds;
        outcome->paths += level->paths;
        outcome->cell_steps += level->paths * level->work;
        outcome->most_paths = fmax(outcome->most_paths, level->paths);
        fewest = fmin(fewest, level->paths);
        if (l < h->opened && level->paths > 0)
            dk_sums_total(sums_of(h, l), &h->blank.layout.statistics, level->record);
    }
    h->c->sampled = outcome->paths > 0;
    outcome->trust =
        fewest < first_paths(&h->c->settings) ? dk_least_trust(&h->c->settings) : (dk_trust){DK_FIRST_TEST, 0};
    if (fewest > 0 && h->opened == h->count)
        dk_outcome_take_levels(outcome, &h->blank.layout, h->levels);
}

static dkdg_status consume(void *context, const dk_batch *batch)
{
    hierarchy *h = context;
    (void)batch;
    if (!dk_checkpoint_is_due(h->c))
        return DKDG_OK;
    take_stock(h);
    return dk_case_save(h->c, false);
}

/* Keeps what the estimates need of a level once its sampler has gone. */
static dkdg_status study_level(dk_scope *work, hierarchy *h, dk_scheme_sampler *scheme)
{
    dk_case *c = h->c;
    dk_level *level = &h->levels[h->opened];
    dk_layout *layout = &scheme->sampler.layout;
    const dk_problem *problem = scheme->stepper.problem;
    const size_t observables = c->settings.observable_count;
    DK_TRY(dk_layout_set_covariance(work, layout, scheme->covariance));
    DK_NEW(c->scope, level->record, dk_record_size(&layout->statistics));
    DK_NEW(c->scope, level->origin, observables);
    DK_GET(c->scope, level->gaussian,
           dk_duplicate(c->scope, layout->gaussian, layout->indices.count, sizeof *level->gaussian));
    DK_GET(c->scope, level->gaussian_functionals,
           dk_duplicate(c->scope, layout->gaussian_functionals, c->settings.functional_count,
                        sizeof *level->gaussian_functionals));
    for (size_t m = 0; m < observables; m++)
        level->origin[m] =
            layout->origin[m] + (problem->offsets[m] * problem->mass - c->problem.offsets[m] * c->problem.mass);
    dk_level_outcome *own = &c->outcome.levels[h->opened];
    *own = (dk_level_outcome){
        .cells = (double)problem->mesh.cells, .steps = (double)scheme->stepper.steps, .h = problem->mesh.h};
    level->work = own->cells * own->steps + (h->opened ? own[-1].cells * own[-1].steps : 0);
    h->rounding = dk_bound_rounding(scheme);
    h->opened++;
    return DKDG_OK;
}

static dkdg_status sample_level(dk_scope *work, hierarchy *h, size_t level)
{
    dk_case *c = h->c;
    const int which = DK_FIRST_LEVEL + (int)level;
    const bool first = level == h->opened;
    const double started = dk_now();
    dk_scheme_sampler scheme;
    uint64_t range[2];
    DK_TRY(dk_call_team(c, which));
    DK_TRY(dk_open_ensemble(work, c, which, &scheme));
    DK_TRY(dk_ready_sums(c, which, &scheme.sampler, range));
    if (first)
        DK_TRY(study_level(work, h, &scheme));
    if (first && h->opened == h->count)
        DK_TRY(dk_note_setup(c, &scheme, dk_now() - started));
    else
        c->outcome.setup_seconds += dk_now() - started;
    dk_progress_phase(work, level ? "sampling a level's difference" : "sampling the coarsest level");
    return dk_sample(work, &(dk_sampling){.sampler = &scheme.sampler,
                                          .sums = sums_of(h, level),
                                          .sums_scope = c->scope,
                                          .goal = c->saved.level_goals[level],
                                          .team = c->run->options.team,
                                          .consume = consume,
                                          .context = h});
}

static dkdg_status run_round(hierarchy *h)
{
    dk_case *c = h->c;
    for (size_t level = 0; level < h->count; level++) {
        if (level < h->opened && dk_sums_end(sums_of(h, level)) >= c->saved.level_goals[level])
            continue;
        DK_SCOPE(work, c->scope);
        const dkdg_status status = sample_level(work, h, level);
        dk_scope_close(work);
        if (status == DKDG_OK || status == DKDG_INTERRUPTED)
            take_stock(h);
        else if (level + 1 < h->count && (status == DKDG_ERROR_NUMERICAL || status == DKDG_ERROR_INPUT))
            return dk_fail(
                c->scope, status,
                "%s\n  on level %zu of 0 to %zu, whose edges are %d times as long; use fewer ensemble.levels",
                dk_scope_error(c->scope), level, h->count - 1, 1 << (h->count - 1 - level));
        DK_TRY(status);
    }
    return DKDG_OK;
}

static void set_first_goals(const hierarchy *h)
{
    const dk_settings *settings = &h->c->settings;
    uint64_t range[2];
    dk_shard_range(h->c->run->manifest.shard, settings->ensemble.paths, range);
    for (size_t level = 0; level < h->count; level++) {
        uint64_t *goal = &h->c->saved.level_goals[level];
        /* The cap may have ended an earlier sitting within a chunk. */
        *goal = dk_round_up(DK_MAX(DK_MAX(*goal, dk_sums_end(sums_of(h, level))), (uint64_t)first_paths(settings)),
                            DK_CHUNK);
        *goal = settings->ensemble.tolerance > 0 ? DK_MIN(*goal, range[1]) : range[1];
    }
}

/* Returns whether there is more to do. A level that the cap holds back cannot be made up for by the others. */
static bool raise_goals(const hierarchy *h)
{
    const dk_settings *settings = &h->c->settings;
    const double tolerance = settings->ensemble.tolerance;
    double wanted[DK_MAX_LEVELS] = {0};
    bool raised = false;
    for (size_t q = settings->observable_count; q < dk_quantity_count(settings) && tolerance > 0; q++) {
        dk_level_term terms[DK_MAX_LEVELS];
        const double excess = dk_combine_levels(&h->blank.layout, h->levels, q, terms).error / tolerance;
        if (excess > 1)
            dk_share_paths(h->count, h->levels, terms, excess, wanted);
    }
    for (size_t level = 0; level < h->count; level++) {
        const double paths = h->levels[level].paths;
        if (!(wanted[level] > paths))
            continue;
        const uint64_t goal = dk_round_up((uint64_t)ceil(fmin(SURPLUS * wanted[level], MOST_GROWTH * paths)), DK_CHUNK);
        h->c->saved.level_goals[level] = DK_MIN(goal, (uint64_t)settings->ensemble.paths);
        raised = raised || (double)h->c->saved.level_goals[level] > paths;
    }
    return raised;
}

/* The sum rounds as the finest level does, which is measured on paths that run alone. */
static dkdg_status add_rounding(const hierarchy *h)
{
    dk_case *c = h->c;
    dk_rounding rounding = {.problem = &c->problem, .single = c->outcome.single};
    if (dk_rounding_may_show(&c->problem, h->rounding, c->outcome.estimates)) {
        DK_SCOPE(work, c->scope);
        dk_scheme_sampler scheme;
        DK_TRY(dk_open_ensemble(work, c, DK_MAIN_ENSEMBLE, &scheme));
        DK_TRY(dk_sampled_rounding(c->scope, &scheme, c->outcome.estimates, &rounding));
        dk_scope_close(work);
    }
    return dk_rounding_finish(c->scope, &rounding, c->outcome.estimates, c->prefix);
}

dkdg_status dk_sample_levels(dk_case *c)
{
    hierarchy h = {.c = c, .count = c->settings.ensemble.levels};
    c->saved.levels = h.count;
    DK_TRY(dk_sampler_begin(c->scope, &c->problem, false, true, &h.blank));
    set_first_goals(&h);
    do
        DK_TRY(run_round(&h));
    while (raise_goals(&h));
    return c->run->manifest.shard.count == 1 ? add_rounding(&h) : DKDG_OK;
}
