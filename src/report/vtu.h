/* VTK's XML formats. Each cell has its own nodes, so jumps survive, and Lagrange cells keep the degree. */
#pragma once

#include "fem/space.h"

typedef struct {
    const char *name;
    const double *values; /* [cell][Lagrange node] */
} dk_nodal_field;

dkdg_status dk_write_vtu(dk_text *out, const dk_space *space, size_t count, const dk_nodal_field *fields);
