#include "sweeps/noise_free.h"

#include "base/dense.h"
#include "step/substeps.h"
#include "sweeps/adjoint.h"

#include <float.h>
#include <string.h>

typedef struct {
    const dk_stepper *stepper;
    dk_noise_free *path;
    size_t field;
    double *side_basis; /* [side][mode], at the sides' centres */
    double *defects;    /* [cell] */
    double *spectrum_rows;
    double inflow; /* from the reservoirs, so far */
} recorder;

static dkdg_status tabulate_sides(dk_scope *scope, const dk_space *space, double **table)
{
    dk_point centres[4] = {{{0}}};
    for (int side = 0; side <= space->dim; side++)
        for (int axis = 0; axis < space->dim; axis++)
            centres[side].x[axis] = side == axis + 1 ? 0 : 1.0 / space->dim;
    return dk_basis_table(scope, space->dim, space->degree, (size_t)space->dim + 1, centres, table);
}

/* A density that the mesh resolves is nearly continuous and nowhere much below zero. `u` begins a workspace. */
static void note_defects(const recorder *r, size_t species, const double *u)
{
    const dk_space *space = &r->stepper->problem->space;
    const size_t n = space->modes, own = (size_t)space->dim * space->flux_modes;
    const double *velocity = u + r->stepper->velocity_rows[species];
    const bool field = dk_field_coefficients(r->stepper->problem, species) > 0;
    dk_cell_history *cells = r->path->cells + species * space->mesh->cells;
    u += species * space->dofs;
    for (size_t cell = 0; cell < space->mesh->cells; cell++) {
        double nodal[DK_MAX_MODES];
        dk_gemv(n, n, space->nodal, u + cell * n, nodal);
        r->defects[cell] = 0;
        if (field)
            cells[cell].speed =
                fmax(cells[cell].speed,
                     sqrt(dk_dot(own, velocity + cell * own, velocity + cell * own)) / space->root_volume[cell]);
        for (size_t i = 0; i < n; i++) {
            r->defects[cell] += fmax(-nodal[i], 0) * space->root_volume[cell] / (double)n;
            cells[cell].peak = fmax(cells[cell].peak, nodal[i] / space->root_volume[cell]);
        }
    }
    for (const dk_facet *f = space->mesh->facets; f < space->mesh->facets + space->mesh->facet_count; f++) {
        double jump = 0;
        for (int s = 0; s < 2; s++)
            jump =
                dk_dot(n, r->side_basis + f->side[s] * n, u + f->cell[s] * n) / space->root_volume[f->cell[s]] - jump;
        for (int s = 0; s < 2; s++)
            r->defects[f->cell[s]] += fabs(jump) * pow(space->root_volume[f->cell[s]], 2) / (2 * (space->dim + 1));
    }
    for (size_t cell = 0; cell < space->mesh->cells; cell++)
        cells[cell].defect = fmax(cells[cell].defect, r->defects[cell]);
}

static void note_series_and_spectrum(const recorder *r, size_t step, const double *u)
{
    const dk_problem *problem = r->stepper->problem;
    const dk_spectrum_passes *spectrum = &r->stepper->spectrum;
    const size_t dofs = problem->dofs, count = problem->settings->observable_count;
    size_t time;
    if (dk_falls_on(problem->settings->output.series, step, &time))
        dk_gemv(count, dofs, problem->observables, u, r->path->series + time * count);
    if (!dk_falls_on(problem->settings->output.spectrum, step, &time))
        return;
    for (size_t s = 0; s < problem->species; s++)
        r->path->masses[s] += dk_total_mass(&problem->space, u + s * problem->space.dofs) /
                              (double)problem->settings->output.spectrum.count;
    if (!r->path->waves)
        return;
    memcpy(r->spectrum_rows, u, dofs * sizeof *u);
    dk_schedule_run(spectrum->schedule.passes, spectrum->transforms, r->spectrum_rows);
    memcpy(r->path->waves + time * spectrum->width, r->spectrum_rows + spectrum->first_row,
           spectrum->width * sizeof *u);
}

/* A state that has not `moved` since the last step has nothing new for the cells. */
static void note_state(recorder *r, size_t step, bool moved, const double *u)
{
    const dk_problem *problem = r->stepper->problem;
    const dk_settings *settings = problem->settings;
    const size_t dofs = problem->dofs;
    dk_noise_free *path = r->path;
    note_series_and_spectrum(r, step, u);
    if (moved && step)
        dk_look_for_collapse(problem, u, 1, (double)step * r->stepper->operators.dt, &path->collapse);
    for (size_t cell = 0; cell < problem->cells && moved; cell++) {
        dk_cell_history *history = &path->cells[cell];
        const double first = u[cell * problem->space.modes];
        history->lowest = step && history->lowest < first ? history->lowest : first;
        history->highest = step && history->highest > first ? history->highest : first;
    }
    bool reported = r->field < settings->output.field_count && settings->output.field_steps[r->field] == step;
    if (reported && path->fields)
        memcpy(path->fields + r->field * dofs, u, dofs * sizeof *u);
    r->field += reported;
    for (size_t m = 0; m < settings->observable_count; m++)
        if (dk_observed_step(r->stepper, m) == step) {
            path->values[m] = dk_dot(dofs, problem->observables + m * dofs, u);
            reported = true;
        }
    for (size_t s = 0; s < problem->species && reported && step && dk_has_forces(settings); s++)
        note_defects(r, s, u);
}

/* Until now the cells' extremes were coefficients. */
static void finish_histories(const dk_problem *problem, dk_noise_free *path)
{
    for (size_t cell = 0; cell < problem->cells; cell++) {
        const double root_volume = dk_root_volume(problem, cell);
        path->fewest_particles =
            fmin(path->fewest_particles, problem->settings->model.particles * (root_volume * path->cells[cell].lowest));
        path->cells[cell].lowest /= root_volume;
        path->cells[cell].highest /= root_volume;
    }
}

static double highest_peclet(const dk_problem *problem, size_t species)
{
    const dk_forces *forces = &problem->populations[species].forces;
    return forces->cells ? forces->cells[forces->steepest].peclet : 0;
}

const char *dk_instability_cause(dk_scope *scope, const dk_stepper *stepper)
{
    const dk_problem *problem = stepper->problem;
    size_t species = 0;
    for (size_t s = 1; s < problem->species; s++)
        species = highest_peclet(problem, s) > highest_peclet(problem, species) ? s : species;
    const dk_forces *forces = &problem->populations[species].forces;
    const bool steep = highest_peclet(problem, species) > 1;
    if (DBL_EPSILON * stepper->operators.stiffness * (double)stepper->steps > (steep ? 1e-2 : 1e-8))
        return dk_stiffness_cause(scope, problem, &stepper->operators);
    if (dk_is_nonlinear(problem) && dk_ringing_cause(scope, problem, DK_LONG_RINGING))
        return dk_ringing_cause(scope, problem, DK_LONG_RINGING);
    if (steep) {
        const dk_patch cell = dk_cell_patch(&problem->mesh, forces->steepest);
        return dk_format(scope,
                         "the mesh does not resolve %s, which is steepest at %s, with a cell Péclet number of "
                         "%.3g. Use more cells%s",
                         dk_flow_key(scope, problem->settings, species),
                         dk_place_text(scope, &problem->mesh, dk_patch_centre(&cell)),
                         forces->cells[forces->steepest].peclet,
                         stepper->operators.continuous ? ", or method: dg" : "");
    }
    if (stepper->collapse.seen)
        return dk_collapse_text(scope, problem, &stepper->collapse);
    return dk_has_nonlinear_flux(problem->settings)
               ? dk_format(scope, "%s is too strong for this mesh and step. Use more of both cells and steps",
                           dk_interaction_key(problem->settings))
           : dk_any_species(problem->settings, dk_has_mobility)
               ? "model.mobility makes the noise too strong. Bound it, or use more particles or steps"
               : "the cells hold too few particles. Use more particles, or fewer cells";
}

static dkdg_status judge(dk_scope *scope, const dk_stepper *stepper, const dk_noise_free *path)
{
    const dk_problem *problem = stepper->problem;
    double size = 0;
    for (size_t i = 0; i < problem->dofs; i++)
        size += fabs(path->last[i]) * dk_root_volume(problem, i / problem->space.modes);
    const bool bounded = size < 1e3 * (double)problem->space.modes * path->mass;
    if (path->collapse.seen && !(bounded && path->mass_drift < 1e-6))
        return dk_fail(scope, DKDG_ERROR_NUMERICAL, "%s", dk_collapse_text(scope, problem, &path->collapse));
    if (!bounded)
        return dk_fail(scope, DKDG_ERROR_NUMERICAL, "the density blew up, even without noise: %s",
                       dk_instability_cause(scope, stepper));
    if (!(path->mass_drift < 1e-6))
        return dk_fail(scope, DKDG_ERROR_NUMERICAL, "the mass changed by %.1e of itself, even without noise: %s",
                       path->mass_drift, dk_instability_cause(scope, stepper));
    return DKDG_OK;
}

static bool starts_unevenly(const dk_species *species)
{
    return species->initial.variables != 0;
}

/* One step says all where the density is uniform and stays so; and where nothing is measured from it, no force can
 * spoil it, and it would be much of the run's cost. Deviations and controls follow the very path that the passes make,
 * which an instability would lead away from uniform. */
static bool needs_one_step(const dk_problem *problem, bool deviations)
{
    const dk_settings *s = problem->settings;
    const bool followed = deviations || dk_uses_controls(s) || !dk_runs_paths(s);
    const bool balanced = dk_has_field(problem) && (dk_lattice_wraps(&problem->lattice) || !dk_has_kernel(s));
    if (dk_any_species(s, dk_has_flow) || dk_any_species(s, dk_is_open) ||
        (dk_interacts(problem) && (followed || !balanced)))
        return false;
    return !dk_any_species(s, starts_unevenly) ||
           (!followed && !dk_interacts(problem) && !s->observable_count && s->ensemble.paths < DK_CHUNK);
}

static dkdg_status inspect_step(dk_scope *scope, const dk_stepper *stepper, const double *mean, dk_noise_free *path)
{
    const dk_program *program = &stepper->host;
    const double *densities = mean + program->passes[stepper->noise_pass].mean;
    for (size_t q = 0; q < program->noise.cells * (size_t)program->noise.shape.points; q++)
        path->lowest_density = DK_MIN(path->lowest_density, densities[q]);
    for (const dk_pass *pass = program->passes; program->watched && pass < program->passes + program->pass_count;
         pass++)
        for (size_t k = 0; pass->kind == DK_PASS_WATCH && k < pass->count; k++) {
            const double nearness = pass->gain * (fabs(mean[pass->mean + 2 * k]) + mean[pass->mean + 2 * k + 1]);
            if (nearness > 1)
                return dk_fail(scope, DKDG_ERROR_NUMERICAL, "even without noise, %s",
                               path->collapse.seen ? dk_collapse_text(scope, stepper->problem, &path->collapse)
                                                   : dk_overrun_text(scope, stepper, nearness));
        }
    return DKDG_OK;
}

dkdg_status dk_noise_free_path(dk_scope *scope, const dk_stepper *stepper, bool deviations, dk_noise_free *path)
{
    const dk_problem *problem = stepper->problem;
    const dk_program *program = &stepper->host;
    dk_host_step host = dk_host_step_of(stepper);
    *path = (dk_noise_free){.fewest_particles = INFINITY, .lowest_density = INFINITY};
    DK_NEW(scope, path->values, program->observables);
    DK_NEW(scope, path->last, program->dofs);
    DK_NEW(scope, path->cells, problem->cells);
    if (deviations)
        DK_NEW(scope, path->fields, problem->settings->output.field_count * program->dofs);
    DK_NEW(scope, path->series, problem->settings->output.series.count * program->observables);
    if (deviations && program->waves)
        DK_NEW(scope, path->waves, problem->settings->output.spectrum.count * program->wave_width);

    DK_SCOPE(work, scope);
    recorder r = {.stepper = stepper, .path = path};
    double *rows, *mean;
    DK_TRY(tabulate_sides(work, &problem->space, &r.side_basis));
    DK_NEW(work, r.defects, problem->mesh.cells);
    DK_NEW(work, r.spectrum_rows, path->waves ? stepper->spectrum.schedule.rows : 0);
    DK_GET(work, rows, dk_allocate_aligned(work, program->rows, sizeof *rows));
    DK_NEW(work, mean, program->mean_width);
    memcpy(rows, stepper->initial, program->dofs * sizeof *rows);
    note_state(&r, 0, true, rows);
    const dk_pass *last = &program->passes[program->pass_count - 1];
    const bool one_step = needs_one_step(problem, deviations);
    for (size_t step = 1; step <= stepper->steps; step++) {
        const bool moves = step == 1 || !one_step;
        if (moves) {
            dk_step_forwards(&host, rows, mean);
            DK_TRY(inspect_step(scope, stepper, mean, path));
            r.inflow += last->kind == DK_PASS_TALLY ? mean[last->mean] : 0;
        }
        note_state(&r, step, moves, rows);
        DK_TRY(dk_poll_step(scope, &host, (double)step / (double)stepper->steps));
    }
    memcpy(path->last, rows, program->dofs * sizeof *rows);
    dk_scope_close(work);
    finish_histories(problem, path);
    const double mass = dk_state_mass(problem, path->last);
    path->mass = dk_any_species(problem->settings, dk_is_supplied) ? fmax(problem->mass, mass) : problem->mass;
    path->mass_drift = fabs(mass - r.inflow - problem->initial_mass) / path->mass;
    return judge(scope, stepper, path);
}
