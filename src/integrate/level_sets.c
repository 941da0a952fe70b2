#include "integrate/level_sets.h"

#include <string.h>

typedef struct {
    const dk_expr *f;
    const dk_bound *bounds;
    dk_level_sets *levels;
} search;

static bool is_constant(const dk_bound *b)
{
    return dk_width(b->range) == 0;
}

static bool same_code(const dk_expr *a, const dk_expr *b)
{
    for (int k = 0; k < a->length && a->length == b->length; k++)
        if (a->code[k].op != b->code[k].op || a->code[k].index != b->code[k].index ||
            a->code[k].constant != b->code[k].constant)
            return false;
    return a->length == b->length;
}

static void add(dk_level_sets *levels, dk_level_set level)
{
    level.flat = true;
    for (int axis = 0; axis < 3; axis++)
        level.flat = level.flat && dk_width(level.slope[axis]) == 0 && isfinite(level.slope[axis].low);
    for (int k = 0; k < levels->count; k++)
        if (levels->level[k].value == level.value && same_code(&levels->level[k].function, &level.function))
            return;
    levels->more = levels->more || levels->count == DK_MAX_LEVEL_SETS;
    if (levels->count < DK_MAX_LEVEL_SETS)
        levels->level[levels->count++] = level;
    else if (level.flat)
        levels->level[DK_MAX_LEVEL_SETS - 1] = level;
}

/* The code from instruction `first` to `last`. */
static dk_level_set level_over(const search *s, int first, int last, double value)
{
    dk_level_set level = {.function = *s->f, .value = value, .margin = 4 * s->bounds[last].noise};
    level.function.code += first;
    level.function.length = last + 1 - first;
    memcpy(level.slope, s->bounds[last].slope, sizeof level.slope);
    return level;
}

/* Lists where result k has a value. Simple outer functions are undone first, because what is inside them is often
 * monotone or linear where they are not: both faces of the sliver abs(x - 1) < w are planes. */
static void solve(const search *s, int k, double value, int depth)
{
    const dk_bound *b = &s->bounds[k];
    if (!b->sloping || !(b->range.low <= value && value <= b->range.high) || is_constant(b))
        return;
    const dk_instruction *instruction = &s->f->code[k];
    const dk_op op = instruction->op;
    int at[3] = {k, k, k};
    dk_operands_of(s->f, s->bounds, k, at);
    const bool binary = dk_operand_count(op) == 2, second = binary && is_constant(&s->bounds[at[0]]);
    const bool with_constant = second || (binary && is_constant(&s->bounds[at[1]]));
    const double c = s->bounds[at[!second]].centre;
    double inner = NAN;
    if (depth++ > DK_EXPR_MAX_NESTING) {
        s->levels->more = true;
        return;
    }
    if (b->branch >= 0) {
        solve(s, at[b->branch], value, depth);
        return;
    }
    if (op == DK_OP_MIN || op == DK_OP_MAX || op == DK_OP_IF || (op == DK_OP_MULTIPLY && value == 0)) {
        solve(s, at[op == DK_OP_IF ? 2 : 0], value, depth);
        solve(s, at[1], value, depth);
        return;
    }
    // clang-format off
    switch (op) {
    case DK_OP_NEGATE:        inner = -value; break;
    case DK_OP_ABS:           inner = value; break;
    case DK_OP_SQRT:          inner = value * value; break;
    case DK_OP_EXP:           inner = log(value); break;
    case DK_OP_INTEGER_POWER: inner = copysign(pow(fabs(value), 1.0 / instruction->index), value); break;
    case DK_OP_FRACTIONAL_POWER: inner = pow(value, 1 / instruction->constant); break;
    case DK_OP_ADD:           inner = with_constant ? value - c : NAN; break;
    case DK_OP_SUBTRACT:      inner = !with_constant ? NAN : second ? c - value : value + c; break;
    case DK_OP_MULTIPLY:      inner = with_constant ? value / c : NAN; break;
    case DK_OP_DIVIDE:        inner = !with_constant ? NAN : second ? c / value : value * c; break;
    default:                  break;
    }
    // clang-format on
    if (!isnan(inner)) {
        solve(s, at[second], inner, depth);
        if (op == DK_OP_ABS || (op == DK_OP_INTEGER_POWER && instruction->index % 2 == 0))
            solve(s, at[0], -inner, depth);
    } else if (dk_crosses(b, value)) {
        add(s->levels, level_over(s, b->first, k, value));
    }
}

/* Lists where x = factor y. */
static void solve_pair(const search *s, int x, int y, double factor)
{
    const dk_bound *left = &s->bounds[x], *right = &s->bounds[y];
    if (is_constant(right) || factor == 0) {
        solve(s, x, factor * right->centre, 0);
        return;
    }
    if (is_constant(left)) {
        solve(s, y, left->centre / factor, 0);
        return;
    }
    if (!left->sloping && !right->sloping)
        return;
    dk_level_set level = level_over(s, left->first, y, 0);
    dk_instruction *code = s->levels->code, *end = code + level.function.length;
    if (s->levels->code_end - code < level.function.length + 3) {
        s->levels->more = true;
        return;
    }
    level.function.code = memcpy(code, level.function.code, (size_t)level.function.length * sizeof *code);
    *end++ = (dk_instruction){.op = DK_OP_CONSTANT, .constant = factor};
    *end++ = (dk_instruction){.op = DK_OP_MULTIPLY};
    *end++ = (dk_instruction){.op = DK_OP_SUBTRACT};
    level.function.length += 3;
    level.margin = fabs(factor) * level.margin + 4 * left->noise;
    for (int axis = 0; axis < 3; axis++)
        level.slope[axis] = dk_interval_add(left->slope[axis], dk_interval_scale(-factor, right->slope[axis]));
    s->levels->code = end;
    add(s->levels, level);
}

/* floor, ceil and mod flip at whole numbers. Of many, the middle one halves the rest. */
static void solve_whole(const search *s, dk_op op, const int at[3])
{
    dk_interval range = s->bounds[at[0]].range, partial[2];
    if (op == DK_OP_MOD)
        range = dk_interval_apply(&(dk_instruction){.op = DK_OP_DIVIDE}, range, s->bounds[at[1]].range, partial);
    const bool many = !(dk_width(range) < 4);
    const double first = many ? round(range.low / 2 + range.high / 2) : ceil(range.low);
    s->levels->more = s->levels->more || (many && s->bounds[at[0]].sloping);
    for (int k = 0; k < (many ? 1 : 5) && first + k <= range.high; k++) {
        if (op == DK_OP_MOD)
            solve_pair(s, at[0], at[1], first + k);
        else
            solve(s, at[0], first + k, 0);
    }
}

void dk_add_switch_levels(const dk_expr *f, const dk_bound *bounds, dk_level_sets *levels)
{
    const search s = {f, bounds, levels};
    for (int k = 0; k < f->length; k++) {
        if (!bounds[k].undecided || bounds[k].weight == 0)
            continue;
        const dk_op op = f->code[k].op;
        int at[3];
        dk_operands_of(f, bounds, k, at);
        if (op == DK_OP_FLOOR || op == DK_OP_CEIL || op == DK_OP_MOD)
            solve_whole(&s, op, at);
        else if (op >= DK_OP_MIN)
            solve_pair(&s, at[0], at[1], 1);
        else
            solve(&s, at[0], 0, 0);
    }
}

const dk_bound *dk_argument_of(const dk_expr *f, const dk_bound *bounds, int k)
{
    for (;;) {
        int at[3], varying = 0, last = k;
        dk_operands_of(f, bounds, k, at);
        for (int which = 0; which < dk_operand_count(f->code[k].op); which++)
            if (!is_constant(&bounds[at[which]])) {
                varying++;
                last = at[which];
            }
        if (varying != 1)
            return &bounds[k];
        k = last;
    }
}

bool dk_add_layer_levels(const dk_expr *f, const dk_bound *bounds, int k, bool sparse, dk_level_sets *levels)
{
    /* Arguments between which each function is tame, and beyond which it is all but constant. */
    static const double step[2][8] = {{-19, -6, -2, 0, 2, 6, 19, NAN}, {-10, -2, 2, 10, NAN}},
                        decay[2][8] = {{-0.8, -4, -13, -36, NAN}, {-2.5, -21, NAN}};
    const search s = {f, bounds, levels};
    const dk_op op = f->code[k].op;
    const dk_interval argument = bounds[k - 1].range;
    const bool sigmoid = op == DK_OP_TANH || op == DK_OP_ERF;
    if (!(sigmoid || op == DK_OP_EXP) || !(dk_width(argument) > (sigmoid ? 40 : 200)))
        return false;
    /* An exponential that grows without end is either inside a sigmoid, or has no layer. */
    const bool logistic =
        op == DK_OP_EXP && bounds[k].weight * bounds[k].range.high > 1e6 * bounds[f->length - 1].hidden;
    for (const double *at = (sigmoid || logistic ? step : decay)[sparse]; !isnan(*at); at++)
        solve(&s, k - 1, logistic ? 2 * *at : sigmoid ? *at : argument.high + *at, 0);
    return true;
}
