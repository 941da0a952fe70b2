#include "report/summary.h"

#include "report/series.h"
#include "report/table.h"

#include <math.h>
#include <string.h>

static void parameter_cells(dk_table *table, const dk_node *parameters, bool headings)
{
    DK_EACH (p, parameters) {
        const char *dot = strchr(p->key, '.');
        dk_cell(table, "%s", !headings ? dk_short_label(table->scope, p) : dot ? dot + 1 : p->key);
    }
}

static double nonzero(double value)
{
    return value == 0 ? NAN : value;
}

static void moment_row(dk_table *table, const dk_node *c, const dk_node *moment, bool study)
{
    dk_cell(table, "%s", moment->key);
    parameter_cells(table, dk_get(c, "parameters"), false);
    dk_number_cell(table, 'g', 4, study ? dk_get_number(c, "h") : NAN);
    dk_number_cell(table, 'g', 12, study ? dk_get_number(c, "dofs") : NAN);
    dk_number_cell(table, 'g', 8, dk_get_number(moment, "value"));
    dk_number_cell(table, 'e', 2, nonzero(dk_get_number(moment, "stderr")));
    dk_number_cell(table, 'g', 8, dk_get_number(moment, "reference"));
    dk_number_cell(table, 'e', 2, nonzero(dk_get_number(moment, "reference_stderr")));
    dk_number_cell(table, 'e', 3, dk_get_number(moment, "error"));
    dk_number_cell(table, 'e', 2, dk_get_number(moment, "time_error"));
    dk_number_cell(table, 'e', 2, dk_get_number(moment, "variance_reduction"));
}

static void write_moments(dk_text *out, const dk_node *cases)
{
    static const char *const headings[] = {"h",          "dofs",  "value",     "stderr",      "reference",
                                           "its stderr", "error", "due to dt", "variance cut"};
    dk_table table = {.scope = out->scope};
    dk_cell(&table, "moment");
    parameter_cells(&table, dk_get(cases->first, "parameters"), true);
    for (size_t i = 0; i < DK_COUNT(headings); i++)
        dk_cell(&table, "%s", headings[i]);
    dk_end_headings(&table);
    size_t most = 0;
    DK_EACH (c, cases)
        most = DK_MAX(most, dk_get(c, "moments") ? dk_get(c, "moments")->count : 0);
    for (size_t k = 0; k < most; k++)
        DK_EACH (c, cases)
            if (dk_at(dk_get(c, "moments"), k))
                moment_row(&table, c, dk_at(dk_get(c, "moments"), k), cases->count > 1);
    dk_table_print(&table, out);
}

static void write_means(dk_text *out, const dk_node *c)
{
    dk_table table = {.scope = out->scope};
    dk_cell(&table, "observable");
    dk_cell(&table, "mean");
    dk_cell(&table, "stderr");
    dk_end_headings(&table);
    DK_EACH (mean, dk_get(c, "means")) {
        dk_cell(&table, "%s", mean->key);
        dk_number_cell(&table, 'g', 8, dk_get_number(mean, "value"));
        dk_number_cell(&table, 'e', 2, nonzero(dk_get_number(mean, "stderr")));
    }
    if (table.count > table.columns)
        dk_text_add(out, "\n");
    dk_table_print(&table, out);
}

static void write_orders(dk_text *out, const dk_node *results)
{
    const dk_node *orders = dk_get(results, "orders");
    DK_EACH (order, orders) {
        if (isnan(dk_get_number(dk_get(dk_moment_names(results), dk_get_string(order, "moment")), "reference")))
            continue;
        const char *label = dk_parameter_label(out->scope, dk_get(order, "parameters"), 0),
                   *axis = dk_get_string(order, "against");
        dk_text_add(out, "%sorder of %s in %s%s%s%s: ", order == orders->first ? "\n" : "",
                    dk_get_string(order, "moment"), strcmp(axis, "N") ? "" : "1/", axis, *label ? ", " : "", label);
        if (isnan(dk_get_number(order, "order")))
            dk_text_add(out, "none (fewer than two errors stand clear of their uncertainty)\n");
        else
            dk_text_add(out, "%.2f ± %.2f, from %.0f points\n", dk_get_number(order, "order"),
                        dk_get_number(order, "stderr"), dk_get_number(order, "points"));
    }
}

static void write_totals(dk_text *out, const dk_node *cases)
{
    double paths = 0, seconds = 0, drift = 0, negative = NAN, negative_mass = NAN, fewest = NAN;
    DK_EACH (c, cases) {
        const dk_node *diagnostics = dk_get(c, "diagnostics");
        paths += dk_get_number(c, "paths");
        DK_EACH (time, dk_get(c, "timing"))
            seconds += strstr(time->key, "_seconds") && time->kind == DK_NUMBER ? time->number : 0;
        drift = fmax(drift, dk_get_number(diagnostics, "mass_drift"));
        negative = fmax(negative, dk_get_number(diagnostics, "negative_path_fraction"));
        negative_mass = fmax(negative_mass, dk_get_number(diagnostics, "negative_mass"));
        fewest = fmin(fewest, dk_get_number(diagnostics, "min_particles_per_cell"));
    }
    dk_text_add(out, "\n%zu case%s, ", cases->count, cases->count > 1 ? "s" : "");
    if (paths > 0)
        dk_text_add(out, "%.0f path%s, ", paths, paths > 1 ? "s" : "");
    dk_text_add(out, "%s on %s\n%smass drift %.1e, %.3g particles in the emptiest cell", dk_duration_text(seconds).text,
                dk_get_string(cases->last, "device"), cases->count > 1 ? "at worst: " : "", drift, fmax(fewest, 0));
    if (!isnan(negative))
        dk_text_add(out, ", %.3g%% of paths negative", 100 * negative);
    if (negative_mass > 0)
        dk_text_add(out, ", negative mass %.2g", negative_mass);
    if (dk_get(cases->last, "interaction"))
        dk_text_add(out, "\nthe interaction has rank %.0f", dk_get_number(dk_get(cases->last, "interaction"), "rank"));
    dk_text_add(out, "\n");
}

void dk_write_summary(dk_text *out, const dk_node *results)
{
    const dk_node *cases = dk_get(results, "cases"), *shard = dk_get(results, "shard");
    if (cases && cases->first) {
        write_moments(out, cases);
        if (cases->count == 1)
            write_means(out, cases->first);
        write_orders(out, results);
        write_totals(out, cases);
    }
    if (shard)
        dk_text_add(out, "This is shard %.0f of %.0f; dkdg merge joins them.\n", dk_get_number(shard, "index"),
                    dk_get_number(shard, "count"));
    else if (dk_get_number(results, "complete") == 0)
        dk_text_add(out, "These results are partial.\n");
}

/* Text is quoted where it must be, and text that a spreadsheet would run as a formula gets an apostrophe. */
static void csv_text(dk_text *out, const char *text)
{
    const bool formula = *text && strchr("=+-@\t\r", *text), quoted = formula || text[strcspn(text, ",\"\r\n")];
    dk_text_add(out, "%s%s", quoted ? "\"" : "", formula ? "'" : "");
    for (; *text; text++)
        dk_text_add(out, *text == '"' ? "\"%c" : "%c", *text);
    dk_text_add(out, "%s", quoted ? "\"" : "");
}

static void csv_value(dk_text *out, const dk_node *value)
{
    dk_text_add(out, ",");
    if (value && value->kind == DK_NUMBER)
        dk_text_add(out, "%s", value->text);
    else if (value && value->kind != DK_NULL)
        csv_text(out, dk_node_label(out->scope, value));
}

void dk_write_moments_csv(dk_text *out, const dk_node *results)
{
    static const char *const of_case[] = {"cells", "dofs", "h", "dt", "paths"};
    static const char *const of_moment[] = {"value", "stderr",     "reference",         "reference_stderr",
                                            "error", "time_error", "variance_reduction"};
    const dk_node *cases = dk_get(results, "cases");
    dk_text_add(out, "case");
    DK_EACH (p, dk_get(dk_at(cases, 0), "parameters")) {
        dk_text_add(out, ",");
        csv_text(out, p->key);
    }
    for (size_t i = 0; i < DK_COUNT(of_case); i++)
        dk_text_add(out, ",%s", of_case[i]);
    dk_text_add(out, ",moment");
    for (size_t i = 0; i < DK_COUNT(of_moment); i++)
        dk_text_add(out, ",%s", of_moment[i]);
    dk_text_add(out, "\n");
    DK_EACH (c, cases)
        DK_EACH (moment, dk_get(c, "moments")) {
            dk_text_add(out, "%.0f", dk_get_number(c, "index"));
            DK_EACH (p, dk_get(c, "parameters"))
                csv_value(out, p);
            for (size_t i = 0; i < DK_COUNT(of_case); i++)
                csv_value(out, dk_get(c, of_case[i]));
            dk_text_add(out, ",");
            csv_text(out, moment->key);
            for (size_t i = 0; i < DK_COUNT(of_moment); i++)
                csv_value(out, dk_get(moment, of_moment[i]));
            dk_text_add(out, "\n");
        }
}
