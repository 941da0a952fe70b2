/* Tokens of the expression language, in ASCII or as pasted from a typeset page. */
#pragma once

#include "base/scope.h"

typedef enum { DK_TOKEN_END, DK_TOKEN_NUMBER, DK_TOKEN_NAME, DK_TOKEN_SYMBOL } dk_token_kind;

typedef struct {
    dk_token_kind kind;
    char text[48]; /* a name in lower case, or a symbol in its ASCII form */
    double number;
    const char *begin, *end;
} dk_token;

/* Reads the token at `at`. On failure, token->begin is where the trouble starts. */
dkdg_status dk_next_token(dk_scope *scope, const char *at, dk_token *token);
