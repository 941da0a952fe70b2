/* The plots of a run, drawn from its results. */
#pragma once

#include "base/tree.h"
#include "config/settings.h"
#include "store/folder.h"

/* Weak errors along a study; and, where there are many moments, each beside its reference. */
dkdg_status dk_plot_errors(dk_scope *scope, dk_folder *folder, const dk_node *results);
/* Profiles in 1D, with the cases of a series overlaid; images in 2D, and of the middle plane in 3D. */
dkdg_status dk_plot_fields(dk_scope *scope, dk_folder *folder, const dk_node *results);

/* About how many of them a study of so many cases gets. */
size_t dk_plot_count(const dk_settings *settings, size_t cases);
