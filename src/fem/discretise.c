#include "fem/discretise.h"

#include "base/dense.h"
#include "base/parallel.h"

dkdg_status dk_survey_function(dk_scope *scope, const dk_mesh *mesh, const dk_expr *f, dk_survey *survey)
{
    enum { MOST_POINTS = 256 };
    const size_t corners = (size_t)mesh->dim + 1,
                 count = DK_MIN(corners + 1 + 100000 / mesh->cells, (size_t)MOST_POINTS);
    *survey = (dk_survey){.range = {INFINITY, -INFINITY}, .finite = true};
    dk_point inside[MOST_POINTS];
    for (size_t q = corners; q < count; q++)
        inside[q] = dk_scrambled_point(mesh->dim, q);
    for (size_t cell = 0; cell < (f->variables ? mesh->cells : 1); cell++) {
        const dk_cell_map map = dk_map_cell(mesh, cell);
        dk_point points[MOST_POINTS];
        double values[MOST_POINTS];
        for (size_t q = 0; q < count; q++)
            points[q] = q < corners ? dk_cell_vertices(mesh, cell)[q] : dk_to_physical(&map, inside[q]);
        dk_expr_evaluate(f, count, points, values);
        for (size_t q = 0; q < count; q++) {
            if (!isfinite(values[q])) {
                survey->not_finite_at = survey->finite ? points[q] : survey->not_finite_at;
                survey->finite = false;
                continue;
            }
            survey->lowest_at = values[q] < survey->range.low ? points[q] : survey->lowest_at;
            survey->range = dk_hull(survey->range, dk_only(values[q]));
        }
        DK_TRY(dk_poll_round(scope, cell));
    }
    if (survey->range.low > survey->range.high)
        survey->range = dk_only(0);
    return DKDG_OK;
}

typedef struct {
    const dk_space *space;
    dk_integrand *integrand;
    dk_weight_grid grid;
    size_t points;
    const double *basis; /* [point][mode] */
    double *u;
    dk_integral *integrals; /* [cell] */
    uint32_t *model;        /* [cell]: the first on which the function is the same */
} projection;

static void project_cell(void *context, size_t cell, size_t worker)
{
    const projection *p = context;
    if (p->model[cell] != cell)
        return;
    const dk_patch patch = dk_cell_patch(p->space->mesh, cell);
    double weights[DK_MAX_WEIGHTS], *u = p->u + cell * p->space->modes;
    p->integrals[cell] = dk_integrate(&p->grid, p->integrand, worker, &patch, weights);
    dk_gemm(1, p->points, p->space->modes, p->space->root_volume[cell], weights, p->basis, u);
}

static dkdg_status tabulate_basis(dk_scope *scope, projection *p)
{
    const size_t n = (size_t)p->grid.nodes.count, dim = (size_t)p->space->dim;
    p->points = (size_t)dk_whole_power((double)n, p->space->dim);
    dk_point points[DK_MAX_WEIGHTS];
    for (size_t q = 0; q < p->points; q++) {
        dk_point cube = {{0}};
        for (size_t axis = dim, rest = q; axis-- > 0; rest /= n)
            cube.x[axis] = p->grid.nodes.x[rest % n];
        points[q] = dk_collapse(p->space->dim, cube);
    }
    double *basis;
    DK_TRY(dk_basis_table(scope, p->space->dim, p->space->degree, p->points, points, &basis));
    p->basis = basis;
    return DKDG_OK;
}

/* On a lattice, a function repeats along the axes that it does not depend on. */
static dkdg_status find_models(dk_scope *work, const dk_space *space, unsigned variables, uint32_t *model)
{
    const dk_lattice *lattice = space->lattice;
    uint32_t *first;
    DK_NEW(work, first, space->mesh->cells);
    for (uint32_t cell = 0; cell < space->mesh->cells; cell++) {
        size_t place = cell, index[3];
        if (lattice && space->dim > 1) {
            dk_site_index(lattice->sites, lattice->place[cell] / lattice->parts, index);
            for (int axis = 0; axis < 3; axis++)
                index[axis] *= variables >> axis & 1;
            place = dk_site_at(lattice->sites, index) * lattice->parts + dk_cell_kind(space, cell);
        }
        first[place] = first[place] ? first[place] : cell + 1;
        model[cell] = first[place] - 1;
    }
    return DKDG_OK;
}

dkdg_status dk_project(dk_scope *scope, const dk_space *space, const dk_expr *f, double size, size_t threads, double *u,
                       dk_integral *integral)
{
    const dk_mesh *mesh = space->mesh;
    const double constant = f->variables ? 0 : dk_expr_at(f, (dk_point){{0}});
    *integral = (dk_integral){{fabs(constant) * mesh->volume, 0}, INFINITY, {{0}}};
    for (size_t i = 0; i < space->dofs; i++)
        u[i] = i % space->modes == 0 ? constant * space->root_volume[i / space->modes] : 0;
    if (!f->variables)
        return DKDG_OK;

    DK_SCOPE(work, scope);
    projection p = {.space = space, .u = u};
    threads = DK_MIN(threads, mesh->cells);
    dk_weight_grid_init(&p.grid, space->dim, space->degree + 1);
    DK_TRY(tabulate_basis(work, &p));
    DK_TRY(dk_integrand_create(work, f, size, threads, &p.integrand));
    DK_NEW(work, p.integrals, mesh->cells);
    DK_NEW(work, p.model, mesh->cells);
    DK_TRY(find_models(work, space, f->variables, p.model));
    DK_TRY(dk_parallel_polled(work, threads, mesh->cells, project_cell, &p));
    for (size_t cell = 0; cell < mesh->cells; cell++) {
        const size_t model = p.model[cell];
        dk_add_integral(integral, space->root_volume[cell] * space->root_volume[cell], &p.integrals[model]);
        for (size_t i = 0; i < space->modes && model != cell; i++)
            u[cell * space->modes + i] = u[model * space->modes + i];
    }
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
