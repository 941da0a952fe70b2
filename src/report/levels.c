#include "report/levels.h"

#include "report/gnuplot.h"
#include "report/table.h"

#include <math.h>

enum { MOST_PLOTS = 12 };
static const char *const lists[] = {"moments", "functionals"};

/* A moment or a functional of a case. */
typedef struct {
    const dk_node *one_case, *trend;
    const char *list;
} quantity;

static double number_at(const quantity *q, const dk_node *level, const char *key)
{
    return dk_get_number(dk_get(dk_get(level, q->list), q->trend->key), key);
}

static double seconds_a_path(const dk_node *level)
{
    return dk_get_number(level, "seconds") / dk_get_number(level, "paths");
}

static const char *title_of(dk_scope *scope, const quantity *q)
{
    const char *label = dk_parameter_label(scope, dk_get(q->one_case, "parameters"), 0);
    return dk_format(scope, "%s%s%s", q->trend->key, *label ? ", " : "", label);
}

static const char *rate_text(dk_scope *scope, const char *what, double rate)
{
    return isnan(rate) ? dk_format(scope, "%s (no rate)", what) : dk_format(scope, "%s ~ h^%.2f", what, rate);
}

static double cost_rate(const quantity *q)
{
    return -dk_get_number(dk_get(q->one_case, "multilevel"), "cost_rate");
}

static void write_table(dk_text *out, const quantity *q)
{
    static const char *const
        headings[] = {"level", "cells", "steps", "paths", "difference", "stderr", "variance", "controlled", "s a path"},
        *const counts[] = {"cells", "steps", "paths"}, *const spreads[] = {"stderr", "variance", "controlled_variance"};
    dk_table table = {.scope = out->scope};
    size_t number = 0;
    dk_set_headings(&table, DK_COUNT(headings), headings);
    DK_EACH (level, dk_get(q->one_case, "levels")) {
        dk_cell(&table, "%zu", number++);
        for (size_t i = 0; i < DK_COUNT(counts); i++)
            dk_number_cell(&table, 'g', 12, dk_get_number(level, counts[i]));
        dk_number_cell(&table, 'e', 5, number_at(q, level, "difference"));
        for (size_t i = 0; i < DK_COUNT(spreads); i++)
            dk_number_cell(&table, 'e', 2, number_at(q, level, spreads[i]));
        dk_number_cell(&table, 'e', 2, seconds_a_path(level));
    }
    dk_text_add(out, "\nlevels of %s\n", title_of(out->scope, q));
    dk_table_print(&table, out);
    if (isnan(dk_get_number(q->trend, "bias_stderr")))
        return;
    dk_text_add(out, "%s, %s, %s; the finest level's bias is about %.2g ± %.1g\n",
                rate_text(out->scope, "difference", dk_get_number(q->trend, "difference_rate")),
                rate_text(out->scope, "variance", dk_get_number(q->trend, "variance_rate")),
                rate_text(out->scope, "cost", cost_rate(q)), dk_get_number(q->trend, "bias"),
                dk_get_number(q->trend, "bias_stderr"));
}

void dk_write_level_tables(dk_text *out, const dk_node *one_case)
{
    for (size_t i = 0; i < DK_COUNT(lists); i++)
        DK_EACH (trend, dk_get(dk_get(one_case, "multilevel"), lists[i]))
            write_table(out, &(quantity){one_case, trend, lists[i]});
}

enum { DIFFERENCE, VARIANCE, COST, PATHS, PANELS };

/* `ranges` gets each panel's lowest and highest positive value. */
static void write_data(dk_text *data, const quantity *q, double ranges[PANELS][2])
{
    size_t number = 0;
    dk_text_add(data, "# level  |difference|  95%% bar  variance  controlled variance  seconds a path  paths\n");
    DK_EACH (level, dk_get(q->one_case, "levels")) {
        const double size = fabs(number_at(q, level, "difference")),
                     bar = fmax(1.96 * number_at(q, level, "stderr"), 0);
        const double shown[PANELS][2] = {{fmax(size - bar, fmax(size, bar) / 10), size + bar},
                                         {number_at(q, level, "variance"), number_at(q, level, "controlled_variance")},
                                         {seconds_a_path(level), NAN},
                                         {dk_get_number(level, "paths"), NAN}};
        dk_text_add(data, "%zu %.9g %.9g %.9g %.9g %.9g %.0f\n", number++, size, bar, shown[VARIANCE][0],
                    shown[VARIANCE][1], shown[COST][0], shown[PATHS][0]);
        for (int k = 0; k < 2 * PANELS; k++)
            if (shown[k / 2][k % 2] > 0 && isfinite(shown[k / 2][k % 2])) {
                ranges[k / 2][0] = fmin(ranges[k / 2][0], shown[k / 2][k % 2]);
                ranges[k / 2][1] = fmax(ranges[k / 2][1], shown[k / 2][k % 2]);
            }
    }
}

static dkdg_status plot_quantity(dk_scope *scope, dk_folder *folder, const quantity *q, const char *name)
{
    static const char *const curves[PANELS] = {
        "data using 1:(shown($2)):(shown($2 - $3)):(shown($2 + $3)) with yerrorlines linestyle 1 notitle",
        ("data using 1:(shown($4)) with linespoints linestyle 1 title 'plain', \\\n"
         "  data using 1:(shown($5)) with linespoints linestyle 2 title 'with the control'"),
        "data using 1:(shown($6)) with linespoints linestyle 1 notitle",
        "data using 1:7 with linespoints linestyle 1 notitle"};
    const char *const titles[PANELS] = {rate_text(scope, "|difference|", dk_get_number(q->trend, "difference_rate")),
                                        rate_text(scope, "variance", dk_get_number(q->trend, "variance_rate")),
                                        rate_text(scope, "seconds a path", cost_rate(q)), "paths"};
    double ranges[PANELS][2] = {{NAN, NAN}, {NAN, NAN}, {NAN, NAN}, {NAN, NAN}};
    dk_plot plot = dk_plot_begin(scope, name, 900, 680);
    write_data(&plot.data, q, ranges);
    for (size_t k = 0; k < 2; k++)
        dk_text_add(&plot.script, "set style line %zu linewidth 2 pointtype 7 linecolor '%s'\n", k + 1,
                    dk_plot_colour(k));
    dk_text_add(&plot.script,
                "data = '%s.dat'\nshown(y) = y > foot ? y : foot\nset xrange [-0.3:%zu - 0.7]\nset xtics 1\n"
                "set xlabel 'level'\nset key top right\nset lmargin 10\nset multiplot layout 2,2 title %s\n",
                name, dk_get(q->one_case, "levels")->count,
                dk_plot_string(scope, dk_format(scope, "Levels of %s. The bias that is left is about %.2g.",
                                                title_of(scope, q), dk_get_number(q->trend, "bias"))));
    for (int k = 0; k < PANELS; k++) {
        const bool any = ranges[k][0] > 0;
        dk_text_add(&plot.script, "set ytics autofreq\nset title %s\n", dk_plot_string(scope, titles[k]));
        const double low = any ? ranges[k][0] : 1, high = any ? ranges[k][1] : 1;
        const double room_for_key = k == VARIANCE ? pow(high / low, 0.2) : 1;
        const double foot = dk_plot_log_axis(&plot.script, 'y', low / 1.3, high * 1.3 * room_for_key);
        dk_text_add(&plot.script, "foot = %.6g\nplot %s\n", 1.001 * foot, curves[k]);
    }
    dk_text_add(&plot.script, "unset multiplot\n");
    return dk_plot_finish(scope, folder, &plot);
}

dkdg_status dk_plot_levels(dk_scope *scope, dk_folder *folder, const dk_node *results)
{
    const dk_node *cases = dk_get(results, "cases");
    size_t drawn = 0;
    DK_EACH (c, cases)
        for (size_t i = 0; i < DK_COUNT(lists); i++) {
            const dk_node *trends = dk_get(dk_get(c, "multilevel"), lists[i]);
            DK_EACH (trend, trends) {
                if (drawn++ == MOST_PLOTS) {
                    dk_tell(scope, DKDG_NOTE, "only the first %d moments and functionals have their levels plotted",
                            MOST_PLOTS);
                    return DKDG_OK;
                }
                const char *place = cases->count > 1 ? dk_format(scope, "-case%.0f", dk_get_number(c, "index")) : "";
                DK_TRY(plot_quantity(
                    scope, folder, &(quantity){c, trend, lists[i]},
                    dk_format(scope, "levels-%s%s%s", i ? "mean-" : "", dk_entry_slug(scope, trends, trend), place)));
            }
        }
    return DKDG_OK;
}
