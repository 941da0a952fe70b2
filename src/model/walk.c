#include "model/walk.h"

#include "backend/place.h"
#include "base/dense.h"

#include <string.h>

dk_walker dk_walker_of(const dk_stepper *stepper)
{
    return (dk_walker){.stepper = stepper,
                       .program = &stepper->host,
                       .kernels = dk_vector_unit_chosen()->host,
                       .step_work = dk_step_work(&stepper->host)};
}

dkdg_status dk_walk_poll(dk_scope *scope, dk_walker *walker, double fraction)
{
    walker->work += walker->step_work;
    if (walker->work < 1e7)
        return DKDG_OK;
    walker->work = 0;
    return dk_progress(scope, fraction, -1);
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
