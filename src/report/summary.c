#include "report/summary.h"

#include "report/levels.h"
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

/* An error that is too small to show in the digits of its value, or in their difference from another's, is left blank.
 */
static double error_of(const dk_node *entry, const char *key, const char *value)
{
    const double error = dk_get_number(entry, key), difference = fabs(dk_get_number(entry, "error"));
    return error > fmin(1e-9 * fabs(dk_get_number(entry, value)), 0.01 * difference) ? error : NAN;
}

typedef void (*row_writer)(dk_table *table, const dk_node *c, const dk_node *entry, bool study);

static void mean_row(dk_table *table, const dk_node *c, const dk_node *mean, bool study)
{
    (void)c, (void)study;
    dk_number_cell(table, 'g', 8, dk_get_number(mean, "value"));
    dk_number_cell(table, 'e', 2, dk_get_number(mean, "stderr") > 0 ? dk_get_number(mean, "stderr") : NAN);
    dk_number_cell(table, 'e', 2, dk_get_number(mean, "limiter_bias"));
}

static void moment_row(dk_table *table, const dk_node *c, const dk_node *moment, bool study)
{
    dk_number_cell(table, 'g', 4, study ? dk_get_number(c, "h") : NAN);
    dk_number_cell(table, 'g', 12, study ? dk_get_number(c, "dofs") : NAN);
    dk_number_cell(table, 'g', 8, dk_get_number(moment, "value"));
    dk_number_cell(table, 'e', 2, error_of(moment, "stderr", "value"));
    dk_number_cell(table, 'g', 8, dk_get_number(moment, "reference"));
    dk_number_cell(table, 'e', 2, error_of(moment, "reference_stderr", "reference"));
    dk_number_cell(table, 'e', 3, dk_get_number(moment, "error"));
    dk_number_cell(table, 'e', 2, dk_get_number(moment, "time_error"));
    dk_number_cell(table, 'e', 2, dk_get_number(moment, "variance_reduction"));
}

/* A row for each entry of the cases' `list`, with the cases of one entry together. */
static void write_table(dk_text *out, const dk_node *cases, const char *list, size_t columns,
                        const char *const *headings, row_writer write_row)
{
    dk_table table = {.scope = out->scope};
    dk_cell(&table, "%s", headings[0]);
    parameter_cells(&table, dk_get(cases->first, "parameters"), true);
    dk_set_headings(&table, columns - 1, headings + 1);
    size_t most = 0;
    DK_EACH (c, cases)
        most = DK_MAX(most, dk_get(c, list) ? dk_get(c, list)->count : 0);
    for (size_t k = 0; k < most; k++)
        DK_EACH (c, cases) {
            const dk_node *entry = dk_at(dk_get(c, list), k);
            if (!entry)
                continue;
            dk_cell(&table, "%s", entry->key);
            parameter_cells(&table, dk_get(c, "parameters"), false);
            write_row(&table, c, entry, cases->count > 1);
        }
    dk_text_add(out, "%s", out->length && most ? "\n" : "");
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
        const double floored = dk_get_number(order, "points_on_floor");
        if (!isnan(dk_get_number(order, "order")))
            dk_text_add(out, "%.2f ± %.2f, from %.0f points", dk_get_number(order, "order"),
                        dk_get_number(order, "stderr"), dk_get_number(order, "points"));
        else
            dk_text_add(out, "none%s", floored > 0 ? "" : " (fewer than two errors stand clear of their uncertainty)");
        if (floored > 0)
            dk_text_add(out, " (%.0f left out, whose error is %s)", floored,
                        strcmp(axis, "dt") ? "much due to the time step" : "much due to the mesh");
        dk_text_add(out, "\n");
    }
}

static void write_interaction(dk_text *out, const dk_node *interaction)
{
    const double rank = dk_get_number(interaction, "rank"), substeps = dk_get_number(interaction, "substeps");
    const dk_node *grid = dk_get(interaction, "grid");
    if (!interaction)
        return;
    dk_text_add(out, "\nthe interaction ");
    if (rank > 0)
        dk_text_add(out, "has rank %.0f", rank);
    else
        dk_text_add(out, grid              ? "goes through a grid of "
                         : isnan(substeps) ? "is summed over pairs"
                                           : "is a Coulomb field");
    DK_EACH (sites, grid)
        dk_text_add(out, "%s%.0f", sites == grid->first ? "" : " by ", sites->number);
    if (substeps > 1)
        dk_text_add(out, ", and takes %.0f sub-steps", substeps);
}

static void write_totals(dk_text *out, const dk_node *cases)
{
    double paths = 0, seconds = 0, drift = 0, negative = NAN, negative_mass = NAN, fewest = NAN,
           limited[2] = {NAN, NAN};
    DK_EACH (c, cases) {
        const dk_node *diagnostics = dk_get(c, "diagnostics");
        paths += dk_get_number(c, "paths");
        DK_EACH (time, dk_get(c, "timing"))
            seconds += strstr(time->key, "_seconds") && time->kind == DK_NUMBER ? time->number : 0;
        drift = fmax(drift, dk_get_number(diagnostics, "mass_drift"));
        negative = fmax(negative, dk_get_number(diagnostics, "negative_path_fraction"));
        negative_mass = fmax(negative_mass, dk_get_number(diagnostics, "negative_mass"));
        limited[0] = fmax(limited[0], dk_get_number(diagnostics, "limited_path_fraction"));
        limited[1] = fmax(limited[1], dk_get_number(diagnostics, "limited_cell_fraction"));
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
    if (!isnan(limited[0]))
        dk_text_add(out, "\nthe limiter acted on %.3g%% of paths, and in %.3g%% of cell-steps", 100 * limited[0],
                    100 * limited[1]);
    if (dk_get_number(cases->last, "reference_is_limit") == 1)
        dk_text_add(out, "\nthe reference is the limit as N goes to infinity");
    write_interaction(out, dk_get(cases->last, "interaction"));
    dk_text_add(out, "\n");
}

void dk_write_summary(dk_text *out, const dk_node *results)
{
    const dk_node *cases = dk_get(results, "cases"), *shard = dk_get(results, "shard");
    if (cases && cases->first) {
        static const char *const of_moments[] = {"moment",    "h",          "dofs",  "value",     "stderr",
                                                 "reference", "its stderr", "error", "due to dt", "variance cut"},
                                 *const of_means[] = {"observable", "mean", "stderr", "due to the limiter"},
                                 *const of_functionals[] = {"functional", "mean", "stderr", ""};
        write_table(out, cases, "moments", DK_COUNT(of_moments), of_moments, moment_row);
        write_table(out, cases, "means", DK_COUNT(of_means), of_means, mean_row);
        write_table(out, cases, "functionals", DK_COUNT(of_functionals), of_functionals, mean_row);
        DK_EACH (c, cases)
            dk_write_level_tables(out, c);
        write_orders(out, results);
        write_totals(out, cases);
    }
    if (shard)
        dk_text_add(out, "This is shard %.0f of %.0f; dkdg merge joins them.\n", dk_get_number(shard, "index"),
                    dk_get_number(shard, "count"));
    else if (dk_get_number(results, "complete") == 0)
        dk_text_add(out, "These results are partial.\n");
}
