/* A run's results as CSV: a row for each case and moment, or for each case and observable. */
#pragma once

#include "base/tree.h"

void dk_write_moments_csv(dk_text *out, const dk_node *results);
void dk_write_means_csv(dk_text *out, const dk_node *results);

/* Text is quoted where it must be, and text that a spreadsheet would run as a formula gets an apostrophe. */
void dk_csv_text(dk_text *out, const char *text);
/* After a comma. What is not known is left empty. */
void dk_csv_number(dk_text *out, double number);
