#include "report/plots.h"

#include "report/fields.h"
#include "report/gnuplot.h"
#include "report/series.h"
#include "report/table.h"

#include <string.h>

enum { MOST_CURVES = 7, MOST_IMAGE_CASES = 4, MOST_SERIES = 4 };

typedef struct {
    dk_scope *scope;
    const dk_node *cases;
    dk_series series;
    const char *quantity, *title;
    const dk_node *frames; /* of the first case: the times that are plotted */
    bool profiles;
} field_plot;

/* What a case has of the quantity at one plotted time, if it is of the plot's kind. */
static const dk_node *entry_of(const field_plot *p, const dk_node *c, size_t frame)
{
    const dk_node *entry = dk_get(dk_at(dk_find(c, "fields.plotted"), frame), p->quantity);
    return !dk_get(entry, "column") == !p->profiles ? entry : NULL;
}

static double time_of(const dk_node *c, size_t frame)
{
    return dk_get_number(dk_at(dk_find(c, "fields.plotted"), frame), "time");
}

/* Of the parameters [first, last). The size of the ensemble says nothing about one path of it. */
static const char *case_label(const field_plot *p, const dk_node *c, size_t first, size_t last)
{
    dk_node *shown = dk_node_create(p->scope, DK_MAP);
    for (const dk_node *parameter = dk_at(dk_get(c, "parameters"), first); parameter && first++ < last;
         parameter = parameter->next)
        if (strcmp(parameter->key, "ensemble.paths") != 0 || strcmp(p->quantity, DK_FIRST_PATH) != 0)
            dk_put_copy(shown, parameter->key, parameter);
    return dk_parameter_label(p->scope, shown, 0);
}

/* The curves of one series, which differ in the study's first entry. */
static void profile_panel(const field_plot *p, size_t which, size_t frame, dk_text *script)
{
    size_t curves = 0;
    for (const dk_node *c = NULL; (c = dk_series_next(&p->series, which, c)) && curves < MOST_CURVES;) {
        const dk_node *entry = entry_of(p, c, frame);
        if (!entry)
            continue;
        const char *label = case_label(p, c, p->series.axis_keys, SIZE_MAX);
        if (!curves)
            dk_text_add(script, "set title %s\nplot ",
                        dk_plot_string(p->scope, dk_format(p->scope, "%s at t = %g%s%s", p->title, time_of(c, frame),
                                                           *label ? ", " : "", label)));
        dk_text_add(script, "%s\\\n  %s skip 1 using 1:%.0f with lines linewidth 1.5 linecolor '%s' title %s",
                    curves ? ", " : "", dk_plot_string(p->scope, dk_get_string(entry, "file")),
                    dk_get_number(entry, "column"), dk_plot_colour(curves),
                    dk_plot_string(p->scope, case_label(p, c, 0, p->series.axis_keys)));
        curves++;
    }
    dk_text_add(script, "\n");
}

/* A panel for each series and time. */
static dkdg_status plot_profiles(const field_plot *p, dk_folder *folder, const char *name)
{
    const size_t frames = p->frames->count, series = DK_MIN(p->series.count, (size_t)MOST_SERIES);
    const int count = (int)(frames * series), columns = count > 1 ? 2 : 1, rows = (count + columns - 1) / columns;
    dk_plot plot = dk_plot_begin(p->scope, name, columns > 1 ? 1200 : 900, rows > 1 ? 400 * rows : 520);
    dk_text_add(
        &plot.script,
        "set datafile separator ','\nset xlabel 'x'\nset autoscale xfix\nset key below\nset multiplot layout %d,%d\n",
        rows, columns);
    for (size_t panel = 0; panel < frames * series; panel++)
        profile_panel(p, panel % series, panel / series, &plot.script);
    if (series < p->series.count)
        dk_tell(p->scope, DKDG_NOTE, "only the first %d series have their densities plotted", MOST_SERIES);
    dk_text_add(&plot.script, "unset multiplot\n");
    return dk_plot_finish(p->scope, folder, &plot);
}

/* The cases share a colour scale at each time. */
static void image_panel(const field_plot *p, const dk_node *c, size_t frame, dk_text *script)
{
    const dk_node *entry = entry_of(p, c, frame), *grid = dk_find(c, "fields.image");
    double low = INFINITY, high = -INFINITY;
    DK_EACH (other, p->cases) {
        low = fmin(low, dk_get_number(entry_of(p, other, frame), "low"));
        high = fmax(high, dk_get_number(entry_of(p, other, frame), "high"));
    }
    const double margin = high - low > 1e-9 * fabs(high) ? 0 : 1e-3 * fabs(high) + 1e-300,
                 pixel = dk_get_number(grid, "pixel");
    const char *label = case_label(p, c, 0, SIZE_MAX);
    dk_text_add(
        script, "set title %s\nset cbrange [%.12g:%.12g]\n",
        dk_plot_string(p->scope, dk_format(p->scope, "%s%st = %g", label, *label ? ", " : "", time_of(c, frame))),
        low - margin, high + margin);
    dk_text_add(
        script,
        "plot %s binary array=(%.0f,%.0f) format='%%float32' dx=%.9g dy=%.9g origin=(%.17g,%.17g) with image notitle\n",
        dk_plot_string(p->scope, dk_get_string(entry, "file")), dk_get_number(grid, "columns"),
        dk_get_number(grid, "rows"), pixel, pixel, dk_get_number(grid, "x"), dk_get_number(grid, "y"));
}

static dkdg_status plot_images(const field_plot *p, dk_folder *folder, const char *name)
{
    dk_text panels = {.scope = p->scope};
    int cases = 0;
    const dk_node *grid = NULL;
    for (const dk_node *c = p->cases->first; c && cases < MOST_IMAGE_CASES; c = c->next) {
        if (!entry_of(p, c, p->frames->count - 1))
            continue;
        for (size_t frame = 0; frame < p->frames->count; frame++)
            image_panel(p, c, frame, &panels);
        grid = dk_find(c, "fields.image");
        cases++;
    }
    const int frames = (int)p->frames->count, columns = frames == 1 ? cases : cases == 1 && frames == 4 ? 2 : frames;
    const int rows = columns ? cases * frames / columns : 0, width = columns > 2 ? 440 : 560;
    const double aspect = fmin(fmax(dk_get_number(grid, "rows") / dk_get_number(grid, "columns"), 0.3), 1.5);
    dk_plot plot = dk_plot_begin(p->scope, name, width * columns, rows * (90 + (int)(aspect * (width - 160))) + 40);
    const char *plane =
        dk_get(grid, "z") ? dk_format(p->scope, ", on the plane z = %.4g", dk_get_number(grid, "z")) : "";
    dk_text_add(&plot.script,
                "unset grid\nset size ratio -1\nset autoscale fix\nset tics out scale 0.5\n" DK_PLOT_PALETTE "\n"
                "set multiplot layout %d,%d title '%s%s'\n%sunset multiplot\n",
                rows, columns, p->title, plane, dk_text_string(&panels));
    return dk_plot_finish(p->scope, folder, &plot);
}

dkdg_status dk_plot_fields(dk_scope *scope, dk_folder *folder, const dk_node *results)
{
    static const struct {
        const char *quantity, *file, *title;
    } kinds[] = {{DK_FIRST_PATH, "density", "The density of one path"},
                 {"mean", "density-mean", "The mean density"},
                 {"variance", "density-variance", "The variance of the density"}};
    const dk_node *cases = dk_get(results, "cases");
    for (size_t k = 0; k < DK_COUNT(kinds); k++)
        DK_EACH (c, cases) {
            const dk_node *frames = dk_find(c, "fields.plotted"), *entry = dk_get(dk_at(frames, 0), kinds[k].quantity);
            if (!entry)
                continue;
            const field_plot p = {scope,          cases,  dk_series_of(results),          kinds[k].quantity,
                                  kinds[k].title, frames, dk_get(entry, "column") != NULL};
            DK_TRY((p.profiles ? plot_profiles : plot_images)(&p, folder, kinds[k].file));
            break;
        }
    return DKDG_OK;
}
