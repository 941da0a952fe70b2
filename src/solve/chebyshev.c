#include "solve/chebyshev.h"

#include "base/dense.h"
#include "sparse/lanczos.h"

#include <string.h>

enum { MAX_ITERATIONS = 5000 };
/* Relative to the change of the state in one step, which is what these solves compute. */
static const double goal = 1e-12, single_goal = 1e-6;

static double forecast_iterations(const dk_chebyshev *c)
{
    return c->lowest > 0 ? log(2 / goal) / (2 * atanh(sqrt(c->lowest / c->highest))) + 1 : INFINITY;
}

dkdg_status dk_chebyshev_survey(dk_scope *scope, const dk_matrix *k, dk_chebyshev *c, double *cost)
{
    const size_t n = k->height;
    *c = (dk_chebyshev){.iterations = 0};
    DK_TRY(dk_matrix_identity(scope, k->block_rows, n, &c->scaling));
    for (size_t row = 0; row < k->block_rows; row++) {
        const double *block = dk_matrix_block(k, row, row);
        double *inverse = dk_matrix_entry(&c->scaling, row);
        for (size_t i = 0; i < n * n; i++)
            inverse[i] = (block[i] + block[i % n * n + i / n]) / 2;
        dk_invert(n, inverse);
        DK_TRY(dk_poll_round(scope, row));
    }
    /* The lower end settles after a few times the root of the condition number. */
    for (size_t steps = 25; steps <= DK_MAX_LANCZOS_STEPS; steps *= 2) {
        DK_TRY(dk_spectrum(scope, k, &c->scaling, steps, &c->lowest, &c->highest));
        if (!(2.5 * sqrt(c->highest / c->lowest) > (double)steps))
            break;
    }
    c->lowest *= 0.95;
    c->highest *= 1.01;
    /* The three vectors that an iteration reads, and the one that it writes, cost about two multiply-adds each. */
    const size_t off_diagonal = k->start[k->block_rows] - k->block_rows;
    *cost = forecast_iterations(c) * (double)(off_diagonal * n * n + 8 * dk_matrix_rows(k));
    return DKDG_OK;
}

/* The pass that makes iterate k >= 2, which lands at `iterate[k % 2]`:
 *     x_k = omega (x_(k-1) + (scaled - D^-1 K x_(k-1))/centre) + (1 - omega) x_(k-2).
 * x_0 = 0 and x_1 = scaled/centre are never stored. */
static dk_pass iteration(const dk_chebyshev *c, size_t k, size_t scaled, const size_t iterate[2], double *omega)
{
    const double centre = (c->highest + c->lowest) / 2, reach = (c->highest - c->lowest) / 2;
    const double ratio = (reach * reach - c->breadth * c->breadth) / (centre * centre);
    *omega = 1 / (1 - ratio * (k == 2 ? 2 : *omega) / 4);
    const size_t last = k == 2 ? scaled : iterate[(k - 1) % 2];
    const double last_weight = *omega * (k == 2 ? 1 / centre : 1);
    dk_pass pass = dk_product_of(DK_ROLE_SOLVE, iterate[k % 2], last_weight / centre, &c->remainder, last);
    pass = dk_plus(dk_plus(pass, *omega / centre, scaled), last_weight * (1 - 1 / centre), last);
    return k == 2   ? pass
           : k == 3 ? dk_plus(pass, (1 - *omega) / centre, scaled)
                    : dk_plus(pass, 1 - *omega, iterate[k % 2]);
}

void dk_chebyshev_schedule(const dk_chebyshev *c, size_t iterations, dk_schedule *schedule, size_t vector, size_t work)
{
    size_t iterate[2];
    iterate[iterations % 2] = vector;
    iterate[1 - iterations % 2] = work + dk_matrix_rows(&c->scaling);
    dk_schedule_add(schedule, dk_product_of(DK_ROLE_SOLVE, work, 1, &c->inverse, vector));
    double omega = 1;
    for (size_t k = 2; k <= iterations; k++)
        dk_schedule_add(schedule, iteration(c, k, work, iterate, &omega));
}

/* `rows` holds the solution, its scaled right side and two iterates. Counts stay 0 past `most` iterations. */
static dkdg_status count_iterations(dk_scope *scope, dk_chebyshev *c, double *rows, size_t most)
{
    const size_t n = dk_matrix_rows(&c->scaling), iterate[2] = {2 * n, 3 * n};
    const double size = dk_max_abs(n, rows);
    double omega = 1, error = size;
    c->iterations = c->single_iterations = 0;
    for (size_t k = 2; k <= most && !c->iterations && error < 1e6 * size; k++) {
        const dk_pass pass = iteration(c, k, n, iterate, &omega);
        dk_schedule_run(&pass, 1, rows);
        error = 0;
        for (size_t i = 0; i < n; i++)
            error = DK_MAX(error, fabs(rows[pass.target + i] - rows[i]));
        if (error < single_goal * size && !c->single_iterations)
            c->single_iterations = k;
        /* Rounding, magnified by the condition number, sets a floor. */
        if (error < fmax(goal, 4e-16 * c->highest / c->lowest) * size)
            c->iterations = k;
        DK_TRY(dk_poll(scope));
    }
    return DKDG_OK;
}

dkdg_status dk_chebyshev_build(dk_scope *scope, const dk_matrix *k, bool symmetric, dk_chebyshev *c)
{
    if (!(forecast_iterations(c) < MAX_ITERATIONS))
        return DKDG_OK;
    const size_t n = dk_matrix_rows(k);
    DK_SCOPE(work, scope);
    dk_matrix scaled;
    double *rows;
    DK_TRY(dk_matrix_multiply(work, &c->scaling, k, &scaled));
    DK_NEW(work, rows, 4 * n);
    for (size_t i = 0; i < n; i++)
        rows[i] = dk_scrambled(i) - 0.3;
    dk_matrix_apply(&scaled, 1, rows, rows + n);
    dk_matrix_add_identity(&scaled, -1);
    for (size_t row = 0; symmetric && row < k->block_rows; row++)
        memset(dk_matrix_block(&scaled, row, row), 0, k->height * k->width * sizeof *scaled.value);
    DK_TRY(dk_strips_of(scope, &scaled, -1, &c->remainder));
    DK_TRY(dk_strips_of(scope, &c->scaling, 1, &c->inverse));

    /* Transport gives the spectrum an imaginary part. Broaden the ellipse for as long as that helps. */
    DK_TRY(count_iterations(scope, c, rows, MAX_ITERATIONS));
    for (int doubling = 0; !symmetric && doubling < 12; doubling++) {
        dk_chebyshev trial = *c;
        trial.breadth = ldexp(c->highest / 32, doubling);
        DK_TRY(count_iterations(scope, &trial, rows, c->iterations ? c->iterations : MAX_ITERATIONS));
        if (trial.iterations)
            *c = trial;
        else if (c->iterations)
            break;
    }
    dk_scope_close(work);
    return DKDG_OK;
}
