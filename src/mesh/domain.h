/* What a mesh is to be made of. */
#pragma once

#include <stdbool.h>
#include <stddef.h>

enum dk_domain_shape { DK_BOX, DK_DISK, DK_FILE };

typedef struct {
    int shape; /* dk_domain_shape */
    int dim;   /* 0 for a file, which has yet to say */
    double size[3], origin[3], radius;
    size_t cells[3], refine;
    size_t subdivisions; /* further halvings of every edge, which keep the shape as it is: a disk stays its polygon */
    bool periodic[3];
    const char *file;
    bool groups; /* the file's physical groups of facets are wanted */
} dk_domain;
