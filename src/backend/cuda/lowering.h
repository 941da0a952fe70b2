/* Rewrites a program's passes for the device's kernels. Their results change only by rounding.
 *
 * Strips are padded, and cut into rows if they are of an odd height; two products into the same rows become one; a
 * product with a few long rows is split, so that many workers share it; and sweeps become levels. */
#pragma once

#include "backend/cuda/launch.h"
#include "base/scope.h"

typedef struct dk_lowered dk_lowered;

/* It starts with these first four set. */
typedef struct {
    dk_scope *scope;
    size_t spare_row; /* the first of dk_partial_sum_rows */
    int height;       /* the only one above 1 that the kernels take, or 0 if they take any */
    size_t workers;   /* that share a sweep */
    dk_pass *passes;
    size_t count;
    dk_lowered *memory; /* a matrix that many passes use is rewritten once */
    size_t remembered;
} dk_lowering;

/* The rows that the program's split products need. */
size_t dk_partial_sum_rows(const dk_program *program);
/* Adds what becomes of passes[*index], and moves the index past the one or two passes that this took. */
dkdg_status dk_lower(dk_lowering *lowering, const dk_pass *passes, size_t count, size_t *index);

dk_program dk_program_part(const dk_program *program, dk_part part);
/* Makes what has been lowered since the last part this part of the program. */
void dk_end_part(const dk_lowering *lowering, dk_part part, dk_program *program);
