/* The build compiles this once for each vector unit and precision, and names the table by DK_TABLE. */
#include "backend/cpu/kernels.h"

#include "kernels/measure.h"
#include "kernels/step.h"

#if defined(__x86_64__)
#include <xmmintrin.h>
#endif

static dk_tile typed(const dk_cpu_tile *tile)
{
    return (dk_tile){.rows = tile->rows,
                     .scratch = tile->scratch,
                     .tally = tile->tally,
                     .tally_stride = tile->tally_stride,
                     .first_path = tile->first_path,
                     .worker = tile->member,
                     .spectrum = tile->spectrum,
                     .team = tile->team};
}

static void start(const dk_program *program, const dk_probes *probes, const dk_cpu_tile *untyped)
{
    const dk_tile tile = typed(untyped);
    dk_start(program, probes, &tile, 0, program->noise.cells);
}

static void advance_shape(const dk_program *program, const dk_background *background, const dk_tile *tile, size_t first,
                          size_t last)
{
#define FIXED(dim, modes, flux_modes, points, height)                                                                  \
    if (DK_SAME_SHAPE(program->noise.shape, dim, modes, flux_modes, points))                                           \
        dk_advance((dk_shape){dim, modes, flux_modes, points}, height, program, background, tile, first, last);        \
    else
    DK_FIXED_SHAPES(FIXED)
    dk_advance(program->noise.shape, 0, program, background, tile, first, last);
}

static void advance(const dk_program *program, const dk_background *background, const dk_cpu_tile *untyped,
                    size_t first, size_t last)
{
    const dk_tile tile = typed(untyped);
#if defined(__x86_64__)
    /* Densities decay into the subnormal range wherever a region is empty, and x86 takes a hundred cycles on those. */
    const unsigned mode = _mm_getcsr(), flush_subnormals = 0x8040;
    _mm_setcsr(mode | flush_subnormals);
    advance_shape(program, background, &tile, first, last);
    _mm_setcsr(mode);
#else
    advance_shape(program, background, &tile, first, last);
#endif
}

static void observe(const dk_program *program, const dk_probes *probes, const dk_cpu_tile *untyped, size_t observable,
                    size_t tally_row)
{
    const dk_tile tile = typed(untyped);
    dk_observe(program, probes, &tile, observable, tally_row, 0, program->noise.cells);
}

static void inspect(const dk_program *program, const dk_probes *probes, const dk_cpu_tile *untyped)
{
    const dk_tile tile = typed(untyped);
    dk_inspect(program, probes, &tile, 0, program->noise.cells);
}

static void field(const dk_program *program, const dk_probes *probes, const dk_cpu_tile *tile, size_t tile_bytes,
                  size_t paths, double *mean, double *square)
{
    const dk_chunk_states states = {tile->rows, paths, DK_TILE_PATHS, DK_TILE_PATHS, tile_bytes / sizeof(real)};
    for (size_t node = 0; node < program->dofs; node++)
        dk_node_statistics(probes, (size_t)program->noise.shape.modes, &states, node, mean + node, square + node);
}

static void normals(uint64_t seed, uint32_t stream, uint32_t step, const dk_cpu_tile *untyped, size_t blocks)
{
    const dk_tile tile = typed(untyped);
    dk_generator generator;
    dk_generator_start(&generator, (dk_counter){seed, tile.first_path, step, stream});
    dk_draw(&generator, &tile, tile.rows, 0, blocks);
}

static void philox(uint64_t seed, uint32_t stream, uint32_t step, uint64_t first_path, uint32_t block, uint32_t *out)
{
    dk_generator generator;
    dk_generator_start(&generator, (dk_counter){seed, first_path, step, stream});
    for (size_t g = 0; g < DK_DRAW_GROUPS; g++) {
        words bits[4];
        dk_philox_block(&generator.group[g], block, bits);
        for (size_t i = 0; i < 4; i++)
            memcpy(out + i * DK_TILE_PATHS + g * DK_FLOATS, &bits[i], sizeof bits[i]);
    }
}

const dk_cpu_kernels DK_TABLE = {DK_TILE_PATHS, start, advance, observe, inspect, field, normals, philox};
