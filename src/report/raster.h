/* Samples a field on a grid of square pixels, for gnuplot. In 3D the grid is the middle plane in z. */
#pragma once

#include "fem/space.h"

typedef struct {
    size_t columns, rows;
    double pixel;
    dk_point first; /* the centre of the first pixel */
} dk_raster;

dk_raster dk_raster_of(const dk_mesh *mesh);
/* `nodal` is [cell][Lagrange node]. Pixels, [row][column], outside the mesh become NaN. */
void dk_rasterise(const dk_space *space, const dk_raster *raster, const double *nodal, float *pixels);
