/* Evaluates a mobility m(rho) on rows of densities, in place. */
#pragma once

#include "cholesky.h"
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

DK_OUTLINE void dk_mobility(const dk_noise *noise, size_t species, const dk_tile *tile, lane *densities, size_t rows)
{
    const dk_instruction *code = noise->mobility + noise->mobility_start[species];
    const int length = (int)(noise->mobility_start[species + 1] - noise->mobility_start[species]);
    lane results[DK_MOBILITY_DEPTH][DK_MOBILITY_LANES], constants[DK_MOBILITY_DEPTH];
    dk_operand stack[DK_MOBILITY_DEPTH];
    DK_ROLLED
    for (size_t row = 0; row < rows; row += DK_MOBILITY_ROWS) {
        const int count = (int)(rows - row < DK_MOBILITY_ROWS ? rows - row : (size_t)DK_MOBILITY_ROWS) * DK_LANES;
        lane *rho = densities + row * dk_stride(tile);
        for (int k = 0, top = -1; k < length; k++) {
            const dk_instruction *instruction = &code[k];
            top += 1 - dk_operand_count(instruction->op);
            lane *out = k + 1 == length || instruction->op == DK_OP_VARIABLE ? rho : results[top];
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

/* Where the formula has no value, nothing is carried. */
DK_INLINE lane dk_number_or_zero(lane x)
{
    return lane_positive(x) - lane_positive(-x);
}

/* m(r + d) - m(r) would cancel for a small deviation d. So m is taken at least a safe step s from r, and the change is
 * d (m' + (secant - m') d/s). That is exact for a parabola, and wherever s = d. `mean` is [row][r, m, m']. */
DK_INLINE lane dk_safe_step(lane deviation, const real mean[3])
{
    const real size = (DK_SINGLE ? (real)0x1p-8 : (real)0x1p-18) * (mean[0] < 0 ? -mean[0] : mean[0]) + DK_FLOOR;
    return lane_if_less(deviation, lane_splat(0), lane_min(deviation, lane_splat(-size)),
                        lane_max(deviation, lane_splat(size)));
}

/* Its source and its target are different rows. */
DK_OUTLINE void dk_mobility_pass(const dk_program *program, const dk_pass *pass, const dk_tile *tile, const real *mean)
{
    const dk_index rows = (dk_index)pass->count, run = DK_MOBILITY_ROWS;
    const bool deviation = DK_SINGLE || mean;
    DK_EACH_IN_SHARE (index, (rows + run - 1) / run, tile) {
        const dk_index first = index * run, last = rows - first < run ? rows : first + run;
        for (dk_index row = first; row < last; row++)
            for (int t = 0; t < DK_LANES; t++) {
                const lane x = dk_row(tile, pass->source[0] + row)[t];
                const real *own = deviation ? mean + pass->mean + 3 * (size_t)row : NULL;
                dk_row(tile, pass->target + row)[t] = deviation ? dk_safe_step(x, own) + own[0] : x;
            }
        dk_mobility(&program->noise, pass->species, tile, dk_row(tile, pass->target + first), last - first);
        for (dk_index row = first; row < last; row++)
            for (int t = 0; t < DK_LANES; t++) {
                lane *m = dk_row(tile, pass->target + row) + t;
                *m = dk_number_or_zero(*m);
                if (!deviation)
                    continue;
                const real *own = mean + pass->mean + 3 * (size_t)row;
                const lane d = dk_row(tile, pass->source[0] + row)[t], step = dk_safe_step(d, own), share = d / step;
                *m = lane_fma(share * share, lane_axpy(-own[2], step, *m - own[1]), d * own[2]);
            }
    }
}
