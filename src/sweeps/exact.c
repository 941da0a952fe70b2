#include "sweeps/exact.h"

#include "base/dense.h"
#include "sweeps/adjoint.h"
#include "sweeps/indices.h"

typedef struct {
    dk_host_step host;
    dk_indices indices;
    double *psi;       /* [index][row] */
    double *gradients; /* [index][component][point], in one cell */
    double *load;      /* [point] */
} sweep;

/* The noise adds half its variance: psi_a += (1/2) sum over b + c = a of (e_i, g_b . g_c), where g is the flux rows. */
static void add_variance(const sweep *s, size_t cell)
{
    const dk_stepper *stepper = s->host.stepper;
    const dk_program *program = s->host.program;
    const dk_pass *pass = &program->passes[stepper->noise_pass];
    const dk_shape shape = program->noise.shape;
    const size_t points = (size_t)shape.points, m = (size_t)shape.flux_modes, dim = (size_t)shape.dim,
                 n = (size_t)shape.modes;
    for (size_t index = 1; index < s->indices.count; index++) {
        double *psi = s->psi + index * program->rows;
        for (size_t c = 0; c < dim && index + 1 < s->indices.count; c++)
            dk_gemv(points, m, stepper->rule.basis, psi + pass->target + (cell * dim + c) * m,
                    s->gradients + (index * dim + c) * points);
        if (index <= program->observables)
            continue;
        for (size_t q = 0; q < points; q++) {
            double sum = 0;
            DK_EACH_SPLIT (split, &s->indices, index)
                for (size_t c = 0; split->part && split->rest && c < dim; c++)
                    sum += s->gradients[(split->part * dim + c) * points + q] *
                           s->gradients[(split->rest * dim + c) * points + q];
            s->load[q] = stepper->rule.weights[q] * sum;
        }
        dk_gemm(1, points, n, ((const double *)program->noise.scale)[cell] / 2, s->load, program->noise.basis,
                psi + pass->source[0] + cell * n);
    }
}

static void observe(const sweep *s, size_t step)
{
    const dk_program *program = s->host.program;
    for (size_t m = 0; m < program->observables; m++)
        if (dk_observed_step(s->host.stepper, m) == step)
            dk_axpy(program->dofs, 1, s->host.stepper->problem->observables + m * program->dofs,
                    s->psi + (1 + m) * program->rows);
}

static dkdg_status sweep_back(dk_scope *scope, sweep *s)
{
    const dk_stepper *stepper = s->host.stepper;
    const dk_program *program = s->host.program;
    size_t step = 0;
    for (size_t m = 0; m < program->observables; m++)
        step = DK_MAX(step, dk_observed_step(stepper, m));
    for (const double steps = (double)step; step > 0; step--) {
        const double done = 1 - (double)step / steps;
        observe(s, step);
        for (size_t index = 1; index < s->indices.count; index++) {
            dk_adjoint_to_noise(&s->host, s->psi + index * program->rows, NULL);
            DK_TRY(dk_poll_step(scope, &s->host, done));
        }
        for (size_t cell = 0; cell < program->noise.cells; cell++) {
            add_variance(s, cell);
            DK_TRY(dk_poll_round(scope, cell + 1));
        }
        for (size_t index = 1; index < s->indices.count; index++) {
            dk_adjoint_from_noise(&s->host, s->psi + index * program->rows, NULL);
            DK_TRY(dk_poll_step(scope, &s->host, done));
        }
    }
    return DKDG_OK;
}

/* A random start is Gaussian, so it too adds half its variance. */
static dkdg_status add_start(dk_scope *scope, const sweep *s, double *terms)
{
    const size_t dofs = s->host.program->dofs;
    double *sensitivities;
    DK_NEW(scope, sensitivities, s->indices.count * dofs);
    observe(s, 0);
    for (size_t index = 1; index < s->indices.count; index++) {
        dk_adjoint_to_start(&s->host, s->psi + index * s->host.program->rows, sensitivities + index * dofs);
        DK_EACH_SPLIT (split, &s->indices, index)
            terms[index] += dk_dot(dofs, sensitivities + split->part * dofs, sensitivities + split->rest * dofs) / 2;
        DK_TRY(dk_poll(scope));
    }
    return DKDG_OK;
}

/* a! N^(|a|/2) */
static double cumulant_scale(dk_monomial monomial, double particles)
{
    double scale = 1;
    for (int position = 0, run = 0; position < dk_monomial_order(monomial); position++) {
        run = position && dk_monomial_factor(monomial, position) == dk_monomial_factor(monomial, position - 1) ? run + 1
                                                                                                               : 1;
        scale *= run * sqrt(particles);
    }
    return scale;
}

dkdg_status dk_exact_moments(dk_scope *scope, const dk_stepper *stepper, double *moments)
{
    const dk_settings *settings = stepper->problem->settings;
    const dk_program *program = &stepper->host;
    DK_SCOPE(work, scope);
    sweep s = {.host = dk_host_step_of(stepper)};
    double *cumulants;
    DK_TRY(dk_indices_build(work, settings, &s.indices));
    DK_NEW(work, s.psi, s.indices.count * program->rows);
    DK_NEW(work, s.gradients, s.indices.count * 3 * (size_t)program->noise.shape.points);
    DK_NEW(work, s.load, (size_t)program->noise.shape.points);
    DK_NEW(work, cumulants, s.indices.count);
    DK_TRY(sweep_back(work, &s));
    for (size_t index = 1; index < s.indices.count && dk_any_species(settings, dk_is_open); index++)
        cumulants[index] = s.psi[index * program->rows + stepper->unit_row];
    if (dk_starts_at_random(stepper))
        DK_TRY(add_start(work, &s, cumulants));
    for (size_t index = 1; index < s.indices.count; index++)
        cumulants[index] = cumulant_scale(s.indices.monomial[index], settings->model.particles) *
                           (cumulants[index] + dk_dot(program->dofs, s.psi + index * program->rows, stepper->initial));
    DK_TRY(dk_fluctuation_moments(work, settings, &s.indices, cumulants, moments));
    dk_scope_close(work);
    const bool stiff = stepper->operators.stiffness > 1e10;
    if (!isfinite(dk_max_abs(settings->moment_count, moments)))
        return dk_fail(scope, DKDG_ERROR_NUMERICAL, "an exact moment is not finite%s%s", stiff ? ": " : "; ",
                       stiff ? dk_stiffness_cause(scope, stepper->problem, &stepper->operators)
                             : "scale the observables down");
    return DKDG_OK;
}
