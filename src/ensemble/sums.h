/* The sums over a run of consecutive paths, as the largest complete nodes of the fixed tree over chunks.
 * However the run was cut into batches, shards or sittings, the nodes hold the same bits. */
#pragma once

#include "base/scope.h"
#include "kernels/program.h"

enum { DK_MAX_NODES_HELD = 96 };

typedef struct {
    size_t record_size; /* 0 until there is a record */
    uint64_t first_chunk, next_chunk;
    size_t count;
    int levels[DK_MAX_NODES_HELD];
    /* A last, incomplete chunk stays apart, so that a longer run can drop it and go on. */
    size_t tail_paths;
    double *records; /* [node], then the tail's */
    double seconds;  /* spent sampling */
} dk_sums;

/* The level of the largest node that starts at a chunk and spans at most `chunks`. */
int dk_node_level(uint64_t chunk, uint64_t chunks);
/* The records that describe `paths` paths from the start of a chunk: the nodes, then any tail. */
size_t dk_record_count(uint64_t first_path, uint64_t paths);

/* Takes in those records for the paths that follow its last full chunk. `scope` must be the same at each call. */
dkdg_status dk_sums_add(dk_scope *scope, dk_sums *sums, const dk_statistics *statistics, uint64_t paths,
                        const double *records);
/* One record for all its paths, of which there must be some. */
void dk_sums_total(const dk_sums *sums, const dk_statistics *statistics, double *record);

static inline uint64_t dk_sums_end(const dk_sums *sums)
{
    return sums->next_chunk * DK_CHUNK + sums->tail_paths;
}

static inline uint64_t dk_sums_paths(const dk_sums *sums)
{
    return dk_sums_end(sums) - sums->first_chunk * DK_CHUNK;
}
