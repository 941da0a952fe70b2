/* The commands that look at a config or the machine without running a study. */
#pragma once

#include "config/document.h"
#include "report/answer.h"

dkdg_status dk_check_study(dk_scope *scope, const dk_document *document, dk_answer *answer);
dkdg_status dk_bench(dk_scope *scope, const dk_document *document, const char *out, dk_answer *answer);
dkdg_status dk_info(dk_scope *scope, dk_answer *answer);
dkdg_status dk_selftest(dk_scope *scope, dk_answer *answer);
dkdg_status dk_schema(dk_scope *scope, dk_answer *answer);
