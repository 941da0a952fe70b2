#include "step/operators.h"

#include "base/dense.h"
#include "fem/assemble.h"
#include "fem/continuous.h"
#include "sparse/lanczos.h"

#include <float.h>

/* The trace inequality is only sufficient, so a penalty below its bound is put to the test. */
static dkdg_status check_penalty(dk_scope *scope, const dk_problem *problem, const dk_held_walls *walls,
                                 const dk_matrix *a)
{
    const dk_settings *settings = problem->settings;
    if (settings->space.penalty == 0 || settings->space.method != DK_DG)
        return DKDG_OK;
    double safe = dk_safe_penalty(&problem->space);
    for (size_t w = 0; w < walls->count; w++) {
        const dk_facet_frame frame = dk_frame_wall(&problem->space, walls->sides[w]);
        safe = fmax(safe, dk_penalty_on(&problem->space, &frame, 0) / dk_penalty_on(&problem->space, &frame, 2));
    }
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

/* One species' matrices, on their way to becoming its implicit part. */
typedef struct {
    dk_scope *scope, *work;
    const dk_problem *problem;
    size_t species;
    double theta, noise_gain;
    dk_matrix a, divergence; /* the second is kept only for reservoirs */
    double *load;
} assembly;

static dkdg_status assemble_diffusion(assembly *s, dk_implicit *own)
{
    const dk_problem *problem = s->problem;
    const dk_space *space = &problem->space;
    const dk_held_walls *walls = &problem->populations[s->species].reservoirs.walls;
    const double penalty = problem->settings->space.penalty;
    DK_SCOPE(gradients, s->work);
    dk_matrix g;
    double *lift;
    DK_TRY(dk_assemble_gradient(gradients, space, &g));
    DK_NEW(gradients, lift, walls->count ? dk_matrix_rows(&g) : 0);
    dk_hold_gradient(space, walls, &g, lift);
    DK_TRY(dk_matrix_transpose(walls->count ? s->work : gradients, &g, &s->divergence));
    DK_TRY(dk_strips_of(s->scope, &s->divergence, s->noise_gain, &own->divergence));
    if (problem->settings->space.method == DK_PENALTY_FREE) {
        DK_TRY(dk_matrix_multiply(s->work, &s->divergence, &g, &s->a));
        if (walls->count)
            dk_matrix_apply(&s->divergence, -1, lift, s->load);
        if (penalty > 0)
            dk_tell(s->scope, DKDG_WARNING, "space.penalty has no effect on method: dg-penalty-free");
    } else {
        DK_TRY(dk_assemble_diffusion(s->work, space, penalty, &s->a));
        dk_hold_diffusion(space, walls, penalty, &s->a, s->load);
    }
    dk_scope_close(gradients);
    return check_penalty(s->work, problem, walls, &s->a);
}

static bool has_implicit_flow(const dk_settings *settings, size_t species)
{
    return dk_has_flow(&settings->species[species]) && !dk_has_explicit_flow(settings, &settings->species[species]);
}

/* Leaves theta dt A and theta dt times the load. */
static dkdg_status assemble(assembly *s, double dt, dk_implicit *own)
{
    const dk_problem *problem = s->problem;
    const dk_space *space = &problem->space;
    const dk_species *species = &problem->settings->species[s->species];
    const dk_held_walls *walls = &problem->populations[s->species].reservoirs.walls;
    const size_t loads = walls->count ? space->dofs : 0;
    dk_matrix *a = &s->a;
    s->noise_gain = s->theta * sqrt(2 * species->diffusivity * dt / problem->settings->model.particles);
    DK_NEW(s->work, s->load, loads);
    DK_TRY(assemble_diffusion(s, own));
    dk_matrix_scale(a, species->diffusivity);
    dk_scale(loads, species->diffusivity, s->load);
    if (has_implicit_flow(problem->settings, s->species)) {
        const dk_flow flow = dk_flow_of(species);
        DK_TRY(dk_add_flow(s->work, space, &flow, a));
        dk_hold_flow(space, walls, &flow, a, s->load);
    }
    if (!isfinite(dk_max_abs(a->start[a->block_rows] * a->height * a->width, a->value)))
        return dk_refuse_flow(s->scope, problem, s->species);
    dk_matrix_scale(a, s->theta * dt);
    dk_scale(loads, s->theta * dt, s->load);
    const dk_open_system system = {
        a, &s->divergence, s->load, s->noise_gain, s->theta, problem->settings->space.method == DK_PENALTY_FREE};
    return walls->count ? dk_exchange_build(s->scope, space, walls, &system, &own->exchange) : dk_poll(s->scope);
}

/* The first species also makes what all share. */
static dkdg_status build_continuous(const assembly *s, dk_system system, dk_operators *operators)
{
    const dk_problem *problem = s->problem;
    dk_matrix e, transpose, half, reduced;
    double *constant, *mass;
    dk_lattice nodes = problem->lattice;
    DK_TRY(dk_assemble_embedding(s->work, &problem->space, &e, &constant, system.lattice ? &nodes : NULL));
    system.lattice = system.lattice ? &nodes : NULL;
    DK_TRY(dk_matrix_transpose(s->work, &e, &transpose));
    DK_NEW(s->work, mass, e.block_columns);
    dk_matrix_apply(&transpose, 1, system.mass, mass);
    DK_TRY(dk_matrix_multiply(s->work, system.matrix, &e, &half));
    DK_TRY(dk_matrix_multiply(s->work, &transpose, &half, &reduced));
    system.matrix = &reduced;
    system.constant = constant;
    system.mass = mass;
    DK_TRY(dk_solver_build(s->scope, &system, &operators->implicit[s->species].solver));
    if (s->species)
        return DKDG_OK;
    DK_TRY(dk_strips_of(s->scope, &e, 1, &operators->scatter));
    DK_TRY(dk_strips_of(s->scope, &transpose, 1, &operators->gather));
    DK_TRY(dk_matrix_multiply(s->work, &transpose, &e, &reduced));
    system.symmetric = true;
    system.open = dk_any_species(problem->settings, dk_is_open);
    return dk_solver_build(s->scope, &system, &operators->mass);
}

/* Returns this species' own. */
static double find_stiffness(const assembly *s, dk_operators *operators)
{
    const dk_matrix *k = &s->a;
    double stiffness = 0;
    for (size_t cell = 0; cell < k->block_rows; cell++) {
        const double largest = dk_max_abs((k->start[cell + 1] - k->start[cell]) * k->height * k->width,
                                          dk_matrix_entry(k, k->start[cell]));
        if (largest > operators->stiffness) {
            operators->stiffest_cell = cell;
            operators->stiffest_species = s->species;
            operators->stiffness = largest;
        }
        stiffness = fmax(stiffness, largest);
    }
    return stiffness;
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
                     problem->settings->species[operators->stiffest_species].diffusivity * operators->dt /
                         (thickness * thickness));
}

static dkdg_status build_solver(assembly *s, const dk_step_options *options, double stiffness, bool stiff,
                                dk_operators *operators)
{
    const dk_problem *problem = s->problem;
    const dk_settings *settings = problem->settings;
    const dk_space *space = &problem->space;
    const bool flows = has_implicit_flow(settings, s->species);
    double *constant;
    DK_NEW(s->work, constant, space->dofs);
    for (size_t cell = 0; cell < problem->mesh.cells; cell++)
        constant[cell * space->modes] = space->root_volume[cell];
    /* What is dropped adds up over the steps, and is held to about 1e-10 over the whole run. */
    const double negligible = (options->precise ? 1e-14 : 4e-11) / fmax((double)options->steps, 400);
    const dk_system system = {
        .matrix = &s->a,
        .symmetric = !flows,
        .open = dk_is_open(&settings->species[s->species]),
        .stiff = stiff,
        .constant = constant,
        .mass = constant,
        .kind = settings->compute.solver,
        .negligible = negligible,
        .solves = options->solves > 0 ? options->solves
                  : options->precise
                      ? (double)(options->steps * (1 + settings->observable_count + settings->moment_count)) / s->theta
                      : INFINITY,
        .single = options->single,
        .gpu = options->gpu,
        .lattice = dk_lattice_wraps(&problem->lattice) && !flows ? &problem->lattice : NULL,
        .stiffness = stiffness,
        .threads = problem->threads,
        .dissected = options->gpu && space->dim == 1,
        .staged = options->staged};
    const dkdg_status status = operators->continuous
                                   ? build_continuous(s, system, operators)
                                   : dk_solver_build(s->scope, &system, &operators->implicit[s->species].solver);
    if (status == DKDG_ERROR_INPUT && dk_scope_status(s->scope) == DKDG_OK)
        return dk_settings_fail(s->scope, settings, "compute.solver", "%s", dk_scope_error(s->scope));
    if (status == DKDG_ERROR_NUMERICAL && stiffness > 1e10)
        return dk_fail(s->scope, status, "the step's equations cannot be solved: %s",
                       dk_stiffness_cause(s->scope, problem, operators));
    return status;
}

static dkdg_status build_species(dk_scope *scope, const dk_problem *problem, const dk_step_options *options,
                                 size_t species, dk_operators *operators)
{
    const dk_settings *settings = problem->settings;
    dk_implicit *own = &operators->implicit[species];
    DK_SCOPE(work, scope);
    assembly s = {scope, work, problem, species, .theta = settings->time.scheme == DK_MIDPOINT ? 0.5 : 1};
    DK_TRY(assemble(&s, operators->dt, own));
    const double stiffness = find_stiffness(&s, operators);
    for (size_t i = 0; options->jitter && i < s.a.start[s.a.block_rows] * s.a.height * s.a.width; i++)
        s.a.value[i] *= 1 + 8 * DBL_EPSILON * (dk_scrambled(i) - 0.5);
    const bool stiff = stiffness > (options->single ? 100 : 1000);
    DK_SCOPE(decay, scope);
    DK_TRY(dk_strips_of(decay, &s.a, -1, &own->decay));
    dk_matrix_add_identity(&s.a, 1);
    DK_TRY(build_solver(&s, options, stiffness, stiff, operators));
    dk_scope_close(work);
    DK_TRY(dk_transport_build(scope, problem, species, &operators->transport[species]));
    const dk_step_terms terms = {&own->decay, &own->divergence, 1 / s.theta, &own->exchange,
                                 &operators->transport[species]};
    if (settings->space.positivity && !options->precise)
        DK_TRY(dk_positivity_build(scope, problem, species, &terms, &own->positivity));
    const int kind = own->solver.kind;
    own->incremental = operators->continuous || (kind != DK_SOLVER_FOURIER && (stiff || kind != DK_SOLVER_DIRECT));
    if (!own->incremental) {
        dk_scope_close(decay);
        own->decay = (dk_strips){.height = 0};
    }
    return DKDG_OK;
}

dkdg_status dk_operators_build(dk_scope *scope, const dk_problem *problem, const dk_step_options *options,
                               dk_operators *operators)
{
    *operators = (dk_operators){.dt = problem->settings->time.end / (double)options->steps,
                                .continuous = problem->settings->space.method == DK_CG};
    for (size_t species = 0; species < problem->species; species++)
        DK_TRY(build_species(scope, problem, options, species, operators));
    return dk_forcing_build(scope, problem, options->gpu, &operators->forcing);
}
