/* From which wave number on the method itself changes the structure factor by some 5% or more. */
#pragma once

#include "problem/problem.h"

typedef struct {
    double by_cells, by_step; /* either may be infinite */
} dk_depression;

dk_depression dk_depression_of(const dk_problem *problem);
