/* The build compiles this once for each vector unit, so that single paths round as that unit's tiles do. */
#include "backend/cpu/kernels.h"

#include "kernels/step.h"

static void run_pass(const dk_pass *pass, double *rows, const dk_team *team, size_t member)
{
    double scratch[2 * DK_LARGEST_RADIX];
    const dk_tile tile = {.rows = rows, .scratch = scratch, .worker = member, .team = team};
    dk_transfer_pass(0, pass, &tile, NULL);
}

/* Strips go in the opposite order to the pass's own, which is what transposes a triangular solve. */
DK_INLINE void transpose(int height, const dk_pass *pass, double *adjoint)
{
    for (size_t k = 0; k < pass->count; k++) {
        const size_t turn = pass->kind == DK_PASS_BACKWARD ? k : pass->count - 1 - k;
        const size_t strips[2] = {pass->order ? pass->order[turn] : turn, turn}, at = strips[0] * (size_t)height;
        double y[DK_MAX_HEIGHT];
        for (size_t i = 0; i < (size_t)height; i++) {
            y[i] = adjoint[pass->target + at + i];
            adjoint[pass->target + at + i] = 0;
            for (int a = 0; a < pass->addends; a++)
                adjoint[pass->addend[a] + at + i] += pass->weight[a] * y[i];
            y[i] *= pass->gain;
        }
        for (int which = 0; which < 2; which++) {
            const dk_strips *matrix = &pass->matrix[which];
            if (!matrix->start || matrix->factor)
                continue;
            double *source = adjoint + pass->source[which];
            for (size_t e = matrix->start[strips[which]]; e < matrix->start[strips[which] + 1]; e++) {
                double sum = 0;
                for (size_t i = 0; i < (size_t)height; i++)
                    sum = lane_axpy(((const double *)matrix->value)[e * (size_t)height + i], y[i], sum);
                source[matrix->column[e]] += sum;
            }
        }
    }
}

static void run_transposed(const dk_pass *pass, double *adjoint)
{
    if (pass->kind == DK_PASS_FOURIER) {
        double scratch[2 * DK_LARGEST_RADIX];
        dk_convolve(pass, &(dk_tile){.rows = adjoint, .scratch = scratch}, true);
        memset(adjoint + pass->coefficients, 0, pass->fourier->rows * sizeof *adjoint);
        return;
    }
    DK_WITH_HEIGHT(0, pass->height, transpose, pass, adjoint)
}

const dk_host_kernels DK_TABLE = {run_pass, run_transposed};
