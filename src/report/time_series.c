#include "report/traces.h"

#include "report/csv.h"
#include "report/gnuplot.h"

enum { MOST_CURVES = 7, PANELS = 3 };

static double time_of(const dk_settings *settings, size_t time)
{
    const dk_cadence cadence = settings->output.series;
    return settings->time.end * (double)(cadence.first + time * cadence.every) / (double)settings->time.steps;
}

static void estimate(const dk_trace_source *source, size_t time, size_t m, dk_estimate panels[PANELS])
{
    const dk_series_point point = dk_estimate_series(source->sampler, source->record, source->paths, time, m);
    panels[0] =
        (dk_estimate){point.mean.value + source->sampler->problem->offsets[m] * source->offset_mass, point.mean.error};
    panels[1] = point.variance;
    panels[2] = point.covariance;
}

/* The data has a block for each observable. One path has only a mean. */
static dkdg_status plot_series(dk_scope *scope, dk_folder *folder, const dk_trace_source *source, const char *name)
{
    const dk_settings *settings = source->sampler->problem->settings;
    const size_t curves = DK_MIN(settings->observable_count, (size_t)MOST_CURVES),
                 panels = source->paths > 1 ? PANELS : 1;
    const char *const labels[PANELS] = {source->paths > 1 ? "mean" : "value", "variance of the fluctuation",
                                        dk_format(scope, "covariance with t = %g", time_of(settings, 0))};
    dk_plot plot = dk_plot_begin(scope, name, 820, 160 + 240 * (int)panels);
    for (size_t m = 0; m < curves; m++, dk_text_add(&plot.data, "\n\n"))
        for (size_t time = 0; time < settings->output.series.count; time++) {
            dk_estimate values[PANELS];
            estimate(source, time, m, values);
            dk_text_add(&plot.data, "%.12g", time_of(settings, time));
            for (size_t k = 0; k < panels; k++)
                dk_text_add(&plot.data, " %.12g %.6g", values[k].value, source->paths > 1 ? values[k].error : 0);
            dk_text_add(&plot.data, "\n");
        }
    dk_text_add(
        &plot.script,
        "set zero 0\nset key outside right top Left reverse\nset lmargin 13\nset offsets 0, 0, graph 0.05, graph 0.05\n"
        "set multiplot layout %zu,1 title '%s%s'\n",
        panels,
        source->paths > 1 ? dk_format(scope, "%.0f paths; the bands are two standard errors", source->paths)
                          : "One path",
        curves < settings->observable_count ? ". The CSV has further observables" : "");
    for (size_t k = 0; k < panels; k++) {
        dk_text_add(&plot.script, "set ylabel '%s'\nset xlabel '%s'\nplot", labels[k], k + 1 == panels ? "time" : " ");
        for (size_t m = 0, y = 2 * k + 2; m < curves; m++)
            dk_text_add(
                &plot.script,
                "%s \\\n  'series.dat' index %zu using 1:($%zu - 2*$%zu):($%zu + 2*$%zu) with filledcurves fillstyle "
                "transparent solid 0.25 noborder linecolor '%s' notitle, \\\n"
                "  '' index %zu using 1:%zu with %s linewidth 2 linecolor '%s' title %s",
                m ? "," : "", m, y, y + 1, y, y + 1, dk_plot_colour(m), m, y,
                settings->output.series.count > 12 ? "lines" : "linespoints pointtype 7", dk_plot_colour(m),
                dk_plot_string(scope, settings->observables[m].name));
        dk_text_add(&plot.script, "\n");
    }
    dk_text_add(&plot.script, "unset multiplot\n");
    return dk_plot_finish(scope, folder, &plot);
}

dkdg_status dk_write_time_series(dk_scope *scope, dk_folder *folder, const dk_trace_source *source,
                                 dk_node *description)
{
    const dk_settings *settings = source->sampler->problem->settings;
    const char *name = dk_format(scope, "case-%zu/series", source->case_index),
               *file = dk_format(scope, "%s.csv", name);
    dk_text csv = {.scope = scope};
    dk_text_add(&csv, "time,observable,mean,mean_stderr,variance,variance_stderr,covariance,covariance_stderr\n");
    for (size_t time = 0; time < settings->output.series.count; time++)
        for (size_t m = 0; m < settings->observable_count; m++) {
            dk_estimate values[PANELS];
            estimate(source, time, m, values);
            dk_text_add(&csv, "%.12g,", time_of(settings, time));
            dk_csv_text(&csv, settings->observables[m].name);
            for (size_t k = 0; k < PANELS; k++) {
                dk_csv_number(&csv, values[k].value);
                dk_csv_number(&csv, values[k].error);
            }
            dk_text_add(&csv, "\n");
        }
    DK_TRY(dk_folder_write(scope, folder, file, &csv));
    dk_put_string(description, "file", file);
    dk_put_number(description, "times", (double)settings->output.series.count);
    return plot_series(scope, folder, source, name);
}
