#include "config/sections.h"

#include <math.h>

enum { MAX_FIELD_TIMES = 10000, MAX_FIELD_PATHS = 10000, MAX_SERIES_VALUES = 200000, MAX_MODES = 100000 };

static dkdg_status read_field_times(const dk_section *fields, dk_settings *s)
{
    const dk_node *given = dk_given(fields, "times");
    dk_node *resolved = dk_put(fields->resolved, "times", DK_LIST);
    const size_t count = !given ? 0 : given->kind == DK_LIST ? given->count : 1;
    if (count > MAX_FIELD_TIMES)
        return dk_refuse(fields, "times", given, "there are more than the limit of %d", MAX_FIELD_TIMES);
    size_t *steps;
    DK_NEW(fields->scope, steps, count);
    const dk_node *node = given && given->kind == DK_LIST ? given->first : given;
    for (size_t i = 0; i < count; i++, node = node->next) {
        double time;
        size_t step, at = i;
        DK_TRY(dk_to_step(fields, "times", node, s, &step, &time));
        dk_put_number(resolved, NULL, time);
        for (; at > 0 && steps[at - 1] > step; at--)
            steps[at] = steps[at - 1];
        if (at > 0 && steps[at - 1] == step)
            return dk_refuse(fields, "times", node, "%g is repeated; keep one", time);
        steps[at] = step;
    }
    s->output.field_steps = steps;
    s->output.field_count = count;
    return DKDG_OK;
}

static dkdg_status read_cadence(const dk_section *output, const char *key, const dk_settings *s, dk_section *section,
                                dk_cadence *cadence)
{
    if (!dk_given(output, key))
        return dk_put(output->resolved, key, DK_NULL) ? DKDG_OK : dk_scope_status(output->scope);
    double from = 0;
    DK_TRY(dk_section_open(output, key, section));
    DK_TRY(dk_read_count(section, "every", 1, 1, 1e9, &cadence->every));
    if (dk_given(section, "from"))
        DK_TRY(dk_to_step(section, "from", dk_given(section, "from"), s, &cadence->first, &from));
    dk_put_number(section->resolved, "from", from);
    cadence->count = (s->time.steps - cadence->first) / cadence->every + 1;
    return DKDG_OK;
}

static dkdg_status read_series_and_spectrum(const dk_section *output, dk_settings *s)
{
    dk_section section;
    DK_TRY(read_cadence(output, "series", s, &section, &s->output.series));
    if (s->output.series.count && !s->observable_count)
        return dk_refuse(output, "series", dk_given(output, "series"), "a series follows the observables; add one");
    if (s->output.series.count * s->observable_count > MAX_SERIES_VALUES)
        return dk_refuse(&section, "every", dk_given(&section, "every"),
                         "this makes %zu rows, above the limit of %d; raise it",
                         s->output.series.count * s->observable_count, MAX_SERIES_VALUES);
    DK_TRY(read_cadence(output, "spectrum", s, &section, &s->output.spectrum));
    if (!s->output.spectrum.count)
        return DKDG_OK;
    if (s->output.spectrum.count == 1 && !s->output.spectrum.first)
        return dk_refuse(&section, "every", dk_given(&section, "every"),
                         "this is more than time.steps, so only the start would be seen; lower it, or give from");
    return dk_read_count(&section, "modes", 8, 1, MAX_MODES, &s->output.spectrum_modes);
}

dkdg_status dk_read_output(const dk_section *top, dk_settings *s)
{
    dk_section section, fields;
    DK_TRY(dk_section_open(top, "output", &section));
    DK_TRY(dk_read_flag(&section, "samples", false, &s->output.samples));
    DK_TRY(dk_section_open(&section, "fields", &fields));
    DK_TRY(read_field_times(&fields, s));
    DK_TRY(dk_read_count(&fields, "paths", 1, 0, MAX_FIELD_PATHS, &s->output.field_paths));
    DK_TRY(dk_read_flag(&fields, "statistics", false, &s->output.statistics));
    DK_TRY(dk_read_flag(&fields, "limiter", false, &s->output.limiter));
    if (s->output.field_count && !s->output.field_paths && !s->output.statistics)
        return dk_refuse(&fields, "paths", dk_given(&fields, "paths"),
                         "with no paths and no statistics there is nothing to write at those times");
    if (!s->output.field_count && (s->output.statistics || s->output.limiter))
        return dk_refuse(&fields, "times", dk_given(&fields, "times"),
                         "statistics and the limiter act on fields; give the times at which to write them");
    DK_TRY(read_series_and_spectrum(&section, s));
    return dk_read_number(&section, "checkpoint_seconds", 60, (dk_range){0, 1e30, false, false},
                          &s->output.checkpoint_seconds);
}

const char *dk_path_output(const dk_settings *s)
{
    return s->output.samples          ? "output.samples"
           : s->output.field_count    ? "output.fields"
           : s->output.series.count   ? "output.series"
           : s->output.spectrum.count ? "output.spectrum"
                                      : NULL;
}

void dk_drop_path_outputs(dk_settings *s)
{
    s->output.field_count = s->output.series.count = s->output.spectrum.count = 0;
}

static size_t next_in(dk_cadence cadence, size_t step)
{
    return !cadence.count         ? SIZE_MAX
           : step < cadence.first ? cadence.first
                                  : step + cadence.every - (step - cadence.first) % cadence.every;
}

size_t dk_next_event(const dk_settings *settings, size_t step)
{
    size_t next = DK_MIN(next_in(settings->output.series, step), next_in(settings->output.spectrum, step));
    next = DK_MIN(next, settings->time.steps);
    for (size_t m = 0; m < settings->observable_count; m++)
        if (settings->observables[m].step > step)
            next = DK_MIN(next, settings->observables[m].step);
    for (size_t k = 0; k < settings->output.field_count && settings->output.field_steps[k] < next; k++)
        if (settings->output.field_steps[k] > step)
            next = settings->output.field_steps[k];
    return next;
}
