/* Recursive descent, loosest first: comparison, sum, product, sign, power, atom. */
#include "expr/expr.h"

#include "base/text.h"
#include "expr/lexer.h"

#include <string.h>

typedef struct {
    const char *name;
    dk_op op;
} named_op;

static const named_op functions[] = {
    {"sin", DK_OP_SIN},     {"cos", DK_OP_COS},     {"tan", DK_OP_TAN},     {"asin", DK_OP_ASIN},
    {"acos", DK_OP_ACOS},   {"atan", DK_OP_ATAN},   {"arcsin", DK_OP_ASIN}, {"arccos", DK_OP_ACOS},
    {"arctan", DK_OP_ATAN}, {"atan2", DK_OP_ATAN2}, {"sinh", DK_OP_SINH},   {"cosh", DK_OP_COSH},
    {"tanh", DK_OP_TANH},   {"exp", DK_OP_EXP},     {"log", DK_OP_LOG},     {"ln", DK_OP_LOG},
    {"log10", DK_OP_LOG10}, {"log2", DK_OP_LOG2},   {"sqrt", DK_OP_SQRT},   {"pow", DK_OP_POWER},
    {"erf", DK_OP_ERF},     {"abs", DK_OP_ABS},     {"sign", DK_OP_SIGN},   {"floor", DK_OP_FLOOR},
    {"ceil", DK_OP_CEIL},   {"mod", DK_OP_MOD},     {"min", DK_OP_MIN},     {"max", DK_OP_MAX},
    {"if", DK_OP_IF},       {NULL, DK_OP_CONSTANT}};
static const named_op comparisons[] = {{"<", DK_OP_LESS},           {"<=", DK_OP_LESS_EQUAL}, {">", DK_OP_GREATER},
                                       {">=", DK_OP_GREATER_EQUAL}, {"==", DK_OP_EQUAL},      {"!=", DK_OP_NOT_EQUAL},
                                       {NULL, DK_OP_CONSTANT}};
static const named_op sums[] = {{"+", DK_OP_ADD}, {"-", DK_OP_SUBTRACT}, {NULL, DK_OP_CONSTANT}};
static const named_op products[] = {{"*", DK_OP_MULTIPLY}, {"/", DK_OP_DIVIDE}, {NULL, DK_OP_CONSTANT}};
static const char *const variables[][4] = {[DK_OF_NOTHING] = {NULL},
                                           [DK_OF_POSITION] = {"x", "y", "z", NULL},
                                           [DK_OF_DENSITY] = {"rho", NULL},
                                           [DK_OF_NAMES] = {NULL}};

typedef struct {
    dk_scope *scope;
    dk_expr_domain domain;
    const char *const *names;
    dk_token token, previous;
    dk_instruction *code;
    int length, nesting;
} parser;

#define REFUSE(p, ...) dk_fail((p)->scope, DKDG_ERROR_INPUT, __VA_ARGS__)

static dkdg_status advance(parser *p)
{
    p->previous = p->token;
    return dk_next_token(p->scope, p->previous.end, &p->token);
}

static bool at_symbol(const parser *p, const char *symbol)
{
    return p->token.kind == DK_TOKEN_SYMBOL && strcmp(p->token.text, symbol) == 0;
}

static const named_op *lookup(const named_op *table, const char *name)
{
    for (; table->name; table++)
        if (strcmp(table->name, name) == 0)
            return table;
    return NULL;
}

static dkdg_status append(parser *p, dk_instruction instruction)
{
    if (p->length >= DK_EXPR_MAX_TEXT)
        return REFUSE(p, "the expression is too long");
    DK_RESERVE(p->scope, p->code, (size_t)p->length + 1);
    p->code[p->length++] = instruction;
    return DKDG_OK;
}

static dkdg_status emit_constant(parser *p, double value)
{
    return append(p, (dk_instruction){.op = DK_OP_CONSTANT, .constant = value});
}

/* Folds constants, and gives constant powers their own, faster instructions. */
static dkdg_status emit(parser *p, dk_op op)
{
    const int count = dk_operand_count(op);
    dk_instruction instruction = {.op = op};
    double operand[3] = {0};
    int constants = 0;
    for (; constants < count && p->code[p->length - 1 - constants].op == DK_OP_CONSTANT; constants++)
        operand[count - 1 - constants] = p->code[p->length - 1 - constants].constant;
    if (constants == count) {
        p->length -= count;
        return emit_constant(p, dk_apply(&instruction, operand[0], operand[1], operand[2]));
    }
    if (op == DK_OP_POWER && constants && operand[1] >= 1 && operand[1] <= 16 && operand[1] == floor(operand[1])) {
        p->length--;
        instruction = (dk_instruction){.op = DK_OP_INTEGER_POWER, .index = (int)operand[1]};
    } else if (op == DK_OP_POWER && constants && operand[1] != floor(operand[1])) {
        p->length--;
        instruction = (dk_instruction){.op = DK_OP_FRACTIONAL_POWER, .constant = operand[1]};
    }
    return append(p, instruction);
}

static dkdg_status unexpected(parser *p, const char *wanted)
{
    const dk_token *before = &p->previous, *now = &p->token;
    const int length = (int)(now->end - now->begin), before_length = (int)(before->end - before->begin);
    if (at_symbol(p, ",") && before->kind == DK_TOKEN_NUMBER && *now->end >= '0' && *now->end <= '9')
        return REFUSE(p, "a comma inside a number is ambiguous; write a decimal point (0.5), and no thousands "
                         "separator (500000 or 500_000)");
    if (at_symbol(p, ","))
        return REFUSE(p, "a comma only separates a function's arguments; a list needs [square brackets]");
    if (before->kind == DK_TOKEN_NUMBER && now->kind == DK_TOKEN_NUMBER)
        return REFUSE(p, "two numbers in a row; write 500000 or 500_000 without spaces, or put an operator between");
    if (now->kind == DK_TOKEN_NAME && (!strcmp(now->text, "and") || !strcmp(now->text, "or")))
        return REFUSE(p, "there is no '%s'; multiply comparisons to require both, and take their max for either",
                      now->text);
    if (now->kind == DK_TOKEN_END)
        return REFUSE(p, "%s is missing", wanted);
    if (now->kind != DK_TOKEN_SYMBOL || at_symbol(p, "("))
        return REFUSE(p, "an operator is missing; for a product, write %.*s*%.*s", before_length, before->begin, length,
                      now->begin);
    return REFUSE(p, "unexpected '%.*s' where %s belongs", length, now->begin, wanted);
}

static dkdg_status close_bracket(parser *p)
{
    return at_symbol(p, ")") ? advance(p) : unexpected(p, "a closing ')'");
}

static dkdg_status comparison(parser *p);

static dkdg_status call(parser *p, const named_op *function)
{
    DK_TRY(advance(p));
    if (!at_symbol(p, "("))
        return REFUSE(p, "%s needs brackets, as in %s(x)", function->name, function->name);
    const int wanted = dk_operand_count(function->op);
    const bool any_number = function->op == DK_OP_MIN || function->op == DK_OP_MAX;
    int given = 0;
    do {
        DK_TRY(advance(p));
        DK_TRY(comparison(p));
        if (++given == wanted || (given > wanted && any_number))
            DK_TRY(emit(p, function->op));
    } while (at_symbol(p, ","));
    if (at_symbol(p, ")") && given != wanted && !(any_number && given > wanted))
        return REFUSE(p, "%s takes %d argument%s, not %d%s", function->name, wanted, wanted > 1 ? "s" : "", given,
                      given > wanted ? " (a decimal comma? write a point)" : "");
    return close_bracket(p);
}

static dkdg_status name(parser *p)
{
    const char *word = p->token.text, *known[DK_COUNT(functions) + 5] = {"pi", "e"};
    size_t count = 2;
    const named_op *function = lookup(functions, word);
    const char *written = dk_format(p->scope, "%.*s", (int)(p->token.end - p->token.begin), p->token.begin);
    const bool called = function && p->token.end[strspn(p->token.end, " ")] == '(';
    for (int i = 0; p->names && p->names[i] && !called; i++)
        if (!strcmp(written, p->names[i])) {
            DK_TRY(append(p, (dk_instruction){.op = DK_OP_VARIABLE, .index = i}));
            return advance(p);
        }
    if (function)
        return call(p, function);
    if (!strcmp(word, "pi") || !strcmp(word, "e")) {
        DK_TRY(emit_constant(p, word[0] == 'p' ? M_PI : M_E));
        return advance(p);
    }
    for (int i = 0; variables[p->domain][i]; i++) {
        known[count++] = variables[p->domain][i];
        if (!strcmp(word, variables[p->domain][i])) {
            DK_TRY(append(p, (dk_instruction){.op = DK_OP_VARIABLE, .index = i}));
            return advance(p);
        }
    }
    if (p->names)
        return REFUSE(p, "'%.80s' is not an observable%s", written, dk_suggestion(p->scope, written, p->names));
    if (strlen(word) == 1 || !strcmp(word, "rho")) {
        static const char *const allowed[] = {"this must be a constant", "the variables here are x, y and z",
                                              "the only variable here is rho"};
        return REFUSE(p, "unknown name '%s'; %s", word, allowed[p->domain]);
    }
    for (function = functions; function->name; function++)
        known[count++] = function->name;
    return REFUSE(p, "unknown name '%s'%s", word, dk_suggestion(p->scope, word, known));
}

static dkdg_status atom(parser *p)
{
    if (p->token.kind == DK_TOKEN_NAME)
        return name(p);
    if (p->token.kind == DK_TOKEN_NUMBER) {
        DK_TRY(emit_constant(p, p->token.number));
        return advance(p);
    }
    if (!at_symbol(p, "("))
        return unexpected(p, "a value");
    DK_TRY(advance(p));
    DK_TRY(comparison(p));
    return close_bracket(p);
}

/* A sign binds more loosely than a power, so -x^2 is -(x^2); and powers group to the right. */
static dkdg_status signed_power(parser *p)
{
    if (++p->nesting > DK_EXPR_MAX_NESTING)
        return REFUSE(p, "the expression nests deeper than the limit of %d levels", DK_EXPR_MAX_NESTING);
    if (at_symbol(p, "-") || at_symbol(p, "+")) {
        const bool negative = at_symbol(p, "-");
        DK_TRY(advance(p));
        DK_TRY(signed_power(p));
        if (negative)
            DK_TRY(emit(p, DK_OP_NEGATE));
    } else {
        DK_TRY(atom(p));
        if (p->token.kind == DK_TOKEN_SYMBOL && p->token.text[0] == '^') {
            const char superscript = p->token.text[1];
            DK_TRY(advance(p));
            DK_TRY(superscript ? emit_constant(p, superscript - '0') : signed_power(p));
            DK_TRY(emit(p, DK_OP_POWER));
        }
    }
    p->nesting--;
    return DKDG_OK;
}

static dkdg_status chain(parser *p, const named_op *operators, dkdg_status (*operand)(parser *))
{
    DK_TRY(operand(p));
    for (const named_op *found; (found = lookup(operators, p->token.text));) {
        DK_TRY(advance(p));
        DK_TRY(operand(p));
        DK_TRY(emit(p, found->op));
    }
    return DKDG_OK;
}

static dkdg_status product(parser *p)
{
    return chain(p, products, signed_power);
}

/* a < b < c means (a < b) * (b < c), as it does on paper. */
static dkdg_status comparison(parser *p)
{
    DK_TRY(chain(p, sums, product));
    const dk_instruction *middle = NULL;
    int middle_length = 0;
    for (const named_op *found; (found = lookup(comparisons, p->token.text));) {
        const bool chained = middle != NULL;
        for (int i = 0; i < middle_length; i++)
            DK_TRY(append(p, middle[i]));
        const int begin = p->length;
        DK_TRY(advance(p));
        DK_TRY(chain(p, sums, product));
        middle_length = p->length - begin;
        DK_GET(p->scope, middle, dk_duplicate(p->scope, p->code + begin, (size_t)middle_length, sizeof *middle));
        DK_TRY(emit(p, found->op));
        if (chained)
            DK_TRY(emit(p, DK_OP_MULTIPLY));
    }
    return DKDG_OK;
}

dkdg_status dk_expr_of_code(dk_scope *scope, const dk_instruction *code, int length, dk_expr *expr)
{
    *expr = (dk_expr){.code = code, .length = length};
    for (int k = 0, depth = 0; k < length; k++) {
        depth += 1 - dk_operand_count(code[k].op);
        expr->depth = DK_MAX(expr->depth, depth);
        expr->variables |= code[k].op == DK_OP_VARIABLE ? 1u << DK_MIN(code[k].index, 31) : 0;
    }
    /* Integration puts one more constant on the stack. */
    return expr->depth < DK_EXPR_MAX_DEPTH ? DKDG_OK
                                           : dk_fail(scope, DKDG_ERROR_INPUT, "the expression nests too deeply");
}

static dkdg_status whole(parser *p, dk_expr *expr)
{
    DK_TRY(advance(p));
    DK_TRY(comparison(p));
    if (at_symbol(p, ")"))
        return REFUSE(p, "this ')' has no '('");
    return p->token.kind == DK_TOKEN_END ? dk_expr_of_code(p->scope, p->code, p->length, expr)
                                         : unexpected(p, "an operator");
}

static dkdg_status compile(dk_scope *scope, const char *text, dk_expr_domain domain, const char *const *names,
                           dk_expr *expr)
{
    parser p = {.scope = scope, .domain = domain, .names = names, .token = {.begin = text, .end = text}};
    const size_t length = strlen(text);
    if (length > DK_EXPR_MAX_TEXT)
        return REFUSE(&p, "the expression is longer than the limit of %d characters", DK_EXPR_MAX_TEXT);
    const dkdg_status status = whole(&p, expr);
    if (status != DKDG_ERROR_INPUT)
        return status;
    size_t column = 1;
    for (const char *c = text; c < p.token.begin; c++)
        column += (*c & 0xc0) != 0x80;
    if (length > 120)
        return REFUSE(&p, "at character %zu: %s", column, dk_scope_error(scope));
    return REFUSE(&p, "in \"%s\", at character %zu: %s", text, column, dk_scope_error(scope));
}

dkdg_status dk_expr_compile(dk_scope *scope, const char *text, dk_expr_domain domain, dk_expr *expr)
{
    return compile(scope, text, domain, NULL, expr);
}

dkdg_status dk_expr_compile_in(dk_scope *scope, const char *text, const char *const *names, dk_expr *expr)
{
    return compile(scope, text, DK_OF_NAMES, names, expr);
}

bool dk_expr_jumps(const dk_expr *expr)
{
    bool jumps = false;
    for (int k = 0; k < expr->length; k++) {
        const dk_op op = expr->code[k].op;
        jumps = jumps || (op >= DK_OP_LESS && op <= DK_OP_IF) || (op >= DK_OP_SIGN && op <= DK_OP_CEIL) ||
                op == DK_OP_MOD || op == DK_OP_ATAN2;
    }
    return jumps;
}

dkdg_status dk_expr_multiply(dk_scope *scope, const dk_expr *f, int power, dk_expr *product)
{
    dk_instruction *code;
    int length = 0;
    DK_NEW(scope, code, (size_t)product->length + (size_t)f->length + 2);
    for (; length < product->length + f->length; length++)
        code[length] = length < product->length ? product->code[length] : f->code[length - product->length];
    if (power > 1)
        code[length++] = (dk_instruction){.op = DK_OP_INTEGER_POWER, .index = power};
    if (product->length)
        code[length++] = (dk_instruction){.op = DK_OP_MULTIPLY};
    return dk_expr_of_code(scope, code, length, product);
}
