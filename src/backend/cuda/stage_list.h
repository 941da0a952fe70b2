/* The staged plan's step: its passes, as launches and library calls. */
#pragma once

#include "backend/cuda/dense_library.h"
#include "backend/cuda/fourier_library.h"
#include "backend/cuda/lowering.h"
#include "backend/cuda/sparse_library.h"

/* A library call if it has a matrix or a propagator, and otherwise a kernel for the lowered pass. */
typedef struct {
    size_t pass, index; /* among all the lowered passes, and within its part */
    size_t source, target;
    const void *origin; /* the host's matrix, by which stages share one */
    dk_csr *csr;
    const dk_propagator *propagator;
    dk_library_grid *grid; /* for a Fourier pass that cuFFT helps with */
    bool first_use;
} dk_stage;

typedef struct {
    dk_stage *stages;
    size_t count, part_start[DK_PARTS + 1];
    dk_program program; /* the passes that are left to kernels */
} dk_stage_list;

/* The rows of a path's workspace. */
size_t dk_staged_rows(const dk_program *program);
/* cuSPARSE gets the sweeps and their divergence, cuBLAS dense propagators, and cuFFT transforms, for at most `paths` at
 * once. */
dkdg_status dk_stage_list_create(const dk_queue *queue, const dk_job *job, size_t paths, dk_stage_list *list);
