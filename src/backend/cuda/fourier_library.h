/* A Fourier pass's transforms by cuFFT, for the staged plan. Its grid has no gaps, and leaves the waves in order. */
#pragma once

#include "backend/cuda/device.h"

typedef struct dk_library_grid dk_library_grid;

/* Leaves NULL where the grid, for so many paths, would be too large for the library's indices. */
dkdg_status dk_library_grid_create(const dk_queue *queue, const dk_fourier *tables, bool single, size_t paths,
                                   dk_library_grid **grid);
/* What the kernels around the library need, on the host. */
const dk_fourier *dk_library_tables(const dk_library_grid *grid);
/* Plans for rows of so many paths, until the scope closes. */
dkdg_status dk_library_grid_prepare(dk_scope *scope, dk_library_grid *grid, size_t paths);
dkdg_status dk_library_grid_apply(dk_scope *scope, const dk_library_grid *grid, void *rows, bool back);
