/* What a step costs: where one CPU thread's time goes, and what a GPU would have to compute and move. */
#pragma once

#include "backend/backend.h"
#include "base/tree.h"

/* Times each kind of pass alone. Puts ns per cell-step under "normals", "cholesky", "solve" and "transport". */
dkdg_status dk_time_phases(dk_scope *scope, const dk_job *job, const dk_background *background, dk_node *phases);
/* Puts, per cell-step, the "flops" in the working precision, the "normals", and the "fused_values" and "staged_values"
 * that each plan must read or write if no pass finds the last one's rows in cache. */
void dk_count_step(const dk_program *program, dk_node *counts);
