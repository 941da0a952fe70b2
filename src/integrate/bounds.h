/* What an expression can do on a patch, found by evaluating it on intervals. Samples cannot show that nothing lies
 * between them, and this can.
 *
 * A *switch* is an instruction that jumps or kinks: a comparison, abs, min, floor and the like. An instruction is
 * *steep* if its argument sweeps so far across the patch that its result could change between any rule's points. */
#pragma once

#include "expr/expr.h"
#include "integrate/interval.h"
#include "integrate/patch.h"

/* Of one instruction's result. */
typedef struct {
    dk_interval range, slope[3]; /* the slope is the gradient in space */
    double centre;               /* the value at the patch's centre */
    double noise;                /* a bound on its rounding error */
    double hidden;               /* how much of the range samples could miss, through steep instructions */
    double sweep;                /* how near the steepest of them is to being steep; a fixed rule can take 1 */
    double gain[3];              /* bounds on the partial derivatives; 0 for an operand that plays no part */
    double weight;               /* the same of the whole expression, with respect to this result; after dk_prune */
    int first;                   /* the instruction with which its code begins */
    int branch;                  /* the operand that a decided if, min or max passes on; or -1 */
    bool steep, undecided;       /* `undecided`: it is a switch that may flip inside the patch */
    bool switching;              /* it or one of its operands is undecided */
    bool sloping;                /* it is not piecewise constant */
    bool unbounded;              /* a steep instruction has no finite range, so `hidden` leaves it out */
} dk_bound;

/* Fills in a bound for each instruction, and returns the last, which is the whole expression's. */
const dk_bound *dk_bound_expr(const dk_expr *f, const dk_patch *patch, dk_bound *bounds);
/* Writes the expression without what plays no part on that patch: branches that are not taken, and terms that vary by
 * less than `negligible`. Their weight becomes 0. `code` has room for the whole expression. */
dk_expr dk_prune(const dk_expr *f, dk_bound *bounds, double negligible, dk_instruction *code);

/* The instructions that give the operands of instruction k. */
void dk_operands_of(const dk_expr *f, const dk_bound *bounds, int k, int operands[3]);
/* The range of the derivative along a vector. */
dk_interval dk_slope_along(const dk_interval slope[3], dk_point vector);
/* Whether the result lies on both sides of a value, by more than rounding. */
bool dk_crosses(const dk_bound *bound, double value);
