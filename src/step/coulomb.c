#include "step/coulomb.h"

#include "base/dense.h"
#include "fem/assemble.h"
#include "solve/circulant.h"
#include "step/carrier.h"

static dkdg_status factor_field(dk_scope *scope, const dk_space *space, double *constant, bool gpu, dk_matrix *a,
                                dk_coulomb *c)
{
    const dk_factor_options options = {.dissected = gpu && space->dim == 1, .budget = DK_NO_BUDGET};
    DK_TRY(dk_factor_build(scope, a, &options, &c->factor));
    DK_TRY(dk_column_strips(scope, space->dofs, dk_strip_height(space->modes), constant, &c->constant));
    dk_scale(space->dofs, 1 / space->mesh->volume, constant);
    return dk_row_strips(scope, space->dofs, constant, &c->mean);
}

dkdg_status dk_coulomb_build(dk_scope *scope, const dk_problem *problem, bool gpu, dk_coulomb *c)
{
    const dk_settings *settings = problem->settings;
    const dk_space *space = &problem->space;
    const dk_lattice *lattice = &problem->lattice;
    const double screening = settings->model.coulomb.screening;
    /* Less changes no wave by 1e-8, and would leave the matrix singular to rounding. */
    const bool screened = screening * dk_distance(problem->mesh.lower, problem->mesh.upper) > 3e-4;
    if (!screened && problem->mesh.pieces > 1)
        return dk_settings_fail(
            scope, settings, "model.coulomb",
            "the mesh is in %zu separate pieces, which no field could join; give it a screening, or "
            "run them apart",
            problem->mesh.pieces);
    DK_SCOPE(work, scope);
    dk_matrix a;
    double *constant;
    DK_TRY(dk_assemble_diffusion(work, space, 0, &a));
    dk_matrix_add_identity(&a, screened ? screening * screening : 0);
    DK_NEW(work, constant, space->dofs);
    for (size_t cell = 0; cell < problem->mesh.cells; cell++)
        constant[cell * space->modes] = space->root_volume[cell];
    const int solver = settings->compute.solver;
    if (dk_can_transform(lattice) && (solver == DK_SOLVER_FOURIER || (solver != DK_SOLVER_DIRECT && space->dim > 1))) {
        DK_NEW(scope, c->transform, 1);
        DK_TRY(dk_transform_create(scope, lattice, space->modes, lattice->sites, c->transform));
        DK_TRY(dk_invert_circulant(scope, &(dk_circulant){&a, lattice, constant, 0, problem->threads}, c->transform));
    } else {
        /* For a load of no mass, this only fixes the constant: it makes the first cell's mean 0. */
        *dk_matrix_block(&a, 0, 0) += screened ? 0 : dk_max_abs(space->modes * space->modes, dk_matrix_block(&a, 0, 0));
        DK_TRY(factor_field(scope, space, constant, gpu, &a, c));
    }
    dk_scope_close(work);
    return DKDG_OK;
}

size_t dk_coulomb_work_rows(const dk_coulomb *c)
{
    return c->transform ? c->transform->tables.rows : c->mean.strips;
}

void dk_coulomb_schedule(const dk_coulomb *c, const dk_space *space, dk_schedule *schedule, size_t density, size_t work,
                         size_t target)
{
    const dk_pass_role role = DK_ROLE_TRANSPORT;
    if (c->transform) {
        dk_schedule_add(schedule,
                        dk_plus(dk_sum_of(role, target, space->dofs, dk_strip_height(space->modes)), 1, density));
        dk_schedule_add(schedule, dk_fourier_of(role, &c->transform->tables, target, work));
        return;
    }
    dk_schedule_add(schedule, dk_product_of(role, work, 1, &c->mean, density));
    dk_schedule_add(schedule, dk_plus(dk_product_of(role, target, -1, &c->constant, work), 1, density));
    dk_factor_schedule(&c->factor, schedule, target, target, NULL, 0);
}

/* Attraction balances diffusion over the Jeans length, the root of sigma / (|strength| rho), which the nodes must
 * resolve (Truelove and others, 1997). A screening that is shorter still stops the collapse first. */
void dk_look_for_collapse(const dk_problem *problem, const double *u, size_t stride, double time,
                          dk_collapse_sign *sign)
{
    const dk_space *space = &problem->space;
    const dk_settings *settings = problem->settings;
    const double strength = -settings->model.coulomb.strength, screening = settings->model.coulomb.screening,
                 parts = space->dim == 3 ? 6 : space->dim;
    for (size_t cell = 0; cell < problem->mesh.cells && strength > 0 && !sign->seen;
         cell++, u += space->modes * stride) {
        double rate = -screening * screening;
        for (size_t s = 0; s < problem->species; s++) {
            const dk_species *own = &settings->species[s];
            double square = 0;
            for (size_t i = s * space->dofs; i < s * space->dofs + space->modes; i++)
                square += u[i * stride] * u[i * stride];
            rate += strength / own->diffusivity * own->charge * own->charge *
                    dk_carried(dk_carries_mobility(settings, own) ? &own->mobility : NULL,
                               sqrt(square) / space->root_volume[cell]);
        }
        const double volume = parts * space->root_volume[cell] * space->root_volume[cell];
        const double area = space->dim == 1 ? volume * volume : space->dim == 2 ? volume : cbrt(volume * volume);
        if (rate * area > 2 * space->degree * space->degree)
            *sign = (dk_collapse_sign){true, cell, time};
    }
}

const char *dk_collapse_text(dk_scope *scope, const dk_problem *problem, const dk_collapse_sign *sign)
{
    if (dk_ringing_cause(scope, problem, DK_LONG_RINGING))
        return dk_format(scope, "the density broke up from t = %.3g on, most likely because %s", sign->time,
                         dk_ringing_cause(scope, problem, DK_LONG_RINGING));
    const dk_patch cell = dk_cell_patch(&problem->mesh, sign->cell);
    const bool few = dk_fewest_particles(problem, problem->initial) < 10 * (double)problem->space.modes;
    const bool attracts = problem->settings->model.coulomb.strength < 0;
    return dk_format(
        scope,
        "%s makes the density collapse to less than a cell, which the mesh cannot follow: at %s, "
        "from t = %.3g on. %s",
        dk_interaction_key(problem->settings), dk_place_text(scope, &problem->mesh, dk_patch_centre(&cell)), sign->time,
        attracts && problem->mesh.dim > 1
            ? "More cells will follow it further, but past a critical strength it blows up in finite time on "
              "any mesh. Stop before then, or weaken it"
        : few && !attracts ? "If it repels, the cause is that cells hold so few particles that they go "
                             "negative: use more particles, or space.positivity. If not, use more cells"
                           : "Use more cells, or a weaker or wider attraction");
}
