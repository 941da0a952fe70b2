/* Block LU without pivoting between blocks, which suits a matrix whose symmetric part is definite.
 *
 * A small time step makes the factor's entries decay fast, so negligible ones are dropped as they arise. The solve is
 *     y = b + lower y,    x = carry y + upper (y, x),
 * where a strip of `upper` begins with its diagonal block, D^-1 - carry I, which acts on y. Where D is near the
 * identity, a carry of 1 keeps rounding in that block, above all to float, from biasing every step the same way.
 * Where D is large it would cancel, and the carry is 0. */
#pragma once

#include "solve/schedule.h"

typedef struct {
    dk_strips lower, upper;
    bool carry;
    const uint32_t *order; /* as in dk_pass: of its strips, or NULL for the matrix's own. Columns keep their numbers. */
    const dk_branch *branches; /* as in dk_pass */
} dk_factor;

typedef struct {
    double numbers, effort; /* that a factor may hold, and the multiply-adds that making it may take */
} dk_budget;

#define DK_NO_BUDGET ((dk_budget){INFINITY, INFINITY})

typedef struct {
    bool carry;
    bool dissected; /* eliminate in the order of solve/dissection.h */
    double negligible;
    dk_budget budget;
} dk_factor_options;

/* Gives up, leaving factor->upper.height at 0, once the factor is on course to pass its budget. */
dkdg_status dk_factor_build(dk_scope *scope, const dk_matrix *k, const dk_factor_options *options, dk_factor *factor);
/* A copy with more dropped. */
dkdg_status dk_factor_thin(dk_scope *scope, const dk_factor *factor, double negligible, dk_factor *thin);
/* Adjusts the diagonal blocks so that mass.x = mass.b holds to rounding, whatever was dropped. */
dkdg_status dk_factor_conserve(dk_scope *scope, dk_factor *factor, const double *mass, double negligible);

/* target = K^-1 (source + extra flux). `extra` may be NULL. */
void dk_factor_schedule(const dk_factor *factor, dk_schedule *schedule, size_t source, size_t target,
                        const dk_strips *extra, size_t flux);
