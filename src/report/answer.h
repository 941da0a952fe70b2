#pragma once

#include "base/tree.h"

/* What a command gives back. The tree belongs to the command's scope. */
typedef struct {
    dk_node *json;
    dk_text text;
} dk_answer;
