/* Sparse matrices of dense blocks, in compressed rows: the form in which the host assembles. */
#pragma once

#include "base/scope.h"

typedef struct {
    size_t block_rows, block_columns;
    size_t height, width; /* of a block */
    size_t *start;        /* [block row + 1] */
    uint32_t *column;     /* [block], ascending in each row */
    double *value;        /* [block][height][width] */
} dk_matrix;

typedef struct {
    uint32_t row, column;
} dk_position;

/* Fills in a zero matrix whose four sizes are set. Positions may repeat. */
dkdg_status dk_matrix_create(dk_scope *scope, size_t count, const dk_position *positions, dk_matrix *matrix);
dkdg_status dk_matrix_identity(dk_scope *scope, size_t blocks, size_t size, dk_matrix *matrix);
dkdg_status dk_matrix_transpose(dk_scope *scope, const dk_matrix *a, dk_matrix *transpose);
dkdg_status dk_matrix_multiply(dk_scope *scope, const dk_matrix *a, const dk_matrix *b, dk_matrix *product);

/* The block must be in the pattern. */
double *dk_matrix_block(const dk_matrix *matrix, size_t row, size_t column);
void dk_matrix_scale(dk_matrix *matrix, double factor);
void dk_matrix_add_identity(dk_matrix *matrix, double factor);
/* y += factor A x, and y += factor A' x */
void dk_matrix_apply(const dk_matrix *matrix, double factor, const double *x, double *y);
void dk_matrix_apply_transposed(const dk_matrix *matrix, double factor, const double *x, double *y);

static inline size_t dk_matrix_rows(const dk_matrix *matrix)
{
    return matrix->block_rows * matrix->height;
}

static inline double *dk_matrix_entry(const dk_matrix *matrix, size_t block)
{
    return matrix->value + block * matrix->height * matrix->width;
}
