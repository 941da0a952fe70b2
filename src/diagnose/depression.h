/* From which wave number on the method itself lowers an ideal gas's structure factor by more than about 5%. */
#pragma once

#include "problem/problem.h"

typedef struct {
    double by_cells, by_step; /* either may be infinite */
} dk_depression;

dk_depression dk_depression_of(const dk_problem *problem);
