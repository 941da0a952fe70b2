/* A run's results: each case's latest, and the files and plots that are made of them. */
#pragma once

#include "run/run.h"

dkdg_status dk_keep_result(dk_run *run, size_t index, const dk_node *result);
/* The same, and rewrites results.json if that is due. */
dkdg_status dk_run_update(dk_run *run, size_t index, const dk_node *result);
dk_node *dk_assemble_results(dk_scope *scope, const dk_run *run, bool finished);
dkdg_status dk_write_output(dk_run *run, const dk_node *results, bool finished);
