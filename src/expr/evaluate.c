#include "expr/expr.h"

#include "expr/spline.h"

#include <string.h>

/* Points taken at once, to spread the cost of decoding. */
enum { BATCH = 32 };
typedef double column[BATCH];

/* Operands are stack[0], stack[1] and stack[2], as far as the instruction has any; the result replaces stack[0]. */
DK_INLINE void step(const dk_instruction *instruction, size_t count, const dk_point *points, column *stack)
{
    const int operands = dk_operand_count(instruction->op);
    double *a = stack[0];
    const double *b = stack[operands > 1], *c = stack[operands > 2 ? 2 : 0];
#define EACH_POINT(result)                                                                                             \
    for (size_t i = 0; i < count; i++)                                                                                 \
        a[i] = (result);                                                                                               \
    break
    // clang-format off
    switch (instruction->op) {
    case DK_OP_CONSTANT: EACH_POINT(instruction->constant);
    case DK_OP_VARIABLE: EACH_POINT(points[i].x[instruction->index]);
    case DK_OP_ADD:      EACH_POINT(a[i] + b[i]);
    case DK_OP_SUBTRACT: EACH_POINT(a[i] - b[i]);
    case DK_OP_MULTIPLY: EACH_POINT(a[i] * b[i]);
    case DK_OP_DIVIDE:   EACH_POINT(a[i] / b[i]);
    case DK_OP_NEGATE:   EACH_POINT(-a[i]);
    case DK_OP_SQRT:     EACH_POINT(sqrt(a[i]));
    case DK_OP_LESS:     EACH_POINT(a[i] < b[i]);
    case DK_OP_INTEGER_POWER: EACH_POINT(instruction->index == 2 ? a[i] * a[i] : dk_whole_power(a[i], instruction->index));
    case DK_OP_SPLINE:   EACH_POINT(dk_spline_at(instruction->spline, (dk_point){{a[i], b[i], c[i]}}, -1));
    default:             EACH_POINT(dk_apply(instruction, a[i], b[i], c[i]));
    }
    // clang-format on
}

void dk_expr_evaluate(const dk_expr *expr, size_t count, const dk_point *points, double *values)
{
    column stack[DK_EXPR_MAX_DEPTH];
    for (size_t first = 0; first < count; first += BATCH) {
        const size_t n = DK_MIN(count - first, (size_t)BATCH);
        for (int k = 0, top = -1; k < expr->length; k++) {
            top += 1 - dk_operand_count(expr->code[k].op);
            step(&expr->code[k], n, points + first, stack + top);
        }
        memcpy(values + first, stack[0], n * sizeof *values);
    }
}

double dk_apply_on_host(const dk_instruction *instruction, double a, double b, double c)
{
    return instruction->op == DK_OP_SPLINE ? dk_spline_at(instruction->spline, (dk_point){{a, b, c}}, -1)
                                           : dk_apply(instruction, a, b, c);
}

double dk_expr_at(const dk_expr *expr, dk_point point)
{
    double stack[DK_EXPR_MAX_DEPTH];
    stack[0] = NAN;
    for (int k = 0, top = -1; k < expr->length; k++) {
        const dk_instruction *instruction = &expr->code[k];
        const int operands = dk_operand_count(instruction->op);
        top += 1 - operands;
        stack[top] = instruction->op == DK_OP_VARIABLE ? point.x[instruction->index]
                     : operands ? dk_apply_on_host(instruction, stack[top], stack[top + (operands > 1)],
                                                   stack[top + operands - 1])
                                : instruction->constant;
    }
    return stack[0];
}

/* The partial derivative of an instruction's result f with respect to its operand number `which`. */
static double partial(const dk_instruction *instruction, int which, double a, double b, double f)
{
    // clang-format off
    switch (instruction->op) {
    case DK_OP_NEGATE:   return -1;
    case DK_OP_ABS:      return (a > 0) - (a < 0);
    case DK_OP_SQRT:     return 0.5 / f;
    case DK_OP_EXP:      return f;
    case DK_OP_LOG:      return 1 / a;
    case DK_OP_LOG10:    return M_LOG10E / a;
    case DK_OP_LOG2:     return M_LOG2E / a;
    case DK_OP_SIN:      return cos(a);
    case DK_OP_COS:      return -sin(a);
    case DK_OP_TAN:      return 1 + f * f;
    case DK_OP_ASIN:     return 1 / sqrt(1 - a * a);
    case DK_OP_ACOS:     return -1 / sqrt(1 - a * a);
    case DK_OP_ATAN:     return 1 / (1 + a * a);
    case DK_OP_SINH:     return cosh(a);
    case DK_OP_COSH:     return sinh(a);
    case DK_OP_TANH:     return 1 - f * f;
    case DK_OP_ERF:      return M_2_SQRTPI * exp(-a * a);
    case DK_OP_DIVIDE:   return which ? -f / b : 1 / b;
    case DK_OP_POWER:    return which ? (f == 0 ? 0 : f * log(a)) : (b == 0 ? 0 : b * pow(a, b - 1));
    case DK_OP_ATAN2:    return (which ? -a : b) / (a * a + b * b);
    case DK_OP_MOD:      return which ? -floor(a / b) : 1;
    case DK_OP_MIN:
    case DK_OP_MAX:      return (f == a) == !which;
    case DK_OP_IF:       return which == (a != 0 ? 1 : 2);
    case DK_OP_FRACTIONAL_POWER: return instruction->constant * pow(a, instruction->constant - 1);
    default:             return 0;
    }
    // clang-format on
}

/* The chain rule, for operands laid out as in step(); `a` is the first as it was. A factor that is exactly zero wins
 * over an infinite one, so that the branch which an `if` does not take, and the root of |x|^2 at 0, do no harm. */
static void chain(const dk_instruction *instruction, size_t count, const double *a, column *value, column *slope)
{
    const int operands = dk_operand_count(instruction->op);
    for (size_t i = 0; i < count; i++) {
        double sum = 0;
        for (int which = 0; which < operands; which++) {
            const double outer =
                slope[which][i] == 0 ? 0 : partial(instruction, which, a[i], value[operands > 1][i], value[0][i]);
            sum += outer == 0 ? 0 : outer * slope[which][i];
        }
        slope[0][i] = sum;
    }
}

static void differentiate_wave(bool sine, size_t count, double *value, double *slope)
{
    for (size_t i = 0; i < count; i++) {
        double s, c;
        sincos(value[i], &s, &c);
        value[i] = sine ? s : c;
        slope[i] = slope[i] == 0 ? 0 : slope[i] * (sine ? c : -s);
    }
}

/* Polynomials and waves, which most potentials are, take the short ways. */
static void differentiate(const dk_instruction *instruction, int axis, size_t count, const dk_point *points,
                          column *value, column *slope)
{
    double *a = slope[0];
    column before;
    // clang-format off
    switch (instruction->op) {
    case DK_OP_CONSTANT: EACH_POINT(0);
    case DK_OP_VARIABLE: EACH_POINT(instruction->index == axis);
    case DK_OP_ADD:      EACH_POINT(a[i] + slope[1][i]);
    case DK_OP_SUBTRACT: EACH_POINT(a[i] - slope[1][i]);
    case DK_OP_NEGATE:   EACH_POINT(-a[i]);
    case DK_OP_MULTIPLY: EACH_POINT(a[i] * value[1][i] + value[0][i] * slope[1][i]);
    case DK_OP_INTEGER_POWER: EACH_POINT(instruction->index * dk_whole_power(value[0][i], instruction->index - 1) * a[i]);
    case DK_OP_SPLINE:   EACH_POINT(dk_spline_at(instruction->spline, (dk_point){{value[0][i], value[1][i], value[2][i]}}, axis));
    case DK_OP_SIN:
    case DK_OP_COS:
        differentiate_wave(instruction->op == DK_OP_SIN, count, value[0], a);
        return;
    default:
        memcpy(before, value[0], count * sizeof *before);
        step(instruction, count, points, value);
        chain(instruction, count, before, value, slope);
        return;
    }
    // clang-format on
    step(instruction, count, points, value);
}

void dk_expr_derivative(const dk_expr *expr, int axis, size_t count, const dk_point *points, double *slopes)
{
    column value[DK_EXPR_MAX_DEPTH], slope[DK_EXPR_MAX_DEPTH];
    for (size_t first = 0; first < count; first += BATCH) {
        const size_t n = DK_MIN(count - first, (size_t)BATCH);
        for (int k = 0, top = -1; k < expr->length; k++) {
            top += 1 - dk_operand_count(expr->code[k].op);
            differentiate(&expr->code[k], axis, n, points + first, value + top, slope + top);
        }
        memcpy(slopes + first, slope[0], n * sizeof *slopes);
    }
}

dk_point dk_expr_gradient(const dk_expr *expr, dk_point point)
{
    dk_point gradient = {{0}};
    for (int axis = 0; axis < 3; axis++)
        if (expr->variables >> axis & 1)
            dk_expr_derivative(expr, axis, 1, &point, &gradient.x[axis]);
    return gradient;
}
