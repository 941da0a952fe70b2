/* A case's entry in results.json. */
#pragma once

#include "run/outcome.h"

dk_node *dk_outcome_describe(dk_scope *scope, const dk_outcome *outcome, size_t index, const dk_node *parameters,
                             bool complete);
