/* Plain loops for the cuSPARSE, cuSOLVER and cuBLAS calls that the back end makes. */
#include "standin.h"

#define DISABLE_CUSPARSE_DEPRECATED
#include <cublas_v2.h>
#include <cusolverDn.h>
#include <cusparse.h>
#include <math.h>
#include <stdlib.h>

#pragma GCC diagnostic ignored "-Wunused-parameter"

#define MAY_FAIL(library)                                                                                              \
    if (standin_fails())                                                                                               \
    return library##_STATUS_EXECUTION_FAILED

typedef struct {
    void *data;
    bool single;
} numbers;

static double get(numbers a, int64_t i)
{
    return a.single ? ((float *)a.data)[i] : ((double *)a.data)[i];
}

static void put(numbers a, int64_t i, double value)
{
    if (a.single)
        ((float *)a.data)[i] = (float)value;
    else
        ((double *)a.data)[i] = value;
}

static numbers on_device(const void *data, bool single, int64_t count)
{
    standin_require_device(data, (size_t)count * (single ? sizeof(float) : sizeof(double)));
    return (numbers){(void *)data, single};
}

/* ---- cuSPARSE */

struct cusparseContext {
    cudaStream_t stream;
};

struct cusparseSpMatDescr {
    int64_t rows, columns;
    const void *offsets, *indices;
    bool wide;
    numbers values;
    cusparseFillMode_t fill;
};

struct cusparseDnMatDescr {
    int64_t rows, columns;
    numbers values;
};

struct cusparseSpSMDescr {
    const void *buffer; /* once analysed */
};

enum { BUFFER_BYTES_PER_PATH = 64 };

const char *cusparseGetErrorString(cusparseStatus_t status)
{
    return "a planted failure";
}

cusparseStatus_t cusparseCreate(cusparseHandle_t *handle)
{
    MAY_FAIL(CUSPARSE);
    *handle = standin_handle(sizeof **handle);
    return CUSPARSE_STATUS_SUCCESS;
}

cusparseStatus_t cusparseSetStream(cusparseHandle_t handle, cudaStream_t stream)
{
    MAY_FAIL(CUSPARSE);
    handle->stream = stream;
    return CUSPARSE_STATUS_SUCCESS;
}

#define DESTROYER(library, status, name, type)                                                                         \
    status name(type handle)                                                                                           \
    {                                                                                                                  \
        standin_release(handle);                                                                                       \
        return library##_STATUS_SUCCESS;                                                                               \
    }
DESTROYER(CUSPARSE, cusparseStatus_t, cusparseDestroy, cusparseHandle_t)
DESTROYER(CUSPARSE, cusparseStatus_t, cusparseDestroySpMat, cusparseConstSpMatDescr_t)
DESTROYER(CUSPARSE, cusparseStatus_t, cusparseDestroyDnMat, cusparseConstDnMatDescr_t)
DESTROYER(CUSPARSE, cusparseStatus_t, cusparseSpSM_destroyDescr, cusparseSpSMDescr_t)
DESTROYER(CUSOLVER, cusolverStatus_t, cusolverDnDestroy, cusolverDnHandle_t)
DESTROYER(CUBLAS, cublasStatus_t, cublasDestroy, cublasHandle_t)

cusparseStatus_t cusparseCreateCsr(cusparseSpMatDescr_t *matrix, int64_t rows, int64_t columns, int64_t count,
                                   void *offsets, void *indices, void *values, cusparseIndexType_t offset_type,
                                   cusparseIndexType_t index_type, cusparseIndexBase_t base, cudaDataType type)
{
    MAY_FAIL(CUSPARSE);
    const bool wide = index_type == CUSPARSE_INDEX_64I;
    if (offset_type != index_type || base != CUSPARSE_INDEX_BASE_ZERO)
        return CUSPARSE_STATUS_NOT_SUPPORTED;
    standin_require_device(offsets, (size_t)(rows + 1) * (wide ? 8 : 4));
    standin_require_device(indices, (size_t)count * (wide ? 8 : 4));
    *matrix = standin_handle(sizeof **matrix);
    **matrix = (struct cusparseSpMatDescr){
        rows, columns, offsets, indices, wide, on_device(values, type == CUDA_R_32F, count), CUSPARSE_FILL_MODE_LOWER};
    return CUSPARSE_STATUS_SUCCESS;
}

cusparseStatus_t cusparseSpMatSetAttribute(cusparseSpMatDescr_t matrix, cusparseSpMatAttribute_t attribute, void *data,
                                           size_t size)
{
    MAY_FAIL(CUSPARSE);
    if (attribute == CUSPARSE_SPMAT_FILL_MODE)
        matrix->fill = *(cusparseFillMode_t *)data;
    return CUSPARSE_STATUS_SUCCESS;
}

cusparseStatus_t cusparseCreateDnMat(cusparseDnMatDescr_t *matrix, int64_t rows, int64_t columns, int64_t ld,
                                     void *values, cudaDataType type, cusparseOrder_t order)
{
    MAY_FAIL(CUSPARSE);
    if (order != CUSPARSE_ORDER_ROW || ld != columns)
        return CUSPARSE_STATUS_NOT_SUPPORTED;
    *matrix = standin_handle(sizeof **matrix);
    **matrix = (struct cusparseDnMatDescr){rows, columns, on_device(values, type == CUDA_R_32F, rows * ld)};
    return CUSPARSE_STATUS_SUCCESS;
}

cusparseStatus_t cusparseDnMatSetValues(cusparseDnMatDescr_t matrix, void *values)
{
    MAY_FAIL(CUSPARSE);
    matrix->values = on_device(values, matrix->values.single, matrix->rows * matrix->columns);
    return CUSPARSE_STATUS_SUCCESS;
}

#define OPERANDS                                                                                                       \
    cusparseHandle_t handle, cusparseOperation_t op_a, cusparseOperation_t op_b, const void *alpha,                    \
        cusparseConstSpMatDescr_t a, cusparseConstDnMatDescr_t b
#define PRODUCT OPERANDS, const void *beta, cusparseDnMatDescr_t c, cudaDataType type, cusparseSpMMAlg_t algorithm
#define SOLVE                                                                                                          \
    OPERANDS, cusparseDnMatDescr_t c, cudaDataType type, cusparseSpSMAlg_t algorithm, cusparseSpSMDescr_t analysis

static cusparseStatus_t size_buffer(cusparseConstSpMatDescr_t a, cusparseConstDnMatDescr_t b, cusparseDnMatDescr_t c,
                                    size_t *bytes)
{
    MAY_FAIL(CUSPARSE);
    *bytes = BUFFER_BYTES_PER_PATH * (size_t)c->columns;
    return a->columns == b->rows && a->rows == c->rows && b->columns == c->columns ? CUSPARSE_STATUS_SUCCESS
                                                                                   : CUSPARSE_STATUS_INVALID_VALUE;
}

cusparseStatus_t cusparseSpMM_bufferSize(PRODUCT, size_t *bytes)
{
    return size_buffer(a, b, c, bytes);
}

/* c = scale a b + keep c, or c = scale a^-1 b. A call takes its descriptors as they are when it is made. */
typedef struct {
    struct cusparseSpMatDescr a;
    numbers b, c;
    int64_t paths;
    double scale, keep;
} sparse_call;

static double scalar(const void *value, cudaDataType type)
{
    return get((numbers){(void *)value, type == CUDA_R_32F}, 0);
}

static int64_t index_at(const struct cusparseSpMatDescr *a, const void *array, int64_t i)
{
    return a->wide ? ((const int64_t *)array)[i] : ((const int32_t *)array)[i];
}

#define EACH_ENTRY(a, row)                                                                                             \
    for (int64_t e = index_at(a, (a)->offsets, row); e < index_at(a, (a)->offsets, (row) + 1); e++)

static void sparse_product(const void *argument)
{
    const sparse_call *call = argument;
    const struct cusparseSpMatDescr *a = &call->a;
    const long spoil = standin_setting("STANDIN_SPOIL", 0);
    for (int64_t row = 0; row < a->rows && spoil != 2; row++)
        for (int64_t path = 0; path < call->paths - (spoil == 3); path++) {
            const int64_t i = row * call->paths + path;
            double sum = 0;
            EACH_ENTRY (a, row)
                sum += get(a->values, e) * get(call->b, index_at(a, a->indices, e) * call->paths + path);
            put(call->c, i, call->scale * sum + call->keep * get(call->c, i));
        }
}

cusparseStatus_t cusparseSpMM(PRODUCT, void *buffer)
{
    MAY_FAIL(CUSPARSE);
    const sparse_call call = {*a, b->values, c->values, c->columns, scalar(alpha, type), scalar(beta, type)};
    standin_require_device(buffer, BUFFER_BYTES_PER_PATH * (size_t)c->columns);
    standin_queue(handle->stream, sparse_product, &call, sizeof call);
    return CUSPARSE_STATUS_SUCCESS;
}

cusparseStatus_t cusparseSpSM_createDescr(cusparseSpSMDescr_t *analysis)
{
    MAY_FAIL(CUSPARSE);
    *analysis = standin_handle(sizeof **analysis);
    return CUSPARSE_STATUS_SUCCESS;
}

cusparseStatus_t cusparseSpSM_bufferSize(SOLVE, size_t *bytes)
{
    return size_buffer(a, b, c, bytes);
}

cusparseStatus_t cusparseSpSM_analysis(SOLVE, void *buffer)
{
    MAY_FAIL(CUSPARSE);
    analysis->buffer = buffer;
    return CUSPARSE_STATUS_SUCCESS;
}

static void sparse_solve(const void *argument)
{
    const sparse_call *call = argument;
    const struct cusparseSpMatDescr *a = &call->a;
    const bool lower = a->fill == CUSPARSE_FILL_MODE_LOWER;
    for (int64_t k = 0; k < a->rows * call->paths; k++) {
        const int64_t i = lower ? k : a->rows * call->paths - 1 - k, row = i / call->paths;
        double sum = call->scale * get(call->b, i), diagonal = NAN;
        EACH_ENTRY (a, row) {
            const int64_t column = index_at(a, a->indices, e);
            if (column == row)
                diagonal = get(a->values, e);
            else if ((column < row) == lower)
                sum -= get(a->values, e) * get(call->c, column * call->paths + i % call->paths);
        }
        put(call->c, i, sum / diagonal);
    }
}

cusparseStatus_t cusparseSpSM_solve(SOLVE)
{
    MAY_FAIL(CUSPARSE);
    const double scale = scalar(alpha, type) * (standin_setting("STANDIN_SPOIL", 0) == 1 ? 1.01 : 1);
    const sparse_call call = {*a, b->values, c->values, c->columns, scale, 0};
    standin_require_device(analysis->buffer, BUFFER_BYTES_PER_PATH * (size_t)c->columns);
    standin_queue(handle->stream, sparse_solve, &call, sizeof call);
    return CUSPARSE_STATUS_SUCCESS;
}

/* ---- cuSOLVER, column-major, and without pivoting, which the step's matrix does not need */

cusolverStatus_t cusolverDnCreate(cusolverDnHandle_t *handle)
{
    MAY_FAIL(CUSOLVER);
    *handle = standin_handle(1);
    return CUSOLVER_STATUS_SUCCESS;
}

cusolverStatus_t cusolverDnDgetrf_bufferSize(cusolverDnHandle_t handle, int m, int n, double *a, int lda, int *size)
{
    MAY_FAIL(CUSOLVER);
    *size = n;
    return CUSOLVER_STATUS_SUCCESS;
}

cusolverStatus_t cusolverDnDgetrf(cusolverDnHandle_t handle, int m, int n, double *a, int lda, double *workspace,
                                  int *pivots, int *info)
{
    MAY_FAIL(CUSOLVER);
    on_device(a, false, (int64_t)lda * n);
    on_device(workspace, false, n);
    standin_device_access(true);
    for (int k = 0; k < n; k++)
        for (int i = k + 1; i < m; i++) {
            a[i + k * lda] /= a[k + k * lda];
            for (int j = k + 1; j < n; j++)
                a[i + j * lda] -= a[i + k * lda] * a[k + j * lda];
        }
    *info = 0;
    standin_device_access(false);
    return CUSOLVER_STATUS_SUCCESS;
}

cusolverStatus_t cusolverDnDgetrs(cusolverDnHandle_t handle, cublasOperation_t op, int n, int count, const double *a,
                                  int lda, const int *pivots, double *b, int ldb, int *info)
{
    MAY_FAIL(CUSOLVER);
    on_device(b, false, (int64_t)ldb * count);
    standin_device_access(true);
    for (double *x = b; x < b + (int64_t)ldb * count; x += ldb) {
        for (int k = 0; k < n; k++)
            for (int i = k + 1; i < n; i++)
                x[i] -= a[i + k * lda] * x[k];
        for (int k = n - 1; k >= 0; k--) {
            x[k] /= a[k + k * lda];
            for (int i = 0; i < k; i++)
                x[i] -= a[i + k * lda] * x[k];
        }
    }
    *info = op != CUBLAS_OP_N;
    standin_device_access(false);
    return CUSOLVER_STATUS_SUCCESS;
}

/* ---- cuBLAS, column-major */

const char *cublasGetStatusString(cublasStatus_t status)
{
    return "a planted failure";
}

struct cublasContext {
    cudaStream_t stream;
};

cublasStatus_t cublasCreate(cublasHandle_t *handle)
{
    MAY_FAIL(CUBLAS);
    *handle = standin_handle(sizeof **handle);
    return CUBLAS_STATUS_SUCCESS;
}

cublasStatus_t cublasSetStream(cublasHandle_t handle, cudaStream_t stream)
{
    MAY_FAIL(CUBLAS);
    handle->stream = stream;
    return CUBLAS_STATUS_SUCCESS;
}

cublasStatus_t cublasSetWorkspace(cublasHandle_t handle, void *workspace, size_t bytes)
{
    MAY_FAIL(CUBLAS);
    standin_require_device(workspace, bytes);
    return CUBLAS_STATUS_SUCCESS;
}

/* C = A B, with no gaps between columns. */
typedef struct {
    int64_t m, n, k;
    numbers a, b, c;
} dense_call;

static void dense_product(const void *argument)
{
    const dense_call *call = argument;
    for (int64_t i = 0; i < call->m * call->n; i++) {
        double sum = 0;
        for (int64_t l = 0; l < call->k; l++)
            sum += get(call->a, i % call->m + l * call->m) * get(call->b, l + i / call->m * call->k);
        put(call->c, i, sum);
    }
}

static cublasStatus_t multiply(cublasHandle_t handle, bool single, bool plain, int64_t m, int64_t n, int64_t k,
                               const void *a, const void *b, void *c)
{
    MAY_FAIL(CUBLAS);
    if (!plain)
        return CUBLAS_STATUS_NOT_SUPPORTED;
    const dense_call call = {
        m, n, k, on_device(a, single, m * k), on_device(b, single, k * n), on_device(c, single, m * n)};
    standin_queue(handle->stream, dense_product, &call, sizeof call);
    return CUBLAS_STATUS_SUCCESS;
}

#define GEMM(name, real)                                                                                               \
    cublasStatus_t name(cublasHandle_t handle, cublasOperation_t op_a, cublasOperation_t op_b, int m, int n, int k,    \
                        const real *alpha, const real *a, int lda, const real *b, int ldb, const real *beta, real c[], \
                        int ldc)                                                                                       \
    {                                                                                                                  \
        const bool plain = op_a == CUBLAS_OP_N && op_b == CUBLAS_OP_N && *alpha == 1 && *beta == 0 && lda == m &&      \
                           ldb == k && ldc == m;                                                                       \
        return multiply(handle, sizeof(real) == sizeof(float), plain, m, n, k, a, b, c);                               \
    }
GEMM(cublasSgemm, float)
GEMM(cublasDgemm, double)
