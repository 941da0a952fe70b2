/* Nested dissection, for factors whose sweeps are to be shared among many workers. */
#pragma once

#include "sparse/matrix.h"

/* order[k] is the block row to eliminate kth. On a line, a sweep then has about log2(rows) levels, not `rows`. */
dkdg_status dk_dissect(dk_scope *scope, const dk_matrix *matrix, uint32_t *order);
