#include "run/ensembles.h"

#include "base/machine.h"
#include "ensemble/sampling.h"
#include "kernels/statistics.h"
#include "report/fields.h"
#include "report/traces.h"
#include "run/doubts.h"
#include "run/samplers.h"

#include <string.h>

typedef struct {
    dk_case *c;
    int which;
    dk_scheme_sampler scheme; /* for particles, only its sampler is used */
    double *record;
    dk_step_bias *biases;  /* of particles, if that was measured */
    double seconds_before; /* of the reference */
} ensemble;

/* Brings the outcome up to date with the sums. */
static void take_stock(const ensemble *e)
{
    dk_outcome *outcome = &e->c->outcome;
    const dk_sums *sums = &e->c->saved.sums[e->which];
    const dk_layout *layout = &e->scheme.sampler.layout;
    const double paths = (double)dk_sums_paths(sums);
    if (paths == 0)
        return;
    e->c->sampled = true;
    dk_sums_total(sums, &layout->statistics, e->record);
    if (e->which == DK_MAIN_ENSEMBLE) {
        dk_outcome_take_record(outcome, layout, e->record, paths);
        outcome->sampling_seconds = sums->seconds;
        return;
    }
    for (size_t k = 0; k < e->c->settings.moment_count; k++) {
        dk_estimate *reference = &outcome->moments[k].reference;
        *reference = dk_estimate_moment(layout, e->record, paths, k);
        if (e->biases)
            reference->error = hypot(reference->error, dk_bias_bound(&e->biases[e->c->settings.observable_count + k]));
    }
    outcome->reference_seconds = e->seconds_before + sums->seconds;
}

static dkdg_status consume(void *context, const dk_batch *batch)
{
    const ensemble *e = context;
    dk_case *c = e->c;
    if (e->which == DK_MAIN_ENSEMBLE) {
        const uint64_t row = batch->first_path - c->saved.sums[e->which].first_chunk * DK_CHUNK;
        DK_TRY(dk_rows_append(&c->rows[DK_SAMPLE_ROWS], row, batch->samples, batch->paths));
        DK_TRY(dk_rows_append(&c->rows[DK_STATE_ROWS], row, batch->snapshots, batch->snapshot_paths));
    }
    if (!dk_checkpoint_is_due(c))
        return DKDG_OK;
    take_stock(e);
    return dk_case_save(c, false);
}

static dkdg_status write_fields(dk_scope *scope, const ensemble *e)
{
    dk_case *c = e->c;
    const dk_statistics *s = &e->scheme.sampler.layout.statistics;
    const dk_field_source source = {.problem = &c->problem,
                                    .case_index = c->index,
                                    .states = &c->rows[DK_STATE_ROWS],
                                    .mean = s->field_values ? e->record + DK_RECORD_MEANS + s->features : NULL,
                                    .squares = e->record + dk_record_means(s) + s->pairs,
                                    .offset = e->scheme.sampler.field_offset,
                                    .paths = c->outcome.paths};
    dk_node *description;
    dk_progress_phase(scope, "writing the fields");
    DK_GET(c->scope, description, dk_node_create(c->scope, DK_MAP));
    DK_TRY(dk_write_fields(scope, c->run->folder, &source, description));
    c->outcome.fields = description;
    return DKDG_OK;
}

static dkdg_status write_traces(dk_scope *scope, const ensemble *e)
{
    dk_case *c = e->c;
    const dk_trace_source source = {&e->scheme.sampler, e->record, c->outcome.paths, c->outcome.offset_mass, c->index};
    if (c->settings.output.series.count) {
        DK_GET(c->scope, c->outcome.series, dk_node_create(c->scope, DK_MAP));
        DK_TRY(dk_write_time_series(scope, c->run->folder, &source, c->outcome.series));
    }
    if (!c->settings.output.spectrum.count)
        return DKDG_OK;
    DK_GET(c->scope, c->outcome.spectrum, dk_node_create(c->scope, DK_MAP));
    return dk_write_spectrum(scope, c->run->folder, &source, c->outcome.spectrum);
}

/* A reference that has no paths yet takes as many sub-steps as it needs. */
static dkdg_status measure_step(ensemble *e)
{
    dk_case *c = e->c;
    const bool own = e->which == DK_MAIN_ENSEMBLE;
    size_t none = 0;
    if (dk_uses_scheme(c, e->which) || !dk_wants_step_bias(&c->settings, own))
        return DKDG_OK;
    DK_NEW(c->scope, e->biases, c->settings.observable_count + c->settings.moment_count);
    DK_TRY(dk_measure_step_bias(c->scope, &c->problem, dk_stream_of(c, e->which),
                                !own && !dk_sums_paths(&c->saved.sums[e->which]),
                                own ? c->settings.ensemble.paths : SIZE_MAX, own ? &none : &c->substeps, e->biases));
    for (size_t k = 0; k < c->settings.moment_count && own; k++)
        c->outcome.moments[k].time_error = e->biases[c->settings.observable_count + k].bias;
    return DKDG_OK;
}

#define EARLIER_PATHS "the stored paths are from an earlier dkdg"

/* Sums are taken about the noise-free path, so stored ones mean nothing if that has changed. */
static void check_stored_means(const ensemble *e)
{
    const dk_case *c = e->c;
    const dk_node *stored = dk_at(dk_get(c->saved.result, "means"), 0);
    const dk_node *warnings = dk_get(c->saved.result, "warnings");
    if (e->which != DK_MAIN_ENSEMBLE || !c->sampled)
        return;
    /* Only the first resume can see the change, but those paths stay in every later one. */
    DK_EACH (warning, warnings)
        if (warning->text && !strncmp(warning->text, EARLIER_PATHS, strlen(EARLIER_PATHS)))
            dk_tell(c->scope, DKDG_WARNING, "%s%s", c->prefix, warning->text);
    if (warnings)
        return;
    const double paths = dk_get_number(c->saved.result, "paths");
    for (size_t m = 0; stored && m < c->settings.observable_count; m++, stored = stored->next) {
        const double now = c->outcome.estimates[m].value + c->problem.offsets[m] * c->outcome.offset_mass;
        const double sampling = paths == c->outcome.paths ? 0 : 6 * dk_get_number(stored, "stderr");
        if (fabs(now - dk_get_number(stored, "value")) >
            sampling + 1e-5 * (c->problem.spreads[m] * c->problem.mass + fabs(now))) {
            dk_tell(c->scope, DKDG_WARNING,
                    "%s" EARLIER_PATHS ", which integrated this case's functions less well, "
                    "and found a different mean of %s. The results keep that fault; run the case again from the start",
                    c->prefix, stored->key);
            return;
        }
    }
}

static dkdg_status conclude(dk_scope *work, ensemble *e)
{
    dk_case *c = e->c;
    dk_rounding rounding = {.problem = NULL};
    if (e->which == DK_MAIN_ENSEMBLE && c->run->manifest.shard.count == 1) {
        if (e->scheme.sampler.field_times && c->run->folder)
            DK_TRY(write_fields(work, e));
        if (c->run->folder)
            DK_TRY(write_traces(work, e));
        if (e->biases)
            dk_doubt_particle_step(work, &c->outcome, e->biases, c->prefix);
        if (dk_uses_scheme(c, e->which))
            DK_TRY(dk_sampled_rounding(c->scope, &e->scheme, c->outcome.estimates, &rounding));
    }
    dk_scope_close(work);
    return rounding.problem ? dk_rounding_finish(c->scope, &rounding, c->outcome.estimates, c->prefix) : DKDG_OK;
}

dkdg_status dk_sample_case(dk_case *c, int which)
{
    DK_SCOPE(work, c->scope);
    ensemble e = {.c = c, .which = which};
    dk_sums *sums = &c->saved.sums[which];
    const double started = dk_now();
    DK_TRY(measure_step(&e));
    if (which == DK_REFERENCE_ENSEMBLE) {
        c->outcome.reference_substeps = (double)c->substeps;
        DK_TRY(dk_call_team(c, which));
    }
    DK_TRY(dk_open_ensemble(work, c, which, &e.scheme));
    if (which == DK_MAIN_ENSEMBLE)
        DK_TRY(dk_note_setup(c, &e.scheme, dk_now() - started));
    e.seconds_before = c->outcome.reference_seconds + dk_now() - started;

    uint64_t range[2];
    DK_TRY(dk_ready_sums(c, which, &e.scheme.sampler, range));
    DK_NEW(work, e.record, dk_record_size(&e.scheme.sampler.layout.statistics));
    take_stock(&e);
    check_stored_means(&e);
    const dk_sampling sampling = {.sampler = &e.scheme.sampler,
                                  .sums = sums,
                                  .sums_scope = c->scope,
                                  .goal = range[1],
                                  .tolerance = which == DK_MAIN_ENSEMBLE ? c->settings.ensemble.tolerance : 0,
                                  .samples = dk_keeps_samples(c, which),
                                  .team = c->run->options.team,
                                  .consume = consume,
                                  .context = &e};
    dk_progress_phase(work, which == DK_MAIN_ENSEMBLE ? "sampling" : "simulating the reference");
    const dkdg_status status = dk_sample(work, &sampling);
    if (status == DKDG_OK || status == DKDG_INTERRUPTED)
        take_stock(&e);
    DK_TRY(status);
    return conclude(work, &e);
}
