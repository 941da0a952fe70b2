#include "backend/upload.h"

typedef struct {
    dk_scope *scope;
    bool single;
    dk_upload upload;
    void *context;
} uploader;

void dk_narrow(size_t count, const double *from, float *to)
{
    for (size_t i = 0; i < count; i++)
        to[i] = (float)from[i];
}

dk_program dk_opening_program(const dk_program *program)
{
    dk_program opening = *program;
    opening.passes += program->pass_count;
    opening.pass_count = program->opening.pass_count;
    opening.mean_width = program->opening.mean_width;
    opening.weight_width = program->opening.weight_width;
    opening.refinement = 1;
    return opening;
}

dk_background dk_opening_background(const dk_background *background)
{
    return (dk_background){
        .first = DK_OPENING_STEP, .count = 1, .mean = background->opening_mean, .weights = background->opening_weights};
}

dk_program dk_spectrum_program(const dk_program *program)
{
    dk_program spectrum = *program;
    spectrum.passes += program->pass_count + program->opening.pass_count;
    spectrum.pass_count = program->spectrum_passes;
    spectrum.mean_width = program->wave_width;
    spectrum.weight_width = 0;
    return spectrum;
}

dk_background dk_spectrum_background(const dk_probes *probes)
{
    return (dk_background){.count = probes->spectrum_times, .mean = probes->mean_waves};
}

const void **dk_background_array(dk_background *b, int array)
{
    return array < 2 ? (array ? &b->weights : &b->mean) : (array % 2 ? &b->opening_weights : &b->opening_mean);
}

size_t dk_background_values(const dk_program *p, int array, size_t steps)
{
    const size_t values[DK_BACKGROUND_ARRAYS] = {steps * p->mean_width, steps * p->weight_width, p->opening.mean_width,
                                                 p->opening.weight_width};
    return steps && (array % 2 || p->deviation) ? values[array] : 0;
}

/* Moves a typed array in place of its pointer. */
#define MOVE(p, pointer, count)                                                                                        \
    do {                                                                                                               \
        const void *moved = (pointer);                                                                                 \
        if (moved && (p)->upload)                                                                                      \
            DK_TRY((p)->upload((p)->context, moved, (count) * sizeof *(pointer), &moved));                             \
        (pointer) = moved;                                                                                             \
    } while (0)

static dkdg_status move_reals(const uploader *p, const void **pointer, size_t count)
{
    if (!*pointer)
        return DKDG_OK;
    DK_SCOPE(home, p->scope);
    if (p->single) {
        float *narrow;
        DK_NEW(home, narrow, count);
        dk_narrow(count, *pointer, narrow);
        *pointer = narrow;
    }
    if (p->upload) {
        DK_TRY(p->upload(p->context, *pointer, count * dk_value_bytes(p->single), pointer));
        dk_scope_close(home);
    }
    return DKDG_OK;
}

/* Passes share matrices, and each is moved once. */
static dkdg_status move_matrix(const uploader *p, const dk_pass *original, dk_pass *passes, size_t index, int which)
{
    dk_strips *matrix = &passes[index].matrix[which];
    if (!matrix->start)
        return DKDG_OK;
    for (size_t k = index; k-- > 0;)
        if (original[k].matrix[which].start == matrix->start) {
            *matrix = passes[k].matrix[which];
            passes[index].level_start = passes[k].level_start;
            passes[index].pieces = passes[k].pieces;
            return DKDG_OK;
        }
    dk_pass *pass = &passes[index];
    if (pass->kind == DK_PASS_LEVELS) {
        MOVE(p, pass->pieces, (size_t)original[index].level_start[pass->count + 1]);
        MOVE(p, pass->level_start, pass->count + 2);
    }
    const size_t entries = matrix->start[matrix->strips];
    MOVE(p, matrix->start, matrix->strips + 1);
    MOVE(p, matrix->column, entries);
    MOVE(p, matrix->factor, entries);
    return move_reals(p, &matrix->value, entries * (size_t)matrix->height);
}

static dkdg_status move_limiter(const uploader *p, const dk_pass *pass, size_t modes, const dk_limiter **placed)
{
    dk_limiter *limiter;
    DK_GET(p->scope, limiter, dk_duplicate(p->scope, pass->limiter, 1, sizeof *limiter));
    DK_TRY(move_reals(p, &limiter->control, limiter->points * modes));
    DK_TRY(move_reals(p, &limiter->reach, modes));
    MOVE(p, limiter->colour_start, limiter->colours + 1);
    MOVE(p, limiter->runs, dk_ceil_div(pass->count, limiter->run));
    MOVE(p, limiter->links, (size_t)pass->limiter->link_start[pass->count]);
    MOVE(p, limiter->link_start, pass->count + 1);
    *placed = limiter;
    MOVE(p, *placed, 1);
    return DKDG_OK;
}

static dkdg_status move_fourier(const uploader *p, const dk_fourier **placed)
{
    dk_fourier *f;
    DK_GET(p->scope, f, dk_duplicate(p->scope, *placed, 1, sizeof *f));
    for (uint32_t a = 0; a < f->dim; a++)
        DK_TRY(move_reals(p, &f->axis[a].roots, 2 * (size_t)f->axis[a].length));
    DK_TRY(move_reals(p, &f->symbol, 8 * (size_t)f->pairs * f->complex_channels * f->complex_channels));
    MOVE(p, f->row, 2 * (size_t)dk_line_count(f, 0) * f->axis[0].filled);
    MOVE(p, f->place, 2 * (size_t)f->pairs);
    *placed = f;
    MOVE(p, *placed, 1);
    return DKDG_OK;
}

/* A limiter, a grid, or a list of children. Passes share these too. */
static dkdg_status move_tables(const uploader *p, const dk_program *program, dk_pass *passes, size_t index)
{
    const dk_pass *original = &program->passes[index];
    dk_pass *pass = &passes[index];
    if (!pass->limiter && !pass->children && !pass->fourier)
        return DKDG_OK;
    for (size_t k = index; k-- > 0;)
        if (program->passes[k].limiter == original->limiter && program->passes[k].children == original->children &&
            program->passes[k].fourier == original->fourier) {
            pass->fourier = passes[k].fourier;
            pass->limiter = passes[k].limiter;
            pass->children = passes[k].children;
            return DKDG_OK;
        }
    if (pass->fourier)
        return move_fourier(p, &pass->fourier);
    MOVE(p, pass->children, pass->count << program->noise.shape.dim);
    return pass->limiter ? move_limiter(p, original, (size_t)program->noise.shape.modes, &pass->limiter) : DKDG_OK;
}

static dkdg_status move_program(const uploader *p, dk_program *program)
{
    const size_t pass_count = dk_all_passes(program);
    dk_noise *noise = &program->noise;
    const size_t points = (size_t)noise->shape.points, n = (size_t)noise->shape.flux_modes;
    DK_TRY(move_reals(p, &noise->scale, noise->cells));
    DK_TRY(move_reals(p, &noise->basis, points * (size_t)noise->shape.modes));
    DK_TRY(move_reals(p, &noise->weight, points * n * (n + 1) / 2));
    MOVE(p, noise->mobility, (size_t)noise->mobility_length);
    MOVE(p, noise->mobility_start, (size_t)noise->species + 1);
    MOVE(p, program->last_step, program->controls);

    dk_pass *passes;
    DK_GET(p->scope, passes, dk_duplicate(p->scope, program->passes, pass_count, sizeof *passes));
    for (size_t k = 0; k < pass_count; k++) {
        passes[k].single_gain = (float)passes[k].gain;
        dk_narrow(DK_MAX_ADDENDS, passes[k].weight, passes[k].single_weight);
        for (int which = 0; which < 2; which++)
            DK_TRY(move_matrix(p, program->passes, passes, k, which));
        DK_TRY(move_tables(p, program, passes, k));
    }
    program->passes = passes;
    MOVE(p, program->passes, pass_count);
    return DKDG_OK;
}

static dkdg_status move_probes(const uploader *p, const dk_program *program, dk_probes *probes)
{
    const size_t modes = (size_t)program->noise.shape.modes;
    DK_TRY(move_reals(p, &probes->initial, program->dofs));
    DK_TRY(move_reals(p, &probes->last_mean, program->dofs));
    DK_TRY(move_reals(p, &probes->basis, (size_t)probes->points * modes));
    DK_TRY(move_reals(p, &probes->weight, (size_t)probes->points));
    DK_TRY(move_reals(p, &probes->mean_waves, probes->spectrum_times * program->wave_width));
    MOVE(p, probes->observables, program->observables * program->dofs);
    MOVE(p, probes->root_volume, program->noise.cells);
    MOVE(p, probes->nodal, modes * modes);
    return DKDG_OK;
}

dkdg_status dk_upload_job(dk_scope *scope, const dk_job *job, dk_upload upload, void *context, dk_job *placed)
{
    const uploader p = {scope, job->single, upload, context};
    *placed = *job;
    DK_TRY(move_program(&p, &placed->program));
    DK_TRY(move_probes(&p, &job->program, &placed->probes));
    dk_statistics *statistics = &placed->statistics;
    MOVE(&p, statistics->centre, job->program.observables);
    MOVE(&p, statistics->offset, job->program.observables);
    MOVE(&p, statistics->origin, job->program.observables);
    MOVE(&p, statistics->series_centre, statistics->series_times * statistics->observables);
    MOVE(&p, statistics->monomial, statistics->monomials);
    MOVE(&p, statistics->code, (size_t)job->statistics.code_start[statistics->functionals]);
    MOVE(&p, statistics->code_start, statistics->functionals + 1);
    MOVE(&p, statistics->pair, 2 * statistics->pairs);
    return DKDG_OK;
}

/* A butterfly's sums count as multiply-adds, since they take as long. */
double dk_fourier_work(const dk_fourier *f)
{
    double work = 4.0 * f->pairs * 2 * f->complex_channels * (f->channels + 2);
    for (uint32_t a = 0; a < f->dim; a++) {
        double each = a ? 0 : 4;
        for (uint32_t k = 0; k < f->axis[a].stages; k++)
            each += f->axis[a].radix[k] > 5 && f->axis[a].radix[k] % 2 ? 8 + 3.0 * f->axis[a].radix[k]
                                                                       : 3.0 + f->axis[a].radix[k];
        work += 2 * each * f->axis[a].length * dk_line_count(f, a);
    }
    return work;
}

double dk_step_work(const dk_program *program)
{
    const dk_shape shape = program->noise.shape;
    const double n = shape.flux_modes, normal = 12,
                 mobility = (double)program->noise.mobility_length / program->noise.species;
    const double cell_noise = shape.points * (shape.modes + n * (n + 1) / 2 + mobility) + n * n * n / 6 +
                              (double)dk_cell_fluxes(shape) * (normal + n / 2 + (double)program->controls);
    double work = 0;
    for (size_t k = 0; k < program->pass_count; k++) {
        const dk_pass *pass = &program->passes[k];
        work += pass->kind == DK_PASS_NOISE ? (double)pass->count * cell_noise : 0;
        work += pass->kind == DK_PASS_MOBILITY ? (double)pass->count * (mobility + 8) : 0;
        work += pass->fourier ? dk_fourier_work(pass->fourier) : 0;
        work += (double)pass->count * pass->height * pass->addends;
        for (int which = 0; which < 2; which++) {
            const dk_strips *matrix = &pass->matrix[which];
            work += matrix->start ? (double)matrix->start[matrix->strips] * matrix->height : 0;
        }
    }
    return work;
}
