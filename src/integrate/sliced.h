/* Gauss rules on a patch that curved surfaces cut, after Saye (2015).
 *
 * Along a direction in which every level function is monotone, each line meets each surface once, and is cut there. The
 * line's integral is then smooth across the patch's base, except where a surface leaves through the top or the bottom.
 * Those places are level sets on the base, which is treated likewise. */
#pragma once

#include "integrate/level_sets.h"
#include "integrate/quadrature.h"

enum { DK_MAX_CUTS = 8 * DK_MAX_LEVEL_SETS };

/* A level, seen on a patch or on one of its faces or edges. */
typedef struct {
    const dk_level_set *level;
    dk_patch face;
} dk_restriction;

typedef struct {
    int dim;
    bool simplex;
    /* stages[d - 1] has the lines that fill the unit patch of d dimensions, over a base of d - 1. */
    struct {
        dk_patch ends[2];
        int count;
        dk_restriction restrictions[DK_MAX_CUTS / 2];
    } stages[3];
    int cut_count;
    double cuts[DK_MAX_CUTS]; /* of the first stage's only line */
} dk_slicing;

/* False if the patch has no such directions, and must be made smaller. `bounds` is room for the longest level. */
bool dk_plan_slicing(const dk_patch *patch, int count, const dk_level_set *levels, dk_bound *bounds,
                     dk_slicing *slicing);

/* A piece of a line through the unit patch. `share` is the part of the patch's volume that it stands for, and `cut`
 * says that it begins on a surface. */
typedef void (*dk_line_visitor)(void *context, dk_point from, dk_point to, double share, bool cut);
/* Visits the lines of the rule that has `rule` along every direction. */
void dk_slice(const dk_slicing *slicing, const dk_line_rule *rule, dk_line_visitor visit, void *context);
