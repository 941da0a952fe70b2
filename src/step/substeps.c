#include "step/substeps.h"

#include "base/dense.h"
#include "step/passes.h"
#include "step/pilot.h"

#include <string.h>

/* A seed's paths depend on the number, so the bound's is kept unless it is large, and the pilot's is much smaller. */
enum { KEPT_BOUND = 8, LEAST_GAIN = 4 };

static double cell_width(const dk_mesh *mesh, size_t cell)
{
    const dk_cell_map map = dk_map_cell(mesh, cell);
    double surface = 0;
    dk_point normal;
    for (int side = 0; side <= map.dim; side++)
        surface += dk_side_normal(&map, side, &normal);
    return 2 * map.volume / surface;
}

/* At or below the Courant limits of upwind DG with these Runge-Kutta steps (Cockburn and Shu). */
static double courant_limit(const dk_problem *problem)
{
    const double p = problem->space.degree;
    return 2 / ((p + 1) * (p + 2));
}

/* Whether the speeds have a bound for any density: a field has none, nor has a mass that reservoirs add to, nor a
 * mobility without a capacity. */
static bool has_bound(const dk_stepper *stepper)
{
    const dk_problem *problem = stepper->problem;
    bool bounded =
        !dk_has_field(problem) && !(dk_interacts(problem) && dk_any_species(problem->settings, dk_is_supplied));
    for (size_t s = 0; s < problem->species; s++) {
        const dk_carrier *carrier = &stepper->operators.transport[s].carrier;
        bounded = bounded && (!carrier->mobility || carrier->bounded);
    }
    return bounded;
}

static double bounded_dt(const dk_stepper *stepper)
{
    const dk_problem *problem = stepper->problem;
    const double margin = 0.9;
    double width = INFINITY, speed = 0;
    for (size_t cell = 0; cell < problem->mesh.cells; cell++)
        width = fmin(width, cell_width(&problem->mesh, cell));
    for (size_t s = 0; s < problem->species; s++) {
        const dk_transport *t = &stepper->operators.transport[s];
        speed = fmax(speed, dk_wave_speed(&t->carrier, 0) * (dk_low_rank_speed(problem, s) + t->flow_speed));
    }
    return margin * courant_limit(problem) * width / speed;
}

/* The fastest rate of any small wave about a density of 1, by the power method, which falls a little short. */
static dkdg_status measure_stiffness(dk_scope *scope, dk_stepper *stepper, double *stiffness)
{
    enum { ROUNDS = 8 };
    const dk_problem *problem = stepper->problem;
    const size_t modes = problem->space.modes;
    DK_SCOPE(work, scope);
    dk_schedule schedule;
    size_t density;
    double *rows;
    stepper->substeps = 1;
    DK_TRY(dk_write_linearised_transport(work, stepper, &schedule, &density));
    DK_NEW(work, rows, schedule.rows);
    for (size_t i = 0; i < problem->dofs; i++) {
        rows[i] = dk_scrambled(i) - 0.5;
        rows[density + i] = i % modes ? 0 : dk_root_volume(problem, i / modes);
    }
    *stiffness = 1;
    for (int round = 0; (round < ROUNDS) && *stiffness > 0; round++) {
        dk_scale(problem->dofs, 1 / *stiffness, rows);
        dk_schedule_run(schedule.passes, schedule.count, rows);
        *stiffness = sqrt(dk_dot(problem->dofs, rows, rows));
        DK_TRY(dk_poll(scope));
    }
    *stiffness *= 1.2;
    dk_scope_close(work);
    return DKDG_OK;
}

/* A facet's speed is the sum of its points' rows, over its area. These Runge-Kutta steps damp rates up to 2 over dt. */
static dkdg_status build_watch(dk_scope *scope, dk_stepper *stepper, size_t species, const dk_pace *pace)
{
    const dk_problem *problem = stepper->problem;
    const dk_mesh *mesh = &problem->mesh;
    const dk_transport *t = &stepper->operators.transport[species];
    const size_t points = t->points;
    const double faster = dk_wave_speed(&t->carrier, pace->densest[species]), stiffness = faster * pace->stiffness;
    DK_SCOPE(work, scope);
    dk_strip_builder speeds, densities;
    double *sums, *widths;
    DK_NEW(work, sums, t->coefficients);
    DK_NEW(work, widths, mesh->cells);
    DK_TRY(dk_strips_begin(scope, 1, t->facets, &speeds));
    DK_TRY(dk_strips_begin(scope, 1, t->facets, &densities));
    for (size_t cell = 0; cell < mesh->cells; cell++)
        widths[cell] = cell_width(mesh, cell);
    for (size_t f = 0; f < t->facets; f++, dk_strips_next(&speeds), dk_strips_next(&densities)) {
        const dk_facet facet = dk_transport_facet(t, mesh, f);
        const uint32_t *cells = facet.cell;
        const dk_cell_map map = dk_map_cell(mesh, cells[0]);
        dk_point normal;
        const double scale = dk_side_normal(&map, facet.side[0], &normal) * courant_limit(problem) *
                             fmin(widths[cells[0]], widths[cells[1]]) / faster;
        const size_t first = t->speeds.start[f * points], last = t->speeds.start[(f + 1) * points];
        for (size_t e = first; e < last; e++)
            sums[t->speeds.column[e]] += ((const double *)t->speeds.value)[e] / scale;
        for (size_t e = first; e < last; e++) {
            DK_TRY(dk_strips_add(&speeds, t->speeds.column[e], &sums[t->speeds.column[e]], 0));
            sums[t->speeds.column[e]] = 0;
        }
        for (int side = 0; side < 2; side++)
            DK_TRY(dk_strips_add(&densities, cells[side] * problem->space.modes,
                                 &(double){stiffness / 4 / problem->space.root_volume[cells[side]]}, -1));
        DK_TRY(dk_poll_round(scope, f));
    }
    stepper->watches[species] = (dk_watch){dk_strips_view(&speeds), dk_strips_view(&densities)};
    dk_scope_close(work);
    return DKDG_OK;
}

static dkdg_status build_watches(dk_scope *scope, dk_stepper *stepper, const dk_pace *pace)
{
    for (size_t s = 0; s < stepper->problem->species; s++)
        DK_TRY(build_watch(scope, stepper, s, pace));
    return DKDG_OK;
}

static dkdg_status refuse_count(dk_scope *scope, const dk_stepper *stepper, double count)
{
    const dk_settings *settings = stepper->problem->settings;
    if (stepper->collapse.seen)
        return dk_fail(scope, DKDG_ERROR_NUMERICAL, "%s",
                       dk_collapse_text(scope, stepper->problem, &stepper->collapse));
    return dk_settings_fail(scope, settings, "time.steps",
                            "%s would need at least %.3g sub-steps in each step, and the limit is %d; take "
                            "more steps",
                            dk_has_interaction(settings) ? "the interaction" : dk_interaction_key(settings), count,
                            DK_MAX_SUBSTEPS);
}

/* Sets the watch, and the count if it is not given. A pilot gives up once it is past `most`. */
static dkdg_status follow_velocities(dk_scope *scope, const dk_step_options *options, size_t most, dk_stepper *stepper)
{
    const size_t given = stepper->problem->settings->time.substeps;
    dk_pace *known = stepper->problem->pace, pace = *known;
    if (pace.stiffness == 0)
        DK_TRY(measure_stiffness(scope, stepper, &pace.stiffness));
    known->stiffness = pace.stiffness;
    DK_TRY(build_watches(scope, stepper, &pace));
    if (given) {
        stepper->substeps = given;
        return DKDG_OK;
    }
    if (options->precise || pace.steps != stepper->steps || pace.dt != stepper->operators.dt) {
        DK_TRY(dk_run_pilot(scope, stepper, !options->precise, most, &pace));
        if (dk_max_abs(DK_MAX_SPECIES, pace.densest) > 0)
            DK_TRY(build_watches(scope, stepper, &pace));
    }
    if (!options->precise)
        *known = pace;
    stepper->substeps = pace.substeps;
    stepper->collapse = pace.collapse;
    stepper->stable_dt = pace.stable_dt;
    return DKDG_OK;
}

dkdg_status dk_choose_substeps(dk_scope *scope, const dk_step_options *options, dk_stepper *stepper)
{
    const dk_problem *problem = stepper->problem;
    const size_t given = problem->settings->time.substeps;
    const double duration = stepper->operators.dt / (problem->settings->time.scheme == DK_MIDPOINT ? 2 : 1);
    const double safe_dt = has_bound(stepper) ? bounded_dt(stepper) : 0, bound = fmax(ceil(duration / safe_dt), 1);
    if (given == DK_BOUND_SUBSTEPS && !has_bound(stepper))
        return dk_settings_fail(scope, problem->settings, "time.substeps",
                                "only a low-rank force has a bound, and only while no reservoir adds mass and any "
                                "mobility that it carries has a capacity; use auto or a number");
    if (given ? given != DK_BOUND_SUBSTEPS && (double)given < bound : bound > KEPT_BOUND) {
        const size_t most = bound <= DK_MAX_SUBSTEPS ? (size_t)bound / LEAST_GAIN : DK_MAX_SUBSTEPS;
        DK_SCOPE(watch, scope);
        DK_TRY(follow_velocities(watch, options, most, stepper));
        if (given || stepper->substeps <= most)
            return DKDG_OK;
        dk_scope_close(watch);
        memset(stepper->watches, 0, sizeof stepper->watches);
        stepper->collapse.seen = stepper->collapse.seen && dk_has_field(problem);
    }
    const double count = given && given != DK_BOUND_SUBSTEPS ? (double)given : bound;
    if (count > DK_MAX_SUBSTEPS)
        return refuse_count(scope, stepper, given ? count : (double)stepper->substeps);
    stepper->substeps = (size_t)count;
    stepper->stable_dt = safe_dt;
    return DKDG_OK;
}

const char *dk_overrun_text(dk_scope *scope, const dk_stepper *stepper, double overrun)
{
    const double wanted = ceil((double)stepper->substeps * 2 * fmin(overrun, 8));
    if (stepper->collapse.seen)
        return dk_collapse_text(scope, stepper->problem, &stepper->collapse);
    return dk_format(scope, "%s moves the density too fast for %zu sub-step%s in a step, so it is unstable. %s%s",
                     dk_interaction_key(stepper->problem->settings), stepper->substeps,
                     stepper->substeps == 1 ? "" : "s",
                     wanted <= DK_MAX_SUBSTEPS && !stepper->problem->settings->ensemble.levels
                         ? dk_format(scope, "Set time.substeps to %.0f or more, or take more steps", wanted)
                         : "Take more steps",
                     stepper->problem->settings->model.coulomb.strength < 0
                         ? ". If that does not help, it is collapsing to less than a cell"
                         : "");
}
