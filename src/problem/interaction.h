/* How a kernel W is applied: in low rank where few terms will do, and otherwise through a grid. */
#pragma once

#include "config/settings.h"
#include "problem/convolution.h"
#include "problem/low_rank.h"

typedef struct {
    const dk_pair_potential *given;
    /* The scheme uses the convolution if there is one. Particles use the terms if there are any, and otherwise pairs.
     */
    dk_low_rank low_rank;
    dk_convolution *convolution;
    bool in_pairs;
    dk_expr w;      /* less its value far away, which exerts no force */
    dk_point reach; /* along each axis, beyond which that is negligible */
    double error;   /* of what the main ensemble uses */
} dk_interaction;

dkdg_status dk_interaction_build(dk_scope *scope, const dk_settings *settings, const dk_pair_potential *given,
                                 const dk_space *space, const dk_lattice *lattice, size_t threads,
                                 dk_interaction *interaction);
