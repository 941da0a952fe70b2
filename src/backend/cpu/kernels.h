/* The kernels, compiled once for each vector unit and precision, and chosen at run time. */
#pragma once

#include "kernels/program.h"
#include "kernels/team.h"

/* A tile, without the lane type. Its rows are 128 bytes long and aligned, unless it has a single path. */
typedef struct {
    void *rows, *scratch;
    double *tally;
    size_t tally_stride;
    uint64_t first_path;
    double *spectrum;
    const dk_team *team; /* or NULL */
    size_t member;
} dk_cpu_tile;

typedef struct {
    size_t tile_paths;
    void (*start)(const dk_program *, const dk_probes *, const dk_cpu_tile *);
    void (*advance)(const dk_program *, const dk_background *, const dk_cpu_tile *, size_t first_step,
                    size_t last_step);
    void (*observe)(const dk_program *, const dk_probes *, const dk_cpu_tile *, size_t observable, size_t tally_row);
    void (*inspect)(const dk_program *, const dk_probes *, const dk_cpu_tile *);
    /* For the chunk that starts at this tile, with its tiles `tile_bytes` apart. `mean` and `square` are [node]. */
    void (*field)(const dk_program *, const dk_probes *, const dk_cpu_tile *, size_t tile_bytes, size_t paths,
                  double *mean, double *square);
    /* Fills 4 blocks rows with the normals of one step. */
    void (*normals)(uint64_t seed, uint32_t stream, uint32_t step, const dk_cpu_tile *, size_t blocks);
    /* The raw words of one block, [word][path]. */
    void (*philox)(uint64_t seed, uint32_t stream, uint32_t step, uint64_t first_path, uint32_t block, uint32_t *out);
} dk_cpu_kernels;

/* Kernels for one path in double, on plain arrays: the host's own. */
typedef struct {
    /* Any pass that the noise-free path takes, or a member's share of it. */
    void (*pass)(const dk_pass *, double *rows, const dk_team *, size_t member);
    /* The transpose of a pass's linear part: moves its target's adjoint to its addends and sources. */
    void (*transposed)(const dk_pass *, double *adjoint);
} dk_host_kernels;

typedef struct {
    const char *name;
    const dk_cpu_kernels *precision[2]; /* double, single */
    const dk_cpu_kernels *lone[2];      /* the same bits, from tiles of one path */
    const dk_host_kernels *host;
} dk_vector_unit;

/* The units that this CPU has, best first; NULL past the last. */
const dk_vector_unit *dk_vector_unit_at(size_t index);
/* The best, or the one that DKDG_VECTOR names if this CPU has it. */
const dk_vector_unit *dk_vector_unit_chosen(void);
