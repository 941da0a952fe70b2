/* cuSPARSE: products and triangular solves on [row][path] blocks. */
#pragma once

#include "backend/cuda/device.h"

typedef struct dk_sparse_library dk_sparse_library;
typedef struct dk_csr dk_csr;

/* What to make of a matrix M: itself, or the triangle I - M without the diagonal blocks of M. */
typedef enum { DK_CSR_PRODUCT, DK_CSR_LOWER, DK_CSR_UPPER } dk_csr_use;

typedef struct {
    dk_csr_use use;
    const dk_strips *strips;
    size_t columns;
    const uint32_t *row_order;   /* if set, strip k of the result is this strip of M */
    const uint32_t *column_turn; /* if set, the columns of M's strip k move to this strip */
} dk_csr_source;

dkdg_status dk_sparse_library_open(const dk_queue *queue, bool single, dk_sparse_library **library);
/* For blocks of at most so many paths. */
dkdg_status dk_csr_upload(dk_scope *scope, const dk_sparse_library *library, const dk_csr_source *source, size_t paths,
                          dk_csr **csr);
/* Makes its descriptors and buffer for rows of `stride` paths, and analyses a triangle. Those go with the scope. */
dkdg_status dk_csr_prepare(dk_scope *scope, dk_csr *csr, void *source, void *target, size_t stride);
/* target += M source; or, for a triangle, solves in place with source = target. */
dkdg_status dk_csr_apply(dk_scope *scope, const dk_csr *csr, void *source, void *target);
