/* Samples a multilevel case. */
#pragma once

#include "run/case.h"

/* In rounds. Each runs every level up to its goal; under a tolerance, the variances then set the next goals. Those are
 * saved and do not depend on timing, so neither does the result. */
dkdg_status dk_sample_levels(dk_case *c);
