/* Writes a gnuplot script beside its data, and runs it for SVG and PNG. */
#pragma once

#include "base/tree.h"
#include "store/folder.h"

typedef struct {
    const char *name; /* of its files, without an ending; made only of safe characters, and perhaps in a subfolder */
    dk_text script, data; /* `data` becomes NAME.dat, unless it is empty */
} dk_plot;

/* Starts the script with the terminal and a common style. */
dk_plot dk_plot_begin(dk_scope *scope, const char *name, int width, int height);
dkdg_status dk_plot_finish(dk_scope *scope, dk_folder *folder, const dk_plot *plot);

/* Any text, as a gnuplot string that can do nothing but be shown. */
const char *dk_plot_string(dk_scope *scope, const char *text);
/* The same where gnuplot takes it for a format, as in a tic's label. */
const char *dk_plot_format(dk_scope *scope, const char *text);
/* The letters and digits of an entry's key, for a file name; with its number where that would not tell it from an
 * earlier one. */
const char *dk_entry_slug(dk_scope *scope, const dk_node *map, const dk_node *entry);
/* Sets a logarithmic axis that holds this range, and returns its foot. */
double dk_plot_log_axis(dk_text *script, char axis, double low, double high);
const char *dk_plot_colour(size_t index);

#define DK_PLOT_PALETTE "set palette defined (0 '#440154', 1 '#3b528b', 2 '#21918c', 3 '#5ec962', 4 '#fde725')"
