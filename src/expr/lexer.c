#include "expr/lexer.h"

#include <ctype.h>
#include <math.h>
#include <stdio.h>
#include <stdlib.h>
#include <string.h>

static const struct {
    const char *written, *meant;
} spellings[] = {{"**", "^"}, {"<=", "<="}, {">=", ">="}, {"==", "=="}, {"!=", "!="}, {"+", "+"},  {"-", "-"},
                 {"*", "*"},  {"/", "/"},   {"^", "^"},   {"<", "<"},   {">", ">"},   {"(", "("},  {")", ")"},
                 {",", ","},  {"−", "-"},   {"–", "-"},   {"‐", "-"},   {"‑", "-"},   {"×", "*"},  {"·", "*"},
                 {"⋅", "*"},  {"∗", "*"},   {"÷", "/"},   {"≤", "<="},  {"≥", ">="},  {"≠", "!="}, {"²", "^2"},
                 {"³", "^3"}, {"⁴", "^4"},  {"π", "pi"},  {"𝜋", "pi"},  {"ρ", "rho"}, {"𝜌", "rho"}};

static bool starts_with(const char *text, const char *prefix)
{
    return strncmp(text, prefix, strlen(prefix)) == 0;
}

static bool is_digit(char c)
{
    return c >= '0' && c <= '9';
}

typedef struct {
    char text[400];
    size_t length;
} digits;

static void keep(digits *number, char c)
{
    if (number->length < sizeof number->text)
        number->text[number->length++] = c;
}

/* An underscore may stand between two digits. */
static const char *read_digits(const char *at, digits *number)
{
    for (const char *first = at; is_digit(*at) || (*at == '_' && at > first && is_digit(at[1])); at++)
        if (*at != '_')
            keep(number, *at);
    return at;
}

static dkdg_status read_number(dk_scope *scope, const char *at, dk_token *token)
{
    digits number = {.length = 0};
    at = read_digits(at, &number);
    if (*at == '.') {
        keep(&number, '.');
        at = read_digits(at + 1, &number);
    }
    if (*at == 'e' || *at == 'E') {
        const size_t sign = starts_with(at + 1, "−") ? strlen("−") : at[1] == '-' || at[1] == '+';
        if (is_digit(at[1 + sign])) {
            keep(&number, 'e');
            keep(&number, sign && at[1] != '+' ? '-' : '+');
            at = read_digits(at + 1 + sign, &number);
        }
    }
    if (number.length == sizeof number.text)
        return dk_fail(scope, DKDG_ERROR_INPUT, "this number has too many digits");
    number.text[number.length] = '\0';
    token->kind = DK_TOKEN_NUMBER;
    token->number = strtod(number.text, NULL);
    token->end = at;
    return isfinite(token->number) ? DKDG_OK : dk_fail(scope, DKDG_ERROR_INPUT, "this number is too large");
}

static dkdg_status refuse_character(dk_scope *scope, const char *at)
{
    int length = 1;
    while ((at[length] & 0xc0) == 0x80 && length < 4)
        length++;
    const char *hint = *at == '='                  ? "; compare with =="
                       : *at == '&'                ? "; multiply comparisons to require both"
                       : *at == '|'                ? "; write abs(...) for a size, or max(a, b) for either of two"
                       : *at == '%'                ? "; write a plain fraction, or mod(a, b) for a remainder"
                       : strchr("[]{}", *at)       ? "; use round brackets"
                       : *at == '\'' || *at == '.' ? "; write numbers without thousands separators"
                       : *at == '#'                ? "; a comment needs a space before its #"
                                                   : "";
    return dk_fail(scope, DKDG_ERROR_INPUT, "unexpected '%.*s'%s", length, at, hint);
}

dkdg_status dk_next_token(dk_scope *scope, const char *at, dk_token *token)
{
    at += strspn(at, " \t\r\n");
    *token = (dk_token){.begin = at, .end = at};
    if (!*at)
        return DKDG_OK;
    if (is_digit(*at) || (*at == '.' && is_digit(at[1])))
        return read_number(scope, at, token);
    if (isalpha((unsigned char)*at) || *at == '_') {
        token->kind = DK_TOKEN_NAME;
        for (size_t n = 0; isalnum((unsigned char)*token->end) || *token->end == '_'; token->end++)
            if (n + 1 < sizeof token->text)
                token->text[n++] = (char)tolower((unsigned char)*token->end);
        return DKDG_OK;
    }
    for (size_t i = 0; i < DK_COUNT(spellings); i++)
        if (starts_with(at, spellings[i].written)) {
            token->kind = isalpha((unsigned char)spellings[i].meant[0]) ? DK_TOKEN_NAME : DK_TOKEN_SYMBOL;
            snprintf(token->text, sizeof token->text, "%s", spellings[i].meant);
            token->end = at + strlen(spellings[i].written);
            return DKDG_OK;
        }
    return refuse_character(scope, at);
}
