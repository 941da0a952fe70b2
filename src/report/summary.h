/* A run's results as a table for people, and as CSV. */
#pragma once

#include "base/tree.h"

void dk_write_summary(dk_text *out, const dk_node *results);
void dk_write_moments_csv(dk_text *out, const dk_node *results);
