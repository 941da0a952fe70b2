#include "sweeps/adjoint.h"

#include "backend/upload.h"
#include "base/dense.h"
#include "base/parallel.h"
#include "step/carrier.h"

#include <string.h>

dk_host_step dk_host_step_of(const dk_stepper *stepper)
{
    return (dk_host_step){.stepper = stepper,
                          .program = &stepper->host,
                          .kernels = dk_vector_unit_chosen()->host,
                          .threads = dk_team_size(stepper->problem->threads, &stepper->host),
                          .step_work = dk_step_work(&stepper->host)};
}

dkdg_status dk_poll_step(dk_scope *scope, dk_host_step *host, double fraction)
{
    host->work += host->step_work;
    if (host->work < 1e7)
        return DKDG_OK;
    host->work = 0;
    return dk_progress(scope, fraction, -1);
}

static bool is_bilinear(const dk_pass *pass)
{
    return pass->matrix[1].factor != NULL;
}

static const dk_expr *mobility_of(const dk_host_step *host, const dk_pass *pass)
{
    return &host->stepper->problem->settings->species[pass->species].mobility;
}

/* What a nonlinear pass is about to read, as its kernel expects it. */
static void record(const dk_host_step *host, const dk_pass *pass, const double *rows, double *mean)
{
    const dk_noise *noise = &host->program->noise;
    const size_t dofs = host->stepper->problem->space.dofs;
    if (pass->kind == DK_PASS_NOISE) {
        for (size_t cell = 0; cell < noise->cells; cell++)
            dk_cell_densities(noise, rows + pass->source[0], cell, mean + cell * (size_t)noise->shape.points);
    } else if (pass->kind == DK_PASS_LIMIT) {
        memcpy(mean, rows + pass->target, dofs * sizeof *mean);
        for (size_t pair = 0; pair < pass->matrix[0].strips; pair++)
            mean[dofs + pair] = dk_strip_dot(&pass->matrix[0], pair, rows + pass->source[0]) +
                                (pass->addends ? rows[pass->coefficients + pair] : 0);
    } else if (pass->kind == DK_PASS_UPWIND) {
        for (size_t point = 0; point < pass->count; point++) {
            mean[3 * point] = dk_strip_dot(&pass->matrix[0], point, rows + pass->source[0]);
            for (size_t side = 0; side < 2; side++)
                mean[3 * point + 1 + side] = dk_strip_dot(&pass->matrix[1], 2 * point + side, rows + pass->source[1]);
        }
    } else if (pass->kind == DK_PASS_WATCH) {
        for (size_t k = 0; k < 2 * pass->count; k++)
            mean[k] = dk_strip_dot(&pass->matrix[k % 2], k / 2, rows + pass->source[k % 2]);
    } else if (pass->kind == DK_PASS_MOBILITY) {
        for (const double *rho = rows + pass->source[0]; rho < rows + pass->source[0] + pass->count; rho++) {
            *mean++ = *rho;
            *mean++ = dk_carried(mobility_of(host, pass), *rho);
            *mean++ = dk_carried_slope(mobility_of(host, pass), *rho);
        }
    } else if (pass->kind == DK_PASS_TALLY) {
        *mean = rows[pass->source[1]];
    } else if (is_bilinear(pass)) {
        memcpy(mean, rows + pass->source[1], dofs * sizeof *mean);
        memcpy(mean + dofs, rows + pass->coefficients, pass->factors * sizeof *mean);
    }
}

/* The passes that move the noise-free path, and that the kernels' table for the host lacks. */
static bool is_pointwise(const dk_pass *pass)
{
    return pass->kind == DK_PASS_UNIT || pass->kind == DK_PASS_MOBILITY;
}

static void run_pointwise(const dk_host_step *host, const dk_pass *pass, double *rows)
{
    if (pass->kind == DK_PASS_UNIT)
        rows[pass->target] = 1;
    for (size_t row = 0; pass->kind == DK_PASS_MOBILITY && row < pass->count; row++)
        rows[pass->target + row] = dk_carried(mobility_of(host, pass), rows[pass->source[0] + row]);
}

typedef struct {
    const dk_host_step *host;
    double *rows, *mean;
} host_path;

static void step_share(void *context, const dk_team *team, size_t member)
{
    const host_path *p = context;
    for (size_t k = 0; k < p->host->program->pass_count; k++) {
        const dk_pass *pass = &p->host->program->passes[k];
        if (p->mean && !member)
            record(p->host, pass, p->rows, p->mean + pass->mean);
        if (pass->kind == DK_PASS_NOISE || (pass->kind >= DK_PASS_NORMALS && !is_pointwise(pass)))
            continue;
        if (team && p->mean)
            team->meet(team);
        if (!is_pointwise(pass))
            p->host->kernels->pass(pass, p->rows, team, member);
        else if (!member)
            run_pointwise(p->host, pass, p->rows);
        if (team)
            team->meet(team);
    }
}

void dk_step_forwards(const dk_host_step *host, double *rows, double *mean)
{
    dk_run_team(host->threads, step_share, &(host_path){host, rows, mean});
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

static void transpose_mobility(const dk_pass *pass, double *adjoint, const double *mean)
{
    for (size_t row = 0; row < pass->count; row++) {
        adjoint[pass->source[0] + row] += mean[3 * row + 2] * adjoint[pass->target + row];
        adjoint[pass->target + row] = 0;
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
static void step_back(const dk_host_step *host, size_t first, size_t last, double *adjoint, const double *mean)
{
    while (last-- > first) {
        const dk_pass *pass = &host->program->passes[last];
        if (mean && is_bilinear(pass))
            transpose_bilinear(pass, adjoint, mean + pass->mean, host->stepper->problem->space.dofs);
        if (pass->kind < DK_PASS_UPWIND || pass->kind == DK_PASS_FOURIER)
            host->kernels->transposed(pass, adjoint);
        else if (pass->kind == DK_PASS_UPWIND && mean)
            transpose_upwind(pass, adjoint, mean + pass->mean);
        else if (pass->kind == DK_PASS_MOBILITY && mean)
            transpose_mobility(pass, adjoint, mean + pass->mean);
    }
}

void dk_adjoint_to_noise(const dk_host_step *host, double *adjoint, const double *mean)
{
    step_back(host, host->stepper->noise_pass + 1, host->program->pass_count, adjoint, mean);
}

void dk_adjoint_from_noise(const dk_host_step *host, double *adjoint, const double *mean)
{
    const size_t noise = host->stepper->noise_pass;
    memset(adjoint + host->program->passes[noise].target, 0, host->program->flux_rows * sizeof *adjoint);
    step_back(host, 0, noise, adjoint, mean);
}

void dk_adjoint_to_start(const dk_host_step *host, double *adjoint, double *sensitivity)
{
    const dk_program *program = host->program;
    const size_t temporaries = (program->rows - program->dofs) * sizeof *adjoint;
    memset(adjoint + program->dofs, 0, temporaries);
    step_back(host, program->pass_count, program->pass_count + program->opening.pass_count, adjoint, NULL);
    memcpy(sensitivity, adjoint + program->passes[program->pass_count].target, program->dofs * sizeof *adjoint);
    memset(adjoint + program->dofs, 0, temporaries);
}
