/* Joins shards: their sums and rows become one checkpoint for each case, from which the run finishes as if resumed. */
#pragma once

#include "report/answer.h"

dkdg_status dk_merge_shards(dk_scope *scope, const char *const *folders, size_t count, const char *out,
                            dk_answer *answer);
