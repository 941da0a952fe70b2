#include "commands/phases.h"

#include "backend/cpu/cpu.h"
#include "backend/cpu/kernels.h"
#include "backend/upload.h"
#include "base/machine.h"
#include "sparse/strips.h"

enum { REPEATS = 7 };

/* The best of a few repeats, in seconds for one step of one path. */
static dkdg_status time_passes(dk_scope *scope, const dk_job *job, const dk_background *background, unsigned roles,
                               double *seconds)
{
    DK_SCOPE(work, scope);
    dk_pass *passes;
    dk_job part = *job;
    DK_NEW(work, passes, job->program.pass_count);
    part.program.passes = passes;
    part.program.pass_count = part.program.opening.pass_count = part.program.spectrum_passes = 0;
    for (size_t k = 0; k < job->program.pass_count; k++)
        if (roles >> job->program.passes[k].role & 1)
            passes[part.program.pass_count++] = job->program.passes[k];
    part.paths = DK_CHUNK;
    part.threads = 1;
    dk_engine engine;
    DK_TRY(dk_cpu_backend.open(work, &part, &engine));
    DK_TRY(dk_cpu_backend.load_background(engine.state, background));
    size_t steps = 1 + (size_t)(1e7 / dk_step_work(&job->program));
    steps = background->count ? DK_MIN(steps, background->count) : steps;
    *seconds = part.program.pass_count ? INFINITY : 0;
    for (int repeat = 0; repeat < REPEATS; repeat++) {
        DK_TRY(dk_cpu_backend.start(engine.state, 0, DK_CHUNK));
        const double started = dk_now();
        DK_TRY(dk_cpu_backend.advance(engine.state, background->first, background->first + steps));
        *seconds = fmin(*seconds, (dk_now() - started) / (double)(steps * DK_CHUNK));
    }
    dk_scope_close(work);
    return DKDG_OK;
}

static dkdg_status time_one_normal(dk_scope *scope, bool single, double *seconds)
{
    enum { BLOCKS = 32, STEPS = 1000 };
    const dk_cpu_kernels *kernels = dk_vector_unit_chosen()->precision[single];
    dk_cpu_tile tile = {.first_path = 0};
    DK_GET(scope, tile.rows, dk_allocate_aligned(scope, 4 * (size_t)BLOCKS, 128));
    *seconds = INFINITY;
    for (int repeat = 0; repeat < REPEATS; repeat++) {
        const double started = dk_now();
        for (uint32_t step = 0; step < STEPS; step++)
            kernels->normals(1, 0, step, &tile, BLOCKS);
        *seconds = fmin(*seconds, (dk_now() - started) / (4.0 * BLOCKS * STEPS * (double)kernels->tile_paths));
    }
    return DKDG_OK;
}

dkdg_status dk_time_phases(dk_scope *scope, const dk_job *job, const dk_background *background, dk_node *phases)
{
    const double to_nanoseconds = 1e9 / (double)job->program.noise.cells;
    double normals, noise, solve, transport;
    DK_TRY(time_one_normal(scope, job->single, &normals));
    DK_TRY(time_passes(scope, job, background, 1u << DK_ROLE_NOISE, &noise));
    DK_TRY(time_passes(scope, job, background,
                       1u << DK_ROLE_DIVERGENCE | 1u << DK_ROLE_SOLVE | 1u << DK_ROLE_PROPAGATOR, &solve));
    DK_TRY(time_passes(scope, job, background, 1u << DK_ROLE_TRANSPORT, &transport));
    normals *= (double)job->program.flux_rows;
    dk_put_number(phases, "normals", normals * to_nanoseconds);
    dk_put_number(phases, "cholesky", fmax(noise - normals, 0) * to_nanoseconds);
    dk_put_number(phases, "solve", solve * to_nanoseconds);
    dk_put_number(phases, "transport", transport * to_nanoseconds);
    return DKDG_OK;
}

/* Each row that a pass reads or writes, once. */
static size_t rows_touched(const dk_program *program, const dk_pass *pass)
{
    if (pass->kind == DK_PASS_NOISE)
        return program->dofs + program->flux_rows;
    if (pass->fourier)
        return 6 * (size_t)pass->fourier->rows;
    const size_t own = pass->count * (size_t)pass->height;
    if (pass->kind == DK_PASS_FORWARD || pass->kind == DK_PASS_BACKWARD)
        return 2 * own + (pass->matrix[0].start ? program->flux_rows : 0);
    const size_t source = pass->role == DK_ROLE_DIVERGENCE ? program->flux_rows
                          : pass->matrix[0].start          ? program->dofs
                                                           : 0;
    return (1 + (size_t)pass->addends) * own + source;
}

void dk_count_step(const dk_program *program, dk_node *counts)
{
    const dk_shape shape = program->noise.shape;
    const double n = shape.flux_modes, cells = (double)program->noise.cells;
    size_t products = 0, rows = 0, staged_rows = 0;
    for (const dk_pass *pass = program->passes; pass < program->passes + program->pass_count; pass++) {
        products += dk_strips_size(&pass->matrix[0]) + dk_strips_size(&pass->matrix[1]);
        products += pass->fourier ? (size_t)dk_fourier_work(pass->fourier) : 0;
        rows += rows_touched(program, pass);
        /* The staged plan makes a separate pass of a sweep's divergence or diagonal blocks. */
        if (pass->kind == DK_PASS_BACKWARD || (pass->kind == DK_PASS_FORWARD && pass->matrix[0].start))
            staged_rows += 2 * pass->count * (size_t)pass->height;
    }
    const double noise = shape.points * (2.0 * shape.modes + n * (n + 1)) + n * n * n / 3 + shape.dim * n * n;
    dk_put_number(counts, "flops", noise + 2 * (double)products / cells);
    dk_put_number(counts, "normals", shape.dim * n);
    dk_put_number(counts, "fused_values", (double)rows / cells);
    dk_put_number(counts, "staged_values", (double)(rows + staged_rows) / cells);
}
