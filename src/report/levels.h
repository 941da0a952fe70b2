/* The tables and plots of multilevel cases. */
#pragma once

#include "base/tree.h"
#include "store/folder.h"

/* For each moment and functional: its levels, their rates, and its bias. Nothing, for a case that has no levels. */
void dk_write_level_tables(dk_text *out, const dk_node *one_case);
dkdg_status dk_plot_levels(dk_scope *scope, dk_folder *folder, const dk_node *results);
