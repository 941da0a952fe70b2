#include "problem/interaction.h"

#include "expr/shift.h"

#define REFUSE(scope, k, ...) dk_fail_at(scope, (k)->given->given, (k)->given->key, __VA_ARGS__)
/* A grid may be faster than this many terms. They are kept all the same, since a seed's paths depend on
 * which is used. */
enum { KEPT_RANK = 64 };
/* Of W's range, what a cell's rule may miss of a low-rank force. */
#define NOTICED_MISS 0.05

static const char *displacement_text(dk_scope *scope, const dk_mesh *mesh, dk_point displacement)
{
    return dk_place_text(scope, &(dk_mesh){.dim = mesh->dim, .h = mesh->h}, displacement);
}

static bool jumps(const dk_settings *settings, const dk_kernel_features *features)
{
    return features->jump.size > 100 * settings->model.interaction_tolerance;
}

static dkdg_status require_finite_force(dk_scope *scope, const dk_settings *settings, const dk_mesh *mesh,
                                        const dk_interaction *k, const dk_kernel_features *features)
{
    dk_point at = features->jump.at;
    if (!dk_force_has_pole(&k->given->w, mesh, features, &at) && !jumps(settings, features))
        return DKDG_OK;
    const bool jump = jumps(settings, features) && !dk_force_has_pole(&k->given->w, mesh, features, &at);
    return REFUSE(scope, k,
                  "particles need a finite force, and %s at the displacement %s. Smooth W there, or do without "
                  "particles: the other estimators and reference: converged take it as it is",
                  jump ? "W jumps" : "this one has a pole",
                  displacement_text(scope, mesh, jump ? features->jump.at : at));
}

/* A term costs a particle about as much as four neighbours do. */
static size_t most_terms(const dk_settings *settings, const dk_mesh *mesh, dk_point reach)
{
    if (settings->space.interaction == DK_LOW_RANK)
        return DK_MAX_RANK;
    double neighbours = dk_simulates_particles(settings) ? settings->model.particles : 0;
    for (int axis = 0; axis < mesh->dim; axis++)
        neighbours *= fmin(3 * reach.x[axis] / (mesh->upper.x[axis] - mesh->lower.x[axis]), 1);
    return (size_t)fmax(fmin(neighbours / 4, mesh->dim == 1 ? DK_MAX_RANK - 1 : DK_MAX_RANK / 4), KEPT_RANK);
}

static dkdg_status insist_on_low_rank(dk_scope *scope, const dk_settings *settings, const dk_interaction *k,
                                      const dk_kernel_features *features, bool fits)
{
    const double missed = settings->ensemble.estimator == DK_PARTICLES ? 0 : features->missed;
    if (!fits || missed > 0.3)
        return dk_settings_fail(scope, settings, "space.interaction",
                                "this kernel is too rough or too narrow for low-rank, which has at most %d terms, and "
                                "samples the force on cells that are %.2g across; use auto",
                                DK_MAX_RANK, k->low_rank.mesh->h);
    if (missed > NOTICED_MISS)
        dk_tell(scope, DKDG_WARNING,
                "%s is too narrow or too sharp for low-rank on these cells, which miss %.0f%% of W's range; use "
                "space.interaction: grid",
                k->given->key, 100 * missed);
    return DKDG_OK;
}

/* Leaves no terms if they will not do. `enough` says whether the scheme needs nothing else. */
static dkdg_status try_low_rank(dk_scope *scope, const dk_settings *settings, const dk_mesh *mesh, dk_interaction *k,
                                bool *enough)
{
    const bool particles = dk_simulates_particles(settings), asked = settings->space.interaction == DK_LOW_RANK;
    dk_kernel_features features = {.missed = 0};
    DK_SCOPE(attempt, scope);
    dk_progress_phase(scope, "compressing the interaction");
    if (particles) {
        DK_TRY(dk_survey_kernel(scope, &k->given->w, settings->space.degree, mesh, &features));
        DK_TRY(require_finite_force(scope, settings, mesh, k, &features));
    }
    DK_TRY(dk_low_rank_build(attempt, &k->given->w, settings->model.interaction_tolerance, mesh,
                             most_terms(settings, mesh, k->reach), &k->low_rank));
    if (k->low_rank.error == 0 && !particles)
        DK_TRY(dk_survey_kernel(scope, &k->given->w, settings->space.degree, mesh, &features));
    if (k->low_rank.error == 0)
        DK_TRY(dk_low_rank_check(scope, &features, &k->low_rank));
    const bool fits =
        k->low_rank.error <= fmin(100 * settings->model.interaction_tolerance, 0.05) && !jumps(settings, &features);
    if (asked)
        DK_TRY(insist_on_low_rank(scope, settings, k, &features, fits));
    *enough = asked || (fits && k->low_rank.rank <= KEPT_RANK && features.missed < NOTICED_MISS);
    k->in_pairs = particles && !fits;
    if (!fits) {
        dk_scope_close(attempt);
        k->low_rank = (dk_low_rank){.rank = 0};
    }
    return DKDG_OK;
}

/* An error that is small beside any mesh's own is only noted, unless the user asked for less. */
static void tell_of_error(dk_scope *scope, const dk_settings *settings, const dk_interaction *k, const char *cause)
{
    const double tolerance = settings->model.interaction_tolerance, error = k->error;
    if (error > tolerance)
        dk_tell(scope, error > 1e-3 || (tolerance < 1e-6 && error > 100 * tolerance) ? DKDG_WARNING : DKDG_NOTE,
                "model.interaction_tolerance of %g is not met: %s may be off by %.1e of its size, because %s",
                tolerance, settings->kernel_count > 1 ? k->given->key : "the interaction", error, cause);
}

static dkdg_status build_convolution(dk_scope *scope, const dk_settings *settings, const dk_space *space,
                                     const dk_lattice *lattice, size_t threads, dk_interaction *k)
{
    const dk_kernel kernel = {.w = &k->w, .reach = k->reach, .threads = threads};
    dk_progress_phase(scope, "integrating the interaction");
    DK_NEW(scope, k->convolution, 1);
    DK_TRY(dk_convolution_build(scope, space, lattice, kernel, settings->model.interaction_tolerance, k->convolution));
    const double integration = k->convolution->integration_error, grid = k->convolution->grid_error;
    if (!(integration < 0.1))
        return REFUSE(
            scope, k,
            "cannot be integrated: it has too strong a pole, too much fine detail, or a place where it is not a "
            "number. Soften it");
    k->error = integration + grid;
    tell_of_error(scope, settings, k,
                  grid > integration
                      ? "the uniform grid through which it goes would have to be much finer than the mesh. "
                        "Use more cells, or more even ones"
                  : space->mesh->period_count && !lattice->place
                      ? "W has poles or fine detail, or has not died out where slanted periods fold it"
                      : "W has poles, or finer detail than can be integrated well");
    return DKDG_OK;
}

dkdg_status dk_interaction_build(dk_scope *scope, const dk_settings *settings, const dk_pair_potential *given,
                                 const dk_space *space, const dk_lattice *lattice, size_t threads, dk_interaction *k)
{
    const dk_expr *w = &given->w;
    *k = (dk_interaction){.given = given};
    if (dk_kernel_is_undefined(w, space->mesh))
        return REFUSE(scope, k,
                      "is not finite at some displacements; these may be negative, so write abs(x) or x^2 under "
                      "a root or a logarithm");
    if (dk_kernel_diverges(w, space->mesh))
        return REFUSE(scope, k,
                      "is not integrable: in %dD, W must grow more slowly than 1/r^%d towards 0. Cap or soften "
                      "its core, as in min(W, 10)",
                      space->dim, space->dim);
    const dk_point far = dk_point_add((dk_point){{0}}, 0.499, dk_point_add(space->mesh->upper, -1, space->mesh->lower));
    const double level = dk_expr_at(w, dk_nearest_image(space->mesh, far));
    k->w = *w;
    if (isfinite(level) && level != 0)
        DK_TRY(dk_expr_shift(scope, w, (dk_point){{0}}, level, &k->w));
    DK_TRY(dk_kernel_reach(scope, &k->w, space->mesh, 1e-4 * settings->model.interaction_tolerance, &k->reach));
    const bool on_grid = settings->space.interaction == DK_GRID || dk_has_coulomb(settings);
    bool enough = false;
    if (!on_grid || dk_simulates_particles(settings))
        DK_TRY(try_low_rank(scope, settings, space->mesh, k, &enough));
    if (settings->ensemble.estimator != DK_PARTICLES && (on_grid || !enough))
        return build_convolution(scope, settings, space, lattice, threads, k);
    k->error = k->low_rank.error;
    tell_of_error(scope, settings, k, "its terms fit less well between the points at which they were chosen");
    return DKDG_OK;
}
