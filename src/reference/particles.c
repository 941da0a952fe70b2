#include "reference/particles.h"

#include "backend/cpu/kernels.h"
#include "base/dense.h"

#include <string.h>

/* A path draws its normals as one double-precision tile, whose 16 lanes give four normals a block. */
enum { BATCH = 256, LANES = 16, NORMALS_PER_BLOCK = 4 * LANES, LONG_LOOP = 64 * BATCH };

static size_t normal_blocks(const dk_particle_system *system, size_t count)
{
    return dk_ceil_div(count * (size_t)system->problem->mesh.dim, NORMALS_PER_BLOCK);
}

static bool is_poisson(const dk_particle_system *system)
{
    return system->problem->settings->model.start == DK_POISSON_START;
}

/* A Poisson process has more less than once in 1e20 times. */
static size_t most_particles(const dk_particle_system *system)
{
    return system->start.count + (is_poisson(system) ? 30 + (size_t)(10 * sqrt((double)system->start.count)) : 0);
}

/* A box is convex, so walking from one particle to the next finds each one's cell. */
static dkdg_status find_cells(dk_scope *scope, dk_particle_system *system)
{
    const dk_cell_map first = dk_map_cell(&system->problem->mesh, 0);
    dk_point at = dk_to_physical(&first, dk_scrambled_point(first.dim, 0));
    uint32_t cell = 0;
    DK_NEW(scope, system->start.cells, system->start.count);
    for (size_t i = 0; i < system->start.count; i++) {
        dk_move_in_mesh(system->locator, dk_point_add(system->start.points[i], -1, at), &at, &cell);
        system->start.cells[i] = cell;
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

bool dk_particles_leap(const dk_settings *settings)
{
    return settings->domain.shape == DK_BOX && !dk_has_potential(settings) && !dk_has_interaction(settings);
}

dkdg_status dk_particle_system_create(dk_scope *scope, const dk_problem *problem, uint32_t stream, bool fields,
                                      dk_particle_system *system)
{
    *system = (dk_particle_system){.problem = problem,
                                   .weight = 1 / problem->settings->model.particles,
                                   .stream = stream,
                                   .fields = fields,
                                   .brownian_steps = 1};
    DK_TRY(dk_check_simulable(scope, problem));
    if (fields || problem->settings->domain.shape != DK_BOX)
        DK_TRY(dk_locator_create(scope, &problem->mesh, &system->locator));
    system->start.count = (size_t)dk_particle_count(problem);
    if (problem->settings->model.start != DK_FIXED_START)
        return dk_envelope_create(scope, problem, &system->envelope);
    DK_TRY(dk_place_particles(scope, problem, &system->start));
    return system->locator && !system->start.cells ? find_cells(scope, system) : DKDG_OK;
}

dkdg_status dk_particle_system_thin(dk_scope *scope, const dk_particle_system *system, size_t count,
                                    dk_particle_system *thin)
{
    const dk_placement *all = &system->start;

    *thin = *system;
    thin->fields = false;
    thin->weight *= (double)all->count / (double)count;
    thin->start.count = count;
    if (system->envelope)
        return DKDG_OK;
    DK_NEW(scope, thin->start.points, count);
    DK_NEW(scope, thin->start.cells, count);
    for (size_t i = 0; i < count; i++) {
        const size_t chosen = (size_t)(((double)i + dk_scrambled(i)) / (double)count * (double)all->count) % all->count;
        thin->start.points[i] = all->points[chosen];
        thin->start.cells[i] = all->cells ? all->cells[chosen] : 0;
    }
    return DKDG_OK;
}

size_t dk_swarm_bytes(const dk_particle_system *system)
{
    return ((system->substeps ? 128u : 56u) + (system->problem->interaction.in_pairs ? 32u : 0)) *
           most_particles(system);
}

dkdg_status dk_swarm_create(dk_scope *scope, const dk_particle_system *system, dk_swarm *swarm)
{
    const size_t count = most_particles(system), copies = system->substeps ? 2 : 1;
    DK_NEW(scope, swarm->points, count);
    DK_NEW(scope, swarm->cells, system->locator ? count : 0);
    DK_NEW(scope, swarm->coefficients, system->problem->interaction.low_rank.rank);
    DK_NEW(scope, swarm->waves, 2 * system->problem->waves.count);
    if (system->problem->interaction.in_pairs) {
        DK_NEW(scope, swarm->uphill, count);
        DK_TRY(dk_pair_lists_create(scope, system->problem, count, &swarm->lists));
    }
    DK_NEW(scope, swarm->predicted, system->substeps ? count : 0);
    DK_NEW(scope, swarm->moves, system->substeps ? count : 0);
    DK_GET(scope, swarm->normals,
           dk_allocate_aligned(scope, copies * normal_blocks(system, count) * NORMALS_PER_BLOCK, sizeof(double)));
    return DKDG_OK;
}

/* The sum over the particles, over N, of an expression; or, without one, of the interaction's source number r. */
static double average(const dk_particle_system *system, size_t count, const dk_point *points, const dk_expr *f,
                      size_t r)
{
    double total = 0;
    for (size_t first = 0; first < count; first += BATCH) {
        const size_t n = DK_MIN(count - first, (size_t)BATCH);
        double values[BATCH], sum = 0;
        if (f)
            dk_expr_evaluate(f, n, points + first, values);
        else
            dk_raw_source(&system->problem->interaction.low_rank, r, n, points + first, values);
        for (size_t i = 0; i < n; i++)
            sum += values[i];
        total += sum;
    }
    return total * system->weight;
}

/* One path under way. */
typedef struct {
    const dk_particle_system *system;
    dk_swarm *swarm;
    uint64_t path;
    const dk_particle_output *output;
    double done; /* share of its steps */
} journey;

static bool keeps_going(const journey *j)
{
    return j->output->keep_going(j->output->context, j->done);
}

static bool sum_pairs(const journey *j, const dk_point *points)
{
    dk_swarm *swarm = j->swarm;
    dk_sort_particles(j->system->problem, swarm->count, points, &swarm->lists);
    for (size_t i = 0; i < swarm->count; i++) {
        if (i % 64 == 63 && !keeps_going(j))
            return false;
        swarm->uphill[i] = dk_pair_gradient(j->system->problem, &swarm->lists, points, i);
    }
    return true;
}

/* The interaction's force, from all particles at these places. */
static bool gather_sources(const journey *j, const dk_point *points)
{
    const dk_low_rank *kernel = &j->system->problem->interaction.low_rank;
    if (j->swarm->uphill)
        return sum_pairs(j, points);
    for (size_t r = 0; r < kernel->rank; r++) {
        if (j->system->start.count > LONG_LOOP && !keeps_going(j))
            return false;
        j->swarm->coefficients[r] = average(j->system, j->swarm->count, points, NULL, r);
    }
    dk_reduce_sources(kernel, 1, j->swarm->coefficients);
    dk_expand_coefficients(kernel, j->swarm->coefficients);
    return true;
}

/* The gradient of all potentials along an axis. */
static void find_uphill(const journey *j, int axis, size_t first, size_t n, const dk_point *points, double *uphill)
{
    points += first;
    const dk_problem *problem = j->system->problem;
    double term[BATCH];
    memset(uphill, 0, n * sizeof *uphill);
    if (problem->settings->model.potential.variables >> axis & 1)
        dk_expr_derivative(&problem->settings->model.potential, axis, n, points, uphill);
    for (size_t i = 0; i < n && j->swarm->uphill; i++)
        uphill[i] += j->system->weight * j->swarm->uphill[first + i].x[axis];
    for (size_t r = 0; r < problem->interaction.low_rank.rank; r++) {
        dk_raw_field(&problem->interaction.low_rank, r, axis, n, points, term);
        dk_axpy(n, j->swarm->coefficients[r], term, uphill);
    }
}

/* Moves particles [first, first + n), and leaves them in `ends`. They are in their new cells only if that is in place.
 */
static void move_batch(const journey *j, size_t first, size_t n, const dk_point *moves, dk_point *ends)
{
    for (size_t i = first; i < first + n; i++) {
        ends[i] = j->swarm->points[i];
        if (!j->system->locator) {
            dk_move_in_box(&j->system->problem->settings->domain, moves[i - first], &ends[i]);
            continue;
        }
        uint32_t cell = j->swarm->cells[i];
        dk_move_in_mesh(j->system->locator, moves[i - first], &ends[i],
                        ends == j->swarm->points ? &j->swarm->cells[i] : &cell);
    }
}

/* Euler's step, which is also the first stage of Heun's. */
static void predict(const journey *j, size_t first, size_t n, double dt)
{
    const dk_problem *problem = j->system->problem;
    const double spread = sqrt(2 * problem->settings->model.diffusivity * dt);
    dk_swarm *swarm = j->swarm;
    dk_point moves[BATCH];
    memset(moves, 0, n * sizeof *moves);
    for (int axis = 0; axis < problem->mesh.dim; axis++) {
        const double *normals = swarm->normals + (size_t)axis * swarm->count + first;
        double uphill[BATCH];
        find_uphill(j, axis, first, n, swarm->points, uphill);
        for (size_t i = 0; i < n; i++)
            moves[i].x[axis] = spread * normals[i] - dt * uphill[i];
        for (size_t i = 0; i < n && j->system->substeps; i++)
            swarm->moves[first + i].x[axis] = spread * normals[i] - dt / 2 * uphill[i];
    }
    move_batch(j, first, n, moves, j->system->substeps ? swarm->predicted : swarm->points);
}

static void correct(const journey *j, size_t first, size_t n, double dt)
{
    for (int axis = 0; axis < j->system->problem->mesh.dim; axis++) {
        double uphill[BATCH];
        find_uphill(j, axis, first, n, j->swarm->predicted, uphill);
        for (size_t i = 0; i < n; i++)
            j->swarm->moves[first + i].x[axis] -= dt / 2 * uphill[i];
    }
    move_batch(j, first, n, j->swarm->moves + first, j->swarm->points);
}

static void draw(const journey *j, size_t step)
{
    const dk_particle_system *system = j->system;
    const size_t blocks = normal_blocks(system, j->swarm->count), count = blocks * NORMALS_PER_BLOCK;
    double *normals = j->swarm->normals;
    for (size_t k = 0; k < system->brownian_steps; k++)
        dk_vector_unit_chosen()->precision[0]->normals(
            system->problem->settings->ensemble.seed, system->stream, (uint32_t)(step * system->brownian_steps + k),
            &(dk_cpu_tile){.rows = normals + k * count, .first_path = j->path * LANES}, blocks);
    for (size_t i = 0; i < count && system->brownian_steps > 1; i++)
        normals[i] = (normals[i] + normals[count + i]) * M_SQRT1_2;
}

static bool advance(const journey *j, size_t step, double dt)
{
    const size_t count = j->swarm->count;
    draw(j, step);
    for (int stage = 0; stage < (j->system->substeps ? 2 : 1); stage++) {
        if (!gather_sources(j, stage ? j->swarm->predicted : j->swarm->points))
            return false;
        for (size_t first = 0; first < count; first += BATCH) {
            if (first % LONG_LOOP == 0 && !keeps_going(j))
                return false;
            (stage ? correct : predict)(j, first, DK_MIN(count - first, (size_t)BATCH), dt);
        }
    }
    return true;
}

static void project_density(const dk_particle_system *system, const dk_swarm *swarm, double *u)
{
    const dk_space *space = &system->problem->space;
    memset(u, 0, space->dofs * sizeof *u);
    for (size_t i = 0; i < swarm->count; i++) {
        const uint32_t cell = swarm->cells[i];
        double basis[DK_MAX_MODES];
        dk_basis_at(space->dim, space->degree, dk_local_point(system->locator, swarm->points[i], cell), basis, NULL);
        dk_axpy(space->modes, system->weight / space->root_volume[cell], basis, u + cell * space->modes);
    }
}

static bool place(const journey *j)
{
    const dk_particle_system *system = j->system;
    dk_swarm *swarm = j->swarm;
    if (!system->envelope) {
        swarm->count = system->start.count;
        memcpy(swarm->points, system->start.points, swarm->count * sizeof *swarm->points);
        if (system->locator)
            memcpy(swarm->cells, system->start.cells, swarm->count * sizeof *swarm->cells);
        return true;
    }
    dk_drawing drawing = {.envelope = system->envelope,
                          .stream = system->stream,
                          .path = j->path,
                          .weight = is_poisson(system) ? system->weight : 0};
    const size_t most = most_particles(system);
    uint32_t cell;
    for (swarm->count = 0; swarm->count < most && dk_draw_particle(&drawing, &swarm->points[swarm->count], &cell);) {
        if (system->locator)
            swarm->cells[swarm->count] = cell;
        if (++swarm->count % LONG_LOOP == 0 && !keeps_going(j))
            return false;
    }
    return true;
}

static void take_series_and_spectrum(const dk_particle_system *system, dk_swarm *swarm, size_t step,
                                     const dk_particle_output *output)
{
    const dk_settings *settings = system->problem->settings;
    const dk_waves *waves = &system->problem->waves;
    size_t time;
    for (size_t m = 0;
         output->series && m < settings->observable_count && dk_falls_on(settings->output.series, step, &time); m++)
        output->series[(time * settings->observable_count + m) * output->stride] =
            average(system, swarm->count, swarm->points, &settings->observables[m].function, 0);
    if (!output->spectrum || !dk_falls_on(settings->output.spectrum, step, &time))
        return;
    memset(swarm->waves, 0, 2 * waves->count * sizeof *swarm->waves);
    for (size_t i = 0; i < swarm->count; i++)
        dk_add_waves(waves, swarm->points[i], system->weight, swarm->waves);
    for (size_t wave = 0; wave < waves->count; wave++) {
        double *sum = output->spectrum + wave * output->stride;
        *sum = (time ? *sum : 0) + dk_dot(2, swarm->waves + 2 * wave, swarm->waves + 2 * wave);
    }
}

void dk_simulate_particles(const dk_particle_system *system, dk_swarm *swarm, uint64_t path,
                           const dk_particle_output *output)
{
    const dk_settings *settings = system->problem->settings;
    if (!place(&(journey){system, swarm, path, output, 0}))
        return;
    for (size_t step = 0, field = 0;;) {
        for (size_t m = 0; m < settings->observable_count; m++)
            if (settings->observables[m].step == step)
                output->values[m * output->stride] =
                    average(system, swarm->count, swarm->points, &settings->observables[m].function, 0);
        if (system->fields && field < settings->output.field_count && settings->output.field_steps[field] == step)
            project_density(system, swarm, output->fields + field++ * system->problem->space.dofs);
        take_series_and_spectrum(system, swarm, step, output);
        if (step == settings->time.steps)
            return;
        const size_t next = dk_particles_leap(settings) ? dk_next_event(settings, step) : step + 1,
                     parts = DK_MAX(system->substeps, 1);
        const journey j = {system, swarm, path, output, (double)step / (double)settings->time.steps};
        for (size_t part = 0; part < parts; part++)
            if (!advance(&j, step * parts + part, settings->time.dt * (double)(next - step) / (double)parts))
                return;
        step = next;
    }
}
