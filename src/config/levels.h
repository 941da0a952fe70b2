/* The cases that a multilevel estimate is made of. Level 0 is the coarsest, and the last is the config's own. */
#pragma once

#include "config/settings.h"

/* Refuses what cannot be coarsened, and chooses ensemble.levels if the config does not. */
dkdg_status dk_settle_levels(dk_scope *scope, dk_settings *settings);
/* Each level down doubles the edges. It takes a quarter of the steps, or a half or all of them if the observables would
 * not fall on fewer; and has a seed of its own. */
dkdg_status dk_level_settings(dk_scope *scope, const dk_settings *finest, size_t level, dk_settings *settings);
