/* Lays the functions that were given as data over the mesh's bounding box. */
#pragma once

#include "problem/problem.h"

/* In the problem's own settings, and in the user's coordinates, like any other function. */
dkdg_status dk_fit_data(dk_scope *scope, dk_problem *problem);
