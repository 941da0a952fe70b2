#include "reference/swarm.h"

#include "backend/cpu/kernels.h"
#include "base/dense.h"

#include <string.h>

/* A path draws its normals as one double-precision tile, whose 16 lanes give four normals a block. */
enum { LANES = 16, NORMALS_PER_BLOCK = 4 * LANES };
/* The steps before it are the species' random starts. */
#define LIVES_STEP (DK_OPENING_STEP + DK_MAX_SPECIES)

static size_t normal_blocks(const dk_particle_system *system, size_t count)
{
    return dk_ceil_div(count * (size_t)system->problem->mesh.dim, NORMALS_PER_BLOCK);
}

static bool is_poisson(const dk_particle_system *system)
{
    return system->problem->settings->model.start == DK_POISSON_START;
}

/* A Poisson process has more less than once in 1e20 times. */
static size_t most_of(const dk_particle_system *system, size_t species)
{
    const size_t count = system->herds[species].start.count;
    return count + (is_poisson(system) ? 30 + (size_t)(10 * sqrt((double)count)) : 0);
}

static size_t most_particles(const dk_particle_system *system)
{
    size_t most = 0;
    for (size_t s = 0; s < system->problem->species; s++)
        most += most_of(system, s);
    return most;
}

size_t dk_total_rank(const dk_problem *problem)
{
    size_t rank = 0;
    for (size_t k = 0; k < problem->settings->kernel_count; k++)
        rank += problem->interactions[k].low_rank.rank;
    return rank;
}

bool dk_sums_pairs(const dk_problem *problem)
{
    bool pairs = false;
    for (size_t k = 0; k < problem->settings->kernel_count; k++)
        pairs = pairs || problem->interactions[k].in_pairs;
    return pairs;
}

/* A box is convex, so walking from one particle to the next finds each one's cell. */
static dkdg_status find_cells(dk_scope *scope, const dk_particle_system *system, dk_placement *start)
{
    const dk_cell_map first = dk_map_cell(&system->problem->mesh, 0);
    dk_point at = dk_to_physical(&first, dk_scrambled_point(first.dim, 0));
    uint32_t cell = 0;
    DK_NEW(scope, start->cells, start->count);
    for (size_t i = 0; i < start->count; i++) {
        dk_move_in_mesh(system->locator, NULL, dk_point_add(start->points[i], -1, at), &at, &cell);
        start->cells[i] = cell;
        DK_TRY(dk_poll_round(scope, i));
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

static dkdg_status create_herd(dk_scope *scope, const dk_particle_system *system, size_t species, dk_herd *herd)
{
    const dk_problem *problem = system->problem;
    herd->weight = system->weight;
    herd->start.count = (size_t)dk_species_particles(problem, species);
    if (dk_is_open(&problem->settings->species[species]))
        DK_TRY(dk_absorber_create(scope, problem, species, system->locator, &herd->absorber));
    if (problem->settings->model.start != DK_FIXED_START)
        return dk_envelope_create(scope, problem, species, &herd->envelope);
    DK_TRY(dk_place_particles(scope, problem, species, &herd->start));
    return system->locator && !herd->start.cells ? find_cells(scope, system, &herd->start) : DKDG_OK;
}

dkdg_status dk_particle_system_create(dk_scope *scope, const dk_problem *problem, uint32_t stream, bool fields,
                                      dk_particle_system *system)
{
    const dk_settings *settings = problem->settings;
    DK_TRY(dk_check_simulable(scope, problem));
    *system = (dk_particle_system){.problem = problem,
                                   .count = (size_t)dk_particle_count(problem),
                                   .weight = 1 / settings->model.particles,
                                   .stream = stream,
                                   .fields = fields,
                                   .brownian_steps = 1};
    if (fields || settings->domain.shape != DK_BOX || dk_any_species(settings, dk_is_open))
        DK_TRY(dk_locator_create(scope, &problem->mesh, &system->locator));
    for (size_t s = 0; s < problem->species; s++)
        DK_TRY(create_herd(scope, system, s, &system->herds[s]));
    return DKDG_OK;
}

static dkdg_status thin_herd(dk_scope *scope, size_t count, dk_herd *herd)
{
    const dk_placement all = herd->start;
    herd->weight *= (double)all.count / (double)count;
    herd->start.count = count;
    if (herd->envelope)
        return DKDG_OK;
    DK_NEW(scope, herd->start.points, count);
    DK_NEW(scope, herd->start.cells, count);
    for (size_t i = 0; i < count; i++) {
        const size_t chosen = (size_t)(((double)i + dk_scrambled(i)) / (double)count * (double)all.count) % all.count;
        herd->start.points[i] = all.points[chosen];
        herd->start.cells[i] = all.cells ? all.cells[chosen] : 0;
    }
    return DKDG_OK;
}

dkdg_status dk_particle_system_thin(dk_scope *scope, const dk_particle_system *system, size_t count,
                                    dk_particle_system *thin)
{
    *thin = *system;
    thin->fields = false;
    thin->count = 0;
    for (dk_herd *herd = thin->herds; herd < thin->herds + system->problem->species; herd++) {
        DK_TRY(thin_herd(scope, dk_ceil_div(herd->start.count * count, system->count), herd));
        thin->count += herd->start.count;
    }
    thin->weight *= (double)system->count / (double)thin->count;
    return DKDG_OK;
}

size_t dk_swarm_bytes(const dk_particle_system *system)
{
    return ((system->substeps ? 136u : 64u) + (dk_sums_pairs(system->problem) ? 32u : 0)) * most_particles(system);
}

dkdg_status dk_swarm_create(dk_scope *scope, const dk_particle_system *system, dk_swarm *swarm)
{
    const dk_problem *problem = system->problem;
    const size_t count = most_particles(system), copies = system->substeps ? 2 : 1;
    DK_NEW(scope, swarm->points, count);
    DK_NEW(scope, swarm->cells, system->locator ? count : 0);
    if (dk_any_species(problem->settings, dk_is_open))
        DK_NEW(scope, swarm->lives, count);
    DK_NEW(scope, swarm->sources, problem->species * dk_total_rank(problem));
    DK_NEW(scope, swarm->coefficients, problem->species * dk_total_rank(problem));
    DK_NEW(scope, swarm->waves, 2 * problem->species * problem->waves.count);
    if (dk_sums_pairs(problem))
        DK_NEW(scope, swarm->uphill, count);
    for (size_t s = 0; s < problem->species && dk_sums_pairs(problem); s++)
        DK_TRY(dk_pair_lists_create(scope, problem, most_of(system, s), &swarm->lists[s]));
    DK_NEW(scope, swarm->predicted, system->substeps ? count : 0);
    DK_NEW(scope, swarm->moves, system->substeps ? count : 0);
    DK_GET(scope, swarm->normals,
           dk_allocate_aligned(scope, copies * normal_blocks(system, count) * NORMALS_PER_BLOCK, sizeof(double)));
    return DKDG_OK;
}

static void draw_normals(const dk_journey *j, uint32_t step, double *normals)
{
    dk_vector_unit_chosen()->precision[0]->normals(j->system->problem->settings->ensemble.seed, j->system->stream, step,
                                                   &(dk_cpu_tile){.rows = normals, .first_path = j->path * LANES},
                                                   normal_blocks(j->system, j->swarm->count));
}

void dk_draw_moves(const dk_journey *j, size_t step)
{
    const size_t count = normal_blocks(j->system, j->swarm->count) * NORMALS_PER_BLOCK,
                 parts = j->system->brownian_steps;
    double *normals = j->swarm->normals;
    for (size_t k = 0; k < parts; k++)
        draw_normals(j, (uint32_t)(step * parts + k), normals + k * count);
    for (size_t i = 0; i < count && parts > 1; i++)
        normals[i] = (normals[i] + normals[count + i]) * M_SQRT1_2;
}

static bool add_herd(const dk_journey *j, size_t species)
{
    const dk_particle_system *system = j->system;
    const dk_herd *herd = &system->herds[species];
    dk_swarm *swarm = j->swarm;
    if (!herd->envelope) {
        memcpy(swarm->points + swarm->count, herd->start.points, herd->start.count * sizeof *swarm->points);
        if (system->locator)
            memcpy(swarm->cells + swarm->count, herd->start.cells, herd->start.count * sizeof *swarm->cells);
        swarm->count += herd->start.count;
        return true;
    }
    dk_drawing drawing = {.envelope = herd->envelope,
                          .stream = system->stream,
                          .path = j->path,
                          .weight = is_poisson(system) ? herd->weight : 0};
    const size_t most = swarm->count + most_of(system, species);
    uint32_t cell;
    while (swarm->count < most && dk_draw_particle(&drawing, &swarm->points[swarm->count], &cell)) {
        if (system->locator)
            swarm->cells[swarm->count] = cell;
        if (++swarm->count % DK_LONG_LOOP == 0 && !dk_keeps_going(j))
            return false;
    }
    return true;
}

bool dk_start_swarm(const dk_journey *j)
{
    dk_swarm *swarm = j->swarm;
    swarm->count = 0;
    for (size_t s = 0; s < j->system->problem->species; s++) {
        if (!add_herd(j, s))
            return false;
        swarm->first[s + 1] = swarm->count;
    }
    if (swarm->lives)
        draw_normals(j, LIVES_STEP, swarm->normals);
    for (size_t i = 0; i < swarm->count && swarm->lives; i++)
        swarm->lives[i] = -log(erfc(swarm->normals[i] * M_SQRT1_2) / 2);
    return true;
}
