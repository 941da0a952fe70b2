#include "step/operators.h"

#include "base/dense.h"
#include "fem/assemble.h"
#include "fem/continuous.h"
#include "sparse/lanczos.h"

#include <float.h>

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
        DK_TRY(dk_add_transport(work, &problem->space, &settings->model.potential, sigma, a));
    if (!isfinite(dk_max_abs(a->start[a->block_rows] * a->height * a->width, a->value)))
        return dk_settings_fail(scope, settings, "model.potential",
                                "its gradient is not finite somewhere in the domain");
    return dk_poll(scope);
}

static dkdg_status build_continuous(dk_scope *scope, dk_scope *work, const dk_problem *problem, dk_system system,
                                    dk_operators *operators)
{
    dk_matrix e, transpose, half, reduced;
    double *constant, *mass;
    dk_lattice nodes = problem->lattice;
    DK_TRY(dk_assemble_embedding(work, &problem->space, &e, &constant, system.lattice ? &nodes : NULL));
    system.lattice = system.lattice ? &nodes : NULL;
    DK_TRY(dk_matrix_transpose(work, &e, &transpose));
    DK_TRY(dk_strips_of(scope, &e, 1, &operators->scatter));
    DK_TRY(dk_strips_of(scope, &transpose, 1, &operators->gather));
    DK_NEW(work, mass, e.block_columns);
    dk_matrix_apply(&transpose, 1, system.mass, mass);
    DK_TRY(dk_matrix_multiply(work, system.matrix, &e, &half));
    DK_TRY(dk_matrix_multiply(work, &transpose, &half, &reduced));
    system.matrix = &reduced;
    system.constant = constant;
    system.mass = mass;
    DK_TRY(dk_solver_build(scope, &system, &operators->implicit));
    DK_TRY(dk_matrix_multiply(work, &transpose, &e, &reduced));
    system.symmetric = true;
    return dk_solver_build(scope, &system, &operators->mass);
}

static void find_stiffness(const dk_matrix *k, dk_operators *operators)
{
    for (size_t cell = 0; cell < k->block_rows; cell++) {
        const double largest = dk_max_abs((k->start[cell + 1] - k->start[cell]) * k->height * k->width,
                                          dk_matrix_entry(k, k->start[cell]));
        operators->stiffest_cell = largest > operators->stiffness ? cell : operators->stiffest_cell;
        operators->stiffness = fmax(operators->stiffness, largest);
    }
}

const char *dk_stiffness_cause(dk_scope *scope, const dk_problem *problem, const dk_operators *operators)
{
    const dk_mesh *mesh = &problem->mesh;
    const dk_patch cell = dk_cell_patch(mesh, operators->stiffest_cell);
    const dk_cell_map map = dk_map_cell(mesh, operators->stiffest_cell);
    const double thickness = dk_cell_thickness(&map), length = dk_longest_edge(mesh->dim + 1, cell.corner);
    const char *place = dk_place_text(scope, mesh, dk_patch_centre(&cell));
    if (thickness < 1e-3 * length)
        return dk_format(scope,
                         "the cell at %s is too thin, at %.2g by %.2g, and magnifies rounding. Mesh that part with "
                         "less stretched cells",
                         place, thickness, length);
    if (length < 1e-3 * mesh->h)
        return dk_format(scope,
                         "the cell at %s is so small, at %.2g beside cells of %.2g, that it magnifies rounding. Grade "
                         "the mesh less, or take more steps",
                         place, length, mesh->h);
    if (problem->settings->space.penalty > 1e3 * dk_safe_penalty(&problem->space))
        return "space.penalty is so large that it magnifies rounding. Use auto";
    return dk_format(scope,
                     "the step is so long for this mesh (diffusivity times dt over h^2 is %.2g) that it magnifies "
                     "rounding. Take more steps, or use fewer cells",
                     problem->settings->model.diffusivity * operators->dt / (thickness * thickness));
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
    find_stiffness(&k, operators);
    for (size_t i = 0; options->jitter && i < k.start[k.block_rows] * k.height * k.width; i++)
        k.value[i] *= 1 + 8 * DBL_EPSILON * (dk_scrambled(i) - 0.5);
    const bool stiff = operators->stiffness > (options->single ? 100 : 1000);
    DK_SCOPE(decay, scope);
    DK_TRY(dk_strips_of(decay, &k, -1, &operators->decay));
    dk_matrix_add_identity(&k, 1);

    double *constant;
    DK_NEW(work, constant, space->dofs);
    for (size_t cell = 0; cell < problem->mesh.cells; cell++)
        constant[cell * space->modes] = space->root_volume[cell];
    /* What is dropped adds up over the steps, and is held to about 1e-10 over the whole run. */
    const double negligible = (options->precise ? 1e-14 : 4e-11) / fmax((double)options->steps, 400);
    const dk_system system = {
        .matrix = &k,
        .symmetric = !dk_has_potential(settings),
        .stiff = stiff,
        .constant = constant,
        .mass = constant,
        .kind = settings->compute.solver,
        .negligible = negligible,
        .solves = options->solves > 0 ? options->solves
                  : options->precise
                      ? (double)(options->steps * (1 + settings->observable_count + settings->moment_count)) / theta
                      : INFINITY,
        .single = options->single,
        .gpu = options->gpu,
        .lattice = dk_lattice_wraps(&problem->lattice) && !dk_has_potential(settings) ? &problem->lattice : NULL,
        .stiffness = operators->stiffness,
        .threads = problem->threads,
        .dissected = options->gpu && space->dim == 1,
        .staged = options->staged};
    const dkdg_status status = operators->continuous ? build_continuous(scope, work, problem, system, operators)
                                                     : dk_solver_build(scope, &system, &operators->implicit);
    if (status == DKDG_ERROR_INPUT && dk_scope_status(scope) == DKDG_OK)
        return dk_settings_fail(scope, settings, "compute.solver", "%s", dk_scope_error(scope));
    if (status == DKDG_ERROR_NUMERICAL && operators->stiffness > 1e10)
        return dk_fail(scope, status, "the step's equations cannot be solved: %s",
                       dk_stiffness_cause(scope, problem, operators));
    DK_TRY(status);
    dk_scope_close(work);
    if (dk_interacts(problem))
        DK_TRY(dk_transport_build(scope, problem, options->gpu, &operators->transport));
    if (settings->space.positivity && !options->precise)
        DK_TRY(dk_positivity_build(scope, problem, &operators->decay, &operators->divergence, 1 / theta,
                                   dk_facet_points(&operators->transport, &problem->mesh), &operators->positivity));
    const int kind = operators->implicit.kind;
    operators->incremental =
        operators->continuous || (kind != DK_SOLVER_FOURIER && (stiff || kind != DK_SOLVER_DIRECT));
    if (!operators->incremental) {
        dk_scope_close(decay);
        operators->decay = (dk_strips){.height = 0};
    }
    return DKDG_OK;
}
