/* dkdg check: each case's sizes and forecast, as a table and as JSON. */
#include "commands/commands.h"

#include "diagnose/density.h"
#include "report/plots.h"
#include "report/table.h"
#include "run/case.h"
#include "run/forecast.h"

#include <math.h>

/* One start of gnuplot for each of a plot's two formats. */
#define PLOT_SECONDS 0.1

static void describe_mesh(const dk_mesh *mesh, dk_node *node)
{
    dk_put_number(node, "pieces", (double)mesh->pieces);
    dk_put_number(node, "volume", mesh->volume);
    dk_put_number(node, "periodic_facets", (double)mesh->periodic_facets);
    dk_put_number(node, "wall_facets", (double)mesh->walls);
}

/* `keys` has the reference keys of the cases before this one. */
static dkdg_status check_case(dk_scope *scope, const dk_study *study, size_t index, dk_cuda *cuda, uint64_t *keys,
                              dk_node *node)
{
    dk_settings settings;
    dk_node *parameters;
    dk_forecast f;
    DK_TRY(dk_study_case(scope, study, index, &settings, &parameters));
    keys[index] = dk_reference_key(scope, &settings);
    const dk_forecast_request request = {cuda, dk_reference_owner(keys, index) == index,
                                         dk_has_time_errors(study, &settings),
                                         dk_case_prefix(scope, study, index, parameters)};
    DK_TRY(dk_blame_case(scope, dk_forecast_case(scope, &settings, &request, &f), request.prefix));
    dk_warn_of_forces(scope, &f.problem, NULL, request.prefix);
    dk_put_copy(node, "parameters", parameters);
    dk_put_number(node, "cells", (double)f.problem.mesh.cells);
    dk_put_number(node, "dofs", f.outcome.dofs);
    dk_put_number(node, "h", f.problem.mesh.h);
    describe_mesh(&f.problem.mesh, node);
    size_t held = 0;
    for (size_t s = 0; s < f.problem.species; s++)
        held = DK_MAX(held, f.problem.populations[s].reservoirs.walls.count);
    dk_put_number(node, "reservoir_facets", (double)held);
    dk_put_number(node, "steps", (double)settings.time.steps);
    dk_put_number(node, "paths", (double)dk_wanted_paths(&settings, DK_MAIN_ENSEMBLE));
    dk_put_number(node, "min_particles_per_cell", f.outcome.fewest_particles);
    DK_EACH (fact, f.outcome.facts)
        dk_put_copy(node, fact->key, fact);
    dk_put_number(node, "memory_bytes", f.bytes);
    dk_put_number(node, "expected_seconds",
                  f.seconds + (index ? 0 : PLOT_SECONDS * (double)dk_plot_count(&settings, study->case_count)));
    return dk_scope_status(scope);
}

static void write_meshes(dk_scope *scope, const dk_node *cases, dk_text *out)
{
    static const char *const headings[] = {"case",        "cells",        "pieces", "volume", "periodic facets",
                                           "wall facets", "at reservoirs"},
                             *const keys[] = {"cells",           "pieces",      "volume",
                                              "periodic_facets", "wall_facets", "reservoir_facets"};
    dk_table table = {.scope = scope};
    dk_set_headings(&table, DK_COUNT(headings), headings);
    DK_EACH (c, cases) {
        dk_cell(&table, "%s", dk_parameter_label(scope, dk_get(c, "parameters"), 0));
        for (size_t i = 0; i < DK_COUNT(keys); i++)
            dk_number_cell(&table, 'g', 9, dk_get_number(c, keys[i]));
    }
    dk_table_print(&table, out);
}

static void write_costs(dk_scope *scope, const dk_node *cases, dk_text *out)
{
    static const char
        *const headings[] = {"case",    "dofs", "steps",  "paths",  "particles per cell", "interaction rank",
                             "backend", "plan", "solver", "memory", "device MB",          "time"},
               *const counts[] = {"dofs", "steps", "paths"}, *const words[] = {"backend", "plan", "solver"};
    dk_table table = {.scope = scope};
    dk_set_headings(&table, DK_COUNT(headings), headings);
    DK_EACH (c, cases) {
        dk_cell(&table, "%s", dk_parameter_label(scope, dk_get(c, "parameters"), 0));
        for (size_t i = 0; i < DK_COUNT(counts); i++)
            dk_number_cell(&table, 'g', 12, dk_get_number(c, counts[i]));
        dk_number_cell(&table, 'g', 3, dk_get_number(c, "min_particles_per_cell"));
        dk_number_cell(&table, 'g', 6, dk_get_number(dk_get(c, "interaction"), "rank"));
        for (size_t i = 0; i < DK_COUNT(words); i++)
            dk_cell(&table, "%s", dk_get_string(c, words[i]));
        dk_cell(&table, "%.0f MB", ceil(dk_get_number(c, "memory_bytes") / 1e6));
        dk_number_cell(&table, 'g', 6, ceil(dk_get_number(c, "device_bytes") / 1e6));
        dk_cell(&table, "%s", dk_duration_text(dk_get_number(c, "expected_seconds")).text);
    }
    dk_table_print(&table, out);
}

dkdg_status dk_check_study(dk_scope *scope, const dk_document *document, dk_answer *answer)
{
    dk_study study;
    dk_cuda cuda = {.probed = false};
    uint64_t *keys;
    DK_TRY(dk_study_read(scope, document, &study));
    DK_NEW(scope, keys, study.case_count);
    DK_GET(scope, answer->json, dk_node_create(scope, DK_MAP));
    dk_put_copy(answer->json, "config", study.resolved);
    dk_node *cases = dk_put(answer->json, "cases", DK_LIST);
    double seconds = 0;
    for (size_t index = 0; index < study.case_count; index++) {
        DK_SCOPE(work, scope);
        dk_node *node = dk_put(cases, NULL, DK_MAP);
        dk_progress_case(scope, index, study.case_count);
        DK_TRY(check_case(work, &study, index, &cuda, keys, node));
        dk_scope_close(work);
        seconds += dk_get_number(node, "expected_seconds");
    }
    dk_put_number(answer->json, "expected_seconds", seconds);
    write_meshes(scope, cases, &answer->text);
    dk_text_add(&answer->text, "\n");
    write_costs(scope, cases, &answer->text);
    dk_text_add(&answer->text,
                "\nThe config is valid. Expected time: about %s, estimated from a few steps of each case%s.\n"
                "Particles per cell are those of the emptiest cell at the start.\n",
                dk_duration_text(seconds).text,
                isnan(dk_get_number(dk_get(study.resolved, "ensemble"), "tolerance"))
                    ? ""
                    : "; less if the tolerance is met first");
    return DKDG_OK;
}
