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

DK_INLINE dk_tile tile_of(const dk_launch &l, size_t path, size_t slot)
{
    lane *scratch = static_cast<lane *>(l.scratch) + slot * dk_scratch_rows(&l.program.noise) * l.stride;
    return {static_cast<lane *>(l.rows) + path,
            scratch + path,
            l.tally + slot * dk_tally_size(l) + path,
            l.stride,
            l.stride,
            l.first_path + path};
}

struct range {
    size_t first, last;
};

/* This row of the grid's share of `count` things, in multiples of `grain`. */
DK_INLINE range share_of(size_t count, size_t grain)
{
    const size_t each = ((count + grain - 1) / grain + gridDim.y - 1) / gridDim.y * grain, first = blockIdx.y * each;
    return {first < count ? first : count, first + each < count ? first + each : count};
}

/* A dimension of 0 stands for the general shape. */
template <int dim, int modes, int flux_modes, int points, int height> struct shaped {
    DK_INLINE dk_shape shape(const dk_launch &l)
    {
        return dim ? dk_shape{dim, modes, flux_modes, points} : l.program.noise.shape;
    }

    DK_INLINE void advance(const dk_launch &l, size_t path)
    {
        const dk_tile tile = tile_of(l, path, 0);
        dk_advance(shape(l), height, &l.program, &l.guide, &tile, l.first, l.last);
    }

    DK_INLINE void noise(const dk_launch &l, size_t path)
    {
        const dk_tile tile = tile_of(l, path, blockIdx.y);
        const dk_tick tick = dk_tick_at(&l.program, &l.guide, l.first);
        const range cells = share_of(l.program.noise.cells, dk_strip_cells(shape(l)));
        dk_noise_pass(shape(l), dim != 0, &l.program, &l.program.passes[l.index], &tile, &tick, cells.first,
                      cells.last);
    }
};

template <int... sizes> DK_KERNEL(fused, shaped<sizes...>::advance);
template <int... sizes> DK_KERNEL(noise, shaped<sizes...>::noise);

static dk_shape_kernels for_shape(const dk_noise *tables)
{
#define FIXED(dim, modes, flux_modes, points, height)                                                                  \
    if (!tables->mobility_length && DK_SAME_SHAPE(tables->shape, dim, modes, flux_modes, points))                      \
        return {(const void *)fused<dim, modes, flux_modes, points, height>,                                           \
                (const void *)noise<dim, modes, flux_modes, points, height>};
    DK_FIXED_SHAPES(FIXED)
    return {(const void *)fused<0, 0, 0, 0, 0>, (const void *)noise<0, 0, 0, 0, 0>};
}

DK_INLINE void transfer_strips(const dk_launch &l, size_t path)
{
    const dk_tile tile = tile_of(l, path, 0);
    const dk_pass *pass = &l.program.passes[l.index];
    const range strips = share_of(pass->count, 1);
    dk_divisible_pass(0, pass, &tile, dk_tick_at(&l.program, &l.guide, l.first).mean, strips.first, strips.last);
}
DK_KERNEL(transfer, transfer_strips)

DK_INLINE void start_cells(const dk_launch &l, size_t path)
{
    const dk_tile tile = tile_of(l, path, blockIdx.y);
    const range cells = share_of(l.program.noise.cells, 1);
    dk_start(&l.program, &l.probes, &tile, cells.first, cells.last);
}
DK_KERNEL(start, start_cells)

DK_INLINE void observe_cells(const dk_launch &l, size_t path)
{
    const dk_tile tile = tile_of(l, path, blockIdx.y);
    const range cells = share_of(l.program.noise.cells, 1);
    dk_observe(&l.program, &l.probes, &tile, l.index, cells.first, cells.last);
}
DK_KERNEL(observe, observe_cells)

DK_INLINE void inspect_cells(const dk_launch &l, size_t path)
{
    const dk_tile tile = tile_of(l, path, blockIdx.y);
    const range cells = share_of(l.program.noise.cells, 1);
    dk_inspect(&l.program, &l.probes, &tile, cells.first, cells.last);
}
DK_KERNEL(inspect, inspect_cells)

DK_INLINE void field_at_node(const dk_launch &l, size_t node)
{
    const dk_statistics *s = &l.statistics;
    const dk_chunk_states states = {static_cast<const real *>(l.rows) + (size_t)blockIdx.y * DK_CHUNK,
                                    dk_chunk_paths(l), l.stride, DK_CHUNK, 0};
    double *entry = l.records + blockIdx.y * dk_record_size(s) + l.index * l.program.dofs + node;
    dk_node_statistics(&l.probes, (size_t)l.program.noise.shape.modes, &states, node,
                       entry + DK_RECORD_MEANS + s->features, entry + dk_record_means(s) + s->pairs);
}
DK_KERNEL(field, field_at_node)

DK_INLINE void snapshot_row(const dk_launch &l, size_t row)
{
    l.snapshots[(blockIdx.y * l.field_times + l.index) * l.program.dofs + row] =
        static_cast<const real *>(l.rows)[row * l.stride + blockIdx.y];
}
DK_KERNEL(snapshot, snapshot_row)

DK_INLINE void fill_path(const dk_launch &l, size_t path)
{
    const range rows = share_of(l.last, 1);
    for (size_t row = rows.first; row < rows.last; row++)
        static_cast<real *>(l.rows)[row * l.stride + path] = (real)l.vector[row];
}
DK_KERNEL(fill, fill_path)

DK_INLINE void convert_value(const dk_launch &l, size_t i)
{
    static_cast<real *>(l.rows)[i] = (real)l.vector[i];
}
DK_KERNEL(convert, convert_value)

} // namespace PRECISION

const dk_path_kernels *TABLE(void)
{
    using namespace PRECISION;
    static const dk_path_kernels table = {
        for_shape,           (const void *)transfer, (const void *)start, (const void *)observe, (const void *)inspect,
        (const void *)field, (const void *)snapshot, (const void *)fill,  (const void *)convert};
    return &table;
}
