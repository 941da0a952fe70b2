/* The ends of a spectrum, by the Lanczos iteration. */
#pragma once

#include "sparse/matrix.h"

enum { DK_MAX_LANCZOS_STEPS = 400 };

/* Of P (A + A')/2, for a definite preconditioner P that may be NULL. The true ends lie at or beyond those returned. */
dkdg_status dk_spectrum(dk_scope *scope, const dk_matrix *a, const dk_matrix *preconditioner, size_t steps,
                        double *lowest, double *highest);
