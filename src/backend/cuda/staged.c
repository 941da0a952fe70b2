#include "backend/cuda/staged.h"

#include "backend/cuda/dense_library.h"
#include "backend/cuda/sparse_library.h"
#include "backend/place.h"

#include <string.h>

/* A library call if it has a matrix or a propagator, and otherwise a kernel for the pass. */
typedef struct {
    size_t pass, source, target;
    const void *origin; /* the host's matrix, by which stages share one */
    dk_csr *csr;
    const dk_propagator *propagator;
    bool first_use;
} stage;

struct dk_stages {
    dk_scope *scope;
    const dk_job *job;
    const dk_path_kernels *kernels;
    const void *noise;
    size_t value_bytes;
    dk_sparse_library *sparse;
    stage *list;
    size_t count, step_count; /* the trial solve's stages follow the step's */
    dk_pass *passes;
    size_t pass_count;
};

static void add_kernel(dk_stages *s, dk_pass pass, const void *origin)
{
    s->passes[s->pass_count] = pass;
    s->list[s->count++] = (stage){.pass = s->pass_count++, .origin = origin};
}

static const stage *earlier_use(const dk_stages *s, const void *origin)
{
    for (size_t k = 0; k < s->count; k++)
        if (s->list[k].origin == origin)
            return &s->list[k];
    return NULL;
}

static dkdg_status add_sparse(dk_stages *s, const dk_strips *matrix, dk_csr_use use, size_t source, size_t target)
{
    const stage *earlier = earlier_use(s, matrix->start);
    stage next = {.source = source,
                  .target = target,
                  .origin = matrix->start,
                  .csr = earlier ? earlier->csr : NULL,
                  .first_use = !earlier};
    const size_t columns = use == DK_CSR_PRODUCT ? s->job->program.flux_rows : matrix->strips * (size_t)matrix->height;
    if (!s->sparse)
        DK_TRY(dk_sparse_library_open(s->scope, s->job->single, &s->sparse));
    if (!earlier)
        DK_TRY(dk_csr_upload(s->scope, s->sparse, matrix, columns, use, &next.csr));
    s->list[s->count++] = next;
    return DKDG_OK;
}

static dkdg_status add_propagator(dk_stages *s, const dk_pass *pass)
{
    const void *origin = pass->matrix[0].value;
    const stage *earlier = earlier_use(s, origin);
    dk_propagator *made = NULL;
    if (!earlier)
        DK_TRY(dk_propagator_create(s->scope, &s->job->dense[s->job->dense[0].propagator != origin].matrix,
                                    s->job->single, &made));
    s->list[s->count++] = (stage){.source = pass->source[0],
                                  .target = pass->target,
                                  .origin = origin,
                                  .propagator = earlier ? earlier->propagator : made};
    return DKDG_OK;
}

/* The blocks that begin each strip of an upper factor. */
static dkdg_status diagonal_of(const dk_stages *s, const dk_strips *upper, dk_strips *diagonal)
{
    const stage *earlier = earlier_use(s, upper->value);
    if (earlier) {
        *diagonal = s->passes[earlier->pass].matrix[0];
        return DKDG_OK;
    }
    const size_t h = (size_t)upper->height;
    size_t *start;
    uint32_t *column;
    double *value;
    DK_NEW(s->scope, start, upper->strips + 1);
    DK_NEW(s->scope, column, upper->strips * h);
    DK_NEW(s->scope, value, upper->strips * h * h);
    for (size_t strip = 0; strip < upper->strips; strip++) {
        start[strip + 1] = (strip + 1) * h;
        memcpy(column + strip * h, upper->column + upper->start[strip], h * sizeof *column);
        memcpy(value + strip * h * h, (const double *)upper->value + upper->start[strip] * h, h * h * sizeof *value);
    }
    *diagonal = (dk_strips){upper->height, upper->strips, start, column, NULL, value};
    return DKDG_OK;
}

/* A kernel copies the right side and applies the diagonal blocks, which leaves cuSPARSE a unit triangle. */
static dkdg_status add_sweep(dk_stages *s, const dk_pass *sweep)
{
    const bool forward = sweep->kind == DK_PASS_FORWARD;
    dk_pass start = *sweep;
    start.kind = DK_PASS_PRODUCT;
    start.matrix[0] = start.matrix[1] = (dk_strips){.height = 0};
    start.source[0] = sweep->target;
    if (!forward)
        DK_TRY(diagonal_of(s, &sweep->matrix[1], &start.matrix[0]));
    if (!forward || sweep->addend[0] != sweep->target)
        add_kernel(s, start, forward ? NULL : sweep->matrix[1].value);
    if (sweep->matrix[0].start)
        DK_TRY(add_sparse(s, &sweep->matrix[0], DK_CSR_PRODUCT, sweep->source[0], sweep->target));
    return add_sparse(s, &sweep->matrix[1], forward ? DK_CSR_LOWER : DK_CSR_UPPER, sweep->target, sweep->target);
}

static dkdg_status add_pass(dk_stages *s, const dk_pass *pass)
{
    if (pass->kind == DK_PASS_FORWARD || pass->kind == DK_PASS_BACKWARD)
        return add_sweep(s, pass);
    if (pass->role == DK_ROLE_DIVERGENCE)
        return add_sparse(s, &pass->matrix[0], DK_CSR_PRODUCT, pass->source[0], pass->target);
    if (pass->role == DK_ROLE_PROPAGATOR)
        return add_propagator(s, pass);
    add_kernel(s, *pass, NULL);
    return DKDG_OK;
}

dkdg_status dk_stages_create(dk_scope *scope, const dk_job *job, dk_job *remainder, dk_stages **stages)
{
    enum { MOST_STAGES_IN_PASS = 3 };
    const size_t passes = job->check.first_pass + job->check.pass_count;
    dk_stages *s;
    DK_NEW(scope, s, 1);
    *s = (dk_stages){
        .scope = scope, .job = job, .kernels = dk_kernels_in(job->single), .value_bytes = dk_value_bytes(job->single)};
    s->noise = s->kernels->for_shape(&job->program.noise).noise;
    DK_NEW(scope, s->list, MOST_STAGES_IN_PASS * passes);
    DK_NEW(scope, s->passes, passes);
    for (size_t k = 0; k < passes; k++) {
        DK_TRY(add_pass(s, &job->program.passes[k]));
        s->step_count = k < job->program.pass_count ? s->count : s->step_count;
    }
    *remainder = *job;
    remainder->program.passes = s->passes;
    remainder->program.pass_count = remainder->check.first_pass = s->pass_count;
    remainder->check.pass_count = 0;
    *stages = s;
    return DKDG_OK;
}

static void *row_at(const dk_stages *s, const dk_launch *launch, size_t row)
{
    return (char *)launch->rows + row * launch->stride * s->value_bytes;
}

dkdg_status dk_stages_bind(dk_scope *scope, dk_stages *s, const dk_launch *launch)
{
    for (const stage *at = s->list; at < s->list + s->count; at++)
        if (at->first_use)
            DK_TRY(dk_csr_prepare(scope, at->csr, row_at(s, launch, at->source), row_at(s, launch, at->target),
                                  launch->stride));
    return DKDG_OK;
}

dkdg_status dk_stages_run(dk_scope *scope, const dk_stages *s, const dk_launch *launch, size_t step, bool check)
{
    dk_launch l = *launch;
    l.first = step;
    for (const stage *at = s->list + (check ? s->step_count : 0); at < s->list + (check ? s->count : s->step_count);
         at++) {
        void *source = row_at(s, &l, at->source), *target = row_at(s, &l, at->target);
        l.index = at->pass;
        if (at->csr)
            DK_TRY(dk_csr_apply(scope, at->csr, source, target));
        else if (at->propagator)
            DK_TRY(dk_propagator_apply(scope, at->propagator, source, target, l.stride));
        else if (s->passes[at->pass].kind == DK_PASS_NOISE)
            DK_TRY(dk_device_launch(scope, s->noise, l, l.stride, l.slots));
        else
            DK_TRY(dk_device_launch(scope, s->kernels->transfer, l, l.stride,
                                    DK_MIN(s->passes[at->pass].count, (size_t)DK_MAX_GRID_Y)));
    }
    return DKDG_OK;
}
