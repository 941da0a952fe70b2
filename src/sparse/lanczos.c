#include "sparse/lanczos.h"

#include "base/dense.h"

#include <math.h>
#include <string.h>

typedef struct {
    size_t size;
    double diagonal[DK_MAX_LANCZOS_STEPS], off[DK_MAX_LANCZOS_STEPS + 1]; /* off[k] joins k - 1 and k */
} tridiagonal;

/* Eigenvalue number `rank` from below, by bisection on the Sturm count. */
static double eigenvalue(const tridiagonal *t, size_t rank)
{
    double high = dk_max_abs(t->size, t->diagonal) + 2 * dk_max_abs(t->size, t->off), low = -high;
    for (int halving = 0; halving < 80; halving++) {
        const double middle = (low + high) / 2;
        size_t below = 0;
        double pivot = 1;
        for (size_t k = 0; k < t->size; k++) {
            pivot = t->diagonal[k] - middle - t->off[k] * t->off[k] / (pivot == 0 ? 1e-300 : pivot);
            below += pivot < 0;
        }
        *(below > rank ? &high : &low) = middle;
    }
    return high;
}

dkdg_status dk_spectrum(dk_scope *scope, const dk_matrix *a, const dk_matrix *preconditioner, size_t steps,
                        double *lowest, double *highest)
{
    DK_SCOPE(work, scope);
    const size_t n = dk_matrix_rows(a);
    double *r, *previous, *z;
    DK_NEW(work, r, n);
    DK_NEW(work, previous, n);
    DK_NEW(work, z, n);
    for (size_t i = 0; i < n; i++)
        r[i] = dk_scrambled(i) - 0.4;
    tridiagonal t = {.size = 0};
    /* Rounding spoils orthogonality, so more than n steps can still help. */
    for (; t.size < steps; t.size++) {
        for (size_t i = 0; i < n; i++)
            z[i] = preconditioner ? 0 : r[i];
        if (preconditioner)
            dk_matrix_apply(preconditioner, 1, r, z);
        const double norm = sqrt(dk_dot(n, r, z));
        if (!(norm > 1e-10 * dk_max_abs(t.size, t.diagonal)))
            break;
        t.off[t.size] = t.size ? norm : 0;
        dk_scale(n, 1 / norm, r);
        dk_scale(n, 1 / norm, z);
        double *next = previous;
        dk_scale(n, -norm, next);
        dk_matrix_apply(a, 0.5, z, next);
        dk_matrix_apply_transposed(a, 0.5, z, next);
        t.diagonal[t.size] = dk_dot(n, z, next);
        dk_axpy(n, -t.diagonal[t.size], r, next);
        previous = r;
        r = next;
        DK_TRY(dk_poll(scope));
    }
    *lowest = t.size ? eigenvalue(&t, 0) : NAN;
    *highest = t.size ? eigenvalue(&t, t.size - 1) : NAN;
    dk_scope_close(work);
    return DKDG_OK;
}
