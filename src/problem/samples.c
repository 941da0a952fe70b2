#include "problem/samples.h"

#include "base/dense.h"
#include "expr/spline.h"

static dk_grid_box box_of(const dk_mesh *mesh)
{
    dk_grid_box box = {.lower = dk_point_add(mesh->lower, 1, mesh->origin),
                       .size = dk_point_add(mesh->upper, -1, mesh->lower)};
    for (int axis = 0; axis < mesh->dim; axis++) {
        dk_point across = {{0}};
        across.x[axis] = box.size.x[axis];
        box.periodic[axis] = dk_distance(dk_nearest_image(mesh, across), (dk_point){{0}}) < 1e-6 * across.x[axis];
    }
    return box;
}

static dkdg_status fit(dk_scope *scope, const dk_problem *problem, const dk_node *place, const char *key, bool density,
                       dk_expr *f)
{
    const dk_samples *samples = dk_samples_of(f);
    const dk_grid_box box = box_of(&problem->mesh);
    for (size_t i = 0; samples && density && i < dk_sample_count(samples); i++)
        if (samples->values[i] < 0)
            return dk_fail_at(scope, place, key,
                              "a density cannot be negative, and its data have %.3g; use numpy.maximum(values, 0)",
                              samples->values[i]);
    return dk_fit_spline(scope, &box, density, f);
}

static dkdg_status fit_species(dk_scope *scope, dk_problem *problem, size_t s)
{
    dk_species *species = &problem->local.species[s];
    const char *key = dk_species_key(scope, problem->settings, s, "initial");
    DK_TRY(fit(scope, problem, dk_settings_place(problem->settings, key), key, true, &species->initial));
    DK_TRY(fit(scope, problem, NULL, NULL, false, &species->potential));
    for (size_t axis = 0; axis < species->drift_axes; axis++)
        DK_TRY(fit(scope, problem, NULL, NULL, false, &species->drift[axis]));
    for (dk_reservoir *r = species->reservoirs; r < species->reservoirs + species->reservoir_count; r++)
        DK_TRY(fit(scope, problem, r->given, r->key, true, &r->density));
    return DKDG_OK;
}

dkdg_status dk_fit_data(dk_scope *scope, dk_problem *problem)
{
    dk_settings *s = &problem->local;
    const dk_grid_box box = box_of(&problem->mesh);
    for (size_t k = 0; k < s->species_count; k++)
        DK_TRY(fit_species(scope, problem, k));
    for (size_t m = 0; m < s->observable_count; m++)
        DK_TRY(fit(scope, problem, NULL, NULL, false, &s->observables[m].function));
    for (dk_pair_potential *k = s->kernels; k < s->kernels + s->kernel_count; k++) {
        for (int axis = 0; axis < problem->mesh.dim; axis++)
            if (dk_samples_of(&k->w) && !box.periodic[axis])
                return dk_fail_at(scope, k->given, k->key,
                                  "data cover the domain's bounding box, and so every displacement only if that is "
                                  "periodic along each axis; give an expression");
        DK_TRY(fit(scope, problem, NULL, NULL, false, &k->w));
    }
    return DKDG_OK;
}
