/* Whether linear noise is a fair guide at the config's N.
 *
 * It stops being one when fluctuations grow until the interaction or the mobility feels them. No bound tells when, so
 * one chunk of real paths is run beside its linear twins. */
#pragma once

#include "problem/problem.h"

dkdg_status dk_warn_of_nonlinearity(dk_scope *scope, const dk_problem *problem, const char *prefix);
