#include "sparse/strips.h"

#include "base/dense.h"

#include <string.h>

int dk_strip_height(size_t block_size)
{
    static const int preferred[] = {6, 5, 4, 3, 7, 2};
    for (size_t i = 0; i < DK_COUNT(preferred); i++)
        if (block_size % (size_t)preferred[i] == 0)
            return preferred[i];
    return 1;
}

dkdg_status dk_strips_begin(dk_scope *scope, int height, size_t strips, dk_strip_builder *builder)
{
    *builder = (dk_strip_builder){.scope = scope, .height = height};
    DK_NEW(scope, builder->start, strips + 1);
    DK_NEW(scope, builder->column, 1);
    DK_NEW(scope, builder->value, 1);
    return DKDG_OK;
}

dkdg_status dk_strips_add(dk_strip_builder *builder, size_t column, const double *values, double negligible)
{
    const size_t height = (size_t)builder->height;
    if (dk_max_abs(height, values) <= negligible)
        return DKDG_OK;
    DK_RESERVE(builder->scope, builder->column, builder->entries + 1);
    DK_RESERVE(builder->scope, builder->value, (builder->entries + 1) * height);
    builder->column[builder->entries] = (uint32_t)column;
    memcpy(builder->value + builder->entries++ * height, values, height * sizeof *values);
    return DKDG_OK;
}

void dk_strips_next(dk_strip_builder *builder)
{
    builder->start[++builder->strips] = builder->entries;
}

dk_strips dk_strips_view(const dk_strip_builder *builder)
{
    return (dk_strips){builder->height, builder->strips, builder->start, builder->column, NULL, builder->value};
}

dkdg_status dk_strips_of(dk_scope *scope, const dk_matrix *matrix, double factor, dk_strips *strips)
{
    const size_t height = (size_t)dk_strip_height(matrix->height), width = matrix->width;
    dk_strip_builder builder;
    DK_TRY(dk_strips_begin(scope, (int)height, dk_matrix_rows(matrix) / height, &builder));
    for (size_t row = 0; row < matrix->block_rows; row++) {
        DK_TRY(dk_poll_round(scope, row));
        const size_t first = matrix->start[row], last = matrix->start[row + 1];
        const double rounding = 0x1p-52 * fabs(factor) *
                                dk_max_abs((last - first) * matrix->height * width, dk_matrix_entry(matrix, first));
        for (size_t top = 0; top < matrix->height; top += height, dk_strips_next(&builder))
            for (size_t k = first; k < last; k++)
                for (size_t j = 0; j < width; j++) {
                    double values[DK_MAX_HEIGHT];
                    for (size_t i = 0; i < height; i++)
                        values[i] = factor * dk_matrix_entry(matrix, k)[(top + i) * width + j];
                    DK_TRY(dk_strips_add(&builder, matrix->column[k] * width + j, values, rounding));
                }
    }
    *strips = dk_strips_view(&builder);
    return DKDG_OK;
}

dkdg_status dk_row_strips(dk_scope *scope, size_t count, const double *values, dk_strips *strips)
{
    dk_strip_builder row;
    DK_TRY(dk_strips_begin(scope, 1, 1, &row));
    for (size_t i = 0; i < count; i++)
        DK_TRY(dk_strips_add(&row, i, values + i, 0));
    dk_strips_next(&row);
    *strips = dk_strips_view(&row);
    return DKDG_OK;
}

dkdg_status dk_column_strips(dk_scope *scope, size_t count, int height, const double *values, dk_strips *strips)
{
    dk_strip_builder column;
    DK_TRY(dk_strips_begin(scope, height, count / (size_t)height, &column));
    for (size_t i = 0; i < count; i += (size_t)height, dk_strips_next(&column))
        DK_TRY(dk_strips_add(&column, 0, values + i, 0));
    *strips = dk_strips_view(&column);
    return DKDG_OK;
}

double dk_strip_dot(const dk_strips *strips, size_t row, const double *x)
{
    double sum = 0;
    for (size_t e = strips->start[row]; e < strips->start[row + 1]; e++)
        sum += ((const double *)strips->value)[e] * x[strips->column[e]];
    return sum;
}
