#include "model/operators.h"

#include "base/dense.h"
#include "fem/assemble.h"
#include "fem/continuous.h"
#include "sparse/lanczos.h"

/* The trace inequality is only sufficient, so a penalty below its bound is put to the test. */
static dkdg_status check_penalty(dk_scope *scope, const dk_problem *problem, const dk_matrix *a)
{
    const dk_settings *settings = problem->settings;
    if (settings->space.penalty == 0 || settings->space.method != DK_DG)
        return DKDG_OK;
    const double safe = dk_safe_penalty(&problem->space);
    double lowest = 0, highest = 0;
    if (settings->space.penalty < safe)
        DK_TRY(
            dk_spectrum(scope, a, NULL, problem->space.dofs > 100000 ? 100 : DK_MAX_LANCZOS_STEPS, &lowest, &highest));
    if (lowest < -1e-9 * highest)
        return dk_settings_fail(scope, settings, "space.penalty",
                                "%g is too small for degree %zu on this mesh: diffusion is not "
                                "positive semidefinite, so some modes would grow. Use auto, or at least %.3g",
                                settings->space.penalty, settings->space.degree, 1.005 * safe);
    return DKDG_OK;
}

/* Leaves the divergence in `scope`, and A in `work`. */
static dkdg_status assemble(dk_scope *scope, dk_scope *work, const dk_problem *problem, double theta,
                            dk_operators *operators, dk_matrix *a)
{
    const dk_settings *settings = problem->settings;
    const double sigma = settings->model.diffusivity;
    DK_SCOPE(gradients, work);
    dk_matrix g, divergence;
    DK_TRY(dk_assemble_gradient(gradients, &problem->space, &g));
    DK_TRY(dk_matrix_transpose(gradients, &g, &divergence));
    DK_TRY(dk_strips_of(scope, &divergence, theta * sqrt(2 * sigma * operators->dt / settings->model.particles),
                        &operators->divergence));
    if (settings->space.method == DK_PENALTY_FREE) {
        DK_TRY(dk_matrix_multiply(work, &divergence, &g, a));
        if (settings->space.penalty > 0)
            dk_tell(scope, DKDG_WARNING, "space.penalty has no effect on method: dg-penalty-free");
    } else {
        DK_TRY(dk_assemble_diffusion(work, &problem->space, settings->space.penalty, a));
    }
    dk_scope_close(gradients);
    DK_TRY(check_penalty(work, problem, a));
    dk_matrix_scale(a, sigma);
    if (dk_has_potential(settings))
        DK_TRY(dk_add_transport(work, &problem->space, &settings->model.potential, a));
    if (!isfinite(dk_max_abs(a->start[a->block_rows] * a->height * a->width, a->value)))
        return dk_settings_fail(scope, settings, "model.potential",
                                "its gradient is not finite somewhere in the domain");
    return dk_progress(scope, 0, -1);
}

static dkdg_status build_continuous(dk_scope *scope, dk_scope *work, const dk_problem *problem, dk_system system,
                                    dk_operators *operators)
{
    dk_matrix e, transpose, half, reduced;
    DK_TRY(dk_assemble_embedding(work, &problem->space, &e));
    DK_TRY(dk_matrix_transpose(work, &e, &transpose));
    DK_TRY(dk_strips_of(scope, &e, 1, &operators->scatter));
    DK_TRY(dk_strips_of(scope, &transpose, 1, &operators->gather));
    double *ones, *mass;
    DK_NEW(work, ones, e.block_columns);
    DK_NEW(work, mass, e.block_columns);
    for (size_t i = 0; i < e.block_columns; i++)
        ones[i] = 1;
    dk_matrix_apply(&transpose, 1, system.mass, mass);
    DK_TRY(dk_matrix_multiply(work, system.matrix, &e, &half));
    DK_TRY(dk_matrix_multiply(work, &transpose, &half, &reduced));
    system.matrix = &reduced;
    system.constant = ones;
    system.mass = mass;
    DK_TRY(dk_solver_build(scope, &system, &operators->implicit));
    DK_TRY(dk_matrix_multiply(work, &transpose, &e, &reduced));
    system.symmetric = true;
    return dk_solver_build(scope, &system, &operators->mass);
}

dkdg_status dk_operators_build(dk_scope *scope, const dk_problem *problem, const dk_step_options *options,
                               dk_operators *operators)
{
    const dk_settings *settings = problem->settings;
    const dk_space *space = &problem->space;
    const double theta = settings->time.scheme == DK_MIDPOINT ? 0.5 : 1;
    *operators = (dk_operators){.dt = settings->time.end / (double)options->steps,
                                .continuous = settings->space.method == DK_CG};
    DK_SCOPE(work, scope);
    dk_matrix k;
    DK_TRY(assemble(scope, work, problem, theta, operators, &k));
    dk_matrix_scale(&k, theta * operators->dt);
    /* Solving for the state itself loses about this many roundings in each step. */
    const double stiffness = dk_max_abs(k.start[k.block_rows] * k.height * k.width, k.value);
    const bool stiff = stiffness > (options->single ? 100 : 1000);
    if (options->single && stiffness > 5e3)
        dk_tell(scope, DKDG_WARNING,
                "the step is very long for this mesh, so precision: single may be off by more than 1e-4; take more "
                "steps, or use double");
    DK_SCOPE(decay, scope);
    DK_TRY(dk_strips_of(decay, &k, -1, &operators->decay));
    dk_matrix_add_identity(&k, 1);

    double *constant;
    DK_NEW(work, constant, space->dofs);
    for (size_t cell = 0; cell < problem->mesh.cells; cell++)
        constant[cell * space->modes] = space->root_volume[cell];
    /* What is dropped adds up over the steps, and is held to about 1e-10 over the whole run. */
    const double negligible = (options->precise ? 1e-14 : 4e-11) / fmax((double)options->steps, 400);
    const dk_system system = {.settings = settings,
                              .matrix = &k,
                              .symmetric = !dk_has_potential(settings),
                              .stiff = stiff,
                              .constant = constant,
                              .mass = constant,
                              .kind = settings->compute.solver,
                              .negligible = negligible,
                              .single = options->single,
                              .staged = options->staged,
                              .keep_matrix = options->gpu};
    DK_TRY(operators->continuous ? build_continuous(scope, work, problem, system, operators)
                                 : dk_solver_build(scope, &system, &operators->implicit));
    dk_scope_close(work);
    operators->incremental = stiff || operators->continuous || operators->implicit.kind != DK_SOLVER_DIRECT;
    if (!operators->incremental) {
        dk_scope_close(decay);
        operators->decay = (dk_strips){.height = 0};
    }
    return problem->interaction.rank ? dk_transport_build(scope, problem, &operators->transport) : DKDG_OK;
}
