#include "reference/particles.h"

#include "backend/cpu/kernels.h"
#include "base/dense.h"

#include <string.h>

/* A path draws its normals as one double-precision tile, whose 16 lanes give four normals a block. */
enum { BATCH = 256, LANES = 16, NORMALS_PER_BLOCK = 4 * LANES };

static size_t normal_blocks(const dk_particle_system *system)
{
    return dk_ceil_div(system->start.count * (size_t)system->problem->mesh.dim, NORMALS_PER_BLOCK);
}

/* A box is convex, so walking from one particle to the next finds each one's cell. */
static dkdg_status find_cells(dk_scope *scope, dk_particle_system *system)
{
    const dk_cell_map first = dk_map_cell(&system->problem->mesh, 0);
    dk_point at = dk_to_physical(&first, dk_scrambled_point(first.dim, 0));
    uint32_t cell = 0;
    DK_NEW(scope, system->start.cells, system->start.count);
    for (size_t i = 0; i < system->start.count; i++) {
        dk_navigate(system->navigator, dk_point_add(system->start.points[i], -1, at), &at, &cell);
        system->start.cells[i] = cell;
    }
    return DKDG_OK;
}

dkdg_status dk_check_simulable(dk_scope *scope, const dk_problem *problem)
{
    const double most = 2e8;
    if (dk_particle_count(problem) > most)
        return dk_settings_fail(scope, problem->settings, "model.particles",
                                "%.3g particles are more than the %.0e that "
                                "can be simulated; use fewer, or do without the particle system",
                                dk_particle_count(problem), most);
    return DKDG_OK;
}

bool dk_particles_leap(const dk_settings *settings)
{
    return settings->domain.shape == DK_BOX && !dk_has_potential(settings) && !dk_has_interaction(settings);
}

dkdg_status dk_particle_system_create(dk_scope *scope, const dk_problem *problem, uint32_t stream, bool fields,
                                      dk_particle_system *system)
{
    *system = (dk_particle_system){
        .problem = problem, .weight = 1 / problem->settings->model.particles, .stream = stream, .fields = fields};
    DK_TRY(dk_check_simulable(scope, problem));
    DK_TRY(dk_place_particles(scope, problem, &system->start));
    if (fields || system->start.cells)
        DK_TRY(dk_navigator_create(scope, &problem->mesh, &system->navigator));
    return system->navigator && !system->start.cells ? find_cells(scope, system) : DKDG_OK;
}

dkdg_status dk_particle_system_thin(dk_scope *scope, const dk_particle_system *system, dk_particle_system *thin)
{
    const dk_placement *all = &system->start;
    const size_t count = dk_ceil_div(all->count, 16);
    *thin = *system;
    thin->fields = false;
    thin->weight *= (double)all->count / (double)count;
    thin->start.count = count;
    DK_NEW(scope, thin->start.points, count);
    DK_NEW(scope, thin->start.cells, count);
    for (size_t i = 0; i < count; i++) {
        const size_t chosen = (size_t)(((double)i + dk_scrambled(i)) / (double)count * (double)all->count) % all->count;
        thin->start.points[i] = all->points[chosen];
        thin->start.cells[i] = all->cells ? all->cells[chosen] : 0;
    }
    return DKDG_OK;
}

dkdg_status dk_swarm_create(dk_scope *scope, const dk_particle_system *system, dk_swarm *swarm)
{
    DK_NEW(scope, swarm->points, system->start.count);
    DK_NEW(scope, swarm->cells, system->navigator ? system->start.count : 0);
    DK_NEW(scope, swarm->coefficients, system->problem->interaction.rank);
    DK_GET(scope, swarm->normals,
           dk_allocate_aligned(scope, normal_blocks(system) * NORMALS_PER_BLOCK, sizeof(double)));
    return DKDG_OK;
}

/* The sum over the particles, over N, of an expression; or, without one, of the interaction's source number r. */
static double average(const dk_particle_system *system, const dk_swarm *swarm, const dk_expr *f, size_t r)
{
    double total = 0;
    for (size_t first = 0; first < system->start.count; first += BATCH) {
        const size_t n = DK_MIN(system->start.count - first, (size_t)BATCH);
        double values[BATCH], sum = 0;
        if (f)
            dk_expr_evaluate(f, n, swarm->points + first, values);
        else
            dk_raw_source(&system->problem->interaction, r, n, swarm->points + first, values);
        for (size_t i = 0; i < n; i++)
            sum += values[i];
        total += sum;
    }
    return total * system->weight;
}

static void move_batch(const dk_particle_system *system, dk_swarm *swarm, size_t first, size_t n, double dt)
{
    const dk_problem *problem = system->problem;
    const dk_settings *settings = problem->settings;
    const double spread = sqrt(2 * settings->model.diffusivity * dt);
    dk_point *points = swarm->points + first, moves[BATCH];
    memset(moves, 0, n * sizeof *moves);
    for (int axis = 0; axis < problem->mesh.dim; axis++) {
        double uphill[BATCH] = {0}, term[BATCH];
        if (settings->model.potential.variables >> axis & 1)
            dk_expr_derivative(&settings->model.potential, axis, n, points, uphill);
        for (size_t r = 0; r < problem->interaction.rank; r++) {
            dk_raw_field(&problem->interaction, r, axis, n, points, term);
            dk_axpy(n, swarm->coefficients[r], term, uphill);
        }
        const double *normals = swarm->normals + (size_t)axis * system->start.count + first;
        for (size_t i = 0; i < n; i++)
            moves[i].x[axis] = spread * normals[i] - dt * uphill[i];
    }
    for (size_t i = 0; i < n; i++)
        if (system->navigator)
            dk_navigate(system->navigator, moves[i], &points[i], &swarm->cells[first + i]);
        else
            dk_move_in_box(&settings->domain, moves[i], &points[i]);
}

static void advance(const dk_particle_system *system, dk_swarm *swarm, uint64_t path, size_t step, double dt)
{
    const dk_low_rank *kernel = &system->problem->interaction;
    const dk_cpu_tile tile = {.rows = swarm->normals, .first_path = path * LANES};
    dk_vector_unit_chosen()->precision[0]->normals(system->problem->settings->ensemble.seed, system->stream,
                                                   (uint32_t)step, &tile, normal_blocks(system));
    for (size_t r = 0; r < kernel->rank; r++)
        swarm->coefficients[r] = average(system, swarm, NULL, r);
    dk_reduce_sources(kernel, 1, swarm->coefficients);
    dk_expand_coefficients(kernel, swarm->coefficients);
    for (size_t first = 0; first < system->start.count; first += BATCH)
        move_batch(system, swarm, first, DK_MIN(system->start.count - first, (size_t)BATCH), dt);
}

static void project_density(const dk_particle_system *system, const dk_swarm *swarm, double *u)
{
    const dk_space *space = &system->problem->space;
    memset(u, 0, space->dofs * sizeof *u);
    for (size_t i = 0; i < system->start.count; i++) {
        const uint32_t cell = swarm->cells[i];
        double basis[DK_MAX_MODES];
        dk_basis_at(space->dim, space->degree, dk_navigator_locate(system->navigator, swarm->points[i], cell), basis,
                    NULL);
        dk_axpy(space->modes, system->weight / space->root_volume[cell], basis, u + cell * space->modes);
    }
}

void dk_simulate_particles(const dk_particle_system *system, dk_swarm *swarm, uint64_t path,
                           const dk_particle_output *output)
{
    const dk_settings *settings = system->problem->settings;
    memcpy(swarm->points, system->start.points, system->start.count * sizeof *swarm->points);
    if (system->navigator)
        memcpy(swarm->cells, system->start.cells, system->start.count * sizeof *swarm->cells);
    for (size_t step = 0, field = 0;;) {
        for (size_t m = 0; m < settings->observable_count; m++)
            if (settings->observables[m].step == step)
                output->values[m * output->stride] = average(system, swarm, &settings->observables[m].function, 0);
        if (system->fields && field < settings->output.field_count && settings->output.field_steps[field] == step)
            project_density(system, swarm, output->fields + field++ * system->problem->space.dofs);
        if (step == settings->time.steps ||
            !output->keep_going(output->context, (double)step / (double)settings->time.steps))
            return;
        const size_t next = dk_particles_leap(settings) ? dk_next_event(settings, step) : step + 1;
        advance(system, swarm, path, step, settings->time.dt * (double)(next - step));
        step = next;
    }
}
