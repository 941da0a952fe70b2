#include "sweeps/semigroup.h"

#include "base/dense.h"
#include "sweeps/adjoint.h"

#include <string.h>

/* The time is cut into parts, each of about STEPS times g. A strong drift needs more of them. */
enum { STEPS = 10, MOST_VECTORS = 60, TEST_EVERY = 4, MOST_PARTS = 256 };

struct dk_semigroup {
    dk_scope *scope, *factor_scope;
    const dk_problem *problem;
    double time, goal;
    size_t parts, size; /* of the time; and of a vector, whose last number is left out if nothing comes in */
    double unit;        /* of that number, which makes it about as large as the others */
    dk_stepper stepper;
    dk_host_step host;
    double *rows, *basis, *start; /* a workspace; [vector][dof]; and the vector as it was given */
    double hessenberg[MOST_VECTORS + 1][MOST_VECTORS];
    double small[3][MOST_VECTORS * MOST_VECTORS];
};

static dkdg_status factor(dk_semigroup *s)
{
    const double steps = ceil(STEPS * (double)s->parts * s->problem->settings->time.end / s->time);
    dk_scope_close(s->factor_scope);
    DK_GET(s->scope, s->factor_scope, dk_scope_open(s->scope));
    const dk_step_options options = {.steps = (size_t)steps, .precise = true, .solves = 1000};
    DK_TRY(dk_stepper_build(s->factor_scope, s->problem, &options, &s->stepper));
    s->host = dk_host_step_of(&s->stepper);
    DK_NEW(s->factor_scope, s->rows, s->stepper.host.rows);
    return DKDG_OK;
}

/* out = a b */
static void multiply(size_t n, const double *a, const double *b, double *out)
{
    memset(out, 0, n * n * sizeof *out);
    dk_gemm(n, n, n, 1, a, b, out);
}

/* The first column of exp(-(t/g)(H^-1 - I)), by scaling and squaring. What is squared is the exponential less I, or the
 * slow modes would lose a digit every few squarings. */
static void small_exponential(dk_semigroup *s, size_t n, double *column)
{
    enum { TERMS = 13 };
    double *m = s->small[0], *e = s->small[1], *product = s->small[2];
    for (size_t i = 0; i < n * n; i++)
        m[i] = s->hessenberg[i / n][i % n];
    dk_invert(n, m);
    for (size_t i = 0; i < n; i++)
        m[i * n + i] -= 1;
    const double ratio = s->time / (double)s->parts / s->stepper.operators.dt,
                 size = ratio * (double)n * dk_max_abs(n * n, m);
    const int squarings = size > 0.25 && size < 1e30 ? ilogb(size) + 3 : 0;
    dk_scale(n * n, -ldexp(ratio, -squarings), m);
    memset(e, 0, n * n * sizeof *e);
    for (int k = TERMS; k > 0; k--) {
        multiply(n, m, e, product);
        for (size_t i = 0; i < n * n; i++)
            e[i] = (m[i] + product[i]) / k;
    }
    for (int k = 0; k < squarings; k++) {
        multiply(n, e, e, product);
        for (size_t i = 0; i < n * n; i++)
            e[i] = 2 * e[i] + product[i];
    }
    for (size_t i = 0; i < n; i++)
        column[i] = e[i * n] + (i == 0);
}

/* out = B v */
static void apply_step(dk_semigroup *s, const double *v, double *out)
{
    const size_t dofs = s->problem->dofs;
    memcpy(s->rows, v, dofs * sizeof *v);
    dk_adjoint_to_noise(&s->host, s->rows, NULL);
    dk_adjoint_from_noise(&s->host, s->rows, NULL);
    memcpy(out, s->rows, dofs * sizeof *v);
    if (s->size == dofs)
        return;
    out[dofs] = v[dofs] + s->rows[s->stepper.unit_row] / s->unit;
    s->rows[s->stepper.unit_row] = 0;
}

/* Adds vector n to the basis, orthogonalised twice. Returns its length before it was normalised. */
static double extend(dk_semigroup *s, size_t n)
{
    const size_t dofs = s->size;
    double *next = s->basis + n * dofs;
    apply_step(s, next - dofs, next);
    for (size_t k = 0; k < 2 * n; k++) {
        const double overlap = dk_dot(dofs, s->basis + k % n * dofs, next);
        dk_axpy(dofs, -overlap, s->basis + k % n * dofs, next);
        s->hessenberg[k % n][n - 1] += overlap;
    }
    const double length = s->hessenberg[n][n - 1] = sqrt(dk_dot(dofs, next, next));
    dk_scale(dofs, length > 0 ? 1 / length : 0, next);
    return length;
}

/* One part of the time. It leaves the vector alone unless it has `converged`. */
static dkdg_status advance(dk_semigroup *s, double *v, bool *converged)
{
    const size_t dofs = s->size;
    const double largest = dk_max_abs(dofs, v);
    double now[MOST_VECTORS] = {0}, before[MOST_VECTORS] = {0};
    *converged = largest == 0;
    if (*converged)
        return DKDG_OK;
    for (size_t i = 0; i < dofs; i++)
        s->basis[i] = v[i] / largest;
    const double norm = sqrt(dk_dot(dofs, s->basis, s->basis));
    dk_scale(dofs, 1 / norm, s->basis);
    memset(s->hessenberg, 0, sizeof s->hessenberg);
    for (size_t n = 1; n <= MOST_VECTORS && !*converged; n++) {
        const bool invariant = extend(s, n) < 1e-14 || n == dofs;
        DK_TRY(dk_poll(s->scope));
        if (n % TEST_EVERY && !invariant)
            continue;
        small_exponential(s, n, now);
        dk_axpy(n, -1, now, before);
        *converged = invariant || (n > 2 * (size_t)TEST_EVERY && dk_max_abs(n, before) < s->goal);
        memcpy(before, now, sizeof now);
        if (*converged) {
            memset(v, 0, dofs * sizeof *v);
            dk_gemm(1, n, dofs, norm * largest, now, s->basis, v);
        }
    }
    return DKDG_OK;
}

dkdg_status dk_semigroup_apply(dk_semigroup *s, double *v)
{
    const size_t bytes = s->size * sizeof *v;
    v[s->problem->dofs] /= s->unit;
    memcpy(s->start, v, bytes);
    for (;;) {
        bool converged = true;
        for (size_t part = 0; part < s->parts && converged; part++)
            DK_TRY(advance(s, v, &converged));
        if (converged) {
            v[s->problem->dofs] *= s->unit;
            return DKDG_OK;
        }
        if (s->parts == MOST_PARTS)
            return dk_fail(s->scope, DKDG_ERROR_NUMERICAL, "the drift is too strong beside the diffusion");
        s->parts *= 4;
        DK_TRY(factor(s));
        memcpy(v, s->start, bytes);
    }
}

dkdg_status dk_semigroup_create(dk_scope *scope, const dk_problem *problem, double time, double goal,
                                dk_semigroup **semigroup)
{
    dk_semigroup *s;
    DK_NEW(scope, s, 1);
    s->scope = scope;
    s->problem = problem;
    s->time = time;
    s->goal = goal;
    s->parts = 1;
    s->size = problem->dofs + dk_any_species(problem->settings, dk_is_supplied);
    s->unit = problem->mass / sqrt(problem->mesh.volume);
    DK_NEW(scope, s->basis, (MOST_VECTORS + 1) * s->size);
    DK_NEW(scope, s->start, s->size);
    *semigroup = s;
    return factor(s);
}
