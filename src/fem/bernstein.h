/* A polynomial on a simplex is nowhere below its least Bernstein coefficient. Those of a subdivided simplex come close
 * to its true minimum; and at degree 1 they are its values at the vertices. */
#pragma once

#include "fem/space.h"

/* `table` is [coefficient][mode]. */
dkdg_status dk_bernstein_table(dk_scope *scope, const dk_space *space, size_t *count, double **table);
