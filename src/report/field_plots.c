#include "report/plots.h"

#include "report/fields.h"
#include "report/gnuplot.h"
#include "report/series.h"
#include "report/table.h"

#include <string.h>

enum { MOST_CURVES = 8, MOST_IMAGE_CASES = 4, MOST_SERIES = 4 };

typedef struct {
    dk_scope *scope;
    const dk_node *cases;
    dk_series series;
    const char *kind, *quantity, *title; /* the quantity is the kind, or one species' part in it */
    const dk_node *frames;               /* of the first case: the times that are plotted */
    bool profiles;
} field_plot;

static bool is_of_kind(const dk_node *entry, const char *kind)
{
    return !strncmp(entry->key, kind, strlen(kind));
}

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
        if (strcmp(parameter->key, "ensemble.paths") != 0 || strcmp(p->kind, DK_FIRST_PATH) != 0)
            dk_put_copy(shown, parameter->key, parameter);
    return dk_parameter_label(p->scope, shown, 0);
}

static void add_curve(const field_plot *p, const dk_node *c, size_t frame, const dk_node *entry, size_t curve,
                      dk_text *script)
{
    const char *panel = case_label(p, c, p->series.axis_keys, SIZE_MAX),
               *own = case_label(p, c, 0, p->series.axis_keys),
               *species = dk_get(entry, "species") ? dk_get_string(entry, "species") : "";
    if (!curve)
        dk_text_add(script, "set title %s\nplot ",
                    dk_plot_string(p->scope, dk_format(p->scope, "%s at t = %g%s%s", p->title, time_of(c, frame),
                                                       *panel ? ", " : "", panel)));
    dk_text_add(script, "%s\\\n  %s skip 1 using 1:%.0f with lines linewidth 1.5 linecolor '%s' title %s",
                curve ? ", " : "", dk_plot_string(p->scope, dk_get_string(entry, "file")),
                dk_get_number(entry, "column"), dk_plot_colour(curve),
                dk_plot_string(p->scope, dk_format(p->scope, "%s%s%s", species, *species && *own ? ", " : "", own)));
}

/* The curves of one series, which differ in the study's first entry. A mixture has one for each species. */
static void profile_panel(const field_plot *p, size_t which, size_t frame, dk_text *script)
{
    size_t curves = 0;
    for (const dk_node *c = NULL; (c = dk_series_next(&p->series, which, c));)
        DK_EACH (entry, dk_at(dk_find(c, "fields.plotted"), frame)) {
            const bool total = !dk_get(entry, "species") && entry->next && is_of_kind(entry->next, p->kind);
            if (is_of_kind(entry, p->kind) && dk_get(entry, "column") && !total && curves < MOST_CURVES)
                add_curve(p, c, frame, entry, curves++, script);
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
                "set multiplot layout %d,%d title %s\n%sunset multiplot\n",
                rows, columns, dk_plot_string(p->scope, dk_format(p->scope, "%s%s", p->title, plane)),
                dk_text_string(&panels));
    return dk_plot_finish(p->scope, folder, &plot);
}

/* Profiles share one plot. Images have one for each species, and one for their sum. */
static dkdg_status plot_kind(field_plot p, dk_folder *folder, const char *file, bool *found)
{
    const char *title = p.title;
    DK_EACH (entry, dk_at(p.frames, 0)) {
        if (!is_of_kind(entry, p.kind))
            continue;
        *found = true;
        p.quantity = entry->key;
        p.profiles = dk_get(entry, "column") != NULL;
        if (p.profiles)
            return plot_profiles(&p, folder, file);
        p.title =
            dk_get(entry, "species") ? dk_format(p.scope, "%s: %s", title, dk_get_string(entry, "species")) : title;
        DK_TRY(plot_images(&p, folder, dk_format(p.scope, "%s%s", file, entry->key + strlen(p.kind))));
    }
    return DKDG_OK;
}

dkdg_status dk_plot_fields(dk_scope *scope, dk_folder *folder, const dk_node *results)
{
    static const struct {
        const char *name, *file, *title;
    } kinds[] = {{DK_FIRST_PATH, "density", "The density of one path"},
                 {"mean", "density-mean", "The mean density"},
                 {"variance", "density-variance", "The variance of the density"}};
    const dk_node *cases = dk_get(results, "cases");
    for (size_t k = 0; k < DK_COUNT(kinds); k++) {
        bool found = false;
        for (const dk_node *c = cases->first; c && !found; c = c->next)
            DK_TRY(plot_kind((field_plot){scope, cases, dk_series_of(results), kinds[k].name, .title = kinds[k].title,
                                          .frames = dk_find(c, "fields.plotted")},
                             folder, kinds[k].file, &found));
    }
    return DKDG_OK;
}
