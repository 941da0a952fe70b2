/* Takes one case from its checkpoint, if any, to its result. */
#pragma once

#include "run/case.h"

dkdg_status dk_run_case(dk_scope *scope, dk_run *run, size_t index);
