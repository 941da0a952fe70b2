/* A run's results as CSV: a row for each case and moment, or for each case and observable. */
#pragma once

#include "base/tree.h"

void dk_write_moments_csv(dk_text *out, const dk_node *results);
void dk_write_means_csv(dk_text *out, const dk_node *results);
