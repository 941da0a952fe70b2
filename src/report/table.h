/* Aligned text tables. A column with nothing under its heading is left out. */
#pragma once

#include "base/tree.h"

typedef struct {
    dk_scope *scope;
    const char **cells;
    size_t count, columns; /* `columns` is 0 until the headings end */
} dk_table;

void dk_cell(dk_table *table, const char *format, ...) DK_PRINTF(2);
/* Empty for NaN. `style` is 'g' or 'e'. */
void dk_number_cell(dk_table *table, char style, int digits, double value);

/* Adds the last headings, and ends them. */
void dk_set_headings(dk_table *table, size_t count, const char *const *headings);
void dk_table_print(const dk_table *table, dk_text *out);

/* A study's value in a few characters, and "key = value, ..." for those of a case from number `first` on. */
const char *dk_short_label(dk_scope *scope, const dk_node *value);
const char *dk_parameter_label(dk_scope *scope, const dk_node *parameters, size_t first);
