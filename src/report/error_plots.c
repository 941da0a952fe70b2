#include "report/plots.h"

#include "report/gnuplot.h"
#include "report/series.h"
#include "report/table.h"

#include <math.h>
#include <string.h>

enum { MOST_PLOTS = 12, MOST_SERIES = 14 };
#define Z95 1.96

typedef struct {
    double low_x, high_x, low_y, high_y;
} extent;

typedef struct {
    dk_scope *scope;
    const dk_series *series;
    const char *moment;
    const dk_axis *axis;
    dk_plot plot;
    dk_text curves;
    extent all;
    size_t blocks; /* of data, so far */
    bool any_unclear, any_time_error, any_bar;
} error_plot;

static const extent nothing = {INFINITY, -INFINITY, INFINITY, -INFINITY};

static void include(extent *e, double x, double low, double high)
{
    *e = (extent){fmin(e->low_x, x), fmax(e->high_x, x), fmin(e->low_y, low), fmax(e->high_y, high)};
}

/* The round slope nearest to the fitted one, drawn a little under the points that were fitted. */
static void add_guide(error_plot *p, const dk_fit *fit, const extent *fitted, const char *colour)
{
    const double grain = fabs(fit->slope) < 1.5 || p->axis == &dk_dofs_axis ? 0.25 : 1;
    const double nearest_whole = round(fit->slope), nearest = grain * round(fit->slope / grain);
    const double slope = fabs(fit->slope - nearest_whole) < 0.08 * fabs(nearest_whole) ? nearest_whole : nearest;
    if (isnan(slope) || slope == 0)
        return;
    const double ends[2] = {fitted->low_x, fitted->high_x};
    const double drop = fmax(0.07 * log(fitted->high_y / fitted->low_y), 0.25);
    for (int k = 0; k < 2; k++) {
        const double y = exp(fit->centre_y + slope * (log(ends[k]) - fit->centre_x) - drop);
        dk_text_add(&p->plot.data, "%.9g %.9g\n", ends[k], y);
        include(&p->all, ends[k], y, y);
    }
    dk_text_add(&p->plot.data, "\n\n");
    dk_text_add(&p->curves, ", \\\n  data index %zu with lines dashtype 2 linecolor '%s' title 'slope %g'", p->blocks++,
                colour, slope);
}

static void add_series(error_plot *p, size_t which)
{
    const dk_node *first = dk_series_next(p->series, which, NULL);
    extent fitted = nothing;
    size_t points = 0;
    bool time_matters = false;
    for (const dk_node *c = first; c; c = dk_series_next(p->series, which, c)) {
        const dk_error_point e = dk_error_point_of(p->series, c, p->moment, p->axis);
        const double size = fabs(e.error), bar = isnan(e.uncertainty) ? 0 : Z95 * e.uncertainty;
        const bool fitted_point = e.clear && !e.on_floor;
        if (!(size + bar > 0) || isnan(e.x))
            continue;
        if (!points++)
            dk_text_add(&p->plot.data, "# x  |error|  95%% bar  fitted  |error due to the time step|\n");
        dk_text_add(&p->plot.data, "%.9g %.9g %.9g %d %.9g\n", e.x, size, bar, fitted_point, fabs(e.time_error));
        /* A bar that reaches zero ends at the foot of the plot, and so does a point far inside its bar. */
        include(&p->all, e.x, size > bar ? fmax(size - bar, size / 10) : fmax(size, bar / 1000) / 1.5, size + bar);
        if (fitted_point)
            include(&fitted, e.x, size, size);
        p->any_unclear = p->any_unclear || !fitted_point;
        p->any_bar = p->any_bar || bar > 1e-3 * size;
        if (e.clear && fabs(e.time_error) > 0.1 * size && strcmp(p->axis->name, "dt") != 0) {
            include(&p->all, e.x, fabs(e.time_error), fabs(e.time_error));
            time_matters = true;
        }
    }
    if (!points)
        return;
    dk_text_add(&p->plot.data, "\n\n");
    const dk_fit fit = dk_fit_series(p->series, which, p->moment, p->axis);
    const char *label = dk_parameter_label(p->scope, dk_get(first, "parameters"), p->series->axis_keys),
               *colour = dk_plot_colour(which);
    if (p->axis->sign && p->axis != &dk_dofs_axis && !isnan(fit.slope))
        label = dk_format(p->scope, "%s%sorder %.2f", label, *label ? ": " : "", p->axis->sign * fit.slope);
    const size_t block = p->blocks++, marker = 6 + 2 * (which % 4);
    dk_text_add(&p->curves,
                "%s  data index %zu using 1:(shown($2)) with lines linewidth 2 linecolor '%s' title %s, \\\n"
                "  data index %zu using 1:(shown($2)):(shown($2 - $3)):($2 + $3) with yerrorbars pointtype %zu "
                "linecolor '%s' notitle, \\\n"
                "  data index %zu using 1:($4 > 0 ? $2 : NaN) with points pointtype %zu linecolor '%s' notitle",
                p->curves.length ? ", \\\n" : "", block, colour, dk_plot_string(p->scope, label), block, marker, colour,
                block, marker + 1, colour);
    if (time_matters) {
        dk_text_add(&p->curves,
                    ", \\\n  data index %zu using 1:5 with lines dashtype 3 linewidth 1.5 linecolor '%s' notitle",
                    block, colour);
        p->any_time_error = true;
    }
    if (p->axis->sign)
        add_guide(p, &fit, &fitted, colour);
}

static dkdg_status plot_moment(dk_scope *scope, dk_folder *folder, const dk_series *series, const char *moment,
                               const char *slug, const dk_axis *axis)
{
    error_plot p = {.scope = scope,
                    .series = series,
                    .moment = moment,
                    .axis = axis,
                    .curves = {.scope = scope},
                    .all = nothing,
                    .plot = dk_plot_begin(scope, dk_format(scope, "error-%s-%s", slug, axis->name), 900, 560)};
    for (size_t which = 0; which < DK_MIN(series->count, (size_t)MOST_SERIES); which++)
        add_series(&p, which);
    if (!p.curves.length)
        return dk_scope_status(scope);
    dk_text *script = &p.plot.script;
    if (axis->sign)
        dk_plot_log_axis(script, 'x', p.all.low_x, p.all.high_x);
    else
        dk_text_add(script, "set offsets graph 0.05, graph 0.05\n");
    const double foot = 1.001 * dk_plot_log_axis(script, 'y', p.all.low_y, p.all.high_y);
    dk_text_add(
        script,
        "set title %s\nset xlabel %s\nset ylabel '|scheme - particles|%s'\nset key outside right top Left reverse\n",
        dk_plot_string(scope, dk_format(scope, "Weak error of the moment %s", moment)),
        dk_plot_string(scope, axis->label), p.any_bar ? ", with 95% bars" : "");
    if (p.any_time_error)
        dk_text_add(&p.curves,
                    ", \\\n  NaN with lines dashtype 3 linewidth 1.5 linecolor 'black' title 'part due to Δt'");
    if (p.any_unclear)
        dk_text_add(&p.curves, ", \\\n  NaN with points pointtype 6 linecolor 'black' title 'not fitted'");
    dk_text_add(script, "shown(y) = y > %.6g ? y : %.6g\n", foot, foot);
    dk_text_add(script, "data = '%s.dat'\nplot \\\n%s\n", p.plot.name, dk_text_string(&p.curves));
    return dk_plot_finish(scope, folder, &p.plot);
}

static bool all_have_references(const dk_node *moments)
{
    DK_EACH (moment, moments)
        if (!(fabs(dk_get_number(moment, "reference")) > 3 * dk_get_number(moment, "reference_stderr")))
            return false;
    return true;
}

static dkdg_status plot_ratios(dk_scope *scope, dk_folder *folder, const dk_node *results)
{
    dk_plot plot = dk_plot_begin(scope, "ratios", 900, 560);
    dk_text_add(&plot.script, "set title 'Moments of the scheme over those of the particles'\nset key bottom left Left "
                              "reverse\nset xtics rotate by -45 (");
    size_t k = 0;
    DK_EACH (moment, dk_moment_names(results))
        dk_text_add(&plot.script, "%s %zu%s", dk_plot_format(scope, moment->key), k++, moment->next ? ", " : ")\n");
    dk_text_add(&plot.script,
                "set xrange [-0.5:%zu - 0.5]\nset offsets 0, 0, graph 0.05, graph 0.05\nplot 1 linecolor 'black' "
                "dashtype 2 notitle",
                k);
    size_t block = 0;
    for (const dk_node *c = dk_at(dk_get(results, "cases"), 0); c && block < MOST_SERIES; c = c->next, block++) {
        dk_text_add(&plot.data, "# moment  ratio  95%% bar\n");
        k = 0;
        DK_EACH (moment, dk_get(c, "moments")) {
            const double reference = dk_get_number(moment, "reference");
            const double bar = Z95 * hypot(dk_get_number(moment, "stderr"), dk_get_number(moment, "reference_stderr"));
            dk_text_add(&plot.data, "%zu %.9g %.9g\n", k++, dk_get_number(moment, "value") / reference,
                        fmax(bar / fabs(reference), 0));
        }
        dk_text_add(&plot.data, "\n\n");
        dk_text_add(&plot.script,
                    ", \\\n  'ratios.dat' index %zu with yerrorlines pointtype 7 linewidth 2 linecolor '%s' title %s",
                    block, dk_plot_colour(block),
                    dk_plot_string(scope, dk_parameter_label(scope, dk_get(c, "parameters"), 0)));
    }
    dk_text_add(&plot.script, "\n");
    return dk_plot_finish(scope, folder, &plot);
}

dkdg_status dk_plot_errors(dk_scope *scope, dk_folder *folder, const dk_node *results)
{
    const dk_series series = dk_series_of(results);
    const dk_node *moments = dk_moment_names(results);
    size_t number = 0;
    DK_EACH (moment, series.axis.field && series.length > 1 ? moments : NULL) {
        const char *slug = dk_entry_slug(scope, moments, moment);
        DK_TRY(plot_moment(scope, folder, &series, moment->key, slug, &series.axis));
        if (!strcmp(series.axis.name, "h"))
            DK_TRY(plot_moment(scope, folder, &series, moment->key, slug, &dk_dofs_axis));
        if (++number == MOST_PLOTS && moment->next) {
            dk_tell(scope, DKDG_NOTE, "only the first %d moments are plotted", MOST_PLOTS);
            break;
        }
    }
    return !series.axis.sign && moments && moments->count >= 4 && all_have_references(moments)
               ? plot_ratios(scope, folder, results)
               : DKDG_OK;
}

size_t dk_plot_count(const dk_settings *settings, size_t cases)
{
    const size_t errors =
        cases > 1 ? 2 * DK_MIN(settings->moment_count, (size_t)MOST_PLOTS) : settings->moment_count >= 4;
    const size_t levels = settings->ensemble.levels ? cases * (settings->moment_count + settings->functional_count) : 0;
    return errors + DK_MIN(levels, (size_t)MOST_PLOTS) +
           (settings->output.field_count ? settings->species_count * (1 + 2 * (size_t)settings->output.statistics) : 0);
}
