/* The CPU back end: each thread takes a tile of paths through many steps while that tile sits in its cache. */
#pragma once

#include "backend/backend.h"

extern const dk_backend dk_cpu_backend;
