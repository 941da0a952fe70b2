#include "run/samplers.h"

#include "base/machine.h"
#include "config/levels.h"
#include "ensemble/sampling.h"
#include "kernels/statistics.h"
#include "run/doubts.h"

/* Streams below this are the cases' own. */
enum { REFERENCE_STREAMS = 1 << 19 };
#define NO_MORE_CASES UINT64_MAX

typedef struct {
    uint64_t index, ensemble, whole_states, bounded, substeps, level_goal;
} team_call;

bool dk_uses_scheme(const dk_case *c, int which)
{
    return which != DK_REFERENCE_ENSEMBLE && c->settings.ensemble.estimator != DK_PARTICLES;
}

bool dk_keeps_samples(const dk_case *c, int which)
{
    return which == DK_MAIN_ENSEMBLE && c->settings.output.samples;
}

uint32_t dk_stream_of(const dk_case *c, int which)
{
    return (uint32_t)c->index + (which == DK_REFERENCE_ENSEMBLE ? REFERENCE_STREAMS : 0);
}

/* A coarse level's own errors cancel in the sum, so what it has to say of them is muted. */
static dkdg_status level_problem(dk_case *c, size_t level, const dk_problem **problem)
{
    if (level + 1 < c->settings.ensemble.levels && !c->coarser[level]) {
        DK_SCOPE(quiet, c->scope);
        dk_settings settings;
        DK_TRY(dk_scope_mute(quiet));
        DK_TRY(dk_level_settings(c->scope, &c->settings, level, &settings));
        DK_NEW(c->scope, c->coarser[level], 1);
        const dkdg_status status = dk_problem_build(c->scope, &settings, c->coarser[level]);
        dk_scope_close(quiet);
        DK_TRY(status);
    }
    *problem = level + 1 < c->settings.ensemble.levels ? c->coarser[level] : &c->problem;
    return DKDG_OK;
}

dkdg_status dk_open_ensemble(dk_scope *scope, dk_case *c, int which, dk_scheme_sampler *scheme)
{
    const bool own = which == DK_MAIN_ENSEMBLE;
    if (!dk_uses_scheme(c, which)) {
        if (own)
            DK_TRY(dk_note_host_only(scope, &c->settings, &c->run->cuda));
        return dk_particle_sampler(scope, &c->problem, dk_stream_of(c, which), own ? 0 : c->substeps, own,
                                   &scheme->sampler);
    }
    const dk_problem *problem = &c->problem;
    dk_scheme_request request = {
        .cuda = &c->run->cuda, .stream = dk_stream_of(c, which), .whole_states = c->whole_states};
    uint64_t range[2];
    dk_shard_range(c->run->manifest.shard, own && c->settings.ensemble.levels ? DK_CHUNK : c->settings.ensemble.paths,
                   range);
    if (!own) {
        const size_t level = (size_t)(which - DK_FIRST_LEVEL);
        range[1] = DK_MAX(c->saved.level_goals[level], range[0]);
        DK_TRY(level_problem(c, level, &problem));
        if (level)
            DK_TRY(level_problem(c, level - 1, &request.coarse));
    }
    request.paths = c->run->gather ? 1
                                   : dk_ceil_div(range[1] - range[0],
                                                 c->run->options.team ? (size_t)c->run->options.team->size : 1);
    return dk_scheme_sampler_open(scope, problem, &request, scheme);
}

dkdg_status dk_note_setup(dk_case *c, const dk_scheme_sampler *scheme, double seconds)
{
    dk_outcome *outcome = &c->outcome;
    const bool stepped = dk_uses_scheme(c, DK_MAIN_ENSEMBLE);
    dk_outcome_note_method(outcome, stepped ? &scheme->stepper : NULL, &scheme->sampler);
    outcome->setup_seconds += seconds;
    if (stepped) {
        const double started = dk_now();
        outcome->fewest_particles = scheme->noise_free.fewest_particles;
        for (size_t m = 0; m < c->settings.observable_count && !dk_is_nonlinear(&c->problem); m++)
            outcome->unlimited_means[m] = scheme->noise_free.values[m];
        DK_TRY(dk_doubt_path(c->scope, &scheme->stepper, &scheme->noise_free, c->prefix, &outcome->doubted));
        outcome->setup_seconds -= scheme->noise_free_seconds;
        outcome->noise_free_seconds += scheme->noise_free_seconds + dk_now() - started;
    }
    /* A merge samples nothing, so it reports how the shards did. */
    DK_EACH (fact, c->run->gather ? outcome->facts : NULL) {
        const dk_node *original = dk_get(c->saved.result, fact->key);
        if (original && !original->first) {
            fact->kind = original->kind;
            fact->text = original->text;
            fact->number = original->number;
        }
    }
    return dk_open_rows(c);
}

dkdg_status dk_ready_sums(dk_case *c, int which, const dk_sampler *sampler, uint64_t range[2])
{
    dk_sums *sums = &c->saved.sums[which];
    dk_shard_range(c->run->manifest.shard, dk_wanted_paths(&c->settings, which), range);
    if (!dk_sums_paths(sums))
        sums->first_chunk = sums->next_chunk = range[0] / DK_CHUNK;
    else if (sums->record_size != dk_record_size(&sampler->layout.statistics))
        return dk_fail(c->scope, DKDG_ERROR_INPUT,
                       "the checkpoint of case %zu does not fit this config; run without --resume", c->index);
    return DKDG_OK;
}

static dkdg_status tell_team(const dk_run *run, team_call call)
{
    for (int rank = 1; run->options.team && rank < run->options.team->size; rank++)
        DK_TRY(dk_team_send(run->scope, run->options.team, rank, &call, sizeof call));
    return DKDG_OK;
}

dkdg_status dk_call_team(dk_case *c, int which)
{
    return tell_team(c->run, (team_call){c->index, (uint64_t)which, c->whole_states, c->bounded, c->substeps,
                                         which < DK_FIRST_LEVEL ? 0 : c->saved.level_goals[which - DK_FIRST_LEVEL]});
}

dkdg_status dk_dismiss_team(const dk_run *run)
{
    return tell_team(run, (team_call){.index = NO_MORE_CASES});
}

dkdg_status dk_follow_rank_zero(dk_run *run)
{
    for (;;) {
        team_call call;
        DK_TRY(dk_team_receive(run->scope, run->options.team, 0, &call, sizeof call));
        if (call.index == NO_MORE_CASES)
            return DKDG_OK;
        DK_SCOPE(work, run->scope);
        dk_case c = {.scope = work,
                     .run = run,
                     .index = call.index,
                     .whole_states = call.whole_states,
                     .substeps = call.substeps};
        const int which = (int)call.ensemble;
        dk_scheme_sampler scheme;
        DK_TRY(dk_run_settings(work, run, c.index, &c.settings, &c.parameters));
        if (call.bounded)
            dk_keep_to_bound(&c);
        if (which >= DK_FIRST_LEVEL)
            c.saved.level_goals[which - DK_FIRST_LEVEL] = call.level_goal;
        if (which < DK_FIRST_LEVEL || !dk_wanted_paths(&c.settings, which + 1))
            DK_TRY(dk_problem_build(work, &c.settings, &c.problem));
        DK_TRY(dk_open_ensemble(work, &c, which, &scheme));
        DK_TRY(dk_serve(work, &scheme.sampler, run->options.team, dk_keeps_samples(&c, which)));
        dk_scope_close(work);
    }
}
