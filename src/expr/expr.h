/* The expression language: compiled once to postfix code, then evaluated or differentiated at many points. */
#pragma once

#include "base/point.h"
#include "base/scope.h"
#include "kernels/formula.h"

enum { DK_EXPR_MAX_TEXT = 1 << 16, DK_EXPR_MAX_NESTING = 100, DK_EXPR_MAX_DEPTH = 320 };

/* The variables that an expression may use: none; x, y and z; rho; or names that the caller gives. */
typedef enum { DK_OF_NOTHING, DK_OF_POSITION, DK_OF_DENSITY, DK_OF_NAMES } dk_expr_domain;

typedef struct {
    const dk_instruction *code;
    int length, depth;
    unsigned variables; /* a bit for each that it uses; the last stands for all later ones too */
} dk_expr;

static inline bool dk_is_zero(const dk_expr *expr)
{
    return !expr->variables && expr->code[0].constant == 0;
}

/* The message does not say where the text came from; the caller adds that. */
dkdg_status dk_expr_compile(dk_scope *scope, const char *text, dk_expr_domain domain, dk_expr *expr);
/* Variable k is names[k], with its own capitals. The list ends in NULL. Evaluate it with dk_formula_value. */
dkdg_status dk_expr_compile_in(dk_scope *scope, const char *text, const char *const *names, dk_expr *expr);
/* Whether it has an operation whose value can jump. */
bool dk_expr_jumps(const dk_expr *expr);
/* Wraps well-formed postfix code. */
dkdg_status dk_expr_of_code(dk_scope *scope, const dk_instruction *code, int length, dk_expr *expr);
/* product = product f^power. It starts zeroed, which stands for 1. */
dkdg_status dk_expr_multiply(dk_scope *scope, const dk_expr *f, int power, dk_expr *product);

/* dk_apply, with splines. */
double dk_apply_on_host(const dk_instruction *instruction, double a, double b, double c);
void dk_expr_evaluate(const dk_expr *expr, size_t count, const dk_point *points, double *values);
double dk_expr_at(const dk_expr *expr, dk_point point);
void dk_expr_derivative(const dk_expr *expr, int axis, size_t count, const dk_point *points, double *slopes);
dk_point dk_expr_gradient(const dk_expr *expr, dk_point point);
