#include "backend/cuda/stage_list.h"

#include "backend/cuda/entries.h"
#include "backend/upload.h"

typedef struct {
    dk_scope *scope;
    const dk_queue *queue;
    const dk_job *job;
    size_t paths;
    dk_stage_list *list;
    dk_lowering lowering;
    dk_sparse_library *sparse;
    size_t first_pass;  /* of the part that is being listed */
    size_t ordered_row; /* the first of a vector in the order of its factor */
    /* For each factor, each side's species', mass matrix's and Coulomb field's: into that order, its diagonal blocks,
     * and back. */
    struct {
        const size_t *upper;
        dk_strips gather, diagonal, scatter;
        uint32_t *turn; /* [strip]: its place in the order; or NULL */
    } factors[2 * (DK_MAX_SPECIES + 2)];
} lister;

static size_t ordered_rows(const dk_program *program)
{
    size_t rows = 0;
    for (const dk_pass *pass = program->passes; pass < program->passes + program->pass_count; pass++)
        rows = DK_MAX(rows, pass->order ? pass->count * (size_t)pass->height : 0);
    return rows;
}

size_t dk_staged_rows(const dk_program *program)
{
    return program->rows + dk_partial_sum_rows(program) + ordered_rows(program);
}

static dkdg_status add_stage(const lister *l, dk_stage stage)
{
    DK_RESERVE(l->scope, l->list->stages, l->list->count + 1);
    l->list->stages[l->list->count++] = stage;
    return DKDG_OK;
}

static dkdg_status add_kernels(lister *l, const dk_pass *passes, size_t count, size_t *index)
{
    size_t made = l->lowering.count;
    DK_TRY(dk_lower(&l->lowering, passes, count, index));
    for (; made < l->lowering.count; made++)
        DK_TRY(add_stage(l, (dk_stage){.pass = made, .index = made - l->first_pass}));
    return DKDG_OK;
}

/* target = matrix source, plus `addend` unless that is NULL. Either may be left out. */
static dkdg_status add_product(lister *l, const dk_pass *sweep, size_t target, dk_strips matrix, size_t source,
                               const size_t *addend)
{
    const dk_pass pass = {.kind = DK_PASS_PRODUCT,
                          .role = sweep->role,
                          .height = sweep->height,
                          .addends = addend != NULL,
                          .count = sweep->count,
                          .target = target,
                          .addend = {addend ? *addend : 0},
                          .source = {source},
                          .weight = {1},
                          .gain = 1,
                          .matrix = {matrix}};
    return add_kernels(l, &pass, 1, &(size_t){0});
}

static const dk_stage *earlier_use(const lister *l, const void *origin)
{
    for (size_t k = 0; k < l->list->count; k++)
        if (l->list->stages[k].origin == origin)
            return &l->list->stages[k];
    return NULL;
}

static dkdg_status add_sparse(lister *l, const dk_csr_source *matrix, size_t source, size_t target)
{
    const dk_stage *earlier = earlier_use(l, matrix->strips->start);
    dk_stage next = {.source = source,
                     .target = target,
                     .origin = matrix->strips->start,
                     .csr = earlier ? earlier->csr : NULL,
                     .first_use = !earlier};
    if (!l->sparse)
        DK_TRY(dk_sparse_library_open(l->queue, l->job->single, &l->sparse));
    if (!earlier)
        DK_TRY(dk_csr_upload(l->scope, l->sparse, matrix, l->paths, &next.csr));
    return add_stage(l, next);
}

static dkdg_status add_propagator(const lister *l, const dk_pass *pass)
{
    const void *origin = pass->matrix[0].value;
    const dk_stage *earlier = earlier_use(l, origin);
    dk_propagator *made = NULL;
    const dk_dense_system *system = NULL;
    for (size_t k = 0; !system || system->propagator != origin; k++)
        system = &l->job->dense[k % 2][k / 2];
    if (!earlier)
        DK_TRY(dk_propagator_create(l->queue, &system->matrix, l->job->single, &made));
    return add_stage(l, (dk_stage){.source = pass->source[0],
                                   .target = pass->target,
                                   .origin = origin,
                                   .propagator = earlier ? earlier->propagator : made});
}

/* A transform that stops halfway is left to the kernels, since what follows it reads their layout. */
static dkdg_status add_fourier(lister *l, dk_pass pass)
{
    const dk_stage *earlier = earlier_use(l, pass.fourier);
    const void *origin = pass.fourier;
    dk_library_grid *grid = earlier ? earlier->grid : NULL;
    if (!earlier && pass.fourier->symbol)
        DK_TRY(dk_library_grid_create(l->queue, pass.fourier, l->job->single, l->paths, &grid));
    pass.fourier = grid ? dk_library_tables(grid) : pass.fourier;
    DK_TRY(add_kernels(l, &pass, 1, &(size_t){0}));
    dk_stage *stage = &l->list->stages[l->list->count - 1];
    stage->target = pass.coefficients;
    stage->origin = origin;
    stage->grid = grid;
    stage->first_use = !earlier;
    return DKDG_OK;
}

/* Strip k of the result has the blocks `values`, or else the identity, in the columns of strip `from[k]`, or else k. */
static dkdg_status one_block_each(dk_scope *scope, const dk_strips *upper, bool values, const uint32_t *from,
                                  dk_strips *result)
{
    const size_t h = (size_t)upper->height;
    dk_entry_writer w;
    DK_TRY(dk_entries_begin(scope, upper->height, upper->strips, false, &w));
    for (size_t k = 0; k < upper->strips; k++) {
        for (size_t j = 0; j < h; j++) {
            double unit[DK_MAX_HEIGHT] = {0};
            unit[j] = 1;
            DK_TRY(dk_entries_add(&w, (from ? from[k] : k) * h + j, 0,
                                  values ? (const double *)upper->value + (upper->start[k] + j) * h : unit));
        }
        DK_TRY(dk_entries_next(&w));
    }
    *result = dk_entries_view(&w);
    return DKDG_OK;
}

static dkdg_status study_factor(lister *l, const dk_pass *backward, size_t *index)
{
    const dk_strips *upper = &backward->matrix[1];
    for (*index = 0; l->factors[*index].upper && l->factors[*index].upper != upper->start;)
        ++*index;
    if (l->factors[*index].upper)
        return DKDG_OK;
    l->factors[*index].upper = upper->start;
    DK_TRY(one_block_each(l->scope, upper, true, NULL, &l->factors[*index].diagonal));
    if (!backward->order)
        return DKDG_OK;
    DK_NEW(l->scope, l->factors[*index].turn, upper->strips);
    for (uint32_t k = 0; k < upper->strips; k++)
        l->factors[*index].turn[backward->order[k]] = k;
    DK_TRY(one_block_each(l->scope, upper, false, backward->order, &l->factors[*index].gather));
    return one_block_each(l->scope, upper, false, l->factors[*index].turn, &l->factors[*index].scatter);
}

static size_t columns_of(const dk_strips *matrix)
{
    size_t last = 0;
    for (size_t e = 0; e < matrix->start[matrix->strips]; e++)
        last = DK_MAX(last, (size_t)matrix->column[e]);
    return last + 1;
}

/* cuSPARSE needs its triangles in the order of their rows. A kernel applies the diagonal blocks, which leaves it two
 * unit triangles. */
static dkdg_status add_solve(lister *l, const dk_pass *forward, const dk_pass *backward)
{
    const dk_strips none = {.height = 0};
    const size_t size = forward->count * (size_t)forward->height, x = forward->order ? l->ordered_row : forward->target;
    size_t f;
    DK_TRY(study_factor(l, backward, &f));
    if (forward->order)
        DK_TRY(add_product(l, forward, x, l->factors[f].gather, forward->addend[0], NULL));
    else if (forward->addend[0] != x)
        DK_TRY(add_product(l, forward, x, none, 0, forward->addend));
    if (forward->matrix[0].start)
        DK_TRY(add_sparse(l,
                          &(dk_csr_source){DK_CSR_PRODUCT, &forward->matrix[0], columns_of(&forward->matrix[0]),
                                           forward->order, NULL},
                          forward->source[0], x));
    DK_TRY(add_sparse(l, &(dk_csr_source){DK_CSR_LOWER, &forward->matrix[1], size, NULL, l->factors[f].turn}, x, x));
    DK_TRY(add_product(l, forward, x, l->factors[f].diagonal, x, backward->addends ? &x : NULL));
    DK_TRY(add_sparse(l, &(dk_csr_source){DK_CSR_UPPER, &backward->matrix[1], size, NULL, l->factors[f].turn}, x, x));
    return forward->order ? add_product(l, forward, forward->target, l->factors[f].scatter, x, NULL) : DKDG_OK;
}

static dkdg_status add_program(lister *l, const dk_program *program)
{
    for (size_t k = 0; k < program->pass_count;) {
        const dk_pass *pass = &program->passes[k];
        if (pass->kind == DK_PASS_FORWARD) {
            DK_TRY(add_solve(l, pass, pass + 1));
            k += 2;
        } else if (pass->kind == DK_PASS_FOURIER) {
            DK_TRY(add_fourier(l, *pass));
            k++;
        } else if (pass->role == DK_ROLE_PROPAGATOR) {
            DK_TRY(add_propagator(l, pass));
            k++;
        } else {
            DK_TRY(add_kernels(l, program->passes, program->pass_count, &k));
        }
    }
    return DKDG_OK;
}

dkdg_status dk_stage_list_create(const dk_queue *queue, const dk_job *job, size_t paths, dk_stage_list *list)
{
    const dk_program *program = &job->program;
    lister l = {
        .scope = queue->scope,
        .queue = queue,
        .job = job,
        .paths = paths,
        .list = list,
        .lowering = {.scope = queue->scope, .spare_row = program->rows, .height = dk_fixed_height(&program->noise)},
        .ordered_row = program->rows + dk_partial_sum_rows(program)};
    *list = (dk_stage_list){.program = *program};
    for (dk_part part = 0; part < DK_PARTS; part++) {
        const dk_program own = dk_program_part(program, part);
        l.first_pass = l.lowering.count;
        DK_TRY(add_program(&l, &own));
        dk_end_part(&l.lowering, part, &list->program);
        list->part_start[part + 1] = list->count;
    }
    list->program.rows = dk_staged_rows(program);
    return DKDG_OK;
}
