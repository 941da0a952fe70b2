/* The arithmetic that the kernels are written in.
 *
 * A `lane` holds one number of each of DK_WIDTH paths: a vector on the CPU, a scalar on the GPU and for the host's
 * single paths. A row of a tile is DK_LANES lanes. The build sets DK_DEVICE for the GPU, DK_SINGLE (0 or 1) and
 * DK_VECTOR_BYTES (0, 16, 32 or 64). Compilers must not contract a*b + c: fused products are spelled out, so that they
 * round alike everywhere. */
#pragma once

#include "inline.h"

#include <math.h>
#include <stddef.h>
#include <stdint.h>
#include <string.h>

#if DK_SINGLE
typedef float real;
typedef uint32_t real_bits;
#else
typedef double real;
typedef uint64_t real_bits;
#endif

#if DK_VECTOR_BYTES
#include "lane_vector.h"
#else
#include "lane_scalar.h"
#endif

enum { DK_TILE_PATHS = DK_LANES * DK_WIDTH };

/* The paths that one CPU thread, or one GPU thread, advances together. */
typedef struct {
    lane *rows, *scratch;
    double *tally;
    size_t stride; /* between rows, in lanes. Only the GPU's varies. */
    size_t tally_stride;
    uint64_t first_path;
} dk_tile;

DK_INLINE size_t dk_stride(const dk_tile *tile)
{
#ifdef DK_DEVICE
    return tile->stride;
#else
    (void)tile;
    return DK_LANES;
#endif
}

DK_INLINE lane *dk_row(const dk_tile *tile, size_t row)
{
    return tile->rows + row * dk_stride(tile);
}

/* The tallies of the paths in lane t. */
DK_INLINE double *dk_tally(const dk_tile *tile, size_t row, int t)
{
    return tile->tally + row * tile->tally_stride + (size_t)t * DK_WIDTH;
}

/* total += weight x, path by path and in double */
DK_INLINE void dk_tally_add(double *total, double weight, lane x)
{
    for (int i = 0; i < DK_WIDTH; i++)
        total[i] += weight * (double)lane_get(x, i);
}

DK_INLINE void dk_tally_min(double *lowest, lane x)
{
    for (int i = 0; i < DK_WIDTH; i++)
        lowest[i] = (double)lane_get(x, i) < lowest[i] ? (double)lane_get(x, i) : lowest[i];
}

/* sum + a x, for a number a that all paths share */
DK_INLINE lane lane_axpy(real a, lane x, lane sum)
{
    return lane_fma(lane_splat(a), x, sum);
}

/* max(x, 0), with NaN taken as 0 */
DK_INLINE lane lane_positive(lane x)
{
    return lane_max(x, lane_splat(0));
}
