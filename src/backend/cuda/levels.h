/* Turns a triangular sweep into levels of independent pieces, for the workers of a block to share. */
#pragma once

#include "backend/cuda/entries.h"

/* If the sweep adds to its own target, `passes` gets one pass. Otherwise a product comes first, with all that does not
 * depend on the sweep's results. A strip's entries are summed in the same order for any number of workers. */
dkdg_status dk_level_sweep(dk_scope *scope, const dk_pass *sweep, size_t workers, dk_pass passes[2], size_t *count);
