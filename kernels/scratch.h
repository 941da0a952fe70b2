/* The rows of the tally and the scratch, and how the noise pass divides its cells. Back ends size their memory from
 * this. */
#pragma once

#include "program.h"

DK_INLINE size_t dk_watch_row(const dk_program *program)
{
    return DK_TALLY_VALUES + program->observables + program->controls;
}

DK_INLINE size_t dk_series_row(const dk_program *program)
{
    return dk_watch_row(program) + program->watched;
}

DK_INLINE size_t dk_tally_rows(const dk_program *program)
{
    return dk_series_row(program) + (program->series ? 2 * program->observables : 0) + program->limited;
}

DK_INLINE size_t dk_cell_fluxes(dk_shape shape)
{
    return (size_t)shape.dim * (size_t)shape.flux_modes;
}

/* A strip's normals are whole Philox blocks of four. The GPU takes as few cells as that allows, and the CPU about
 * 32 rows, which stay in its first cache between their making and their use. */
DK_INLINE size_t dk_strip_cells(dk_shape shape)
{
    const size_t fluxes = dk_cell_fluxes(shape), least = fluxes % 2 ? 4 : fluxes % 4 ? 2 : 1;
#ifdef DK_DEVICE
    return least;
#else
    return least * ((32 + least * fluxes - 1) / (least * fluxes));
#endif
}

#define DK_SAME_SHAPE(shape, d, n, m, q)                                                                               \
    ((shape).dim == (d) && (shape).modes == (n) && (shape).flux_modes == (m) && (shape).points == (q))

/* On a GPU the code for a mobility, a Fourier pass or a watch would cost every path registers, used or not, so only the
 * general shape has it. */
#ifdef DK_DEVICE
enum { DK_FIXED_SHAPES_HAVE_ALL = 0 };
#else
enum { DK_FIXED_SHAPES_HAVE_ALL = 1 };
#endif

DK_INLINE bool dk_is_general_pass(const dk_pass *pass)
{
    return pass->kind >= DK_PASS_MOBILITY && pass->kind <= DK_PASS_POWER;
}

/* The height of a fixed shape's strips, or 0 for a general shape. */
DK_INLINE int dk_fixed_height(const dk_noise *noise)
{
    const dk_shape shape = noise->shape;
    if ((noise->mobility_length || noise->general) && !DK_FIXED_SHAPES_HAVE_ALL)
        return 0;
#define DK_MATCH(dim, modes, flux_modes, points, height)                                                               \
    DK_SAME_SHAPE(shape, dim, modes, flux_modes, points) ? (height):
    return DK_FIXED_SHAPES(DK_MATCH) 0;
#undef DK_MATCH
}

DK_INLINE size_t dk_mobility_rows(const dk_noise *noise)
{
    return noise->mobility_length ? dk_strip_cells(noise->shape) * (size_t)noise->shape.points : 0;
}

/* The noise has the mobility's table there, then the block of a general shape. */
DK_INLINE size_t dk_scratch_rows(const dk_program *program)
{
    const dk_noise *noise = &program->noise;
    const size_t n = (size_t)noise->shape.flux_modes;
    const size_t rows = dk_mobility_rows(noise) + (dk_fixed_height(noise) ? 0 : n * (n + 1) / 2);
    return rows > program->fourier_scratch ? rows : program->fourier_scratch;
}
