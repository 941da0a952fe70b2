/* Where one CPU thread's time goes, found by timing each kind of pass alone. */
#pragma once

#include "backend/backend.h"
#include "base/tree.h"

/* Puts nanoseconds per cell-step under "normals", "cholesky", "solve" and "transport". */
dkdg_status dk_time_phases(dk_scope *scope, const dk_job *job, const dk_guide *guide, dk_node *phases);
