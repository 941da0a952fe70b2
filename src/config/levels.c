#include "config/levels.h"

enum { USUAL_LEVELS = 4 };

/* How often the edges can be doubled. */
static size_t coarsenings(const dk_domain *domain)
{
    size_t most = domain->shape == DK_BOX ? DK_MAX_LEVELS : 0;
    for (int axis = 0; axis < domain->dim; axis++)
        most = DK_MIN(most, (size_t)__builtin_ctzll(domain->cells[axis]));
    return most + domain->refine;
}

static dkdg_status refuse_levels(dk_scope *scope, const dk_settings *s)
{
    const size_t levels = s->ensemble.levels;
    if (s->domain.shape == DK_FILE)
        return dk_settings_fail(
            scope, s, "domain.refine",
            "the coarsest level is the file's own mesh, so %zu levels need a refine of at least %zu", levels,
            levels - 1);
    return dk_settings_fail(scope, s, "domain.cells",
                            "each level halves the cells along every axis, so %zu levels need multiples of %zu; change "
                            "them, or ensemble.levels",
                            levels, (size_t)1 << (levels - 1 - s->domain.refine));
}

dkdg_status dk_settle_levels(dk_scope *scope, dk_settings *s)
{
    if (s->ensemble.estimator != DK_MULTILEVEL) {
        if (s->ensemble.levels)
            dk_tell(scope, DKDG_WARNING, "ensemble.levels has no effect on estimator: %s",
                    dk_estimator_names[s->ensemble.estimator]);
        s->ensemble.levels = 0;
        return DKDG_OK;
    }
    if (s->domain.shape == DK_DISK)
        return dk_settings_fail(scope, s, "domain.shape",
                                "multilevel needs nested meshes, and the disk's rim moves as it is refined; use a Gmsh "
                                "file and domain.refine");
    if (dk_path_output(s))
        return dk_settings_fail(scope, s, dk_path_output(s),
                                "multilevel has no one ensemble of paths to write; use monte-carlo or control-variate");
    if (!s->observable_count)
        return dk_settings_fail(scope, s, "ensemble.estimator",
                                "multilevel has nothing to estimate; add an observable");
    const size_t most = 1 + coarsenings(&s->domain);
    if (!s->ensemble.levels)
        s->ensemble.levels = DK_MAX(DK_MIN(most, (size_t)USUAL_LEVELS), 2);
    return s->ensemble.levels > most ? refuse_levels(scope, s) : DKDG_OK;
}

dkdg_status dk_level_settings(dk_scope *scope, const dk_settings *finest, size_t level, dk_settings *s)
{
    *s = *finest;
    DK_GET(scope, s->observables, dk_duplicate(scope, s->observables, s->observable_count, sizeof *s->observables));
    for (size_t finer = finest->ensemble.levels - 1; finer > level; finer--) {
        const size_t common = dk_common_step(s), ratio = common % 4 == 0 ? 4 : common % 2 == 0 ? 2 : 1;
        s->time.steps /= ratio;
        s->time.dt = s->time.end / (double)s->time.steps;
        for (size_t m = 0; m < s->observable_count; m++)
            s->observables[m].step /= ratio;
        for (int axis = 0; axis < s->domain.dim && !s->domain.refine; axis++)
            s->domain.cells[axis] /= 2;
        s->domain.refine -= s->domain.refine > 0;
        s->ensemble.seed += UINT64_C(0x9e3779b97f4a7c15);
    }
    return DKDG_OK;
}
