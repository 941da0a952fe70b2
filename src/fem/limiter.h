/* The Zhang-Shu limiter: shrinks a density towards each cell's mean until it is nowhere negative. For output only. */
#pragma once

#include "fem/space.h"

/* Keeps every cell's mass. A cell whose mean is negative cannot be mended: it is left as it is, and counted. */
dkdg_status dk_limit(dk_scope *scope, const dk_space *space, double *u, size_t *unmended);
