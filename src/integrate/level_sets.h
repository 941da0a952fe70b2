/* The surfaces along which to cut a patch, so that an expression is smooth between them. */
#pragma once

#include "integrate/bounds.h"

enum { DK_MAX_LEVEL_SETS = 16 };

/* The surface on which a function has a value. */
typedef struct {
    dk_expr function;
    double value;
    dk_interval slope[3];
    double margin; /* closer to the value than this is only rounding */
    bool flat;     /* the function is linear on the patch */
} dk_level_set;

typedef struct {
    int count;
    bool more; /* there are others that this does not list. A flat one is listed if there is any. */
    dk_level_set level[DK_MAX_LEVEL_SETS];
    dk_instruction *code, *code_end; /* room for the functions that are not a piece of the expression */
} dk_level_sets;

/* Adds the surfaces on which the expression's switches flip. Its bounds have been through dk_prune. */
void dk_add_switch_levels(const dk_expr *f, const dk_bound *bounds, dk_level_sets *levels);
/* Where steep instruction k changes only in a thin layer, as tanh(r/w) or exp(-(r/w)^2) do, adds the surfaces that
 * slice that layer finely enough for a rule, and returns true. `sparse` ones are fewer, and good to about 1e-8. */
bool dk_add_layer_levels(const dk_expr *f, const dk_bound *bounds, int k, bool sparse, dk_level_sets *levels);
/* The innermost function that instruction k is a function of. */
const dk_bound *dk_argument_of(const dk_expr *f, const dk_bound *bounds, int k);
