/* The instructions of a compiled expression, in postfix order, and what each computes. */
#pragma once

#include "inline.h"

#include <math.h>
#include <stddef.h>

typedef enum {
    /* no operand */
    DK_OP_CONSTANT,
    DK_OP_VARIABLE,
    /* one operand */
    DK_OP_NEGATE,
    DK_OP_INTEGER_POWER,
    DK_OP_FRACTIONAL_POWER,
    DK_OP_ABS,
    DK_OP_SIGN,
    DK_OP_FLOOR,
    DK_OP_CEIL,
    DK_OP_SQRT,
    DK_OP_EXP,
    DK_OP_LOG,
    DK_OP_LOG10,
    DK_OP_LOG2,
    DK_OP_SIN,
    DK_OP_COS,
    DK_OP_TAN,
    DK_OP_ASIN,
    DK_OP_ACOS,
    DK_OP_ATAN,
    DK_OP_SINH,
    DK_OP_COSH,
    DK_OP_TANH,
    DK_OP_ERF,
    /* two operands */
    DK_OP_ADD,
    DK_OP_SUBTRACT,
    DK_OP_MULTIPLY,
    DK_OP_DIVIDE,
    DK_OP_POWER,
    DK_OP_ATAN2,
    DK_OP_MOD,
    DK_OP_MIN,
    DK_OP_MAX,
    DK_OP_LESS,
    DK_OP_LESS_EQUAL,
    DK_OP_GREATER,
    DK_OP_GREATER_EQUAL,
    DK_OP_EQUAL,
    DK_OP_NOT_EQUAL,
    /* three operands */
    DK_OP_IF,
    DK_OP_SPLINE /* of x, y and z; only the host has it */
} dk_op;

typedef struct {
    dk_op op;
    int index; /* a variable's number, or an integer power */
    union {
        double constant; /* a value, or a fractional power */
        const struct dk_spline *spline;
    };
} dk_instruction;

DK_INLINE int dk_operand_count(dk_op op)
{
    return (op >= DK_OP_NEGATE) + (op >= DK_OP_ADD) + (op >= DK_OP_IF);
}

DK_INLINE double dk_whole_power(double a, int exponent)
{
    double power = exponent ? a : 1;
    for (int i = 1; i < exponent; i++)
        power *= a;
    return power;
}

/* Operands that the instruction does not take are ignored. */
DK_INLINE double dk_apply(const dk_instruction *instruction, double a, double b, double c)
{
    // clang-format off
    switch (instruction->op) {
    case DK_OP_CONSTANT:      return instruction->constant;
    case DK_OP_VARIABLE:      return a;
    case DK_OP_NEGATE:        return -a;
    case DK_OP_ABS:           return fabs(a);
    case DK_OP_SIGN:          return a > 0 ? 1 : a < 0 ? -1 : a;
    case DK_OP_FLOOR:         return floor(a);
    case DK_OP_CEIL:          return ceil(a);
    case DK_OP_SQRT:          return sqrt(a);
    case DK_OP_EXP:           return exp(a);
    case DK_OP_LOG:           return log(a);
    case DK_OP_LOG10:         return log10(a);
    case DK_OP_LOG2:          return log2(a);
    case DK_OP_SIN:           return sin(a);
    case DK_OP_COS:           return cos(a);
    case DK_OP_TAN:           return tan(a);
    case DK_OP_ASIN:          return asin(a);
    case DK_OP_ACOS:          return acos(a);
    case DK_OP_ATAN:          return atan(a);
    case DK_OP_SINH:          return sinh(a);
    case DK_OP_COSH:          return cosh(a);
    case DK_OP_TANH:          return tanh(a);
    case DK_OP_ERF:           return erf(a);
    case DK_OP_ADD:           return a + b;
    case DK_OP_SUBTRACT:      return a - b;
    case DK_OP_MULTIPLY:      return a * b;
    case DK_OP_DIVIDE:        return a / b;
    case DK_OP_POWER:         return pow(a, b);
    case DK_OP_ATAN2:         return atan2(a, b);
    case DK_OP_MOD:           return a - b * floor(a / b);
    case DK_OP_MIN:           return a < b || isnan(a) ? a : b;
    case DK_OP_MAX:           return a > b || isnan(a) ? a : b;
    case DK_OP_LESS:          return a < b;
    case DK_OP_LESS_EQUAL:    return a <= b;
    case DK_OP_GREATER:       return a > b;
    case DK_OP_GREATER_EQUAL: return a >= b;
    case DK_OP_EQUAL:         return a == b;
    case DK_OP_NOT_EQUAL:     return a != b;
    case DK_OP_IF:            return a != 0 ? b : c;
    case DK_OP_FRACTIONAL_POWER: return pow(a, instruction->constant);
    case DK_OP_SPLINE:        return NAN;
    case DK_OP_INTEGER_POWER: break;
    }
    // clang-format on
    return dk_whole_power(a, instruction->index);
}

enum { DK_FORMULA_DEPTH = 24 };

/* Variable k is offset[k] + scale values[k stride]. */
typedef struct {
    const double *offset, *values;
    size_t stride;
    double scale;
} dk_arguments;

/* A formula at one point. Its stack is at most DK_FORMULA_DEPTH deep. */
DK_INLINE double dk_formula_value(const dk_instruction *code, size_t length, const dk_arguments *x)
{
    double stack[DK_FORMULA_DEPTH + 2] = {0};
    double *top = stack;
    for (const dk_instruction *at = code; at < code + length; at++) {
        top -= dk_operand_count(at->op);
        *top = at->op == DK_OP_VARIABLE ? x->offset[at->index] + x->scale * x->values[(size_t)at->index * x->stride]
                                        : dk_apply(at, top[0], top[1], top[2]);
        top++;
    }
    return stack[0];
}
