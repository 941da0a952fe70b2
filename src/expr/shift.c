#include "expr/shift.h"

#include <string.h>

/* A value on the stack is its code, which may be empty, plus a constant that has not been written yet. */
typedef struct {
    int begin;
    double constant;
} operand;

typedef struct {
    dk_instruction *code;
    int length, top;
    operand stack[DK_EXPR_MAX_DEPTH];
} writer;

static int end_of(const writer *w, int place)
{
    return place == w->top ? w->length : w->stack[place + 1].begin;
}

static bool is_constant(const writer *w, int place)
{
    return w->stack[place].begin == end_of(w, place);
}

/* Adds an instruction to the end of an operand's code. */
static void extend(writer *w, int place, dk_instruction instruction)
{
    const int at = end_of(w, place);
    memmove(w->code + at + 1, w->code + at, (size_t)(w->length++ - at) * sizeof *w->code);
    w->code[at] = instruction;
    for (int later = place + 1; later <= w->top; later++)
        w->stack[later].begin++;
}

static void write_constant(writer *w, int place)
{
    const bool alone = is_constant(w, place);
    if (alone || w->stack[place].constant != 0)
        extend(w, place, (dk_instruction){.op = DK_OP_CONSTANT, .constant = w->stack[place].constant});
    if (!alone && w->stack[place].constant != 0)
        extend(w, place, (dk_instruction){.op = DK_OP_ADD});
    w->stack[place].constant = 0;
}

/* The constant that the instruction passes on. It has been taken out of the operands. */
static double take_constant(writer *w, const dk_instruction *instruction, int first)
{
    const dk_op op = instruction->op;
    operand *a = &w->stack[first], *b = &w->stack[w->top];
    const bool fixed[2] = {is_constant(w, first), is_constant(w, w->top)};
    const double constant = dk_apply(instruction, a->constant, b->constant, 0);
    const bool scaled = (op == DK_OP_MULTIPLY && fixed[0] != fixed[1]) || (op == DK_OP_DIVIDE && !fixed[0] && fixed[1]);
    if (scaled && isfinite(constant)) {
        (fixed[0] ? b : a)->constant = 0;
        return constant;
    }
    if ((op == DK_OP_NEGATE || op == DK_OP_ADD || op == DK_OP_SUBTRACT) && isfinite(constant)) {
        a->constant = b->constant = 0;
        return constant;
    }
    /* Only the difference of the operands decides these. */
    if (op >= DK_OP_MIN && op <= DK_OP_NOT_EQUAL && isfinite(a->constant - b->constant)) {
        const double common = (fixed[0] ? b : a)->constant;
        a->constant -= common;
        b->constant -= common;
        return op <= DK_OP_MAX ? common : 0;
    }
    if (op == DK_OP_SIN || op == DK_OP_COS)
        a->constant = atan2(sin(a->constant), cos(a->constant));
    return 0;
}

static void apply(writer *w, const dk_instruction *instruction)
{
    const int first = w->top + 1 - dk_operand_count(instruction->op);
    const double constant = take_constant(w, instruction, first);
    const bool adds_nothing = isfinite(constant) && w->stack[first].constant == 0 && w->stack[w->top].constant == 0 &&
                              (instruction->op == DK_OP_ADD        ? is_constant(w, first) || is_constant(w, w->top)
                               : instruction->op == DK_OP_SUBTRACT ? is_constant(w, w->top)
                                                                   : false);
    for (int place = first; place <= w->top && !adds_nothing; place++)
        write_constant(w, place);
    w->top = first;
    if (!adds_nothing)
        extend(w, first, *instruction);
    w->stack[first].constant = constant;
}

dkdg_status dk_expr_shift(dk_scope *scope, const dk_expr *f, dk_point origin, double offset, dk_expr *g)
{
    writer w = {.top = -1};
    DK_NEW(scope, w.code, 3 * (size_t)f->length + 2);
    for (const dk_instruction *instruction = f->code; instruction < f->code + f->length; instruction++) {
        if (dk_operand_count(instruction->op)) {
            apply(&w, instruction);
            continue;
        }
        const bool variable = instruction->op == DK_OP_VARIABLE;
        w.stack[++w.top] = (operand){w.length, variable ? origin.x[instruction->index] : instruction->constant};
        if (variable)
            extend(&w, w.top, *instruction);
    }
    w.stack[0].constant -= offset;
    write_constant(&w, 0);
    return dk_expr_of_code(scope, w.code, w.length, g);
}
