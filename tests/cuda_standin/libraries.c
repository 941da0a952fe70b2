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

struct cusparseSpMatDescr {
    int64_t rows, columns;
    const int32_t *offsets, *indices;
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
    *handle = standin_handle(1);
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
    if (offset_type != CUSPARSE_INDEX_32I || index_type != CUSPARSE_INDEX_32I || base != CUSPARSE_INDEX_BASE_ZERO)
        return CUSPARSE_STATUS_NOT_SUPPORTED;
    standin_require_device(offsets, (size_t)(rows + 1) * sizeof(int32_t));
    standin_require_device(indices, (size_t)count * sizeof(int32_t));
    *matrix = standin_handle(sizeof **matrix);
    **matrix = (struct cusparseSpMatDescr){
        rows, columns, offsets, indices, on_device(values, type == CUDA_R_32F, count), CUSPARSE_FILL_MODE_LOWER};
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

cusparseStatus_t cusparseSpMM(PRODUCT, void *buffer)
{
    MAY_FAIL(CUSPARSE);
    const numbers scale = {(void *)alpha, type == CUDA_R_32F}, keep = {(void *)beta, type == CUDA_R_32F};
    standin_require_device(buffer, BUFFER_BYTES_PER_PATH * (size_t)c->columns);
    standin_device_access(true);
    for (int64_t i = 0; i < c->rows * c->columns; i++) {
        double sum = 0;
        for (int32_t e = a->offsets[i / c->columns]; e < a->offsets[i / c->columns + 1]; e++)
            sum += get(a->values, e) * get(b->values, a->indices[e] * c->columns + i % c->columns);
        put(c->values, i, get(scale, 0) * sum + get(keep, 0) * get(c->values, i));
    }
    standin_device_access(false);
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

cusparseStatus_t cusparseSpSM_solve(SOLVE)
{
    MAY_FAIL(CUSPARSE);
    const bool lower = a->fill == CUSPARSE_FILL_MODE_LOWER;
    const double scale = get((numbers){(void *)alpha, type == CUDA_R_32F}, 0) * (getenv("STANDIN_SPOIL") ? 1.01 : 1);
    standin_require_device(analysis->buffer, BUFFER_BYTES_PER_PATH * (size_t)c->columns);
    standin_device_access(true);
    for (int64_t k = 0; k < c->rows * c->columns; k++) {
        const int64_t i = lower ? k : c->rows * c->columns - 1 - k, row = i / c->columns;
        double sum = scale * get(b->values, i), diagonal = NAN;
        for (int32_t e = a->offsets[row]; e < a->offsets[row + 1]; e++)
            if (a->indices[e] == row)
                diagonal = get(a->values, e);
            else if ((a->indices[e] < row) == lower)
                sum -= get(a->values, e) * get(c->values, a->indices[e] * c->columns + i % c->columns);
        put(c->values, i, sum / diagonal);
    }
    standin_device_access(false);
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

cublasStatus_t cublasCreate(cublasHandle_t *handle)
{
    MAY_FAIL(CUBLAS);
    *handle = standin_handle(1);
    return CUBLAS_STATUS_SUCCESS;
}

/* C = A B, with no gaps between columns. */
static cublasStatus_t multiply(bool single, bool plain, int64_t m, int64_t n, int64_t k, const void *a, const void *b,
                               void *c)
{
    MAY_FAIL(CUBLAS);
    if (!plain)
        return CUBLAS_STATUS_NOT_SUPPORTED;
    const numbers left = on_device(a, single, m * k), right = on_device(b, single, k * n),
                  out = on_device(c, single, m * n);
    standin_device_access(true);
    for (int64_t i = 0; i < m * n; i++) {
        double sum = 0;
        for (int64_t l = 0; l < k; l++)
            sum += get(left, i % m + l * m) * get(right, l + i / m * k);
        put(out, i, sum);
    }
    standin_device_access(false);
    return CUBLAS_STATUS_SUCCESS;
}

#define GEMM(name, real)                                                                                               \
    cublasStatus_t name(cublasHandle_t handle, cublasOperation_t op_a, cublasOperation_t op_b, int m, int n, int k,    \
                        const real *alpha, const real *a, int lda, const real *b, int ldb, const real *beta, real c[], \
                        int ldc)                                                                                       \
    {                                                                                                                  \
        const bool plain = op_a == CUBLAS_OP_N && op_b == CUBLAS_OP_N && *alpha == 1 && *beta == 0 && lda == m &&      \
                           ldb == k && ldc == m;                                                                       \
        return multiply(sizeof(real) == sizeof(float), plain, m, n, k, a, b, c);                                       \
    }
GEMM(cublasSgemm, float)
GEMM(cublasDgemm, double)
