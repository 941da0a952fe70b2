/* Multiplies out an expression in the observables. */
#pragma once

#include "config/settings.h"

/* Sets the moment's terms. A refusal's message goes on from the expression's text. */
dkdg_status dk_expand_polynomial(dk_scope *scope, const dk_expr *expr, dk_moment *moment);
