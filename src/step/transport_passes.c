/* The explicit part of a step: the velocities from the densities, and then each species' transport by its own. */
#include "step/passes.h"

#include "step/writer.h"

#define ROLE DK_ROLE_TRANSPORT

/* Returns the rows of the force's source, which are yet to be multiplied by `gain`. */
static size_t write_source(dk_writer *w, const dk_force *force, size_t densities, double *gain)
{
    dk_pass sum = dk_sum_of(ROLE, w->source, w->dofs, w->height);
    for (size_t s = 0; s < w->problem->species; s++) {
        if (force->from[s] == 0)
            continue;
        if (sum.addends == DK_MAX_ADDENDS) {
            dk_write(w, sum);
            sum = dk_plus(dk_sum_of(ROLE, w->source, w->dofs, w->height), 1, w->source);
        }
        sum = dk_plus(sum, force->from[s], densities + s * w->dofs);
    }
    *gain = sum.addends == 1 ? sum.weight[0] : 1;
    if (sum.addends == 1)
        return sum.addend[0];
    dk_write(w, sum);
    return w->source;
}

/* Returns the rows that its `sources` take. */
static size_t write_potential(dk_writer *w, const dk_force *force, size_t source)
{
    if (!force->interaction) {
        dk_coulomb_schedule(&w->ops->forcing.coulomb, &w->problem->space, &w->schedule, source, w->work, w->potential);
        return w->potential;
    }
    const dk_convolution *c = force->interaction->convolution;
    if (!c)
        return source;
    dk_write(w, dk_product_of(ROLE, w->on_sites, 1, &c->project, source));
    dk_write(w, dk_fourier_of(ROLE, &c->transform.tables, w->on_sites, w->work));
    if (force->from_sites)
        return w->on_sites;
    const dk_pass embed = dk_product_of(ROLE, w->potential, 1, &c->embed, w->on_sites);
    dk_write(w, c->local != 0 ? dk_plus(embed, c->local, source) : embed);
    return w->potential;
}

static void find_velocities(dk_writer *w, size_t densities)
{
    const dk_forcing *forcing = &w->ops->forcing;
    bool has_field[DK_MAX_SPECIES] = {false};
    for (const dk_force *force = forcing->forces; force < forcing->forces + forcing->count; force++) {
        double gain;
        const size_t potential = write_potential(w, force, write_source(w, force, densities, &gain));
        for (size_t s = 0; s < w->problem->species; s++)
            if (force->onto[s] != 0)
                dk_write_onto(w,
                              dk_product_of(ROLE, w->coefficients[s] + force->first[s], gain * force->onto[s],
                                            &force->sources, potential),
                              dk_is_field(force) ? &has_field[s] : &(bool){false});
    }
}

/* Returns the rows of what the velocity carries of a density. */
static size_t write_carried(dk_writer *w, size_t species, size_t density)
{
    const dk_carrier *c = &w->ops->transport[species].carrier;
    if (!c->mobility)
        return density;
    const size_t points = c->values.strips * (size_t)c->values.height, mobilities = w->at_points + points;
    const dk_pass copy = dk_plus(dk_sum_of(ROLE, w->carried, w->dofs, w->height), 1, density);
    if (w->linearised) {
        dk_write(w, copy);
    } else {
        dk_write(w, dk_product_of(ROLE, w->at_points, 1, &c->values, density));
        dk_write_nonlinear(w,
                           (dk_pass){.kind = DK_PASS_MOBILITY,
                                     .role = ROLE,
                                     .count = points,
                                     .target = mobilities,
                                     .source = {w->at_points},
                                     .species = (uint32_t)species},
                           3 * points);
        dk_write(w, dk_product_of(ROLE, w->carried, 1, &c->project, mobilities));
    }
    dk_pass beside = copy;
    beside.target += w->dofs;
    if (c->damping != 0)
        dk_write(w, beside);
    return w->carried;
}

static void write_upwind(dk_writer *w, size_t target, dk_strips speeds, size_t coefficients, dk_strips traces,
                         size_t from)
{
    dk_write_nonlinear(w,
                       (dk_pass){.kind = DK_PASS_UPWIND,
                                 .role = ROLE,
                                 .height = 1,
                                 .count = speeds.strips,
                                 .target = target,
                                 .source = {coefficients, from},
                                 .matrix = {speeds, traces}},
                       3 * speeds.strips);
}

/* The fluxes, of which `moved` times ends up in the state. */
static void write_fluxes(dk_writer *w, size_t s, size_t carried, double moved)
{
    const dk_transport *t = &w->ops->transport[s];
    const dk_positivity *p = &w->ops->implicit[s].positivity;
    write_upwind(w, w->facet_flux, t->speeds, w->coefficients[s], t->traces, carried);
    if (t->wall_speeds.strips)
        write_upwind(w, w->facet_flux + t->speeds.strips, t->wall_speeds, w->coefficients[s], t->wall_traces, w->unit);
    if (t->inflow.strips)
        dk_write_onto(w, dk_product_of(ROLE, w->inflow, moved, &t->inflow, w->facet_flux), &w->exchanged);
    if (p->pairs)
        dk_write_onto(w, dk_product_of(DK_ROLE_LIMITER, w->pair_flux[s], moved, &p->transport, w->facet_flux),
                      &w->transported[s]);
}

/* Returns the pass that would put gain F(from) at `target`, for the velocity that was last found. The rows are the
 * species' own. */
static dk_pass advect(dk_writer *w, size_t s, size_t from, size_t spare, size_t target, double gain, double moved)
{
    const dk_transport *t = &w->ops->transport[s];
    if (!t->coefficients)
        return dk_sum_of(ROLE, target, w->dofs, w->height);
    const size_t carried = write_carried(w, s, from);
    write_fluxes(w, s, carried, moved);
    dk_pass update = dk_product_of(ROLE, w->ops->continuous ? spare : target, gain, &t->scatter, w->facet_flux);
    update.matrix[1] = t->volume;
    update.source[1] = carried;
    update.coefficients = w->coefficients[s];
    update.factors = (uint32_t)t->coefficients;
    update.mean = w->mean_width;
    w->mean_width += w->dofs + t->coefficients;
    if (!w->ops->continuous)
        return update;
    dk_write(w, update);
    return dk_write_solve(w, &w->ops->mass, spare, target);
}

static void write_watch(dk_writer *w, size_t s, double dt)
{
    const dk_watch *watch = &w->stepper->watches[s];
    if (watch->speeds.strips)
        dk_write_nonlinear(w,
                           (dk_pass){.kind = DK_PASS_WATCH,
                                     .role = ROLE,
                                     .height = 1,
                                     .count = watch->speeds.strips,
                                     .source = {w->coefficients[s], DK_STATE + s * w->dofs},
                                     .gain = dt,
                                     .matrix = {watch->speeds, watch->densities}},
                           2 * watch->speeds.strips);
}

/* target = (1 - weight) state + weight (from + dt F(from)). `spare` is neither `from` nor the state. By the end of the
 * Runge-Kutta step, `share` of dt F(from) is in the state. */
static void stage(dk_writer *w, size_t from, size_t spare, size_t target, double weight, double share, double dt)
{
    /* Euler's step is of first order anyway, so a field is found only once in each sub-step. */
    if (from == DK_STATE || !dk_has_field(w->problem) || w->problem->settings->time.scheme != DK_EULER)
        find_velocities(w, from);
    for (size_t s = 0, at = 0; s < w->problem->species; s++, at += w->dofs) {
        if (from == DK_STATE)
            write_watch(w, s, dt);
        const dk_pass update = advect(w, s, from + at, spare + at, target + at, weight * dt, share * dt);
        dk_write(w, dk_plus(dk_plus(update, weight, from + at), 1 - weight, DK_STATE + at));
    }
}

/* The strong-stability-preserving Runge-Kutta steps of Shu and Osher. */
void dk_write_transport(dk_writer *w, double duration)
{
    const size_t a = w->spare[0], b = w->spare[1], count = w->stepper->substeps;
    for (size_t k = 0; k < count; k++) {
        const double dt = duration / (double)count;
        if (dk_needs_third_order(w->stepper)) {
            stage(w, DK_STATE, a, a, 1, 1.0 / 6, dt);
            stage(w, a, b, b, 0.25, 1.0 / 6, dt);
            /* Rounded first, so that the two weights still sum to 1 as floats. */
            stage(w, b, a, DK_STATE, w->single ? 2.0f / 3 : 2.0 / 3, 2.0 / 3, dt);
        } else {
            stage(w, DK_STATE, a, a, 1, 0.5, dt);
            stage(w, a, b, DK_STATE, 0.5, 0.5, dt);
        }
    }
}

dkdg_status dk_write_linearised_transport(dk_scope *scope, const dk_stepper *stepper, dk_schedule *schedule,
                                          size_t *density)
{
    dk_writer w = dk_lay_out(scope, stepper, false, false);
    w.linearised = true;
    *density = dk_schedule_rows(&w.schedule, w.problem->dofs);
    find_velocities(&w, DK_STATE);
    for (size_t s = 0, at = 0; s < w.problem->species; s++, at += w.dofs)
        dk_write(&w, advect(&w, s, *density + at, w.spare[0] + at, DK_STATE + at, 1, 0));
    *schedule = w.schedule;
    return dk_scope_status(scope);
}
