#include "backend/cuda/sparse_library.h"

#define DISABLE_CUSPARSE_DEPRECATED
#include <cusparse.h>

struct dk_sparse_library {
    cusparseHandle_t handle;
    bool single;
    cudaDataType type;
    const void *one;
};

/* What depends on the number of paths. */
typedef struct {
    cusparseDnMatDescr_t source, target;
    cusparseSpSMDescr_t analysis;
    void *buffer; /* a solve's must stay as the analysis left it */
} binding;

struct dk_csr {
    const dk_sparse_library *library;
    dk_csr_use use;
    int64_t rows, columns;
    cusparseSpMatDescr_t matrix;
    binding *bound;
};

static dkdg_status checked(dk_scope *scope, cusparseStatus_t status, const char *call)
{
    if (status == CUSPARSE_STATUS_SUCCESS)
        return DKDG_OK;
    return dk_cuda_failure(scope, call, status == CUSPARSE_STATUS_ALLOC_FAILED, cusparseGetErrorString(status));
}
#define CUSPARSE(scope, call) DK_TRY(checked(scope, call, #call))
#define AS_IS CUSPARSE_OPERATION_NON_TRANSPOSE

static void close_library(void *handle)
{
    cusparseDestroy(handle);
}

dkdg_status dk_sparse_library_open(const dk_queue *queue, bool single, dk_sparse_library **library)
{
    dk_scope *scope = queue->scope;
    static const float single_one = 1;
    static const double double_one = 1;
    DK_NEW(scope, *library, 1);
    **library = (dk_sparse_library){NULL, single, single ? CUDA_R_32F : CUDA_R_64F,
                                    single ? (const void *)&single_one : &double_one};
    CUSPARSE(scope, cusparseCreate(&(*library)->handle));
    DK_TRY(dk_scope_defer(scope, close_library, (*library)->handle));
    CUSPARSE(scope, cusparseSetStream((*library)->handle, queue->stream));
    return DKDG_OK;
}

/* Scalar rows with sorted columns and a stored diagonal, in the library's index and value types. */
typedef struct {
    bool wide, single;
    void *offsets, *columns, *values;
    size_t count;
} host_csr;

static void put_index(const host_csr *m, void *array, size_t at, size_t value)
{
    if (m->wide)
        ((int64_t *)array)[at] = (int64_t)value;
    else
        ((int32_t *)array)[at] = (int32_t)value;
}

static void put_entry(host_csr *m, size_t column, double value)
{
    if (value == 0)
        return;
    if (m->single)
        ((float *)m->values)[m->count] = (float)value;
    else
        ((double *)m->values)[m->count] = value;
    put_index(m, m->columns, m->count++, column);
}

static void expand(const dk_csr_source *source, host_csr *m)
{
    const dk_strips *matrix = source->strips;
    const dk_csr_use use = source->use;
    const size_t h = (size_t)matrix->height;
    for (size_t row = 0; row < matrix->strips * h; row++) {
        const size_t strip = source->row_order ? source->row_order[row / h] : row / h;
        if (use == DK_CSR_UPPER)
            put_entry(m, row, 1);
        for (size_t e = matrix->start[strip] + (use == DK_CSR_UPPER ? h : 0); e < matrix->start[strip + 1]; e++) {
            const size_t column = matrix->column[e];
            put_entry(m, source->column_turn ? source->column_turn[column / h] * h + column % h : column,
                      (use == DK_CSR_PRODUCT ? 1 : -1) * ((const double *)matrix->value)[e * h + row % h]);
        }
        if (use == DK_CSR_LOWER)
            put_entry(m, row, 1);
        put_index(m, m->offsets, row + 1, m->count);
    }
}

static void destroy_matrix(void *matrix)
{
    cusparseDestroySpMat(matrix);
}

static dkdg_status describe_matrix(dk_scope *scope, const host_csr *m, dk_csr *csr)
{
    const size_t index_bytes = m->wide ? 8 : 4;
    const cusparseIndexType_t index_type = m->wide ? CUSPARSE_INDEX_64I : CUSPARSE_INDEX_32I;
    const void *offsets, *columns, *values;
    DK_TRY(dk_device_upload(scope, m->offsets, ((size_t)csr->rows + 1) * index_bytes, &offsets));
    DK_TRY(dk_device_upload(scope, m->columns, m->count * index_bytes, &columns));
    DK_TRY(dk_device_upload(scope, m->values, m->count * (m->single ? 4 : 8), &values));
    CUSPARSE(scope, cusparseCreateCsr(&csr->matrix, csr->rows, csr->columns, (int64_t)m->count, (void *)offsets,
                                      (void *)columns, (void *)values, index_type, index_type, CUSPARSE_INDEX_BASE_ZERO,
                                      csr->library->type));
    DK_TRY(dk_scope_defer(scope, destroy_matrix, csr->matrix));
    if (csr->use == DK_CSR_PRODUCT)
        return DKDG_OK;
    cusparseFillMode_t fill = csr->use == DK_CSR_LOWER ? CUSPARSE_FILL_MODE_LOWER : CUSPARSE_FILL_MODE_UPPER;
    cusparseDiagType_t diagonal = CUSPARSE_DIAG_TYPE_NON_UNIT;
    CUSPARSE(scope, cusparseSpMatSetAttribute(csr->matrix, CUSPARSE_SPMAT_FILL_MODE, &fill, sizeof fill));
    CUSPARSE(scope, cusparseSpMatSetAttribute(csr->matrix, CUSPARSE_SPMAT_DIAG_TYPE, &diagonal, sizeof diagonal));
    return DKDG_OK;
}

dkdg_status dk_csr_upload(dk_scope *scope, const dk_sparse_library *library, const dk_csr_source *source, size_t paths,
                          dk_csr **csr)
{
    const dk_strips *matrix = source->strips;
    const size_t h = (size_t)matrix->height, rows = matrix->strips * h, most = matrix->start[matrix->strips] * h + rows;
    /* cuSPARSE reckons places in the blocks of paths in its index type too, and can overflow well before a count does.
     */
    host_csr m = {.wide = DK_MAX(most, DK_MAX(rows, source->columns) * paths) > INT32_MAX / 2,
                  .single = library->single};
    DK_NEW(scope, *csr, 1);
    **csr =
        (dk_csr){.library = library, .use = source->use, .rows = (int64_t)rows, .columns = (int64_t)source->columns};
    DK_SCOPE(work, scope);
    DK_GET(work, m.offsets, dk_allocate(work, rows + 1, m.wide ? 8 : 4));
    DK_GET(work, m.columns, dk_allocate(work, most, m.wide ? 8 : 4));
    DK_GET(work, m.values, dk_allocate(work, most, m.single ? 4 : 8));
    expand(source, &m);
    if (m.count)
        DK_TRY(describe_matrix(scope, &m, *csr));
    dk_scope_close(work);
    return DKDG_OK;
}

static void unbind(void *object)
{
    const binding *b = object;
    if (b->analysis)
        cusparseSpSM_destroyDescr(b->analysis);
    if (b->source)
        cusparseDestroyDnMat(b->source);
    if (b->target)
        cusparseDestroyDnMat(b->target);
}

dkdg_status dk_csr_prepare(dk_scope *scope, dk_csr *csr, void *source, void *target, size_t stride)
{
    if (!csr->matrix)
        return DKDG_OK;
    const dk_sparse_library *l = csr->library;
    const int64_t paths = (int64_t)stride;
    size_t bytes = 0;
    binding *b;
    DK_NEW(scope, b, 1);
    DK_TRY(dk_scope_defer(scope, unbind, b));
    csr->bound = b;
    CUSPARSE(scope, cusparseCreateDnMat(&b->source, csr->columns, paths, paths, source, l->type, CUSPARSE_ORDER_ROW));
    CUSPARSE(scope, cusparseCreateDnMat(&b->target, csr->rows, paths, paths, target, l->type, CUSPARSE_ORDER_ROW));
    if (csr->use == DK_CSR_PRODUCT) {
        CUSPARSE(scope, cusparseSpMM_bufferSize(l->handle, AS_IS, AS_IS, l->one, csr->matrix, b->source, l->one,
                                                b->target, l->type, CUSPARSE_SPMM_CSR_ALG2, &bytes));
        return dk_device_allocate(scope, DK_MAX(bytes, 16), &b->buffer);
    }
    CUSPARSE(scope, cusparseSpSM_createDescr(&b->analysis));
    CUSPARSE(scope, cusparseSpSM_bufferSize(l->handle, AS_IS, AS_IS, l->one, csr->matrix, b->source, b->target, l->type,
                                            CUSPARSE_SPSM_ALG_DEFAULT, b->analysis, &bytes));
    DK_TRY(dk_device_allocate(scope, DK_MAX(bytes, 16), &b->buffer));
    CUSPARSE(scope, cusparseSpSM_analysis(l->handle, AS_IS, AS_IS, l->one, csr->matrix, b->source, b->target, l->type,
                                          CUSPARSE_SPSM_ALG_DEFAULT, b->analysis, b->buffer));
    return DKDG_OK;
}

dkdg_status dk_csr_apply(dk_scope *scope, const dk_csr *csr, void *source, void *target)
{
    if (!csr->matrix)
        return DKDG_OK;
    const dk_sparse_library *l = csr->library;
    const binding *b = csr->bound;
    CUSPARSE(scope, cusparseDnMatSetValues(b->source, source));
    CUSPARSE(scope, cusparseDnMatSetValues(b->target, target));
    if (csr->use == DK_CSR_PRODUCT)
        CUSPARSE(scope, cusparseSpMM(l->handle, AS_IS, AS_IS, l->one, csr->matrix, b->source, l->one, b->target,
                                     l->type, CUSPARSE_SPMM_CSR_ALG2, b->buffer));
    else
        CUSPARSE(scope, cusparseSpSM_solve(l->handle, AS_IS, AS_IS, l->one, csr->matrix, b->source, b->target, l->type,
                                           CUSPARSE_SPSM_ALG_DEFAULT, b->analysis));
    return DKDG_OK;
}
