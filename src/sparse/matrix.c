#include "sparse/matrix.h"

#include "base/dense.h"

#include <stdlib.h>

static int compare_columns(const void *a, const void *b)
{
    return (*(const uint32_t *)a > *(const uint32_t *)b) - (*(const uint32_t *)a < *(const uint32_t *)b);
}

/* Most rows have a few, for which calling qsort is most of the time. */
static void sort_columns(size_t count, uint32_t *columns)
{
    if (count > 16)
        qsort(columns, count, sizeof *columns, compare_columns);
    for (size_t k = 1; k < count; k++)
        for (size_t at = k; at && columns[at] < columns[at - 1]; at--) {
            const uint32_t moved = columns[at];
            columns[at] = columns[at - 1];
            columns[at - 1] = moved;
        }
}

dkdg_status dk_matrix_create(dk_scope *scope, size_t count, const dk_position *positions, dk_matrix *matrix)
{
    DK_SCOPE(work, scope);
    size_t *start, blocks = 0;
    uint32_t *columns;
    DK_NEW(work, start, matrix->block_rows + 2);
    DK_NEW(work, columns, count);
    DK_NEW(scope, matrix->start, matrix->block_rows + 1);
    for (size_t i = 0; i < count; i++)
        start[positions[i].row + 2]++;
    for (size_t row = 0; row < matrix->block_rows; row++)
        start[row + 2] += start[row + 1];
    for (size_t i = 0; i < count; i++)
        columns[start[positions[i].row + 1]++] = positions[i].column;
    for (size_t row = 0; row < matrix->block_rows; row++) {
        sort_columns(start[row + 1] - start[row], columns + start[row]);
        for (size_t k = start[row]; k < start[row + 1]; k++)
            if (k == start[row] || columns[k] != columns[blocks - 1])
                columns[blocks++] = columns[k];
        matrix->start[row + 1] = blocks;
        DK_TRY(dk_poll_round(scope, row));
    }
    DK_GET(scope, matrix->column, dk_duplicate(scope, columns, blocks, sizeof *columns));
    dk_scope_close(work);
    DK_NEW(scope, matrix->value, blocks * matrix->height * matrix->width);
    return DKDG_OK;
}

dkdg_status dk_matrix_identity(dk_scope *scope, size_t blocks, size_t size, dk_matrix *matrix)
{
    dk_position *positions;
    DK_NEW(scope, positions, blocks);
    for (uint32_t i = 0; i < blocks; i++)
        positions[i] = (dk_position){i, i};
    *matrix = (dk_matrix){.block_rows = blocks, .block_columns = blocks, .height = size, .width = size};
    DK_TRY(dk_matrix_create(scope, blocks, positions, matrix));
    dk_matrix_add_identity(matrix, 1);
    return DKDG_OK;
}

double *dk_matrix_block(const dk_matrix *matrix, size_t row, size_t column)
{
    size_t low = matrix->start[row];
    for (size_t high = matrix->start[row + 1]; high - low > 1;) {
        const size_t middle = low + (high - low) / 2;
        if (matrix->column[middle] <= column)
            low = middle;
        else
            high = middle;
    }
    return dk_matrix_entry(matrix, low);
}

dkdg_status dk_matrix_transpose(dk_scope *scope, const dk_matrix *a, dk_matrix *transpose)
{
    DK_SCOPE(work, scope);
    dk_position *positions;
    DK_NEW(work, positions, a->start[a->block_rows]);
    for (uint32_t row = 0; row < a->block_rows; row++)
        for (size_t k = a->start[row]; k < a->start[row + 1]; k++)
            positions[k] = (dk_position){a->column[k], row};
    *transpose = (dk_matrix){
        .block_rows = a->block_columns, .block_columns = a->block_rows, .height = a->width, .width = a->height};
    DK_TRY(dk_matrix_create(scope, a->start[a->block_rows], positions, transpose));
    dk_scope_close(work);
    for (size_t row = 0; row < a->block_rows; row++)
        for (size_t k = a->start[row]; k < a->start[row + 1]; k++) {
            double *block = dk_matrix_block(transpose, a->column[k], row);
            for (size_t i = 0; i < a->height; i++)
                for (size_t j = 0; j < a->width; j++)
                    block[j * a->height + i] = dk_matrix_entry(a, k)[i * a->width + j];
            DK_TRY(dk_poll_round(scope, k));
        }
    return DKDG_OK;
}

dkdg_status dk_matrix_multiply(dk_scope *scope, const dk_matrix *a, const dk_matrix *b, dk_matrix *product)
{
    DK_SCOPE(work, scope);
    dk_position *positions = NULL;
    uint32_t *seen_in; /* [column]: the last row to use it, plus one */
    size_t count = 0;
    DK_NEW(work, seen_in, b->block_columns);
    for (uint32_t row = 0; row < a->block_rows; row++)
        for (size_t k = a->start[row]; k < a->start[row + 1]; k++)
            for (size_t l = b->start[a->column[k]]; l < b->start[a->column[k] + 1]; l++)
                if (seen_in[b->column[l]] != row + 1) {
                    seen_in[b->column[l]] = row + 1;
                    DK_RESERVE(work, positions, count + 1);
                    positions[count++] = (dk_position){row, b->column[l]};
                }
    *product = (dk_matrix){
        .block_rows = a->block_rows, .block_columns = b->block_columns, .height = a->height, .width = b->width};
    DK_TRY(dk_matrix_create(scope, count, positions, product));
    dk_scope_close(work);
    for (size_t row = 0; row < a->block_rows; row++)
        for (size_t k = a->start[row]; k < a->start[row + 1]; k++) {
            for (size_t l = b->start[a->column[k]]; l < b->start[a->column[k] + 1]; l++)
                dk_gemm(a->height, a->width, b->width, 1, dk_matrix_entry(a, k), dk_matrix_entry(b, l),
                        dk_matrix_block(product, row, b->column[l]));
            DK_TRY(dk_poll_round(scope, k));
        }
    return DKDG_OK;
}

void dk_matrix_scale(dk_matrix *matrix, double factor)
{
    dk_scale(matrix->start[matrix->block_rows] * matrix->height * matrix->width, factor, matrix->value);
}

void dk_matrix_add_identity(dk_matrix *matrix, double factor)
{
    for (size_t row = 0; row < matrix->block_rows; row++)
        for (size_t i = 0; i < matrix->height; i++)
            dk_matrix_block(matrix, row, row)[i * matrix->width + i] += factor;
}

void dk_matrix_apply(const dk_matrix *matrix, double factor, const double *x, double *y)
{
    const size_t m = matrix->height, n = matrix->width;
    for (size_t row = 0; row < matrix->block_rows; row++)
        for (size_t k = matrix->start[row]; k < matrix->start[row + 1]; k++)
            for (size_t i = 0; i < m; i++)
                y[row * m + i] += factor * dk_dot(n, dk_matrix_entry(matrix, k) + i * n, x + matrix->column[k] * n);
}

void dk_matrix_apply_transposed(const dk_matrix *matrix, double factor, const double *x, double *y)
{
    const size_t m = matrix->height, n = matrix->width;
    for (size_t row = 0; row < matrix->block_rows; row++)
        for (size_t k = matrix->start[row]; k < matrix->start[row + 1]; k++)
            dk_gemm(1, m, n, factor, x + row * m, dk_matrix_entry(matrix, k), y + matrix->column[k] * n);
}
