#include "reference/converged.h"

#include "base/dense.h"
#include "reference/limit.h"
#include "reference/one_particle.h"

#include <string.h>

enum { FEWEST_RUNGS = 3, MOST_RUNGS = 24 };

/* By dimension. Budgets are of one rung, in multiply-adds: counted, not timed, so that the result repeats. */
static const double goals[] = {1e-9, 2e-7, 1e-5}, budgets[] = {1e9, 2e10, 2e10};

typedef struct {
    dk_settings settings; /* of the next rung */
    bool limit, refined;
    bool rings; /* its midpoint steps do, the longer the higher the degree */
    int dim;
    size_t rungs;       /* that gave values */
    double *latest;     /* [moment] */
    double *changes;    /* [moment][3]: the last, and the two before it */
    double *own_errors; /* [moment]: the last rung's, not due to its mesh */
    double *scales;     /* [moment] */
    double work;        /* of the last rung's time steps, or 0 */
} ladder;

/* Of a factor with no decay, and its solves; by nested dissection's counts. */
static double factor_work(int dim, double cells, size_t degree)
{
    const double n = (double)dk_basis_size(dim, (int)degree);
    return n * n *
           (dim == 1 ? 4000 * cells
                     : n * (dim == 2 ? 5 * pow(cells, 1.5) : cells * cells) + 300 * cells * log2(cells + 1));
}

static unsigned active_axes(const dk_settings *s)
{
    unsigned axes = 0;
    for (size_t m = 0; m < s->observable_count; m++)
        axes |= s->observables[m].function.variables;
    for (size_t k = 0; k < s->kernel_count; k++)
        axes |= s->kernels[k].w.variables;
    for (const dk_species *own = s->species; own < s->species + s->species_count; own++) {
        axes |= own->initial.variables | own->potential.variables;
        for (size_t r = 0; r < own->reservoir_count; r++)
            axes |= own->reservoirs[r].where.variables | own->reservoirs[r].density.variables;
        for (int axis = 0; axis < s->domain.dim; axis++)
            axes |= own->drift[axis].variables |
                    (unsigned)(!s->domain.periodic[axis] && (dk_is_open(own) || !dk_is_zero(&own->drift[axis])))
                        << axis;
    }
    return axes;
}

static bool cuts_walls(const dk_problem *problem)
{
    bool cut = false;
    for (size_t s = 0; s < problem->species; s++)
        cut = cut || problem->populations[s].reservoirs.cut;
    return cut;
}

/* The mesh is as coarse as it can be, whatever the case's own; a box has one cell along any axis on which nothing
 * depends. But the case's own mesh stays if the coarse one cannot have its reservoirs. */
static dkdg_status coarsen(dk_scope *scope, dk_settings *s)
{
    static const size_t first_cells[] = {8, 6, 3};
    const dk_domain given = s->domain;
    const unsigned axes = active_axes(s);
    s->domain.refine = given.shape == DK_DISK ? given.refine : 0;
    for (int axis = 0; axis < given.dim && given.shape == DK_BOX; axis++)
        s->domain.cells[axis] = axes >> axis & 1 ? first_cells[__builtin_popcount(axes) - 1] : 1;
    if (!dk_walls_follow_mesh(s))
        return DKDG_OK;
    DK_SCOPE(trial, scope);
    dk_settings bare = *s;
    dk_problem problem;
    bare.kernel_count = 0;
    DK_TRY(dk_scope_mute(trial));
    const dkdg_status status = dk_problem_build(trial, &bare, &problem);
    if (status != DKDG_OK || cuts_walls(&problem))
        s->domain = given;
    dk_scope_close(trial);
    return status == DKDG_ERROR_INPUT ? dk_scope_status(scope) : status;
}

static dkdg_status first_rung(dk_scope *scope, const dk_settings *given, ladder *l)
{
    dk_settings *s = &l->settings;
    dk_problem_size size;
    *s = *given;
    s->space.method = DK_DG;
    s->space.data = DK_PROJECT;
    s->space.penalty = 0;
    s->space.positivity = false;
    s->space.degree = 1;
    s->time.scheme = l->limit ? DK_MIDPOINT : DK_EULER;
    s->ensemble.estimator = l->limit ? DK_LINEAR_NOISE : DK_EXACT;
    s->compute.solver = DK_SOLVER_AUTO;
    dk_drop_path_outputs(s);
    s->time.substeps = 0;
    DK_TRY(coarsen(scope, s));
    DK_TRY(dk_problem_measure(scope, s, &size));
    l->dim = size.dim;
    if (l->dim == 1)
        s->model.interaction_tolerance = fmin(s->model.interaction_tolerance, 1e-9);
    /* There must be room for the fewest rungs. */
    s->space.degree = l->dim == 1 ? 4 : l->dim == 2 ? 3 : 2;
    while (s->space.degree > 1 && factor_work(l->dim, size.cells, s->space.degree + FEWEST_RUNGS - 1) >
                                      budgets[l->dim - 1] / (l->limit ? 30 : 1))
        s->space.degree--;
    return DKDG_OK;
}

/* The degree is the cheaper to raise. `work` gets a guess at the next rung's. */
static dkdg_status next_rung(dk_scope *scope, ladder *l, double *work)
{
    dk_settings *s = &l->settings;
    dk_problem_size before, after;
    DK_TRY(dk_problem_measure(scope, s, &before));
    l->refined = s->space.degree >= (l->rings ? 4 : l->dim == 3 ? DK_MAX_DEGREE_3D : DK_MAX_DEGREE);
    if (!l->refined)
        s->space.degree = DK_MIN(s->space.degree + (l->dim == 1 ? 2 : 1), (size_t)DK_MAX_DEGREE);
    else if (s->domain.shape != DK_BOX)
        s->domain.subdivisions++;
    else
        for (int axis = 0; axis < l->dim; axis++)
            s->domain.cells[axis] += s->domain.cells[axis] == 1 ? 0
                                     : dk_walls_follow_mesh(s)  ? s->domain.cells[axis]
                                                                : (s->domain.cells[axis] + 1) / 2;
    const dkdg_status status = dk_problem_measure(scope, s, &after);
    *work = status != DKDG_OK ? INFINITY
                              : fmax(factor_work(l->dim, after.cells, s->space.degree),
                                     l->work / 3 * pow(after.dofs / before.dofs, 2));
    return status == DKDG_ERROR_INPUT ? dk_scope_status(scope) : status;
}

/* What is left after the last change, were the changes to go on falling as they have, taken twice. One that is far
 * below the trend may be so by luck. */
static double mesh_error(const ladder *l, const double changes[3])
{
    if (l->rungs < FEWEST_RUNGS)
        return l->rungs > 1 ? 4 * changes[0] : INFINITY;
    const double trend = l->rungs > FEWEST_RUNGS && changes[2] > 0 ? fmin(changes[1] / changes[2], 1) : 0.3;
    const double change = fmax(changes[0], changes[1] * trend / 4),
                 ratio = change < 0.8 * changes[1] ? change / changes[1] : 0.8;
    return change * fmax(1, 2 * ratio / (1 - ratio));
}

/* What a rung has to say of its own mesh would mislead, so it is muted. */
static dkdg_status solve_rung(dk_scope *work, ladder *l)
{
    const dk_settings *s = &l->settings;
    const double goal = goals[l->dim - 1];
    dk_problem problem;
    double *values, *errors;
    DK_TRY(dk_scope_mute(work));
    DK_NEW(work, values, s->moment_count);
    DK_NEW(work, errors, s->moment_count);
    DK_TRY(dk_problem_build(work, s, &problem));
    if (l->refined && cuts_walls(&problem))
        return dk_fail(work, DKDG_ERROR_NUMERICAL,
                       "a reservoir's `where` ends inside a facet, so finer meshes have other walls");
    dk_progress_phase(work, "converging the reference");
    DK_TRY(l->limit ? dk_limit_moments(work, &problem, goal / 2, budgets[l->dim - 1], values, errors, &l->work)
                    : dk_one_particle_moments(work, &problem, 1e-3 * goal, values, errors));
    if (!isfinite(dk_max_abs(s->moment_count, values)))
        return dk_fail(work, DKDG_ERROR_NUMERICAL, "a power of an observable is not finite");
    l->rings = dk_ringing_steps(&problem, s->time.end) > 0;
    for (size_t k = 0; k < s->moment_count && l->rings && l->rungs > 1; k++)
        if (errors[k] > 30 * (l->changes[3 * k] + l->own_errors[k]) && errors[k] > 1e-4 * l->scales[k])
            return dk_fail(work, DKDG_ERROR_NUMERICAL, "it would take too many steps");
    for (size_t k = 0; k < s->moment_count; k++) {
        const dk_moment *moment = &s->moments[k];
        const double odd =
            moment->term_count == 1 && dk_moment_order(moment) % 2 ? sqrt(s->model.particles * problem.mass) : 1;
        double *changes = l->changes + 3 * k;
        memmove(changes + 1, changes, 2 * sizeof *changes);
        changes[0] = l->rungs ? fabs(values[k] - l->latest[k]) : 0;
        l->latest[k] = values[k];
        l->scales[k] = fmax(fabs(values[k]), 0.01 * dk_natural_size(&problem, moment) / odd);
        l->own_errors[k] = errors[k] + 0.01 * goal * l->scales[k];
    }
    l->rungs++;
    return DKDG_OK;
}

/* Returns the worst error, relative to its scale. `settled` says whether a finer rung would add little. */
static double take_stock(const ladder *l, double *errors, bool *settled)
{
    double worst = 0;
    *settled = l->rungs >= FEWEST_RUNGS;
    for (size_t k = 0; k < l->settings.moment_count; k++) {
        const double of_mesh = mesh_error(l, l->changes + 3 * k);
        errors[k] = of_mesh + l->own_errors[k];
        *settled = *settled && of_mesh <= fmax(goals[l->dim - 1] * l->scales[k], l->own_errors[k]);
        worst = fmax(worst, errors[k] > 0 ? errors[k] / l->scales[k] : 0);
    }
    return worst;
}

/* A rung that fails is passed over, since a coarse mesh may not resolve the forces. `failure` gets the last reason. */
static dkdg_status climb(dk_scope *scope, ladder *l, double *errors, double *worst, const char **failure)
{
    for (size_t tried = 1; tried <= MOST_RUNGS; tried++) {
        DK_SCOPE(work, scope);
        const dkdg_status status = solve_rung(work, l);
        dk_scope_close(work);
        if (dk_scope_status(scope) != DKDG_OK ||
            (status != DKDG_OK && status != DKDG_ERROR_NUMERICAL && status != DKDG_ERROR_INPUT))
            return status;
        bool settled = false;
        double next_work;
        if (status == DKDG_OK)
            *worst = take_stock(l, errors, &settled);
        else
            *failure = dk_format(scope, "%s", dk_scope_error(scope));
        DK_TRY(next_rung(scope, l, &next_work));
        if (settled || isinf(next_work) || (tried >= FEWEST_RUNGS && next_work > budgets[l->dim - 1]))
            break;
    }
    return DKDG_OK;
}

dkdg_status dk_converged_reference(dk_scope *scope, const dk_settings *settings, double *moments, double *errors)
{
    const size_t count = settings->moment_count;
    DK_SCOPE(work, scope);
    ladder l = {.limit = dk_exact_obstacle(settings) != NULL, .latest = moments};
    const char *failure = "";
    double worst = INFINITY;
    DK_NEW(work, l.changes, 3 * count);
    DK_NEW(work, l.own_errors, count);
    DK_NEW(work, l.scales, count);
    DK_TRY(first_rung(work, settings, &l));
    DK_TRY(climb(work, &l, errors, &worst, &failure));
    for (size_t k = 0; k < count && l.rungs < 2; k++)
        moments[k] = errors[k] = NAN;
    if (l.rungs < 2)
        dk_tell(scope, DKDG_WARNING, "there is no converged reference, because %s", failure);
    else if (worst > 1e-4)
        dk_tell(
            scope, DKDG_WARNING,
            "the converged reference is only good to about %.0e, because the finest mesh that it could afford does "
            "not resolve the %s; reference_stderr gives its error",
            fmin(worst, 1),
            l.limit
                ? "density or the observables"
                : "forces, the corners of the domain and its reservoirs, or the distance that the particles travel");
    dk_scope_close(work);
    return DKDG_OK;
}
