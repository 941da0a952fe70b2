#include "fem/limiter.h"

#include "base/dense.h"

/* A pattern search along the simplex's edges, which are also the directions that stay on its boundary. */
static double descend(const dk_space *space, size_t cell, const double *u, dk_point at, double step)
{
    const int corners = space->dim + 1;
    double lowest = dk_value_at(space, cell, u, at);
    for (int round = 0; round < 500 && step > 1e-8; round++) {
        const double before = lowest;
        for (int k = 0; k < corners * corners; k++) {
            dk_point trial = at;
            if (k / corners < space->dim)
                trial.x[k / corners] += step;
            if (k % corners < space->dim)
                trial.x[k % corners] -= step;
            const double value = k / corners != k % corners && dk_in_simplex(trial, 1e-14)
                                     ? dk_value_at(space, cell, u, trial)
                                     : INFINITY;
            if (value < lowest) {
                lowest = value;
                at = trial;
            }
        }
        step /= lowest < before ? 1 : 2;
    }
    return lowest;
}

dkdg_status dk_limit(dk_scope *scope, const dk_space *space, double *u, size_t *unmended)
{
    const int order = space->degree == 1 ? 1 : space->degree * (space->dim == 1 ? 32 : 12 / space->dim);
    const size_t n = space->modes, count = dk_basis_size(space->dim, order);
    DK_SCOPE(work, scope);
    dk_point *lattice;
    double *table;
    DK_TRY(dk_lagrange_nodes(work, space->dim, order, &lattice));
    DK_TRY(dk_basis_table(work, space->dim, space->degree, count, lattice, &table));
    for (size_t cell = 0; cell < space->mesh->cells; cell++, u += n) {
        DK_TRY(dk_poll_round(scope, cell));
        *unmended += u[0] < 0;
        size_t best = 0;
        double lowest = INFINITY;
        for (size_t q = 0; q < count; q++) {
            const double value = dk_dot(n, table + q * n, u);
            best = value < lowest ? q : best;
            lowest = fmin(lowest, value);
        }
        if (order > 1 && u[0] >= 0 && lowest < u[0] / 2)
            lowest = descend(space, cell, u, lattice[best], 1.0 / order) * space->root_volume[cell];
        /* The margin keeps rounding from leaving the minimum just below zero. */
        if (lowest < 0 && u[0] >= 0)
            dk_scale(n - 1, (1 - 1e-13) * u[0] / (u[0] - lowest), u + 1);
    }
    dk_scope_close(work);
    return DKDG_OK;
}
