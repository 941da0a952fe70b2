/* A dense propagator: inverted once by cuSOLVER, and applied by cuBLAS. */
#pragma once

#include "backend/cuda/device.h"

typedef struct dk_propagator dk_propagator;

dkdg_status dk_propagator_create(const dk_queue *queue, const dk_strips *matrix, bool single,
                                 dk_propagator **propagator);
/* target = inverse source, on rows of `stride` paths */
dkdg_status dk_propagator_apply(dk_scope *scope, const dk_propagator *propagator, const void *source, void *target,
                                size_t stride);
