#include "report/traces.h"

#include "diagnose/depression.h"
#include "report/csv.h"
#include "report/gnuplot.h"

#include <stdlib.h>

typedef struct {
    const dk_trace_source *source;
    const dk_waves *waves;
    dk_depression depression;
    double lowest, highest, longest; /* of the values that are not 0; and of the wave vectors */
    size_t a, b;                     /* the species in hand */
} spectrum;

static dk_estimate value_of(const spectrum *s, size_t wave)
{
    return dk_estimate_spectrum(s->source->sampler, s->source->record, s->source->paths, s->a, s->b, wave);
}

static double length_of(dk_point k)
{
    return sqrt(dk_point_dot(k, k));
}

/* Block 0: each wave's |k|, value and error. Block 1: the means over shells as thick as the least wave number. */
static dkdg_status write_curves(dk_scope *scope, const spectrum *s, dk_text *data)
{
    enum { MOST_SHELLS = 4096 };
    double thickness = INFINITY, (*shells)[3];
    for (int axis = 0; axis < s->waves->dim; axis++)
        thickness = fmax(fmin(thickness, s->waves->unit.x[axis]), s->longest / (MOST_SHELLS - 1));
    DK_NEW(scope, shells, MOST_SHELLS);
    for (size_t wave = 0; wave < s->waves->count; wave++) {
        const double k = length_of(dk_wave_vector(s->waves, wave));
        const dk_estimate value = value_of(s, wave);
        double *shell = shells[lround(k / thickness)];
        shell[0]++;
        shell[1] += k;
        shell[2] += value.value;
        dk_text_add(data, "%.7g %.7g %.3g\n", k, value.value, isnan(value.error) ? 0 : value.error);
    }
    dk_text_add(data, "\n\n");
    for (size_t i = 0; i < MOST_SHELLS; i++)
        if (shells[i][0] > 0)
            dk_text_add(data, "%.7g %.7g\n", shells[i][1] / shells[i][0], shells[i][2] / shells[i][0]);
    return DKDG_OK;
}

/* Block 2: the plane kz = 0, with both of k and -k. */
static void write_plane(const spectrum *s, dk_text *data)
{
    const long modes = (long)s->waves->modes, span = 2 * modes + 1;
    dk_text_add(data, "\n\n");
    for (long y = -modes; y <= modes; y++)
        for (long x = -modes; x <= modes; x++) {
            const long place = labs(x * span + y) * (s->waves->dim == 3 ? span : 1);
            dk_text_add(data, place ? "%.7g %.7g %.7g\n" : "%.7g %.7g NaN\n", (double)x * s->waves->unit.x[0],
                        (double)y * s->waves->unit.x[1], place ? value_of(s, (size_t)place - 1).value : 0);
        }
}

static void shade_depression(dk_scope *scope, const spectrum *s, dk_text *script)
{
    const double from = fmin(s->depression.by_cells, s->depression.by_step);
    if (from > s->longest)
        return;
    dk_text_add(
        script,
        "set object 1 rectangle from first %.6g, graph 0 to graph 1, graph 1 behind fillcolor '#f0e6dc' "
        "fillstyle solid noborder\nset label 1 '%s' at graph 0.98, graph 0.04 right front textcolor '#8a5a2b'\n",
        from,
        dk_format(scope, "from |k| = %.3g, the %s S", from,
                  s->depression.by_cells < s->depression.by_step ? "cells lower" : "time step distorts"));
}

static dkdg_status plot_spectrum(dk_scope *scope, dk_folder *folder, const spectrum *s, const char *name)
{
    const bool plane = s->waves->dim > 1, logarithmic = s->highest > 30 * s->lowest && s->highest > 3;
    const double low = logarithmic ? fmax(s->lowest, fmin(1e-2, 1e-4 * s->highest)) : 0;
    dk_plot plot = dk_plot_begin(scope, name, plane ? 1120 : 760, 480);
    dk_text *script = &plot.script;
    DK_TRY(write_curves(scope, s, &plot.data));
    dk_text_add(script, "set multiplot layout 1,%d title 'The structure factor, from %s'\n", plane ? 2 : 1,
                s->source->paths > 1 ? dk_format(scope, "%.0f paths", s->source->paths) : "one path");
    dk_text_add(script,
                "set xlabel '|k|'\nset ylabel 'S(k)'\nset xrange [0:%.6g]\nset key top right\nset "
                "pointintervalbox 0\n",
                1.03 * s->longest);
    if (logarithmic)
        dk_plot_log_axis(script, 'y', low, 2 * s->highest);
    else
        dk_text_add(script, "set yrange [0:%.6g]\n", 1.3 * fmax(s->highest, 1));
    shade_depression(scope, s, script);
    dk_text_add(script,
                "plot 1 with lines dashtype 2 linecolor '#777777' title 'an ideal gas', \\\n"
                "  'spectrum.dat' index 0 using 1:($2 - $3):(0):(2*$3) with vectors nohead linecolor '%s' notitle, \\\n"
                "  '' index 0 with points pointtype 7 pointsize %s linecolor '%s' title 'each wave'",
                dk_plot_colour(5), plane ? "0.35" : "0.7", dk_plot_colour(plane ? 5 : 0));
    if (plane) {
        write_plane(s, &plot.data);
        dk_text_add(script,
                    ", \\\n  '' index 1 with lines linewidth 2 linecolor '%s' title 'mean over directions'\n"
                    "unset object 1\nunset label 1\nunset logscale\nunset grid\nset ytics autofreq\nset autoscale\n"
                    "set autoscale fix\nset size ratio -1\nset xlabel 'kx%s'\nset ylabel 'ky'\n%s\n%s"
                    "plot 'spectrum.dat' index 2 with image notitle",
                    dk_plot_colour(1), s->waves->dim == 3 ? ", at kz = 0" : "", DK_PLOT_PALETTE,
                    logarithmic ? dk_format(scope, "set logscale cb\nset cbrange [%.6g:%.6g]\n", low, s->highest) : "");
    }
    dk_text_add(script, "\nunset multiplot\n");
    return dk_plot_finish(scope, folder, &plot);
}

/* Each pair of species has the two blocks of its curves. */
static dkdg_status plot_pairs(dk_scope *scope, dk_folder *folder, spectrum s, const char *name)
{
    const dk_settings *settings = s.source->sampler->problem->settings;
    dk_plot plot = dk_plot_begin(scope, name, 860, 520);
    dk_text *script = &plot.script;
    dk_text_add(
        script,
        "set title 'The partial structure factors%s'\nset xlabel '|k|'\nset ylabel 'S(k)'\nset xrange [0:%.6g]\n"
        "set key outside right top\nset pointintervalbox 0\nset offsets 0, 0, graph 0.04, graph 0.04\n",
        s.waves->dim > 1 ? ", and their means over directions" : "", 1.03 * s.longest);
    shade_depression(scope, &s, script);
    dk_text_add(script, "plot 1 with lines dashtype 2 linecolor '#777777' title 'an ideal gas'");
    size_t pair = 0;
    for (s.a = 0; s.a < settings->species_count; s.a++)
        for (s.b = s.a; s.b < settings->species_count; s.b++, pair++) {
            DK_TRY(write_curves(scope, &s, &plot.data));
            dk_text_add(&plot.data, "\n\n");
            dk_text_add(script,
                        ", \\\n  'spectrum.dat' index %zu with yerrorbars pointtype 7 pointsize 0.4 linecolor '%s' "
                        "notitle, \\\n"
                        "  '' index %zu with lines linewidth 1.5 dashtype %d linecolor '%s' title %s",
                        2 * pair, dk_plot_colour(pair), 2 * pair + 1, s.a == s.b ? 1 : 4, dk_plot_colour(pair),
                        dk_plot_string(scope, dk_format(scope, "%s, %s", settings->species[s.a].name,
                                                        settings->species[s.b].name)));
        }
    dk_text_add(script, "\n");
    return dk_plot_finish(scope, folder, &plot);
}

static void write_rows(spectrum *s, dk_text *csv)
{
    const dk_settings *settings = s->source->sampler->problem->settings;
    for (size_t wave = 0; wave < s->waves->count; wave++) {
        const dk_point k = dk_wave_vector(s->waves, wave);
        const dk_estimate value = value_of(s, wave);
        dk_text_add(csv, "%.15g,%.15g,%.15g", k.x[0], k.x[1], k.x[2]);
        dk_csv_number(csv, value.value);
        dk_csv_number(csv, value.error);
        for (int second = 0; second < 2 && settings->species_count > 1; second++) {
            dk_text_add(csv, ",");
            dk_csv_text(csv, settings->species[second ? s->b : s->a].name);
        }
        dk_text_add(csv, "\n");
        s->lowest = value.value > 0 && s->a == s->b ? fmin(s->lowest, value.value) : s->lowest;
        s->highest = fmax(s->highest, value.value);
        s->longest = fmax(s->longest, length_of(k));
    }
}

dkdg_status dk_write_spectrum(dk_scope *scope, dk_folder *folder, const dk_trace_source *source, dk_node *description)
{
    const dk_problem *problem = source->sampler->problem;
    const char *name = dk_format(scope, "case-%zu/spectrum", source->case_index),
               *file = dk_format(scope, "%s.csv", name);
    spectrum s = {source, &problem->waves, dk_depression_of(problem), .lowest = INFINITY};
    dk_text csv = {.scope = scope};
    dk_text_add(&csv, "kx,ky,kz,value,stderr%s\n", problem->species > 1 ? ",species_a,species_b" : "");
    for (s.a = 0; s.a < problem->species; s.a++)
        for (s.b = s.a; s.b < problem->species; s.b++)
            write_rows(&s, &csv);
    s.a = s.b = 0;
    DK_TRY(dk_folder_write(scope, folder, file, &csv));
    const double from = fmin(s.depression.by_cells, s.depression.by_step);
    dk_put_string(description, "file", file);
    dk_put_number(description, "times", (double)problem->settings->output.spectrum.count);
    dk_put_number(description, "lowered_from", isfinite(from) ? from : NAN);
    const double rounding = 1e-30 * problem->settings->model.particles * problem->mass;
    if (rounding > 1e-4 * fmax(s.lowest, 1e-2))
        dk_tell(
            scope, DKDG_WARNING,
            "in %s, so many particles magnify the rounding of the mean density: values near %.1g may be off by %.1g, "
            "which the standard errors leave out. Use fewer",
            file, s.lowest, rounding + 2 * sqrt(rounding * s.lowest));
    if (from < s.longest)
        dk_tell(scope, DKDG_NOTE, "in %s, the %s S(k) by some 5%% or more from about |k| = %.3g on", file,
                s.depression.by_cells < s.depression.by_step ? "cells lower" : "time step distorts", from);
    return problem->species > 1 ? plot_pairs(scope, folder, s, name) : plot_spectrum(scope, folder, &s, name);
}
