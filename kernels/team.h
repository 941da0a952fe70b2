/* CPU threads that advance one tile together. */
#pragma once

#include <stddef.h>

typedef struct dk_team dk_team;
struct dk_team {
    size_t size;
    void (*meet)(const dk_team *team); /* returns once every member has called it */
};
