/* Evaluates a mobility m(rho) on rows of densities, in place. */
#pragma once

#include "lane.h"
#include "program.h"

/* Rows taken at once, so that decoding an instruction is paid for by many paths. */
enum { DK_MOBILITY_ROWS = DK_VECTOR_BYTES ? 8 : 1, DK_MOBILITY_LANES = DK_MOBILITY_ROWS * DK_LANES };

DK_RARE double dk_apply_rare(const dk_instruction *instruction, double a, double b, double c)
{
    return dk_apply(instruction, a, b, c);
}

#define DK_EACH_LANE(result)                                                                                           \
    for (int t = 0; t < count; t++)                                                                                    \
        a[t] = (result);                                                                                               \
    break

/* a = op(a, b, c). Arithmetic runs on whole lanes, and the other functions a path at a time. */
DK_INLINE void dk_mobility_step(const dk_instruction *instruction, int count, lane *a, const lane *b, const lane *c)
{
    const lane zero = lane_splat(0), one = lane_splat(1);
    // clang-format off
    switch (instruction->op) {
    case DK_OP_NEGATE:   DK_EACH_LANE(-a[t]);
    case DK_OP_ABS:      DK_EACH_LANE(lane_max(a[t], -a[t]));
    case DK_OP_SQRT:     DK_EACH_LANE(lane_sqrt(a[t]));
    case DK_OP_ADD:      DK_EACH_LANE(a[t] + b[t]);
    case DK_OP_SUBTRACT: DK_EACH_LANE(a[t] - b[t]);
    case DK_OP_MULTIPLY: DK_EACH_LANE(a[t] * b[t]);
    case DK_OP_DIVIDE:   DK_EACH_LANE(a[t] / b[t]);
    case DK_OP_MIN:      DK_EACH_LANE(lane_min(a[t], b[t]));
    case DK_OP_MAX:      DK_EACH_LANE(lane_max(a[t], b[t]));
    case DK_OP_LESS:     DK_EACH_LANE(lane_if_less(a[t], b[t], one, zero));
    case DK_OP_GREATER:  DK_EACH_LANE(lane_if_less(b[t], a[t], one, zero));
    case DK_OP_IF:       DK_EACH_LANE(lane_if_less(zero, lane_max(a[t], -a[t]), b[t], c[t]));
    // clang-format on
    case DK_OP_INTEGER_POWER:
        for (int t = 0; t < count; t++) {
            const lane base = a[t];
            for (int k = 1; k < instruction->index; k++)
                a[t] *= base;
        }
        break;
    default:
        if (dk_operand_count(instruction->op) == 1)
            b = a;
        for (int t = 0; t < count; t++)
            for (int i = 0; i < DK_WIDTH; i++)
                lane_get(a[t], i) = (real)dk_apply_rare(instruction, lane_get(a[t], i), lane_get(b[t], i), 0);
    }
}

DK_OUTLINE void dk_mobility(const dk_noise *noise, const dk_tile *tile, lane *densities, size_t rows)
{
    lane stack[DK_MOBILITY_DEPTH + 2][DK_MOBILITY_LANES];
    for (size_t row = 0; row < rows; row += DK_MOBILITY_ROWS) {
        const int count = (int)(rows - row < DK_MOBILITY_ROWS ? rows - row : (size_t)DK_MOBILITY_ROWS) * DK_LANES;
        lane *rho = densities + row * dk_stride(tile);
        int top = -1;
        for (int k = 0; k < noise->mobility_length; k++) {
            const dk_instruction *instruction = &noise->mobility[k];
            top += 1 - dk_operand_count(instruction->op);
            if (instruction->op == DK_OP_VARIABLE)
                for (int t = 0; t < count; t++)
                    stack[top][t] = rho[t];
            else if (instruction->op == DK_OP_CONSTANT)
                for (int t = 0; t < count; t++)
                    stack[top][t] = lane_splat((real)instruction->constant);
            else
                dk_mobility_step(instruction, count, stack[top], stack[top + 1], stack[top + 2]);
        }
        for (int t = 0; t < count; t++)
            rho[t] = stack[0][t];
    }
}
