/* The shared kernel source, with indexing around it. The build compiles this once for each precision. */
#include "backend/cuda/thread.h"

#include "kernels/measure.h"
#include "kernels/statistics.h"
#include "kernels/step.h"

#if DK_SINGLE
#define PRECISION in_single
#define TABLE dk_single_kernels
#else
#define PRECISION in_double
#define TABLE dk_double_kernels
#endif

namespace PRECISION
{

/* A worker's view of a path of the batch, whose rows begin at `rows`. */
DK_INLINE dk_tile tile_of(const dk_launch &l, lane *rows, size_t stride, size_t path, size_t worker)
{
    const size_t scratch = l.program.rows + worker * dk_scratch_rows(&l.program);
    return {rows,
            dk_rows_on(rows, (dk_index)scratch, (dk_index)stride),
            l.tally + worker * dk_tally_size(l) + path,
            (dk_index)stride,
            l.stride,
            l.first_path + path,
            (dk_index)worker,
            (dk_index)l.height,
            l.spectra + path,
            nullptr};
}

DK_INLINE dk_tile state_tile(const dk_launch &l, size_t path, size_t worker)
{
    return tile_of(l, static_cast<lane *>(l.states) + path, l.stride, path, worker);
}

DK_INLINE dk_tile staged_tile(const dk_launch &l, size_t column, size_t offset, size_t worker)
{
    return tile_of(l, static_cast<lane *>(l.work) + column, l.work_stride, offset + column, worker);
}

/* The same, where the cursor stands: for a pass that draws or tallies. */
DK_INLINE dk_tile cursor_tile(const dk_launch &l, size_t column, size_t worker)
{
    dk_tile tile = staged_tile(l, column, l.cursor->offset, worker);
    tile.first_path = l.cursor->first_path + l.cursor->offset + column;
    return tile;
}

DK_INLINE void copy_state(const dk_launch &l, const dk_tile &from, const dk_tile &to)
{
    for (dk_index row = to.worker; row < (dk_index)l.program.dofs; row += to.workers)
        *dk_row(&to, row) = *dk_row(&from, row);
}

DK_INLINE dk_step_data staged_step(const dk_launch &l)
{
    dk_background background = l.background;
    background.first = l.cursor->background_first;
    return dk_step_data_at(&l.program, &background, l.cursor->step);
}

/* A dimension of 0 stands for the general shape. */
template <int dim, int modes, int flux_modes, int points, int height> struct shaped {
    /* The most threads whose registers leave no spills: 80 each for 768. */
    static constexpr int threads = !dim || flux_modes > 3 ? 256 : modes > 4 || flux_modes > 2 ? 512 : 768;

    DK_INLINE dk_shape shape(const dk_launch &l)
    {
        return dim ? dk_shape{dim, modes, flux_modes, points} : l.program.noise.shape;
    }

    /* The block's workspace is [row][path of the block]. */
    DK_INLINE void advance(const dk_launch &l, lane *workspace)
    {
        const size_t path = (size_t)blockIdx.x * blockDim.x + threadIdx.x;
        const dk_tile tile = tile_of(l, workspace + threadIdx.x, blockDim.x, path, threadIdx.y);
        copy_state(l, state_tile(l, path, threadIdx.y), tile);
        dk_await_workers();
        dk_advance(shape(l), height, &l.program, &l.background, &tile, (dk_index)l.first, (dk_index)l.last);
        copy_state(l, tile, state_tile(l, path, threadIdx.y));
    }

    DK_INLINE void noise(const dk_launch &l, size_t column, size_t worker)
    {
        const dk_tile tile = cursor_tile(l, column, worker);
        const dk_step_data now = staged_step(l);
        dk_lowest lowest = dk_lowest_start();
        dk_noise_pass(shape(l), dim != 0, &l.program, &l.program.passes[l.index], &tile, &now, &lowest);
        dk_tally_lowest(&l.program, &tile, &lowest);
    }
};

template <int... sizes> __global__ void __launch_bounds__(shaped<sizes...>::threads, 1) resident(const dk_launch l)
{
    shaped<sizes...>::advance(l, static_cast<lane *>(dk_shared_memory()));
}

template <int... sizes> __global__ void __launch_bounds__(shaped<sizes...>::threads, 1) fused(const dk_launch l)
{
    shaped<sizes...>::advance(l, static_cast<lane *>(l.work) + blockIdx.x * l.work_rows * blockDim.x);
}

template <int... sizes> DK_CROWDED_KERNEL(shaped<sizes...>::threads, noise, shaped<sizes...>::noise);

template <int height> DK_INLINE void transfer_strips(const dk_launch &l, size_t column, size_t worker)
{
    const dk_tile tile = staged_tile(l, column, 0, worker);
    dk_parallel_pass(height, &l.program.passes[l.index], &tile, staged_step(l).mean);
}
template <int height> DK_CROWDED_KERNEL(height &&height <= 4 ? 768 : 512, transfer, transfer_strips<height>);

template <int dim, int modes, int flux_modes, int points, int height> static dk_shape_kernels kernels_of()
{
    return {(const void *)resident<dim, modes, flux_modes, points, height>,
            (const void *)fused<dim, modes, flux_modes, points, height>,
            (const void *)noise<dim, modes, flux_modes, points, height>, (const void *)transfer<height>};
}

static dk_shape_kernels for_shape(const dk_noise *tables)
{
#define FIXED(dim, modes, flux_modes, points, height)                                                                  \
    if (!tables->mobility_length && !tables->general && DK_SAME_SHAPE(tables->shape, dim, modes, flux_modes, points))  \
        return kernels_of<dim, modes, flux_modes, points, height>();
    DK_FIXED_SHAPES(FIXED)
    return kernels_of<0, 0, 0, 0, 0>();
}

DK_INLINE void couple_normals(const dk_launch &l, size_t column, size_t worker)
{
    const dk_tile tile = cursor_tile(l, column, worker);
    const dk_step_data now = staged_step(l);
    dk_coupling_pass(&l.program, &l.program.passes[l.index], &tile, &now);
}
DK_KERNEL(coupling, couple_normals)

DK_INLINE void general_rows(const dk_launch &l, size_t column, size_t worker)
{
    const dk_tile tile = cursor_tile(l, column, worker);
    dk_general_pass(&l.program, &l.program.passes[l.index], &tile, staged_step(l).mean);
}
DK_KERNEL(general, general_rows)

DK_INLINE void fourier_phase(const dk_launch &l, size_t column, size_t worker)
{
    const dk_tile tile = staged_tile(l, column, 0, worker);
    const dk_grid grid = dk_grid_of(&l.program.passes[l.index], &tile);
    dk_fourier_phase(&grid, &tile, (uint32_t)l.first, false);
}
DK_KERNEL(fourier, fourier_phase)

/* cuFFT wants each path's two parts side by side, which puts them in the same two rows in another order. */
DK_INLINE void serve_library(const dk_launch &l, size_t column, size_t worker)
{
    const dk_tile tile = staged_tile(l, column, 0, worker);
    dk_grid grid = dk_grid_of(&l.program.passes[l.index], &tile);
    grid.re += column;
    grid.im = grid.re + 1;
    DK_EACH_IN_SHARE (index, l.first == 1 ? grid.f->pairs : dk_line_count(grid.f, 0), &tile)
        if (l.first == 1) {
            dk_multiply_pair(&grid, index, false);
        } else {
            const dk_line line = dk_line_at(&grid, 0, index);
            dk_copy_line(&grid, index, &line, l.first != 0);
        }
}
DK_KERNEL(around_library, serve_library)

__global__ void __launch_bounds__(DK_LIMITER_THREADS, 1) limit(const dk_launch l)
{
    const dk_tile tile = cursor_tile(l, (size_t)blockIdx.x * blockDim.x + threadIdx.x, threadIdx.y);
    dk_limit_pass(&l.program, &l.program.passes[l.index], &tile, staged_step(l).mean);
}

DK_INLINE void enter_workspace(const dk_launch &l, size_t column, size_t worker)
{
    copy_state(l, state_tile(l, l.index + column, worker), staged_tile(l, column, 0, worker));
    if (!column && !worker)
        *l.cursor = {l.first_path, l.index, l.first, l.background.first};
}
DK_KERNEL(enter, enter_workspace)

DK_INLINE void leave_workspace(const dk_launch &l, size_t column, size_t worker)
{
    copy_state(l, staged_tile(l, column, 0, worker), state_tile(l, l.index + column, worker));
}
DK_KERNEL(leave, leave_workspace)

DK_INLINE void count_step(const dk_launch &l, size_t, size_t)
{
    l.cursor->step++;
}
DK_KERNEL(next_step, count_step)

struct range {
    size_t first, last;
};

DK_INLINE range cells_of(const dk_launch &l, size_t slot)
{
    const size_t cells = l.program.noise.cells;
    return {cells * slot / l.slots, cells * (slot + 1) / l.slots};
}

DK_INLINE void start_cells(const dk_launch &l, size_t path, size_t slot)
{
    const dk_tile tile = state_tile(l, path, slot);
    const range cells = cells_of(l, slot);
    dk_start(&l.program, &l.probes, &tile, cells.first, cells.last);
}
DK_KERNEL(start, start_cells)

DK_INLINE void observe_cells(const dk_launch &l, size_t path, size_t slot)
{
    const dk_tile tile = state_tile(l, path, slot);
    const range cells = cells_of(l, slot);
    dk_observe(&l.program, &l.probes, &tile, l.index, l.first, cells.first, cells.last);
}
DK_KERNEL(observe, observe_cells)

DK_INLINE void inspect_cells(const dk_launch &l, size_t path, size_t slot)
{
    const dk_tile tile = state_tile(l, path, slot);
    const range cells = cells_of(l, slot);
    dk_inspect(&l.program, &l.probes, &tile, cells.first, cells.last);
}
DK_KERNEL(inspect, inspect_cells)

DK_INLINE void field_at_node(const dk_launch &l, size_t node, size_t chunk)
{
    const dk_statistics *s = &l.statistics;
    const dk_chunk_states states = {static_cast<const real *>(l.states) + chunk * DK_CHUNK, dk_chunk_paths(l, chunk),
                                    l.stride, DK_CHUNK, 0};
    double *entry = l.records + chunk * dk_record_size(s) + l.index * l.program.dofs + node;
    dk_node_statistics(&l.probes, (size_t)l.program.noise.shape.modes, &states, node,
                       entry + DK_RECORD_MEANS + s->features, entry + dk_record_means(s) + s->pairs);
}
DK_KERNEL(field, field_at_node)

DK_INLINE void snapshot_row(const dk_launch &l, size_t path, size_t worker)
{
    for (size_t row = worker; row < l.program.dofs; row += l.height)
        l.snapshots[(path * l.field_times + l.index) * l.program.dofs + row] =
            static_cast<const real *>(l.states)[row * l.stride + path];
}
DK_KERNEL(snapshot, snapshot_row)

DK_INLINE void convert_value(const dk_launch &l, size_t i, size_t)
{
    static_cast<real *>(l.work)[i] = (real)l.vector[i];
}
DK_KERNEL(convert, convert_value)

} // namespace PRECISION

const dk_path_kernels *TABLE(void)
{
    using namespace PRECISION;
    static const dk_path_kernels table = {for_shape,
                                          (const void *)start,
                                          (const void *)observe,
                                          (const void *)inspect,
                                          (const void *)field,
                                          (const void *)snapshot,
                                          (const void *)enter,
                                          (const void *)leave,
                                          (const void *)next_step,
                                          (const void *)coupling,
                                          (const void *)limit,
                                          (const void *)general,
                                          (const void *)fourier,
                                          (const void *)around_library,
                                          (const void *)convert};
    return &table;
}
