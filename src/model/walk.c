#include "model/walk.h"

#include "backend/place.h"
#include "base/dense.h"

#include <string.h>

dk_walker dk_walker_of(const dk_stepper *stepper)
{
    return (dk_walker){.stepper = stepper, .program = &stepper->host, .kernels = dk_vector_unit_chosen()->host};
}

dkdg_status dk_walk_poll(dk_scope *scope, dk_walker *walker)
{
    walker->work += dk_step_work(walker->program);
    if (walker->work < 2e7)
        return DKDG_OK;
    walker->work = 0;
    return dk_progress(scope, 0, -1);
}

static bool is_bilinear(const dk_pass *pass)
{
    return pass->matrix[1].factor != NULL;
}

static size_t rank_of(const dk_walker *walker)
{
    return walker->stepper->problem->interaction.rank;
}

/* What a nonlinear pass is about to read, as kernels/noise.h and kernels/product.h expect it. */
static void record(const dk_walker *walker, const dk_pass *pass, const double *rows, double *mean)
{
    const dk_noise *noise = &walker->program->noise;
    const size_t modes = (size_t)noise->shape.modes, points = (size_t)noise->shape.points, dofs = walker->program->dofs;
    if (pass->kind == DK_PASS_NOISE) {
        for (size_t cell = 0; cell < noise->cells; cell++) {
            dk_gemv(points, modes, noise->basis, rows + pass->source[0] + cell * modes, mean + cell * points);
            dk_scale(points, ((const double *)noise->scale)[cell], mean + cell * points);
        }
    } else if (pass->kind == DK_PASS_UPWIND) {
        for (size_t point = 0; point < pass->count; point++) {
            mean[3 * point] = dk_strip_dot(&pass->matrix[0], point, rows + pass->source[0]);
            for (size_t side = 0; side < 2; side++)
                mean[3 * point + 1 + side] = dk_strip_dot(&pass->matrix[1], 2 * point + side, rows + pass->source[1]);
        }
    } else if (is_bilinear(pass)) {
        memcpy(mean, rows + pass->source[1], dofs * sizeof *mean);
        memcpy(mean + dofs, rows + pass->coefficients, rank_of(walker) * sizeof *mean);
    }
}

void dk_walk_forwards(const dk_walker *walker, double *rows, double *mean)
{
    for (size_t k = 0; k < walker->program->pass_count; k++) {
        const dk_pass *pass = &walker->program->passes[k];
        if (mean)
            record(walker, pass, rows, mean + pass->mean);
        if (pass->kind != DK_PASS_NOISE)
            walker->kernels->pass(pass, rows);
    }
}

static void spread(const dk_strips *matrix, size_t row, double weight, double *adjoint)
{
    for (size_t e = matrix->start[row]; e < matrix->start[row + 1]; e++)
        adjoint[matrix->column[e]] += weight * ((const double *)matrix->value)[e];
}

static void transpose_upwind(const dk_pass *pass, double *adjoint, const double *mean)
{
    for (size_t point = 0; point < pass->count; point++, mean += 3) {
        const double y = adjoint[pass->target + point];
        const size_t side = mean[0] > 0 ? 0 : 1;
        adjoint[pass->target + point] = 0;
        spread(&pass->matrix[0], point, y * mean[1 + side], adjoint + pass->source[0]);
        spread(&pass->matrix[1], 2 * point + side, y * mean[0], adjoint + pass->source[1]);
    }
}

static void transpose_bilinear(const dk_pass *pass, double *adjoint, const double *mean, size_t dofs)
{
    const dk_strips *matrix = &pass->matrix[1];
    const size_t h = (size_t)matrix->height;
    for (size_t strip = 0; strip < matrix->strips; strip++)
        for (size_t e = matrix->start[strip]; e < matrix->start[strip + 1]; e++) {
            const double y =
                pass->gain * dk_dot(h, (const double *)matrix->value + e * h, adjoint + pass->target + strip * h);
            adjoint[pass->source[1] + matrix->column[e]] += y * mean[dofs + matrix->factor[e]];
            adjoint[pass->coefficients + matrix->factor[e]] += y * mean[matrix->column[e]];
        }
}

/* Passes [first, last), last first, linearised about the noise-free path. */
static void walk_back(const dk_walker *walker, size_t first, size_t last, double *adjoint, const double *mean)
{
    while (last-- > first) {
        const dk_pass *pass = &walker->program->passes[last];
        if (mean && is_bilinear(pass))
            transpose_bilinear(pass, adjoint, mean + pass->mean, walker->program->dofs);
        if (pass->kind != DK_PASS_UPWIND)
            walker->kernels->transposed(pass, adjoint);
        else if (mean)
            transpose_upwind(pass, adjoint, mean + pass->mean);
    }
}

void dk_walk_back_to_noise(const dk_walker *walker, double *adjoint, const double *mean)
{
    walk_back(walker, walker->stepper->noise_pass + 1, walker->program->pass_count, adjoint, mean);
}

void dk_walk_back_from_noise(const dk_walker *walker, double *adjoint, const double *mean)
{
    const size_t noise = walker->stepper->noise_pass;
    memset(adjoint + walker->program->passes[noise].target, 0, walker->program->flux_rows * sizeof *adjoint);
    walk_back(walker, 0, noise, adjoint, mean);
}

static void note_state(const dk_stepper *stepper, size_t step, const double *u, dk_noise_free *path, size_t *field)
{
    const dk_problem *problem = stepper->problem;
    const dk_settings *settings = problem->settings;
    const size_t dofs = problem->space.dofs;
    path->fewest_particles = fmin(path->fewest_particles, dk_fewest_particles(problem, u));
    for (size_t m = 0; m < settings->observable_count; m++)
        if (dk_observed_step(stepper, m) == step)
            path->values[m] = dk_dot(dofs, problem->observables + m * dofs, u);
    if (path->fields && *field < settings->output.field_count && settings->output.field_steps[*field] == step)
        memcpy(path->fields + (*field)++ * dofs, u, dofs * sizeof *u);
}

dkdg_status dk_noise_free_path(dk_scope *scope, const dk_stepper *stepper, bool keep_fields, dk_noise_free *path)
{
    const dk_problem *problem = stepper->problem;
    const dk_program *program = &stepper->host;
    dk_walker walker = dk_walker_of(stepper);
    *path = (dk_noise_free){.fewest_particles = INFINITY, .lowest_density = INFINITY};
    DK_NEW(scope, path->values, program->observables);
    DK_NEW(scope, path->last, program->dofs);
    if (keep_fields)
        DK_NEW(scope, path->fields, problem->settings->output.field_count * program->dofs);
    DK_SCOPE(work, scope);
    double *rows, *mean;
    DK_NEW(work, rows, program->rows);
    DK_NEW(work, mean, program->mean_width);
    memcpy(rows, stepper->initial, program->dofs * sizeof *rows);
    size_t field = 0;
    note_state(stepper, 0, rows, path, &field);
    for (size_t step = 1; step <= stepper->steps; step++) {
        dk_walk_forwards(&walker, rows, mean);
        const double *densities = mean + program->passes[stepper->noise_pass].mean;
        for (size_t q = 0; q < program->noise.cells * (size_t)program->noise.shape.points; q++)
            path->lowest_density = DK_MIN(path->lowest_density, densities[q]);
        note_state(stepper, step, rows, path, &field);
        DK_TRY(dk_walk_poll(scope, &walker));
    }
    memcpy(path->last, rows, program->dofs * sizeof *rows);
    dk_scope_close(work);
    path->mass_drift = fabs(dk_total_mass(&problem->space, path->last) / problem->mass - 1);
    if (!isfinite(dk_max_abs(program->dofs, path->last)))
        return dk_fail(scope, DKDG_ERROR_NUMERICAL,
                       "the noise-free path stopped being finite; take more steps or more cells");
    return DKDG_OK;
}
