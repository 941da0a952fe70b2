#include "config/polynomial.h"

#include "config/monomial.h"

#include <float.h>
#include <stdlib.h>

enum { MOST_TERMS = 500 };

typedef struct {
    size_t count;
    dk_moment_term *terms;
} polynomial;

/* Terms that cancel to rounding go. */
static dkdg_status add_term(dk_scope *scope, polynomial *p, dk_moment_term term)
{
    for (dk_moment_term *at = p->terms; at && at < p->terms + p->count; at++)
        if (at->monomial == term.monomial) {
            at->coefficient += term.coefficient;
            if (fabs(at->coefficient) <= 4 * DBL_EPSILON * fabs(term.coefficient))
                *at = p->terms[--p->count];
            return DKDG_OK;
        }
    if (p->count == MOST_TERMS)
        return dk_fail(scope, DKDG_ERROR_INPUT, "has more than the limit of %d terms; make the sum one observable",
                       MOST_TERMS);
    DK_RESERVE(scope, p->terms, p->count + 1);
    p->terms[p->count] = term;
    p->count += term.coefficient != 0;
    return DKDG_OK;
}

/* sum += factor a */
static dkdg_status add_multiple(dk_scope *scope, polynomial *sum, dk_moment_term factor, polynomial a)
{
    for (size_t i = 0; i < a.count; i++) {
        dk_moment_term term = {a.terms[i].monomial, factor.coefficient * a.terms[i].coefficient};
        if (dk_monomial_order(term.monomial) + dk_monomial_order(factor.monomial) > DK_MAX_ORDER)
            return dk_fail(scope, DKDG_ERROR_INPUT, "is above the highest order, which is %d", DK_MAX_ORDER);
        for (dk_monomial rest = factor.monomial; rest; rest >>= 8)
            term.monomial = dk_monomial_times(term.monomial, dk_monomial_factor(rest, 0));
        DK_TRY(add_term(scope, sum, term));
    }
    return dk_poll(scope);
}

static dkdg_status multiply(dk_scope *scope, polynomial a, polynomial b, polynomial *product)
{
    *product = (polynomial){0, NULL};
    for (size_t i = 0; i < a.count; i++)
        DK_TRY(add_multiple(scope, product, a.terms[i], b));
    return DKDG_OK;
}

/* The result replaces the first operand. */
static dkdg_status apply(dk_scope *scope, const dk_instruction *instruction, polynomial *operands)
{
    const dk_op op = instruction->op;
    const polynomial a = operands[0], b = operands[1];
    if (op == DK_OP_ADD || op == DK_OP_SUBTRACT)
        return add_multiple(scope, operands, (dk_moment_term){0, op == DK_OP_ADD ? 1 : -1}, b);
    if (op == DK_OP_MULTIPLY)
        return multiply(scope, a, b, operands);
    if (op == DK_OP_INTEGER_POWER) {
        for (int k = 1; k < instruction->index; k++)
            DK_TRY(multiply(scope, *operands, a, operands));
        return DKDG_OK;
    }
    *operands = (polynomial){0, NULL};
    if (op == DK_OP_CONSTANT)
        return add_term(scope, operands, (dk_moment_term){0, instruction->constant});
    if (op == DK_OP_VARIABLE)
        return add_term(scope, operands, (dk_moment_term){dk_monomial_times(0, (size_t)instruction->index), 1});
    if (op == DK_OP_NEGATE)
        return add_multiple(scope, operands, (dk_moment_term){0, -1}, a);
    if (op == DK_OP_DIVIDE && b.count == 1 && !b.terms->monomial)
        return add_multiple(scope, operands, (dk_moment_term){0, 1 / b.terms->coefficient}, a);
    return dk_fail(scope, DKDG_ERROR_INPUT,
                   "is not a polynomial: a power must be a whole number from 1 up. Any other expression can go under "
                   "functionals");
}

static int highest_first(const void *a, const void *b)
{
    const dk_monomial x = ((const dk_moment_term *)a)->monomial, y = ((const dk_moment_term *)b)->monomial;
    return (x < y) - (x > y);
}

dkdg_status dk_expand_polynomial(dk_scope *scope, const dk_expr *expr, dk_moment *moment)
{
    polynomial *stack, *top;
    DK_NEW(scope, stack, (size_t)expr->depth + 1);
    top = stack;
    for (int k = 0; k < expr->length; k++) {
        top -= dk_operand_count(expr->code[k].op);
        DK_TRY(apply(scope, &expr->code[k], top++));
    }
    if (stack->count)
        qsort(stack->terms, stack->count, sizeof *stack->terms, highest_first);
    if (!stack->count || !stack->terms->monomial)
        return dk_fail(scope, DKDG_ERROR_INPUT, "is a constant; a moment needs an observable");
    moment->terms = stack->terms;
    moment->term_count = stack->count;
    DK_EACH_TERM (term, moment)
        if (!isfinite(term->coefficient))
            return dk_fail(scope, DKDG_ERROR_INPUT, "has a coefficient that is not finite");
    return DKDG_OK;
}
