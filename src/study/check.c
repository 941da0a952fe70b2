/* dkdg check: sets each case up as a run would, and times a few of its steps. */
#include "study/tools.h"

#include "base/machine.h"
#include "ensemble/batch.h"
#include "model/exact.h"
#include "reference/particles.h"
#include "report/table.h"
#include "study/outcome.h"

typedef struct {
    dk_settings settings; /* with the time cut short, once the problem is built */
    dk_problem problem;
    dk_outcome outcome;
    double stretch; /* the real steps over those that are timed */
    double seconds, bytes;
} forecast;

static void shorten(forecast *f)
{
    dk_settings *s = &f->settings;
    const double cost =
        s->ensemble.estimator == DK_PARTICLES ? dk_particle_count(&f->problem) : (double)f->problem.space.dofs;
    const size_t steps = DK_MIN((size_t)(2 + 2e4 / cost), s->time.steps);
    f->stretch = (double)s->time.steps / (double)steps;
    s->time.steps = steps;
    s->time.end = s->time.dt * (double)steps;
    for (size_t m = 0; m < s->observable_count; m++)
        s->observables[m].step = steps;
    for (size_t k = 0; k < s->output.field_count; k++)
        s->output.field_steps[k] = steps + 1;
}

static dkdg_status time_batch(dk_scope *scope, const dk_sampler *sampler, size_t paths, double *seconds)
{
    dk_batch batch = {.scope = scope};
    const dk_meter meter = {.scope = scope, .started = dk_now(), .total = 1};
    DK_TRY(dk_batch_prepare(&batch, sampler, 0, DK_MIN(paths, sampler->capacity), false));
    DK_TRY(dk_batch_run(&batch, sampler, &meter));
    *seconds = (dk_now() - meter.started) * (double)paths / (double)batch.paths;
    return DKDG_OK;
}

static dkdg_status time_particles(dk_scope *scope, forecast *f, size_t paths, bool own)
{
    const dk_settings *s = &f->settings;
    dk_sampler sampler;
    double seconds;
    DK_TRY(dk_particle_sampler(scope, &f->problem, 0, false, &sampler));
    DK_TRY(time_batch(scope, &sampler, DK_MIN(paths, sampler.threads), &seconds));
    f->seconds += seconds * (double)dk_ceil_div(paths, sampler.threads) * (dk_particles_leap(s) ? 1 : f->stretch);
    if (own)
        dk_outcome_note_method(&f->outcome, NULL, &sampler);
    return DKDG_OK;
}

static dkdg_status time_exact(dk_scope *scope, forecast *f)
{
    dk_stepper stepper;
    double *moments;
    DK_NEW(scope, moments, f->settings.moment_count);
    DK_TRY(dk_stepper_build(scope, &f->problem, &(dk_step_options){.steps = f->settings.time.steps, .precise = true},
                            &stepper));
    const double started = dk_now();
    DK_TRY(dk_exact_moments(scope, &stepper, moments));
    f->seconds = 1.5 * (dk_now() - started) * f->stretch; /* the noise-free path is about half a sweep */
    dk_outcome_note_method(&f->outcome, &stepper, NULL);
    return DKDG_OK;
}

static dkdg_status time_scheme(dk_scope *scope, forecast *f, dk_cuda *cuda)
{
    dk_scheme_sampler scheme;
    DK_TRY(dk_scheme_sampler_open(scope, &f->problem, cuda, 0, f->settings.ensemble.paths, &scheme));
    DK_TRY(time_batch(scope, &scheme.sampler, f->settings.ensemble.paths, &f->seconds));
    f->seconds = (f->seconds + scheme.noise_free_seconds) * f->stretch;
    if (scheme.history) {
        const dk_program *program = &scheme.job.program;
        const double step_bytes = 8 * (double)(program->mean_width + program->controls * program->flux_rows);
        f->bytes =
            fmin(step_bytes * (double)f->settings.time.steps * f->stretch, 1e6 * f->settings.compute.history_megabytes);
    }
    dk_put_number(f->outcome.facts, "device_bytes", scheme.sampler.plan ? (double)scheme.sampler.bytes : NAN);
    dk_outcome_note_method(&f->outcome, &scheme.stepper, &scheme.sampler);
    return DKDG_OK;
}

static dkdg_status check_case(dk_scope *scope, const dk_study *study, size_t index, dk_cuda *cuda, dk_node *node)
{
    forecast f = {.seconds = 0};
    const dk_settings *s = &f.settings;
    dk_node *parameters;
    DK_TRY(dk_study_case(scope, study, index, &f.settings, &parameters));
    DK_TRY(dk_problem_build(scope, s, &f.problem));
    DK_TRY(dk_outcome_begin(scope, &f.problem, &f.outcome));
    const double steps = (double)s->time.steps;
    const int estimator = s->ensemble.estimator;
    shorten(&f);
    if (estimator == DK_EXACT || estimator == DK_PARTICLES)
        DK_TRY(dk_note_host_only(scope, s, cuda));
    DK_TRY(estimator == DK_EXACT       ? time_exact(scope, &f)
           : estimator == DK_PARTICLES ? time_particles(scope, &f, s->ensemble.paths, true)
                                       : time_scheme(scope, &f, cuda));
    if (s->reference == DK_REFERENCE_PARTICLES)
        DK_TRY(time_particles(scope, &f, s->ensemble.reference_paths, false));
    if (estimator != DK_PARTICLES)
        dk_warn_if_sparse(scope, &f.problem, f.outcome.fewest_particles, 0,
                          study->entries ? dk_format(scope, "case %zu: ", index) : "");

    dk_put_copy(node, "parameters", parameters);
    dk_put_number(node, "cells", (double)f.problem.mesh.cells);
    dk_put_number(node, "dofs", f.outcome.dofs);
    dk_put_number(node, "h", f.problem.mesh.h);
    dk_put_number(node, "steps", steps);
    dk_put_number(node, "paths", (double)dk_wanted_paths(s, DK_MAIN_ENSEMBLE));
    dk_put_number(node, "min_particles_per_cell", f.outcome.fewest_particles);
    DK_EACH (fact, f.outcome.facts)
        dk_put_copy(node, fact->key, fact);
    dk_put_number(node, "memory_bytes", (double)dk_scope_bytes(scope) + f.bytes);
    dk_put_number(node, "expected_seconds", f.seconds);
    return dk_scope_status(scope);
}

static void add_row(dk_table *table, const dk_node *c)
{
    static const char *const counts[] = {"cells", "dofs", "steps", "paths"}, *const words[] = {"backend", "plan",
                                                                                               "solver"};
    dk_cell(table, "%s", dk_parameter_label(table->scope, dk_get(c, "parameters"), 0));
    for (size_t i = 0; i < DK_COUNT(counts); i++)
        dk_number_cell(table, 'g', 12, dk_get_number(c, counts[i]));
    dk_number_cell(table, 'g', 3, dk_get_number(c, "min_particles_per_cell"));
    dk_number_cell(table, 'g', 6, dk_get_number(dk_get(c, "interaction"), "rank"));
    for (size_t i = 0; i < DK_COUNT(words); i++)
        dk_cell(table, "%s", dk_get_string(c, words[i]));
    dk_cell(table, "%.0f MB", ceil(dk_get_number(c, "memory_bytes") / 1e6));
    dk_number_cell(table, 'g', 6, ceil(dk_get_number(c, "device_bytes") / 1e6));
    dk_cell(table, "%s", dk_duration_text(dk_get_number(c, "expected_seconds")).text);
}

dkdg_status dk_check_study(dk_scope *scope, const dk_document *document, dk_answer *answer)
{
    static const char *const headings[] = {
        "case", "cells",  "dofs",   "steps",     "paths", "particles per cell", "interaction rank", "backend",
        "plan", "solver", "memory", "device MB", "time"};
    dk_study study;
    dk_cuda cuda = {.probed = false};
    dk_table table = {.scope = scope};
    DK_TRY(dk_study_read(scope, document, &study));
    DK_GET(scope, answer->json, dk_node_create(scope, DK_MAP));
    dk_put_copy(answer->json, "config", study.resolved);
    dk_node *cases = dk_put(answer->json, "cases", DK_LIST);
    for (size_t i = 0; i < DK_COUNT(headings); i++)
        dk_cell(&table, "%s", headings[i]);
    dk_end_headings(&table);
    double seconds = 0;
    for (size_t index = 0; index < study.case_count; index++) {
        DK_SCOPE(work, scope);
        dk_node *node = dk_put(cases, NULL, DK_MAP);
        dk_progress_case(scope, index, study.case_count);
        DK_TRY(check_case(work, &study, index, &cuda, node));
        dk_scope_close(work);
        add_row(&table, node);
        seconds += dk_get_number(node, "expected_seconds");
    }
    dk_put_number(answer->json, "expected_seconds", seconds);
    dk_table_print(&table, &answer->text);
    dk_text_add(
        &answer->text,
        "\nThe config is valid. Expected time: about %s after set-up, estimated from a few steps of each case.\n"
        "Particles per cell are those of the emptiest cell at the start.\n",
        dk_duration_text(seconds).text);
    return DKDG_OK;
}
