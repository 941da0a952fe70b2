/* What the host's C and the device's kernels share. Every kernel takes one dk_launch by value. */
#pragma once

#include "kernels/program.h"

#ifdef __cplusplus
extern "C" {
#endif

/* The block of every kernel but those whose workers wait for each other. */
enum { DK_BLOCK_X = 32, DK_BLOCK_Y = 4, DK_LIMITER_THREADS = 256, DK_MAX_HEIGHT_OF_LAUNCH = 65535 * DK_BLOCK_Y };

/* Where the staged plan stands. It lives on the device, because a graph's arguments are fixed. */
typedef struct {
    uint64_t first_path; /* of the batch */
    size_t offset;       /* of the sub-batch in it */
    size_t step, background_first;
} dk_cursor;

typedef enum { DK_PART_STEP, DK_PART_OPENING, DK_PART_SPECTRUM, DK_PARTS } dk_part;

/* Pointers are the device's. A launch has `width` threads in x, mostly paths, and `height` in y: chunks, or a path's
 * workers. A worker that draws noise has a slot of its own in the tally and the scratch. */
typedef struct {
    dk_program program;
    dk_probes probes;
    dk_background background;
    dk_statistics statistics;
    void *states;         /* [dof][path] */
    double *tally;        /* [slot][row][path] */
    double *spectra;      /* [wave][path] */
    double *records;      /* [chunk][entry] */
    double *snapshots;    /* [path][field time][dof] */
    size_t stride, slots; /* `stride` paths in a row */
    size_t field_times;
    uint64_t first_path;
    size_t paths, width, height;

    /* A workspace has the program's rows, and then each slot's scratch. The fused plan has one for each block, and the
     * staged plan one for a sub-batch. */
    void *work;
    size_t work_rows, work_stride;
    dk_cursor *cursor;

    /* Each kernel's own: a pass, sub-batch, observable, field time or level; and a range of steps or chunks. */
    size_t index, first, last;
    const double *vector;
    dk_part part; /* that `program` is */
} dk_launch;

typedef struct {
    const void *resident, *fused; /* steps [first, last), in blocks of (paths, workers) */
    const void *noise, *transfer; /* the staged plan's pass `index` */
} dk_shape_kernels;

/* Kernels in one precision, as cudaLaunchKernel takes them. */
typedef struct {
    dk_shape_kernels (*for_shape)(const dk_noise *noise);
    const void *start, *observe /* into the tally's row `first` */, *inspect, *field, *snapshot;
    const void *enter, *leave; /* the states of the sub-batch that starts at path `index`, to and from the workspace */
    const void *next_step;
    const void *coupling, *limit; /* the staged plan's pass `index`; the limiter in blocks of (paths, workers) */
    const void *general;          /* likewise */
    const void *fourier;          /* its phase `first` */
    const void *around_library;   /* the same for cuFFT's grid: the copy there, the product, or the copy back */
    const void *convert;          /* `width` values from `vector` to `work` */
} dk_path_kernels;

typedef struct {
    const void *fold; /* rows [first, last) of the slots' tallies, into the first slot */
    const void *chunk_series, *chunk_spectrum;
    const void *chunk_means, *chunk_pairs;
    const void *merge_sums, *merge_means; /* at level `index`, from chunk `first` on */
} dk_record_kernels;

const dk_path_kernels *dk_double_kernels(void);
const dk_path_kernels *dk_single_kernels(void);
const dk_record_kernels *dk_reduction_kernels(void);

#ifdef __cplusplus
}
#endif
