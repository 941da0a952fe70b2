#include "reference/particles.h"

#include "base/dense.h"
#include "reference/swarm_forces.h"

#include <string.h>

bool dk_particles_leap(const dk_settings *settings)
{
    return settings->domain.shape == DK_BOX && !dk_has_forces(settings) && !dk_any_species(settings, dk_is_open);
}

/* Particles [first, first + count) of one species, in one sub-step. */
typedef struct {
    size_t species, first, count;
    double dt;
} batch;

/* Leaves them in `ends`. They are in their new cells, or absorbed, only if that is in place. */
static void move_batch(const dk_journey *j, batch b, const dk_point *moves, dk_point *ends)
{
    const dk_settings *settings = j->system->problem->settings;
    dk_swarm *swarm = j->swarm;
    const bool in_place = ends == swarm->points;
    const dk_absorber *absorber = in_place ? j->system->herds[b.species].absorber : NULL;
    for (size_t i = b.first; i < b.first + b.count; i++, moves++) {
        ends[i] = swarm->points[i];
        if (!j->system->locator)
            dk_move_in_box(&settings->domain, *moves, &ends[i]);
        else if (!dk_is_alive(swarm, i))
            continue;
        else if (absorber)
            swarm->lives[i] -= dk_move_at_risk(absorber, settings->species[b.species].diffusivity * b.dt, *moves,
                                               &ends[i], &swarm->cells[i]);
        else
            dk_move_in_mesh(j->system->locator, NULL, *moves, &ends[i],
                            in_place ? &swarm->cells[i] : &(uint32_t){swarm->cells[i]});
    }
}

/* Euler's step, which is also the first stage of Heun's. */
static void predict(const dk_journey *j, batch b)
{
    const dk_problem *problem = j->system->problem;
    const double spread = sqrt(2 * problem->settings->species[b.species].diffusivity * b.dt);
    dk_swarm *swarm = j->swarm;
    dk_point moves[DK_PARTICLE_BATCH];
    memset(moves, 0, b.count * sizeof *moves);
    for (int axis = 0; axis < problem->mesh.dim; axis++) {
        const double *normals = swarm->normals + (size_t)axis * swarm->count + b.first;
        double uphill[DK_PARTICLE_BATCH];
        dk_find_uphill(j, b.species, axis, b.first, b.count, swarm->points, uphill);
        for (size_t i = 0; i < b.count; i++)
            moves[i].x[axis] = spread * normals[i] - b.dt * uphill[i];
        for (size_t i = 0; i < b.count && j->system->substeps; i++)
            swarm->moves[b.first + i].x[axis] = spread * normals[i] - b.dt / 2 * uphill[i];
    }
    move_batch(j, b, moves, j->system->substeps ? swarm->predicted : swarm->points);
}

static void correct(const dk_journey *j, batch b)
{
    for (int axis = 0; axis < j->system->problem->mesh.dim; axis++) {
        double uphill[DK_PARTICLE_BATCH];
        dk_find_uphill(j, b.species, axis, b.first, b.count, j->swarm->predicted, uphill);
        for (size_t i = 0; i < b.count; i++)
            j->swarm->moves[b.first + i].x[axis] -= b.dt / 2 * uphill[i];
    }
    move_batch(j, b, j->swarm->moves + b.first, j->swarm->points);
}

static bool advance(const dk_journey *j, size_t step, double dt)
{
    const size_t *starts = j->swarm->first;
    dk_draw_moves(j, step);
    for (int stage = 0; stage < (j->system->substeps ? 2 : 1); stage++) {
        if (!dk_gather_sources(j, stage ? j->swarm->predicted : j->swarm->points))
            return false;
        for (size_t s = 0; s < j->system->problem->species; s++)
            for (size_t first = starts[s]; first < starts[s + 1]; first += DK_PARTICLE_BATCH) {
                if ((first - starts[s]) % DK_LONG_LOOP == 0 && !dk_keeps_going(j))
                    return false;
                (stage ? correct
                       : predict)(j, (batch){s, first, DK_MIN(starts[s + 1] - first, (size_t)DK_PARTICLE_BATCH), dt});
            }
    }
    return true;
}

static double observe(const dk_journey *j, size_t m)
{
    const dk_observable *o = &j->system->problem->settings->observables[m];
    double value = 0;
    for (size_t s = 0; s < j->system->problem->species; s++)
        value += o->weights[s] != 0 ? o->weights[s] * dk_sum_over_herd(j, s, &o->function) : 0;
    return value;
}

static void project_density(const dk_particle_system *system, const dk_swarm *swarm, double *u)
{
    const dk_space *space = &system->problem->space;
    memset(u, 0, system->problem->dofs * sizeof *u);
    for (size_t s = 0; s < system->problem->species; s++, u += space->dofs)
        for (size_t i = swarm->first[s]; i < swarm->first[s + 1]; i++) {
            if (!dk_is_alive(swarm, i))
                continue;
            const uint32_t cell = swarm->cells[i];
            double basis[DK_MAX_MODES];
            dk_basis_at(space->dim, space->degree, dk_local_point(system->locator, swarm->points[i], cell), basis,
                        NULL);
            dk_axpy(space->modes, system->herds[s].weight / space->root_volume[cell], basis, u + cell * space->modes);
        }
}

static void add_spectrum(const dk_particle_system *system, dk_swarm *swarm, bool first,
                         const dk_particle_output *output)
{
    const dk_waves *waves = &system->problem->waves;
    const size_t species = system->problem->species, width = 2 * waves->count;
    memset(swarm->waves, 0, species * width * sizeof *swarm->waves);
    for (size_t s = 0; s < species; s++)
        for (size_t i = swarm->first[s]; i < swarm->first[s + 1]; i++)
            dk_add_waves(waves, swarm->points[i], system->herds[s].weight, swarm->waves + s * width);
    double *sum = output->spectrum;
    for (size_t a = 0; a < species; a++)
        for (size_t b = a; b < species; b++)
            for (size_t at = 0; at < width; at += 2, sum += output->stride)
                *sum = (first ? 0 : *sum) + dk_dot(2, swarm->waves + a * width + at, swarm->waves + b * width + at);
}

static void take_events(const dk_journey *j, size_t step, const dk_particle_output *output, size_t *field)
{
    const dk_settings *settings = j->system->problem->settings;
    size_t time;
    for (size_t m = 0; m < settings->observable_count; m++) {
        if (settings->observables[m].step == step)
            output->values[m * output->stride] = observe(j, m);
        if (output->series && dk_falls_on(settings->output.series, step, &time))
            output->series[(time * settings->observable_count + m) * output->stride] = observe(j, m);
    }
    if (j->system->fields && *field < settings->output.field_count && settings->output.field_steps[*field] == step)
        project_density(j->system, j->swarm, output->fields + (*field)++ * j->system->problem->dofs);
    if (output->spectrum && dk_falls_on(settings->output.spectrum, step, &time))
        add_spectrum(j->system, j->swarm, time == 0, output);
}

void dk_simulate_particles(const dk_particle_system *system, dk_swarm *swarm, uint64_t path,
                           const dk_particle_output *output)
{
    const dk_settings *settings = system->problem->settings;
    dk_journey j = {system, swarm, path, output->keep_going, output->context, 0};
    if (!dk_start_swarm(&j))
        return;
    for (size_t step = 0, field = 0;;) {
        take_events(&j, step, output, &field);
        if (step == settings->time.steps)
            return;
        const size_t next = dk_particles_leap(settings) ? dk_next_event(settings, step) : step + 1,
                     parts = DK_MAX(system->substeps, 1);
        j.done = (double)step / (double)settings->time.steps;
        for (size_t part = 0; part < parts; part++)
            if (!advance(&j, step * parts + part, settings->time.dt * (double)(next - step) / (double)parts))
                return;
        step = next;
    }
}
