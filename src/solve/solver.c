#include "solve/solver.h"

#include "backend/upload.h"
#include "base/dense.h"

#include <float.h>
#include <string.h>

const char *const dk_solver_names[] = {"auto", "direct", "dense", "chebyshev", "fourier", NULL};

/* Below what a float resolves, once the sum over a strip is allowed for. */
static const double single_negligible = 1e-8;
enum { STAGED_RATIO = 4, BYTES_PER_NUMBER = 12 };

size_t dk_solver_work_rows(const dk_solver *solver)
{
    return solver->kind == DK_SOLVER_CHEBYSHEV ? 2 * solver->size
           : solver->kind == DK_SOLVER_DENSE   ? solver->size
           : solver->kind == DK_SOLVER_FOURIER ? solver->transform->tables.rows
                                               : solver->mass.strips;
}

static dk_pass copy_of(const dk_solver *solver, size_t rows, size_t target)
{
    return dk_plus(dk_sum_of(DK_ROLE_SOLVE, target, solver->size, solver->height), 1, rows);
}

dk_pass dk_solver_schedule(const dk_solver *solver, bool single, dk_schedule *schedule, size_t vector, size_t work,
                           size_t target)
{
    if (solver->kind == DK_SOLVER_DIRECT) {
        dk_factor_schedule(single ? &solver->single_factor : &solver->factor, schedule, vector, vector, NULL, 0);
    } else if (solver->kind == DK_SOLVER_FOURIER) {
        dk_schedule_add(schedule, dk_fourier_of(DK_ROLE_SOLVE, &solver->transform->tables, vector, work));
    } else if (solver->kind == DK_SOLVER_DENSE) {
        dk_schedule_add(schedule, dk_product_of(DK_ROLE_PROPAGATOR, work, 1, &solver->propagator, vector));
        if (!solver->mass.strips)
            return copy_of(solver, work, target);
        dk_schedule_add(schedule, copy_of(solver, work, vector));
    } else {
        const dk_chebyshev *c = &solver->chebyshev;
        dk_chebyshev_schedule(c, single ? c->single_iterations : c->iterations, schedule, vector, work);
    }
    if (!solver->mass.strips)
        return copy_of(solver, vector, target);
    dk_schedule_add(schedule, dk_product_of(DK_ROLE_SOLVE, work, 1, &solver->mass, vector));
    return dk_plus(dk_product_of(DK_ROLE_SOLVE, target, -1, &solver->constant, work), 1, vector);
}

static dkdg_status build_mass_fix(dk_scope *scope, const dk_system *system, dk_solver *solver)
{
    const double volume = dk_dot(solver->size, system->mass, system->constant);
    DK_SCOPE(work, scope);
    double *shares;
    DK_NEW(work, shares, solver->size);
    for (size_t i = 0; i < solver->size; i++)
        shares[i] = system->mass[i] / volume;
    DK_TRY(dk_row_strips(scope, solver->size, shares, &solver->mass));
    dk_scope_close(work);
    return dk_column_strips(scope, solver->size, solver->height, system->constant, &solver->constant);
}

static dkdg_status build_chebyshev(dk_scope *scope, const dk_system *system, dk_solver *solver)
{
    solver->kind = DK_SOLVER_CHEBYSHEV;
    return dk_chebyshev_build(scope, system->matrix, system->symmetric, &solver->chebyshev);
}

static dkdg_status plan_transform(dk_scope *scope, const dk_system *system, dk_solver *solver)
{
    DK_NEW(scope, solver->transform, 1);
    return dk_transform_create(scope, system->lattice, system->matrix->height, system->lattice->sites,
                               solver->transform);
}

static dkdg_status finish_fourier(dk_scope *scope, const dk_system *system, dk_solver *solver)
{
    const dk_circulant circulant = {system->matrix, system->lattice,
                                    system->mass == system->constant ? system->constant : NULL, 1, system->threads};
    solver->kind = DK_SOLVER_FOURIER;
    return dk_invert_circulant(scope, &circulant, solver->transform);
}

static dkdg_status build_factor(dk_scope *scope, const dk_system *system, dk_budget budget, dk_solver *solver)
{
    const dk_factor_options options = {!system->stiff, system->dissected, system->negligible, budget};
    return dk_factor_build(scope, system->matrix, &options, &solver->factor);
}

static dkdg_status finish_direct(dk_scope *scope, const dk_system *system, dk_solver *solver)
{
    const bool conserves = system->mass == system->constant && !system->open;
    solver->kind = DK_SOLVER_DIRECT;
    if (conserves)
        DK_TRY(dk_factor_conserve(scope, &solver->factor, system->mass, system->negligible));
    if (!system->single)
        return DKDG_OK;
    DK_TRY(dk_factor_thin(scope, &solver->factor, single_negligible, &solver->single_factor));
    return conserves ? dk_factor_conserve(scope, &solver->single_factor, system->mass, single_negligible) : DKDG_OK;
}

/* The inverse, a column at a time from the factor. */
static dkdg_status build_dense(dk_scope *scope, const dk_system *system, dk_solver *solver)
{
    const size_t n = solver->size, h = (size_t)solver->height;
    if (n > DK_MAX_DENSE_UNKNOWNS)
        return dk_fail(scope, DKDG_ERROR_INPUT,
                       "dense takes at most %d unknowns, and there are "
                       "%zu; use direct or chebyshev",
                       DK_MAX_DENSE_UNKNOWNS, n);
    DK_SCOPE(work, scope);
    dk_factor factor;
    dk_schedule schedule = {.scope = work};
    DK_TRY(dk_factor_build(work, system->matrix, &(dk_factor_options){.negligible = 1e-18, .budget = DK_NO_BUDGET},
                           &factor));
    dk_factor_schedule(&factor, &schedule, 0, 0, NULL, 0);
    size_t *start;
    uint32_t *column;
    double *value, *x;
    DK_NEW(scope, start, n / h + 1);
    DK_NEW(scope, column, n / h * n);
    DK_NEW(scope, value, n * n);
    DK_NEW(work, x, n);
    DK_TRY(dk_scope_status(scope));
    for (size_t j = 0; j < n; j++) {
        for (size_t i = 0; i < n; i++)
            x[i] = i == j;
        dk_schedule_run(schedule.passes, schedule.count, x);
        DK_TRY(dk_poll(scope));
        for (size_t strip = 0; strip < n / h; strip++) {
            start[strip + 1] = (strip + 1) * n;
            column[strip * n + j] = (uint32_t)j;
            memcpy(value + (strip * n + j) * h, x + strip * h, h * sizeof *x);
        }
    }
    solver->kind = DK_SOLVER_DENSE;
    solver->propagator = (dk_strips){solver->height, n / h, start, column, NULL, value};
    dk_scope_close(work);
    return DKDG_OK;
}

/* Factors for as long as the factor promises to be the faster and to fit; then falls back to the cheaper of iterating
 * and, on the staged plan, a dense product. Costs are in the multiply-adds of a sparse product. There, a sweep's are
 * taken to be four times as dear, since it waits on its levels, and a dense product's a quarter, since it reuses what
 * it loads. */
static dkdg_status build_fastest(dk_scope *scope, const dk_system *system, dk_solver *solver)
{
    double cost;
    DK_SCOPE(iterative, scope);
    DK_TRY(dk_chebyshev_survey(iterative, system->matrix, &solver->chebyshev, &cost));
    const double dense_cost = (double)solver->size * (double)solver->size / STAGED_RATIO;
    const bool dense = system->staged && solver->size <= DK_MAX_DENSE_UNKNOWNS && dense_cost < cost;
    cost = dense ? dense_cost : cost;
    const double room = (double)dk_scope_limit(scope) / 4 / BYTES_PER_NUMBER;
    const dk_budget budget = {fmin(cost / (system->staged ? STAGED_RATIO : 1), room), fmax(system->solves * cost, 1e8)};
    DK_TRY(build_factor(scope, system, budget, solver));
    if (!solver->factor.upper.height && !dense) {
        DK_TRY(build_chebyshev(iterative, system, solver));
        if (solver->chebyshev.iterations)
            return DKDG_OK;
        DK_TRY(build_factor(scope, system, DK_NO_BUDGET, solver));
    }
    dk_scope_close(iterative);
    solver->chebyshev = (dk_chebyshev){.iterations = 0};
    return solver->factor.upper.height ? finish_direct(scope, system, solver) : build_dense(scope, system, solver);
}

/* A factor is thin on a small mesh, or where the step is short; triangles of degree 1 have the least fill. On a large
 * mesh it must promise more, since it takes seconds to make. */
static bool may_be_thin(const dk_system *system)
{
    const size_t size = dk_matrix_rows(system->matrix);
    const double stiffest = system->matrix->height <= 3 && system->lattice->dim == 2 ? 8 : 0.1;
    return size < (system->gpu ? 200000 : 30000) || system->stiffness < stiffest / (size < 600000 ? 1 : 16);
}

/* Where the transforms are cheap, only a thin factor or a small dense product can beat them. A GPU's blocks make them
 * in their general kernels, which are several times slower. */
static dkdg_status build_fastest_on_lattice(dk_scope *scope, const dk_system *system, dk_solver *solver)
{
    const dk_matrix *k = system->matrix;
    DK_SCOPE(fourier, scope);
    DK_TRY(plan_transform(fourier, system, solver));
    const dk_fourier *tables = &solver->transform->tables;
    const double cost = dk_fourier_work(tables), size = (double)solver->size;
    const double symbol_bytes = 16.0 * tables->pairs * tables->channels * tables->channels;
    const bool affordable = cost < 30 * (double)(k->start[k->block_rows] * k->height * k->width) + 200 * size &&
                            symbol_bytes < (double)dk_scope_limit(scope) / 3;
    if (affordable && system->staged && size * size / STAGED_RATIO > cost)
        return finish_fourier(fourier, system, solver);
    if (affordable && !system->staged) {
        const dk_budget budget = {(system->gpu ? STAGED_RATIO : 0.9) * cost, fmax(system->solves * cost, 1e8)};
        if (may_be_thin(system))
            DK_TRY(build_factor(scope, system, budget, solver));
        if (!solver->factor.upper.height)
            return finish_fourier(fourier, system, solver);
    }
    dk_scope_close(fourier);
    solver->transform = NULL;
    return solver->factor.upper.height ? finish_direct(scope, system, solver) : build_fastest(scope, system, solver);
}

static dkdg_status build(dk_scope *scope, const dk_system *system, dk_solver *solver)
{
    if (system->kind == DK_SOLVER_AUTO)
        return dk_can_transform(system->lattice) && system->lattice->dim > 1
                   ? build_fastest_on_lattice(scope, system, solver)
                   : build_fastest(scope, system, solver);
    if (system->kind == DK_SOLVER_FOURIER) {
        if (!dk_can_transform(system->lattice))
            return dk_fail(
                scope, DKDG_ERROR_INPUT,
                "fourier needs a box that is periodic along every axis, with no potential or drift, and no prime "
                "factor above %d in its numbers of cells; use auto",
                DK_LARGEST_RADIX);
        DK_TRY(plan_transform(scope, system, solver));
        return finish_fourier(scope, system, solver);
    }
    if (system->kind == DK_SOLVER_DENSE)
        return build_dense(scope, system, solver);
    if (system->kind == DK_SOLVER_DIRECT) {
        DK_TRY(build_factor(scope, system, DK_NO_BUDGET, solver));
        return finish_direct(scope, system, solver);
    }
    double cost;
    DK_TRY(dk_chebyshev_survey(scope, system->matrix, &solver->chebyshev, &cost));
    DK_TRY(build_chebyshev(scope, system, solver));
    if (!solver->chebyshev.iterations)
        return dk_fail(scope, DKDG_ERROR_INPUT,
                       "chebyshev does not converge at this time step; "
                       "take more steps, or use direct");
    return DKDG_OK;
}

/* The backward error |b - Kx| / (|K| |x| + |b|), with the largest entries for norms. */
static dkdg_status check_residual(dk_scope *scope, const dk_system *system, const dk_solver *solver)
{
    const dk_matrix *k = system->matrix;
    const size_t n = solver->size;
    DK_SCOPE(work, scope);
    dk_schedule schedule = {.scope = work};
    double *x, *residual;
    dk_schedule_add(&schedule, dk_solver_schedule(solver, false, &schedule, 0, n, 0));
    DK_NEW(work, x, n + dk_solver_work_rows(solver));
    for (size_t i = 0; i < n; i++)
        x[i] = dk_scrambled(n + i) - 0.5;
    dk_axpy(n, -dk_dot(n, system->constant, x) / dk_dot(n, system->constant, system->mass), system->mass, x);
    DK_GET(work, residual, dk_duplicate(work, x, n, sizeof *residual));
    DK_TRY(dk_scope_status(scope));
    dk_schedule_run(schedule.passes, schedule.count, x);
    dk_matrix_apply(k, -1, x, residual);
    const double largest = dk_max_abs(k->start[k->block_rows] * k->height * k->width, k->value),
                 size = largest * dk_max_abs(n, x) + 1;
    const double error = dk_max_abs(n, residual) / size;
    dk_scope_close(work);
    /* Taking a solution's mass out of it leaves as many roundings as the matrix is large. */
    if (!(error < 1e-10 + fmin(DBL_EPSILON * largest, 1e-4)))
        return dk_fail(scope, DKDG_ERROR_NUMERICAL,
                       "the %s solver leaves a residual of %.1e; take more steps, or set "
                       "compute.solver to another",
                       dk_solver_names[solver->kind], error);
    return DKDG_OK;
}

dkdg_status dk_solver_build(dk_scope *scope, const dk_system *system, dk_solver *solver)
{
    *solver = (dk_solver){.size = dk_matrix_rows(system->matrix), .height = dk_strip_height(system->matrix->height)};
    DK_TRY(build(scope, system, solver));
    const bool keeps_mass = solver->kind == DK_SOLVER_FOURIER && system->mass == system->constant;
    if (!system->open && ((system->stiff && !keeps_mass) || solver->kind == DK_SOLVER_CHEBYSHEV))
        DK_TRY(build_mass_fix(scope, system, solver));
    if (solver->kind == DK_SOLVER_DENSE)
        DK_TRY(dk_strips_of(scope, system->matrix, 1, &solver->matrix));
    return check_residual(scope, system, solver);
}
