/* A run's results as a table for people. */
#pragma once

#include "base/tree.h"

void dk_write_summary(dk_text *out, const dk_node *results);
