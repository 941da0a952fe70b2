/* Puts a case's functions into the mesh's coordinates, checks them, and makes the discrete data of them. */
#pragma once

#include "problem/problem.h"

/* Its initial density, its forces, its reservoirs and its mobility. */
dkdg_status dk_build_population(dk_scope *scope, dk_problem *problem, size_t species);
/* After all the populations. */
dkdg_status dk_build_observables(dk_scope *scope, dk_problem *problem);
