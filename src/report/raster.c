#include "report/raster.h"

dk_raster dk_raster_of(const dk_mesh *mesh)
{
    enum { PIXELS = 400 };
    const dk_point size = dk_point_add(mesh->upper, -1, mesh->lower);
    const double pixel = fmax(size.x[0], size.x[1]) / PIXELS;
    return (dk_raster){(size_t)fmax(round(size.x[0] / pixel), 2), (size_t)fmax(round(size.x[1] / pixel), 2), pixel,
                       dk_point_add(mesh->lower, 0.5, (dk_point){{pixel, pixel, size.x[2]}})};
}

/* The pixels [range[0], range[1]) along one axis that a cell may cover. */
static void pixel_range(const dk_space *space, const dk_raster *raster, size_t cell, int axis, size_t count,
                        size_t range[2])
{
    double low = INFINITY, high = -INFINITY;
    for (int k = 0; k <= space->dim; k++) {
        const double at = (dk_cell_vertices(space->mesh, cell)[k].x[axis] - raster->first.x[axis]) / raster->pixel;
        low = fmin(low, at);
        high = fmax(high, at);
    }
    range[0] = (size_t)fmax(ceil(low - 1e-6), 0);
    range[1] = (size_t)fmin(fmax(floor(high + 1e-6) + 1, 0), (double)count);
}

void dk_rasterise(const dk_space *space, const dk_raster *raster, const double *nodal, float *pixels)
{
    for (size_t i = 0; i < raster->rows * raster->columns; i++)
        pixels[i] = NAN;
    for (size_t cell = 0; cell < space->mesh->cells; cell++) {
        size_t x[2], y[2], z[2];
        pixel_range(space, raster, cell, 0, raster->columns, x);
        pixel_range(space, raster, cell, 1, raster->rows, y);
        pixel_range(space, raster, cell, 2, 1, z);
        if (z[0] >= z[1])
            continue;
        const dk_cell_map map = dk_map_cell(space->mesh, cell);
        double u[DK_MAX_MODES];
        dk_from_nodal(space, cell, nodal + cell * space->modes, u);
        for (size_t row = y[0]; row < y[1]; row++)
            for (size_t column = x[0]; column < x[1]; column++) {
                const dk_point at = dk_to_reference(
                    &map, dk_point_add(raster->first, raster->pixel, (dk_point){{(double)column, (double)row}}));
                if (dk_in_simplex(at, 1e-9))
                    pixels[row * raster->columns + column] = (float)dk_value_at(space, cell, u, at);
            }
    }
}
