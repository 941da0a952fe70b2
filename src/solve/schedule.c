#include "solve/schedule.h"

#include "backend/cpu/kernels.h"

size_t dk_schedule_rows(dk_schedule *schedule, size_t count)
{
    schedule->rows += count;
    return schedule->rows - count;
}

void dk_schedule_add(dk_schedule *schedule, dk_pass pass)
{
    dk_pass *passes = dk_reserve(schedule->scope, schedule->passes, schedule->count + 1, sizeof pass);
    if (!passes)
        return;
    schedule->passes = passes;
    passes[schedule->count++] = pass;
}

void dk_schedule_run(const dk_pass *passes, size_t count, double *rows)
{
    const dk_host_kernels *host = dk_vector_unit_chosen()->host;
    for (size_t k = 0; k < count; k++)
        host->pass(&passes[k], rows, NULL, 0);
}

dk_pass dk_sum_of(dk_pass_role role, size_t target, size_t size, int height)
{
    return (dk_pass){
        .kind = DK_PASS_PRODUCT, .role = role, .height = height, .count = size / (size_t)height, .target = target};
}

dk_pass dk_product_of(dk_pass_role role, size_t target, double gain, const dk_strips *matrix, size_t source)
{
    dk_pass pass = dk_sum_of(role, target, matrix->strips * (size_t)matrix->height, matrix->height);
    pass.gain = gain;
    pass.matrix[0] = *matrix;
    pass.source[0] = source;
    return pass;
}

dk_pass dk_plus(dk_pass pass, double weight, size_t rows)
{
    int k = 0;
    while (k < pass.addends && pass.addend[k] != rows)
        k++;
    pass.addends = DK_MAX(pass.addends, k + 1);
    pass.addend[k] = rows;
    pass.weight[k] += weight;
    return pass;
}
