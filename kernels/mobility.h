/* Evaluates a mobility m(rho) on rows of densities, in place. */
#pragma once

#include "elementary.h"
#include "program.h"

/* Rows taken at once, so that decoding an instruction is paid for by many paths. */
enum { DK_MOBILITY_ROWS = DK_VECTOR_BYTES ? 8 : 1, DK_MOBILITY_LANES = DK_MOBILITY_ROWS * DK_LANES };

/* Lane t of a value on the stack is at[t & mask], so that a constant is stored once and rho is never copied. */
typedef struct {
    const lane *at;
    int mask;
} dk_operand;

DK_RARE double dk_apply_rare(const dk_instruction *instruction, double a, double b)
{
    return dk_apply(instruction, a, b, 0);
}

DK_INLINE lane dk_apply_by_path(const dk_instruction *instruction, lane a, lane b)
{
    for (int i = 0; i < DK_WIDTH; i++)
        lane_get(a, i) = (real)dk_apply_rare(instruction, lane_get(a, i), lane_get(b, i));
    return a;
}

DK_INLINE lane dk_integer_power(lane a, int exponent)
{
    lane power = a;
    for (int k = 1; k < exponent; k++)
        power *= a;
    return power;
}

#define DK_EACH_LANE(result)                                                                                           \
    for (int t = 0; t < count; t++) {                                                                                  \
        const lane a = x.at[t & x.mask], b = y.at[t & y.mask];                                                         \
        (void)b;                                                                                                       \
        out[t] = (result);                                                                                             \
    }                                                                                                                  \
    break

/* The common functions run on whole lanes, and the others a path at a time. */
DK_INLINE void dk_mobility_step(const dk_instruction *instruction, int count, const dk_operand *operands, lane *out)
{
    const lane zero = lane_splat(0), one = lane_splat(1);
    const dk_operand x = operands[0], y = operands[dk_operand_count(instruction->op) > 1];
    const int exponent = instruction->index;
    // clang-format off
    switch (instruction->op) {
    case DK_OP_NEGATE:        DK_EACH_LANE(-a);
    case DK_OP_ABS:           DK_EACH_LANE(lane_max(a, -a));
    case DK_OP_SQRT:          DK_EACH_LANE(lane_sqrt(a));
    case DK_OP_EXP:           DK_EACH_LANE(lane_exp(a));
    case DK_OP_LOG:           DK_EACH_LANE(lane_log(a));
    case DK_OP_TANH:          DK_EACH_LANE(lane_tanh(a));
    case DK_OP_INTEGER_POWER: DK_EACH_LANE(dk_integer_power(a, exponent));
    case DK_OP_ADD:           DK_EACH_LANE(a + b);
    case DK_OP_SUBTRACT:      DK_EACH_LANE(a - b);
    case DK_OP_MULTIPLY:      DK_EACH_LANE(a * b);
    case DK_OP_DIVIDE:        DK_EACH_LANE(a / b);
    case DK_OP_MIN:           DK_EACH_LANE(lane_min(a, b));
    case DK_OP_MAX:           DK_EACH_LANE(lane_max(a, b));
    case DK_OP_LESS:          DK_EACH_LANE(lane_if_less(a, b, one, zero));
    case DK_OP_LESS_EQUAL:    DK_EACH_LANE(lane_if_less(b, a, zero, one));
    case DK_OP_GREATER:       DK_EACH_LANE(lane_if_less(b, a, one, zero));
    case DK_OP_GREATER_EQUAL: DK_EACH_LANE(lane_if_less(a, b, zero, one));
    case DK_OP_IF:            DK_EACH_LANE(lane_if_less(zero, lane_max(a, -a), b, operands[2].at[t & operands[2].mask]));
    case DK_OP_FRACTIONAL_POWER: DK_EACH_LANE(lane_exp((real)instruction->constant * lane_log(a)));
    default:                  DK_EACH_LANE(dk_apply_by_path(instruction, a, b));
    }
    // clang-format on
}

DK_OUTLINE void dk_mobility(const dk_noise *noise, const dk_tile *tile, lane *densities, size_t rows)
{
    lane results[DK_MOBILITY_DEPTH][DK_MOBILITY_LANES], constants[DK_MOBILITY_DEPTH];
    dk_operand stack[DK_MOBILITY_DEPTH];
    DK_ROLLED
    for (size_t row = 0; row < rows; row += DK_MOBILITY_ROWS) {
        const int count = (int)(rows - row < DK_MOBILITY_ROWS ? rows - row : (size_t)DK_MOBILITY_ROWS) * DK_LANES;
        lane *rho = densities + row * dk_stride(tile);
        for (int k = 0, top = -1; k < noise->mobility_length; k++) {
            const dk_instruction *instruction = &noise->mobility[k];
            top += 1 - dk_operand_count(instruction->op);
            lane *out = k + 1 == noise->mobility_length || instruction->op == DK_OP_VARIABLE ? rho : results[top];
            dk_operand result = {out, -1};
            if (instruction->op == DK_OP_CONSTANT) {
                constants[top] = lane_splat((real)instruction->constant);
                result.at = &constants[top];
                result.mask = 0;
                for (int t = 0; out == rho && t < count; t++)
                    rho[t] = constants[top];
            } else if (instruction->op != DK_OP_VARIABLE) {
                dk_mobility_step(instruction, count, stack + top, out);
            }
            stack[top] = result;
        }
    }
}
