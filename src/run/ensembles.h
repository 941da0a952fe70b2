/* Samples a case's own ensemble, or its particle reference. */
#pragma once

#include "run/case.h"

dkdg_status dk_sample_case(dk_case *c, int ensemble);
