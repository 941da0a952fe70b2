#include "targets.h"

#include "config/npy.h"
#include "config/study.h"
#include "expr/shift.h"
#include "integrate/bounds.h"
#include "mesh/ordering.h"
#include "mesh/raw_mesh.h"

#include <stdio.h>
#include <stdlib.h>
#include <string.h>

static void require(bool holds, const char *invariant, const dk_scope *scope)
{
    if (holds)
        return;
    fprintf(stderr, "broken: %s (last error: %s)\n", invariant, dk_scope_error(scope));
    abort();
}

static bool conclude(dk_scope *scope, dkdg_status status)
{
    require(status == DKDG_OK || (status == DKDG_ERROR_INPUT && *dk_scope_error(scope)),
            "a refusal is bad input, with a message", scope);
    dk_scope_close(scope);
    return status == DKDG_OK;
}

static const char *as_text(dk_scope *scope, const uint8_t *data, size_t size)
{
    dk_text text = {.scope = scope};
    dk_text_bytes(&text, data, size);
    return dk_text_string(&text);
}

static dkdg_status read_study(dk_scope *scope, const void *data, size_t size, dk_study *study)
{
    dk_document document;
    DK_TRY(dk_document_parse(scope, data, size, "fuzz", &document));
    return dk_study_read(scope, &document, study);
}

bool fuzz_config(const uint8_t *data, size_t size)
{
    dk_scope *scope = dk_scope_create();
    dk_study first, again;
    const dkdg_status status = read_study(scope, data, size, &first);
    if (status == DKDG_OK) {
        dk_text json = {.scope = scope};
        dk_write_json(&json, first.resolved, true);
        require(read_study(scope, json.data, json.length, &again) == DKDG_OK, "a resolved config is a config", scope);
        require(again.case_count == first.case_count, "it has the same cases", scope);
        dk_text second = {.scope = scope};
        dk_write_json(&second, again.resolved, true);
        require(!strcmp(dk_text_string(&json), dk_text_string(&second)), "it resolves to itself", scope);
    }
    return conclude(scope, status);
}

bool fuzz_expression(const uint8_t *data, size_t size)
{
    dk_scope *scope = dk_scope_create();
    const char *text = as_text(scope, data, size);
    dk_expr f, bracketed;
    const dkdg_status status = dk_expr_compile(scope, text, DK_OF_POSITION, &f);
    if (status == DKDG_OK &&
        dk_expr_compile(scope, dk_format(scope, "(%s)", text), DK_OF_POSITION, &bracketed) == DKDG_OK) {
        const dk_point point = {{0.3, -1.7, 2}};
        const double a = dk_expr_at(&f, point), b = dk_expr_at(&bracketed, point);

        require(a == b || (isnan(a) && isnan(b)), "brackets change nothing", scope);
        dk_expr_gradient(&f, point);
        dk_expr shifted;
        dk_bound *bounds = dk_allocate(scope, (size_t)f.length, sizeof *bounds);
        if (bounds)
            dk_bound_expr(&f, &(dk_patch){1, true, {point, {{1, 1, 1}}}}, bounds);
        if (dk_expr_shift(scope, &f, point, 1, &shifted) == DKDG_OK)
            dk_expr_at(&shifted, point);
    }
    return conclude(scope, status);
}

static dkdg_status read_mesh(dk_scope *scope, const uint8_t *data, size_t size)
{
    dk_raw_mesh raw;
    dk_mesh mesh, fine;
    DK_TRY(dk_raw_mesh_gmsh(scope, as_text(scope, data, size), size, "fuzz", size % 4 != 0, &raw));
    DK_TRY(dk_raw_mesh_connect(scope, &raw, &mesh));
    DK_TRY(dk_order_cells(scope, &mesh, size % 2));
    require(mesh.volume > 0 && 2 * mesh.facet_count <= mesh.cells * (size_t)(mesh.dim + 1),
            "a mesh has volume, and few enough facets", scope);
    DK_TRY(dk_raw_mesh_refine(scope, &raw));
    DK_TRY(dk_raw_mesh_connect(scope, &raw, &fine));
    require(fine.cells == mesh.cells << mesh.dim, "refining halves every edge", scope);
    return DKDG_OK;
}

bool fuzz_mesh(const uint8_t *data, size_t size)
{
    dk_scope *scope = dk_scope_create();
    return conclude(scope, read_mesh(scope, data, size));
}

static dkdg_status read_array(dk_scope *scope, const uint8_t *data, size_t size)
{
    const dk_grid_box box = {.size = {{1, 2, 3}}, .periodic = {size % 2, size % 3, size % 5}};
    const dk_point point = {{0.97, 0.01, 1.7}};
    dk_samples samples;
    dk_expr f;
    DK_TRY(dk_read_npy(scope, as_text(scope, data, size), size, "fuzz", &samples));
    DK_TRY(dk_expr_of_samples(scope, &samples, &f));
    DK_TRY(dk_fit_spline(scope, &box, size % 7 < 3, &f));
    const dk_spline_bounds bounds = dk_bound_spline(f.code[3].spline, (dk_point){{0}}, box.size);
    const double value = dk_expr_at(&f, point), slack = 1e-12 * fmax(-bounds.low, bounds.high) + 1e-300;
    require(value >= bounds.low - slack && value <= bounds.high + slack, "a spline is within its bounds", scope);
    return DKDG_OK;
}

bool fuzz_array(const uint8_t *data, size_t size)
{
    dk_scope *scope = dk_scope_create();
    return conclude(scope, read_array(scope, data, size));
}
