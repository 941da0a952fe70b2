/* The parts of a factor that CPU threads can sweep side by side. */
#pragma once

#include "sparse/strips.h"

dkdg_status dk_find_branches(dk_scope *scope, const dk_strips *lower, const dk_strips *upper,
                             const dk_branch **branches);
