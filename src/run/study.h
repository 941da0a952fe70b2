/* A run of a whole study: its cases in turn, their saved states, and its output. */
#pragma once

#include "report/answer.h"
#include "run/run.h"

dkdg_status dk_run_study(dk_scope *scope, const dk_document *document, const dk_run_options *options,
                         dk_answer *answer);

/* Its two halves. */
dkdg_status dk_run_open(dk_scope *scope, const dk_document *document, const dk_run_options *options, dk_run *run);
dkdg_status dk_run_cases(dk_run *run, dk_answer *answer);
