/* What the host's C and the device's kernels share. Every kernel takes one dk_launch by value. */
#pragma once

#include "kernels/program.h"

#ifdef __cplusplus
extern "C" {
#endif

enum { DK_BLOCK_THREADS = 64, DK_MAX_GRID_Y = 65535 };

/* Pointers are the device's. A grid's x runs over `width` threads, mostly paths. Its y divides cells or strips into
 * slots, each with its own scratch and tally, or else runs over chunks. */
typedef struct {
    dk_program program;
    dk_probes probes;
    dk_guide guide;
    dk_statistics statistics;
    void *rows, *scratch; /* [row][path] and [slot][row][path] */
    double *tally;        /* [slot][row][path] */
    double *records;      /* [chunk][entry] */
    double *snapshots;    /* [path][field time][dof] */
    size_t stride, slots; /* `stride` paths in a row */
    size_t field_times;
    uint64_t first_path;
    size_t paths, width;

    /* Each kernel's own: a pass, observable, field time or level; and a range of steps or chunks. */
    size_t index, first, last;
    const double *vector;
} dk_launch;

typedef struct {
    const void *advance; /* the fused plan's steps [first, last) */
    const void *noise;   /* the staged plan's pass `index` of step `first` */
} dk_shape_kernels;

/* Kernels in one precision, as cudaLaunchKernel takes them. */
typedef struct {
    dk_shape_kernels (*for_shape)(const dk_noise *noise);
    const void *transfer; /* any other pass of the staged plan */
    const void *start, *observe, *inspect, *field, *snapshot;
    const void *fill;    /* rows [0, last) of every path from `vector` */
    const void *convert; /* `width` values from `vector` to `rows` */
} dk_path_kernels;

typedef struct {
    const void *fold; /* the slots' tallies into the first */
    const void *chunk_means, *chunk_pairs;
    const void *merge_sums, *merge_means; /* at level `index`, from chunk `first` on */
} dk_record_kernels;

const dk_path_kernels *dk_double_kernels(void);
const dk_path_kernels *dk_single_kernels(void);
const dk_record_kernels *dk_reduction_kernels(void);

#ifdef __cplusplus
}
#endif
