/* Rewrites an expression about another origin, so that large constants cancel before anything is rounded. */
#pragma once

#include "expr/expr.h"

/* g(x) = f(origin + x) - offset. Constant terms are gathered through sums and constant factors: at the origin 1e9,
 * cos(x - 1e9) becomes cos(x), and x < 1e9 + 1 becomes x < 1. */
dkdg_status dk_expr_shift(dk_scope *scope, const dk_expr *f, dk_point origin, double offset, dk_expr *g);
