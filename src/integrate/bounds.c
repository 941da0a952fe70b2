#include "integrate/bounds.h"

#include "expr/spline.h"

#include <float.h>

typedef struct {
    const dk_patch *patch;
    dk_point centre;
} site;

dk_interval dk_slope_along(const dk_interval slope[3], dk_point vector)
{
    dk_interval sum = dk_only(0);
    for (int axis = 0; axis < 3; axis++)
        sum = dk_interval_add(sum, dk_interval_scale(vector.x[axis], slope[axis]));
    return sum;
}

bool dk_crosses(const dk_bound *bound, double value)
{
    const double margin = 4 * bound->noise;
    if (!(bound->range.low < value && bound->range.high > value))
        return false;
    /* Around an extreme, even a value within rounding of it may enclose a region. */
    bool stationary = true;
    for (int axis = 0; axis < 3; axis++)
        stationary = stationary && dk_least(bound->slope[axis]) == 0;
    return stationary || (bound->range.low < value - margin && bound->range.high > value + margin);
}

void dk_operands_of(const dk_expr *f, const dk_bound *bounds, int k, int operands[3])
{
    for (int which = dk_operand_count(f->code[k].op), last = k - 1; which-- > 0; last = bounds[last].first - 1)
        operands[which] = last;
}

/* The mean value theorem: exact for a linear function, and far tighter than the operands' ranges where they cancel. */
static void tighten(const site *at, dk_bound *b)
{
    const dk_patch *patch = at->patch;
    dk_interval change = dk_only(0);
    for (int k = !patch->simplex; k <= patch->dim; k++) {
        const dk_interval along = dk_slope_along(
            b->slope, dk_point_add(patch->corner[k], -1, patch->simplex ? at->centre : patch->corner[0]));
        change = patch->simplex ? dk_hull(change, along)
                                : dk_interval_add(change, dk_span(-dk_largest(along) / 2, dk_largest(along) / 2));
    }
    if (isfinite(b->centre))
        b->range =
            dk_span(DK_MAX(b->range.low, b->centre + change.low), DK_MIN(b->range.high, b->centre + change.high));
}

/* The chain rule, for the slope, the rounding and what is hidden. */
static void depend_on(dk_bound *b, int which, const dk_bound *operand, dk_interval partial)
{
    const double gain = b->gain[which] = dk_largest(partial);
    if (gain == 0)
        return;
    const double noise = dk_times(gain, operand->noise), hidden = dk_times(gain, operand->hidden);
    for (int axis = 0; axis < 3 && dk_width(operand->range) != 0; axis++)
        b->slope[axis] = dk_interval_add(b->slope[axis], dk_interval_multiply(operand->slope[axis], partial));
    b->noise += isfinite(noise) ? noise : 0;
    b->hidden += isfinite(hidden) ? hidden : 0;
    b->unbounded = b->unbounded || operand->unbounded || !isfinite(hidden);
    b->sweep = DK_MAX(operand->sweep, b->sweep);
    b->switching = b->switching || operand->switching;
    b->sloping = b->sloping || operand->sloping;
}

/* In units that a Gauss rule of a few points takes in its stride. */
static double sweep_of(const dk_instruction *instruction, dk_interval a, dk_interval b)
{
    const double exponent = instruction->op == DK_OP_POWER ? b.low : instruction->constant;
    switch (instruction->op) {
    case DK_OP_EXP:
    case DK_OP_SINH:
    case DK_OP_COSH:
        return dk_width(a) / 8;
    case DK_OP_TANH:
    case DK_OP_ERF:
        return dk_width(a) / 3;
    case DK_OP_ATAN:
        return dk_width(a) / (2 * fmax(dk_least(a), 1));
    case DK_OP_DIVIDE:
        return dk_width(b) == 0 ? 0 : log(dk_largest(b) / dk_least(b));
    case DK_OP_POWER:
    case DK_OP_FRACTIONAL_POWER:
        if (instruction->op == DK_OP_POWER && dk_width(b) != 0)
            return dk_width(dk_interval_multiply(b, dk_span(log(a.low), log(a.high)))) / 8;
        return exponent < 0 || exponent > 16 ? fmax(fabs(exponent) / 8, 1) * log(dk_largest(a) / dk_least(a)) : 0;
    default:
        return 0;
    }
}

static void bound_smooth(const site *at, const dk_instruction *instruction, const dk_bound *x, const dk_bound *y,
                         dk_bound *b)
{
    dk_interval partial[2];
    b->range = dk_interval_apply(instruction, x->range, y->range, partial);
    depend_on(b, 0, x, partial[0]);
    if (x != y)
        depend_on(b, 1, y, partial[1]);
    if (x != y && x->sloping && y->sloping)
        tighten(at, b);
    const double sweep = b->sloping ? sweep_of(instruction, x->range, y->range) : 0;
    b->sweep = DK_MAX(sweep, b->sweep);
    b->steep = sweep > 3.5;
}

/* The difference or quotient whose value decides a switch of two operands. */
static dk_bound level_of(const site *at, dk_op op, const dk_bound *x, const dk_bound *y)
{
    const dk_instruction instruction = {.op = op};
    dk_bound level = {.centre = dk_apply(&instruction, x->centre, y->centre, 0)};
    bound_smooth(at, &instruction, x, y, &level);
    return level;
}

/* A level that only touches a value does so on a set of no volume, unless a switch or an identity makes it flat. */
static bool may_flip(const dk_bound *level, double value)
{
    return level->switching ? level->range.low <= value && level->range.high >= value
                            : level->centre == value || dk_crosses(level, value);
}

static double middle(const dk_bound *b)
{
    const double value = b->range.low / 2 + b->range.high / 2;
    return isnan(value) ? b->centre : value;
}

static void make_jump(dk_bound *b, const dk_bound *level, dk_interval range)
{
    b->range = range;
    b->undecided = true;
    b->gain[0] = b->gain[1] = INFINITY;
    b->noise += isfinite(dk_width(level->range)) ? dk_times(dk_width(range), level->noise) / dk_width(level->range) : 0;
    for (int axis = 0; axis < 3; axis++)
        b->slope[axis] = DK_ALL_REALS;
}

static void bound_comparison(const dk_instruction *instruction, const dk_bound *level, dk_bound *b)
{
    if (dk_width(level->range) != 0 && may_flip(level, 0))
        make_jump(b, level, (dk_interval){instruction->op == DK_OP_SIGN ? -1 : 0, 1});
    else
        b->range = dk_only(b->centre = dk_apply(instruction, middle(level), 0, 0));
}

/* floor and ceil of x, and mod of x and y. */
static void bound_rounding(const dk_instruction *instruction, const dk_bound *level, const dk_bound *x,
                           const dk_bound *y, dk_bound *b)
{
    double (*const rounded)(double) = instruction->op == DK_OP_CEIL ? ceil : floor;
    const bool flips =
        dk_width(level->range) != 0 && (may_flip(level, round(middle(level))) || dk_width(level->range) > 1.5);
    const double whole = rounded(middle(level));
    if (instruction->op != DK_OP_MOD) {
        if (flips)
            make_jump(b, level, dk_span(rounded(level->range.low), rounded(level->range.high)));
        else
            b->range = dk_only(b->centre = whole);
        return;
    }
    depend_on(b, 0, x, dk_only(1));
    depend_on(b, 1, y, dk_only(-whole));
    b->range = dk_interval_add(x->range, dk_interval_scale(-whole, y->range));
    b->gain[1] = fmax(b->gain[1], 1);
    if (flips)
        make_jump(b, level, dk_hull(dk_only(0), y->range));
}

static void take_branch(dk_bound *b, int which, const dk_bound *operand)
{
    b->branch = which;
    b->range = operand->range;
    depend_on(b, which, operand, dk_only(1));
}

static void bound_extreme(bool least, const dk_bound *level, const dk_bound *x, const dk_bound *y, dk_bound *b)
{
    if (!dk_crosses(level, 0)) {
        const bool first = (middle(level) < 0) == least;
        take_branch(b, !first, first ? x : y);
        return;
    }
    double (*const pick)(double, double) = least ? fmin : fmax;
    depend_on(b, 0, x, dk_only(1));
    depend_on(b, 1, y, dk_only(1));
    for (int axis = 0; axis < 3; axis++)
        b->slope[axis] = dk_hull(x->slope[axis], y->slope[axis]);
    b->range = (dk_interval){pick(x->range.low, y->range.low), pick(x->range.high, y->range.high)};
    b->undecided = true;
}

static void bound_choice(const dk_bound *condition, const dk_bound *yes, const dk_bound *no, dk_bound *b)
{
    if (dk_largest(condition->range) == 0) {
        take_branch(b, 2, no);
    } else if (dk_least(condition->range) > 0 || !condition->switching) {
        take_branch(b, 1, yes);
    } else {
        depend_on(b, 1, yes, dk_only(1));
        depend_on(b, 2, no, dk_only(1));
        b->range = dk_hull(yes->range, no->range);
        b->gain[0] = INFINITY;
        b->switching = true;
        for (int axis = 0; axis < 3; axis++)
            b->slope[axis] = DK_ALL_REALS;
    }
}

/* Data fix a function only to about a 400th of their fourth differences. So its pieces are not followed one by one: a
 * small part of that counts as noise, once a rule has points enough to see every sample. Few samples can afford
 * a smaller part. */
static void bound_spline(const site *at, const dk_spline *spline, const dk_bound *const place[3], dk_bound *b)
{
    const dk_spline_bounds found =
        dk_bound_spline(spline, (dk_point){{place[0]->range.low, place[1]->range.low, place[2]->range.low}},
                        (dk_point){{place[0]->range.high, place[1]->range.high, place[2]->range.high}});
    b->range = (dk_interval){found.low, found.high};
    for (int axis = 0; axis < 3; axis++) {
        depend_on(b, axis, place[axis], (dk_interval){found.least_slope.x[axis], found.greatest_slope.x[axis]});
        b->gain[axis] = INFINITY; /* so that no coordinate is pruned */
    }
    tighten(at, b);
    const double samples = at->patch->dim > 1 ? (double)dk_sample_count(spline->samples) : 0;
    b->noise += fmin(1e-10 + 1e-9 * samples, 2e-5) * found.roughness;
    b->hidden += found.span > 6 ? found.roughness : 0;
    b->sweep = found.roughness > 1e-12 * dk_largest(b->range) ? fmax(found.span / 2, 1.01) : 0;
}

static void bound_instruction(const site *at, const dk_instruction *instruction, const dk_bound *x, const dk_bound *y,
                              const dk_bound *z, dk_bound *b)
{
    const dk_op op = instruction->op;
    dk_bound level;
    if (op == DK_OP_IF) {
        bound_choice(x, y, z, b);
    } else if (op == DK_OP_SPLINE) {
        bound_spline(at, instruction->spline, (const dk_bound *[]){x, y, z}, b);
    } else if (op == DK_OP_ABS) {
        b->undecided = dk_crosses(x, 0);
        b->range = (dk_interval){dk_least(x->range), dk_largest(x->range)};
        depend_on(b, 0, x, b->undecided ? (dk_interval){-1, 1} : dk_only(middle(x) < 0 ? -1 : 1));
    } else if (op == DK_OP_SIGN) {
        bound_comparison(instruction, x, b);
    } else if (op == DK_OP_FLOOR || op == DK_OP_CEIL || op == DK_OP_MOD) {
        level = op == DK_OP_MOD ? level_of(at, DK_OP_DIVIDE, x, y) : *x;
        bound_rounding(instruction, &level, x, y, b);
    } else if (op == DK_OP_MIN || op == DK_OP_MAX) {
        level = level_of(at, DK_OP_SUBTRACT, x, y);
        bound_extreme(op == DK_OP_MIN, &level, x, y, b);
    } else if (op >= DK_OP_LESS) {
        level = level_of(at, DK_OP_SUBTRACT, x, y);
        bound_comparison(instruction, &level, b);
    } else {
        bound_smooth(at, instruction, x, y, b);
        if (op == DK_OP_ATAN2 && y->range.low <= 0 && dk_crosses(x, 0))
            make_jump(b, x, (dk_interval){-M_PI, M_PI});
    }
}

static void bound_leaf(const site *at, const dk_instruction *instruction, dk_bound *b)
{
    if (instruction->op == DK_OP_CONSTANT) {
        b->range = dk_only(b->centre = instruction->constant);
        return;
    }
    b->centre = at->centre.x[instruction->index];
    b->range = DK_ALL_REALS;
    b->slope[instruction->index] = dk_only(1);
    b->sloping = true;
    tighten(at, b);
    b->noise = 2 * DBL_EPSILON * dk_largest(b->range);
}

const dk_bound *dk_bound_expr(const dk_expr *f, const dk_patch *patch, dk_bound *bounds)
{
    const site at = {patch, dk_patch_centre(patch)};
    for (int k = 0; k < f->length; k++) {
        const dk_instruction *instruction = &f->code[k];
        const int count = dk_operand_count(instruction->op);
        dk_bound *b = &bounds[k];
        *b = (dk_bound){.first = k, .branch = -1};
        if (!count) {
            bound_leaf(&at, instruction, b);
            continue;
        }
        int operands[3];
        dk_operands_of(f, bounds, k, operands);
        const dk_bound *x = &bounds[operands[0]], *y = &bounds[operands[count > 1]], *z = &bounds[operands[count - 1]];
        b->first = x->first;
        b->centre = dk_apply_on_host(instruction, x->centre, y->centre, z->centre);
        bound_instruction(&at, instruction, x, y, z, b);

        const double width = dk_width(b->range);
        b->switching = (b->switching || b->undecided) && width != 0;
        b->noise += isfinite(dk_largest(b->range)) ? DBL_EPSILON * dk_largest(b->range) : 0;
        b->unbounded = b->unbounded || b->steep;
        if (isfinite(width)) {
            b->hidden = b->unbounded ? width : DK_MIN(b->hidden, width);
            b->unbounded = false;
        }
    }
    return &bounds[f->length - 1];
}

dk_expr dk_prune(const dk_expr *f, dk_bound *bounds, double negligible, dk_instruction *code)
{
    /* From the result down to the leaves, so the new code is written backwards from its end. */
    dk_instruction *next = code + f->length;
    bounds[f->length - 1].weight = 1;
    for (int k = f->length; k-- > 0;) {
        dk_bound *b = &bounds[k];
        if (b->weight < 0 || (dk_times(b->weight, dk_width(b->range)) <= negligible && isfinite(b->centre))) {
            if (b->weight >= 0)
                *--next = (dk_instruction){.op = DK_OP_CONSTANT, .constant = b->centre};
            b->weight = 0;
            k = b->first;
            continue;
        }
        int operands[3];
        dk_operands_of(f, bounds, k, operands);
        for (int which = 0; which < dk_operand_count(f->code[k].op); which++)
            bounds[operands[which]].weight = b->branch >= 0 && b->branch != which ? -1
                                             : isnan(b->centre)                   ? INFINITY
                                                                                  : dk_times(b->weight, b->gain[which]);
        if (b->branch < 0)
            *--next = f->code[k];
    }
    dk_expr pruned = *f;
    pruned.code = next;
    pruned.length = (int)(code + f->length - next);
    return pruned;
}
