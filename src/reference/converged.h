/* The particle system's moments for any model, by raising the degree and refining the mesh until they settle.
 * With an interaction or a mobility they are the limit as N goes to infinity. */
#pragma once

#include "config/settings.h"

/* The settings are the config's own. `moments` and `errors` are [moment]; they are NaN, with a warning, if it fails. */
dkdg_status dk_converged_reference(dk_scope *scope, const dk_settings *settings, double *moments, double *errors);
