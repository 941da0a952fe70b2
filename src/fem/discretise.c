#include "fem/discretise.h"

#include "base/dense.h"
#include "base/machine.h"
#include "fem/integrate.h"

dk_survey dk_survey_function(const dk_mesh *mesh, const dk_expr *f)
{
    enum { MOST_POINTS = 256 };
    const size_t corners = (size_t)mesh->dim + 1,
                 count = DK_MIN(corners + 1 + 100000 / mesh->cells, (size_t)MOST_POINTS);
    dk_survey survey = {.lowest = INFINITY, .finite = true};
    for (size_t cell = 0; cell < (f->variables ? mesh->cells : 1); cell++) {
        const dk_cell_map map = dk_map_cell(mesh, cell);
        dk_point points[MOST_POINTS];
        double values[MOST_POINTS];
        for (size_t q = 0; q < count; q++)
            points[q] =
                q < corners ? dk_cell_vertices(mesh, cell)[q] : dk_to_physical(&map, dk_scrambled_point(mesh->dim, q));
        dk_expr_evaluate(f, count, points, values);
        for (size_t q = 0; q < count; q++) {
            if (!isfinite(values[q])) {
                survey.not_finite_at = survey.finite ? points[q] : survey.not_finite_at;
                survey.finite = false;
                continue;
            }
            survey.largest = fmax(survey.largest, fabs(values[q]));
            if (values[q] < survey.lowest) {
                survey.lowest = values[q];
                survey.lowest_at = points[q];
            }
        }
    }
    return survey;
}

typedef struct {
    const dk_space *space;
    const dk_expr *f;
    dk_integrator integrator;
    size_t points;
    const double *basis; /* [point][mode] */
    double size, *u, *errors;
} projection;

static void project_cell(void *context, size_t cell, size_t worker)
{
    (void)worker;
    const projection *p = context;
    const dk_cell_map map = dk_map_cell(p->space->mesh, cell);
    double weights[DK_MAX_WEIGHTS], *u = p->u + cell * p->space->modes;
    p->errors[cell] = map.volume * dk_integrate(&p->integrator, &map, p->f, p->size, weights);
    dk_gemm(1, p->points, p->space->modes, p->space->root_volume[cell], weights, p->basis, u);
}

dkdg_status dk_project(dk_scope *scope, const dk_space *space, const dk_expr *f, size_t threads, double *u,
                       double *error)
{
    const dk_mesh *mesh = space->mesh;
    *error = 0;
    for (size_t i = 0; i < space->dofs; i++)
        u[i] = !f->variables && i % space->modes == 0 ? f->code[0].constant * space->root_volume[i / space->modes] : 0;
    if (!f->variables)
        return DKDG_OK;

    DK_SCOPE(work, scope);
    const size_t n = (size_t)space->degree + 1;
    projection p = {.space = space, .f = f, .points = 1, .size = dk_survey_function(mesh, f).largest, .u = u};
    dk_integrator_init(&p.integrator, space->dim, true, (int)n);
    for (int axis = 0; axis < space->dim; axis++)
        p.points *= n;
    dk_point points[DK_MAX_WEIGHTS];
    for (size_t q = 0; q < p.points; q++) {
        dk_point cube = {{0}};
        for (size_t axis = (size_t)space->dim, rest = q; axis-- > 0; rest /= n)
            cube.x[axis] = p.integrator.nodes.x[rest % n];
        points[q] = dk_collapse(space->dim, cube);
    }
    double *basis;
    DK_TRY(dk_basis_table(work, space->dim, space->degree, p.points, points, &basis));
    p.basis = basis;
    DK_NEW(work, p.errors, mesh->cells);
    dk_parallel_for(threads, mesh->cells, project_cell, &p);
    for (size_t cell = 0; cell < mesh->cells && p.size > 0; cell++)
        *error += p.errors[cell] / (p.size * mesh->volume);
    dk_scope_close(work);
    return DKDG_OK;
}

void dk_interpolate(const dk_space *space, const dk_expr *f, double *u)
{
    const size_t n = space->modes;
    for (size_t cell = 0; cell < space->mesh->cells; cell++) {
        const dk_cell_map map = dk_map_cell(space->mesh, cell);
        dk_point points[DK_MAX_MODES];
        double values[DK_MAX_MODES];
        for (size_t i = 0; i < n; i++)
            points[i] = dk_to_physical(&map, space->nodes[i]);
        dk_expr_evaluate(f, n, points, values);
        dk_from_nodal(space, cell, values, u + cell * n);
    }
}
