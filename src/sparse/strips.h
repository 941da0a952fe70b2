/* Builds matrices in the form that the kernels read. */
#pragma once

#include "kernels/program.h"
#include "sparse/matrix.h"

typedef struct {
    dk_scope *scope;
    int height;
    size_t strips, entries; /* so far */
    size_t *start;
    uint32_t *column;
    double *value;
} dk_strip_builder;

/* The tallest strip that the kernels do well and that divides a block of this size. */
int dk_strip_height(size_t block_size);

dkdg_status dk_strips_begin(dk_scope *scope, int height, size_t strips, dk_strip_builder *builder);
/* Adds a column to the open strip, unless none of its values is above `negligible`. */
dkdg_status dk_strips_add(dk_strip_builder *builder, size_t column, const double *values, double negligible);
void dk_strips_next(dk_strip_builder *builder);
dk_strips dk_strips_view(const dk_strip_builder *builder);

/* factor times a matrix. Columns that hold only rounding, beside the rest of their block row, are left out. */
dkdg_status dk_strips_of(dk_scope *scope, const dk_matrix *matrix, double factor, dk_strips *strips);

/* A vector as a matrix of one row, and of one column. */
dkdg_status dk_row_strips(dk_scope *scope, size_t count, const double *values, dk_strips *strips);
dkdg_status dk_column_strips(dk_scope *scope, size_t count, int height, const double *values, dk_strips *strips);

/* One row of a matrix of height 1, times x. */
double dk_strip_dot(const dk_strips *strips, size_t row, const double *x);

static inline size_t dk_strips_size(const dk_strips *strips)
{
    return strips->start ? strips->start[strips->strips] * (size_t)strips->height : 0;
}
