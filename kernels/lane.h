/* The arithmetic that the kernels are written in.
 *
 * A `lane` holds one number of each of DK_WIDTH paths: a vector on the CPU, a scalar on the GPU and for the host's
 * single paths. A row of a tile is DK_LANES lanes. The build sets DK_DEVICE for the GPU, DK_SINGLE (0 or 1) and
 * DK_VECTOR_BYTES (0, 16, 32 or 64). Compilers must not contract a*b + c: fused products are spelled out, so that they
 * round alike everywhere. */
#pragma once

#include "inline.h"
#include "team.h"

#include <math.h>
#include <stdbool.h>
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

/* Counts rows, strips and entries. A GPU's 64-bit arithmetic is slow, so it has that only in addresses. */
#ifdef DK_DEVICE
typedef uint32_t dk_index;
#else
typedef size_t dk_index;
#endif

/* The paths that one CPU thread, or one GPU thread, advances together. On a GPU, several threads have the same path.
 * They are its workers, and share out each pass: of its cells or strips, a worker takes every `workers`th.
 *
 * A CPU with fewer tiles than threads gives a tile to a team. Its members share out the passes that are written with
 * DK_EACH_IN_SHARE, in contiguous parts, and leave the others to their leader. */
typedef struct {
    lane *rows, *scratch;
    double *tally;
    dk_index stride; /* between rows, in lanes. Only the GPU's varies. */
    size_t tally_stride;
    uint64_t first_path;
    dk_index worker, workers;
    double *spectrum;    /* [wave], as the tally */
    const dk_team *team; /* or NULL */
} dk_tile;

/* NOLINTBEGIN(bugprone-macro-parentheses): `i` is being declared. */
#ifdef DK_DEVICE
#define dk_stride(tile) ((tile)->stride)
#define dk_worker(tile) ((tile)->worker)
#define dk_workers(tile) ((tile)->workers)
#define dk_await_workers() __syncthreads()
/* Waits likewise, and says whether this holds anywhere in the block. */
#define dk_any_worker(condition) __syncthreads_or(condition)
#define dk_meet(tile) __syncthreads()
#define dk_leads(tile) true
#define DK_EACH_IN_SHARE(i, count, tile)                                                                               \
    DK_ROLLED                                                                                                          \
    for (dk_index i = (tile)->worker, i##_end = (count); i < i##_end; i += (tile)->workers)
/* For adding to the tally, of which each worker has its own copy. */
#define DK_IN_TURN(tile)
#else
#define dk_stride(tile) ((void)(tile), (dk_index)DK_LANES)
#define dk_worker(tile) ((dk_index)0)
#define dk_workers(tile) ((dk_index)1)
#define dk_await_workers() ((void)0)
#define dk_any_worker(condition) (condition)
#define dk_meet(tile) ((tile)->team ? (tile)->team->meet((tile)->team) : (void)0)
#define dk_leads(tile) (!(tile)->worker)
#define DK_EACH_IN_SHARE(i, count, tile)                                                                               \
    for (dk_index i = (tile)->team ? (count) * (tile)->worker / (tile)->team->size : 0,                                \
                  i##_end = (tile)->team ? (count) * ((tile)->worker + 1) / (tile)->team->size : (count);              \
         i < i##_end; i++)
#define DK_IN_TURN(tile)                                                                                               \
    for (dk_index turn = 0; turn < ((tile)->team ? (tile)->team->size : 1); turn++, dk_meet(tile))                     \
        if (turn == (tile)->worker)
#endif
/* NOLINTEND(bugprone-macro-parentheses) */

/* So many rows on. In bytes it is one widening multiply-add, however large the workspace. */
DK_INLINE lane *dk_rows_on(const lane *from, dk_index rows, dk_index stride)
{
    return (lane *)((const char *)from + (size_t)rows * (dk_index)(stride * sizeof(lane)));
}

DK_INLINE lane *dk_row(const dk_tile *tile, size_t row)
{
    return dk_rows_on(tile->rows, (dk_index)row, dk_stride(tile));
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

DK_INLINE void dk_tally_max(double *highest, lane x)
{
    for (int i = 0; i < DK_WIDTH; i++)
        highest[i] = (double)lane_get(x, i) > highest[i] ? (double)lane_get(x, i) : highest[i];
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
