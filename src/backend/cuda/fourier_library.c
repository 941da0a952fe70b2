#include "backend/cuda/fourier_library.h"

#include "base/text.h"

#include <cufft.h>
#include <limits.h>
#include <string.h>

struct dk_library_grid {
    dk_fourier tables;
    cudaStream_t stream;
    bool single;
    int rank, lengths[3]; /* of the axes that have more than one site */
    cufftHandle plan;
};

static dkdg_status checked(dk_scope *scope, cufftResult status, const char *call)
{
    if (status == CUFFT_SUCCESS)
        return DKDG_OK;
    return dk_cuda_failure(scope, call, status == CUFFT_ALLOC_FAILED, dk_format(scope, "status %d", (int)status));
}

#define CUFFT(scope, call) DK_TRY(checked(scope, call, #call))

static dkdg_status put_waves_in_order(dk_scope *scope, const dk_fourier *from, dk_fourier *to)
{
    uint32_t *place;
    DK_NEW(scope, place, 2 * (size_t)from->pairs);
    for (uint32_t a = 0; a < from->dim; a++) {
        uint32_t *wave_at;
        DK_NEW(scope, wave_at, from->axis[a].length);
        for (uint32_t wave = 0; wave < from->axis[a].length; wave++)
            wave_at[dk_wave_position(&from->axis[a], wave)] = wave;
        for (size_t k = 0; k < 2 * (size_t)from->pairs; k++) {
            uint32_t row = from->place[k];
            for (uint32_t earlier = 0; earlier < a; earlier++)
                row %= from->axis[earlier].stride;
            place[k] += wave_at[row / from->axis[a].stride] * to->axis[a].stride;
        }
    }
    to->place = place;
    return DKDG_OK;
}

/* The sites go back to their own order. The padding becomes sites without rows, which the copy sets to zero. */
static dkdg_status put_sites_in_order(dk_scope *scope, const dk_fourier *from, dk_fourier *to)
{
    const size_t along = to->axis[0].length, count = 2 * along * dk_line_count(to, 0);
    const uint32_t *given = from->row;
    uint32_t *row;
    DK_NEW(scope, row, count);
    memset(row, 0xff, count * sizeof *row);
    for (uint32_t line = 0; line < dk_line_count(from, 0); line++) {
        size_t own = line % from->complex_channels, stride = from->complex_channels;
        for (uint32_t a = from->dim, rest = line / from->complex_channels; a-- > 1; rest /= from->axis[a].filled) {
            own += stride * dk_site_at_position(&from->axis[a], rest % from->axis[a].filled);
            stride *= from->axis[a].length;
        }
        for (uint32_t at = 0; at < from->axis[0].filled; at++, given += 2)
            memcpy(row + 2 * (own * along + dk_site_at_position(&from->axis[0], at)), given, 2 * sizeof *row);
    }
    to->row = row;
    return DKDG_OK;
}

dkdg_status dk_library_grid_create(const dk_queue *queue, const dk_fourier *tables, bool single, size_t paths,
                                   dk_library_grid **grid)
{
    *grid = NULL;
    if (tables->rows * paths > INT_MAX || tables->pairs == 1)
        return DKDG_OK;
    DK_NEW(queue->scope, *grid, 1);
    dk_library_grid *g = *grid;
    *g = (dk_library_grid){.tables = *tables, .stream = queue->stream, .single = single};
    g->tables.channel_stride = 2;
    for (uint32_t a = tables->dim, stride = 2 * tables->complex_channels; a-- > 0; stride *= tables->axis[a].length) {
        g->tables.axis[a].stride = stride;
        g->tables.axis[a].filled = tables->axis[a].length;
    }
    for (uint32_t a = 0; a < tables->dim; a++)
        if (tables->axis[a].length > 1)
            g->lengths[g->rank++] = (int)tables->axis[a].length;
    DK_TRY(put_waves_in_order(queue->scope, tables, &g->tables));
    return put_sites_in_order(queue->scope, tables, &g->tables);
}

const dk_fourier *dk_library_tables(const dk_library_grid *grid)
{
    return &grid->tables;
}

static void destroy_plan(void *grid)
{
    cufftDestroy(((dk_library_grid *)grid)->plan);
}

/* One transform for each complex channel of each path, which lie side by side. */
dkdg_status dk_library_grid_prepare(dk_scope *scope, dk_library_grid *g, size_t paths)
{
    const int batch = (int)(g->tables.complex_channels * paths);
    CUFFT(scope, cufftPlanMany(&g->plan, g->rank, g->lengths, g->lengths, batch, 1, g->lengths, batch, 1,
                               g->single ? CUFFT_C2C : CUFFT_Z2Z, batch));
    DK_TRY(dk_scope_defer(scope, destroy_plan, g));
    CUFFT(scope, cufftSetStream(g->plan, g->stream));
    return DKDG_OK;
}

dkdg_status dk_library_grid_apply(dk_scope *scope, const dk_library_grid *g, void *rows, bool back)
{
    if (g->single)
        CUFFT(scope, cufftExecC2C(g->plan, rows, rows, back ? CUFFT_INVERSE : CUFFT_FORWARD));
    else
        CUFFT(scope, cufftExecZ2Z(g->plan, rows, rows, back ? CUFFT_INVERSE : CUFFT_FORWARD));
    return DKDG_OK;
}
