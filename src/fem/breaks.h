/* Finds where an expression jumps or kinks along a segment, from the signs of its switches. */
#pragma once

#include "expr/expr.h"

enum { DK_MAX_BREAKS = 128 };

typedef struct {
    int count;
    double at[DK_MAX_BREAKS]; /* ascending, as fractions of the segment */
} dk_breaks;

/* Adds to `breaks`. A switch whose level is within `noise` of zero counts as on neither side, which keeps a jump that
 * runs along the segment from being found all over it. */
void dk_find_breaks(const dk_expr *f, dk_point from, dk_point to, const double *noise, dk_breaks *breaks);
