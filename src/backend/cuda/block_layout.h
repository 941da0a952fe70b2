/* The ways in which blocks can divide a job: the paths that a block takes, its workers, and where their rows are. */
#pragma once

#include "backend/backend.h"

enum { DK_MAX_BLOCK_LAYOUTS = 9 };

typedef struct {
    dk_plan plan;          /* resident or fused */
    size_t paths, workers; /* of a block */
    size_t work_rows, shared_bytes;
} dk_block_layout;

/* What the device allows. */
typedef struct {
    size_t block_bytes, multiprocessor_bytes, reserved_bytes; /* of shared memory; some is reserved for each block */
    size_t threads; /* of a block of this kernel, which is also what a multiprocessor has registers for */
    size_t multiprocessors;
} dk_block_limits;

/* Lists those worth timing, with the likeliest to be fastest first. It finds none if the job asks for the resident plan
 * and does not fit. `rows` are a path's, without the scratch. */
size_t dk_block_layouts(const dk_job *job, size_t rows, const dk_block_limits *limits,
                        dk_block_layout layouts[DK_MAX_BLOCK_LAYOUTS]);
