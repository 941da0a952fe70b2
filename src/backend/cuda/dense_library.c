#include "backend/cuda/dense_library.h"

#include "backend/upload.h"
#include "base/text.h"

#include <cublas_v2.h>
#include <cusolverDn.h>

struct dk_propagator {
    cublasHandle_t blas;
    bool single;
    int size;
    void *inverse; /* row-major */
};

static dkdg_status blas_checked(dk_scope *scope, cublasStatus_t status, const char *call)
{
    if (status == CUBLAS_STATUS_SUCCESS)
        return DKDG_OK;
    return dk_cuda_failure(scope, call, status == CUBLAS_STATUS_ALLOC_FAILED, cublasGetStatusString(status));
}

static dkdg_status solver_checked(dk_scope *scope, cusolverStatus_t status, const char *call)
{
    if (status == CUSOLVER_STATUS_SUCCESS)
        return DKDG_OK;
    return dk_cuda_failure(scope, call, status == CUSOLVER_STATUS_ALLOC_FAILED,
                           dk_format(scope, "status %d", (int)status));
}

#define CUBLAS(scope, call) DK_TRY(blas_checked(scope, call, #call))
#define CUSOLVER(scope, call) DK_TRY(solver_checked(scope, call, #call))

static void close_blas(void *handle)
{
    cublasDestroy(handle);
}

static void close_solver(void *handle)
{
    cusolverDnDestroy(handle);
}

static dkdg_status check_info(dk_scope *scope, const void *info)
{
    int value = 0;
    DK_CUDA(scope, cudaMemcpy(&value, info, sizeof value, cudaMemcpyDeviceToHost));
    return value ? dk_fail(scope, DKDG_ERROR_NUMERICAL, "cuSOLVER could not invert the step's matrix (info %d)", value)
                 : DKDG_OK;
}

/* cuSOLVER reads a row-major matrix as its transpose, and the inverse of that is the row-major inverse. */
static dkdg_status invert(dk_scope *work, const dk_strips *matrix, int n, const double **inverse)
{
    const size_t size = (size_t)n, h = (size_t)matrix->height, bytes = size * size * sizeof(double);
    double *dense, *identity;
    DK_NEW(work, dense, size * size);
    DK_NEW(work, identity, size * size);
    for (size_t row = 0; row < size; row++) {
        identity[row * size + row] = 1;
        for (size_t e = matrix->start[row / h]; e < matrix->start[row / h + 1]; e++)
            dense[row * size + matrix->column[e]] = ((const double *)matrix->value)[e * h + row % h];
    }
    const void *factor, *solution;
    void *pivots, *info, *workspace;
    cusolverDnHandle_t solver;
    int workspace_size = 0;
    DK_TRY(dk_device_upload(work, dense, bytes, &factor));
    DK_TRY(dk_device_upload(work, identity, bytes, &solution));
    DK_TRY(dk_device_allocate(work, size * sizeof(int), &pivots));
    DK_TRY(dk_device_allocate(work, sizeof(int), &info));
    CUSOLVER(work, cusolverDnCreate(&solver));
    DK_TRY(dk_scope_defer(work, close_solver, solver));
    CUSOLVER(work, cusolverDnDgetrf_bufferSize(solver, n, n, (double *)factor, n, &workspace_size));
    DK_TRY(dk_device_allocate(work, ((size_t)workspace_size + 1) * sizeof(double), &workspace));
    CUSOLVER(work, cusolverDnDgetrf(solver, n, n, (double *)factor, n, workspace, pivots, info));
    DK_TRY(check_info(work, info));
    CUSOLVER(work, cusolverDnDgetrs(solver, CUBLAS_OP_N, n, n, factor, n, pivots, (double *)solution, n, info));
    *inverse = solution;
    return check_info(work, info);
}

dkdg_status dk_propagator_create(const dk_queue *queue, const dk_strips *matrix, bool single,
                                 dk_propagator **propagator)
{
    dk_scope *scope = queue->scope;
    const size_t size = matrix->strips * (size_t)matrix->height;
    void *workspace;
    dk_propagator *p;
    DK_NEW(scope, p, 1);
    *p = (dk_propagator){.single = single, .size = (int)size};
    DK_TRY(dk_device_allocate(scope, size * size * dk_value_bytes(single), &p->inverse));
    DK_SCOPE(work, scope);
    dk_launch conversion = {.work = p->inverse};
    DK_TRY(invert(work, matrix, p->size, &conversion.vector));
    DK_TRY(dk_queue_launch(queue, dk_kernels_in(single)->convert, conversion, size * size, 1));
    DK_CUDA(work, cudaDeviceSynchronize());
    dk_scope_close(work);
    /* Left to find its own, cuBLAS would allocate within the graph, and outside the budget. It needs 16 KiB, and likes
     * 4 MiB. */
    const size_t workspace_bytes = DK_MIN(DK_MAX(size * size, (size_t)256) * 64, (size_t)4 << 20);
    DK_TRY(dk_device_allocate(scope, workspace_bytes, &workspace));
    CUBLAS(scope, cublasCreate(&p->blas));
    DK_TRY(dk_scope_defer(scope, close_blas, p->blas));
    CUBLAS(scope, cublasSetStream(p->blas, queue->stream));
    CUBLAS(scope, cublasSetWorkspace(p->blas, workspace, workspace_bytes));
    *propagator = p;
    return DKDG_OK;
}

/* Row-major Y = A X is column-major Y' = X' A'. */
dkdg_status dk_propagator_apply(dk_scope *scope, const dk_propagator *p, const void *source, void *target,
                                size_t stride)
{
    const int paths = (int)stride, n = p->size;
    if (p->single)
        CUBLAS(scope, cublasSgemm(p->blas, CUBLAS_OP_N, CUBLAS_OP_N, paths, n, n, &(float){1}, source, paths,
                                  p->inverse, n, &(float){0}, target, paths));
    else
        CUBLAS(scope, cublasDgemm(p->blas, CUBLAS_OP_N, CUBLAS_OP_N, paths, n, n, &(double){1}, source, paths,
                                  p->inverse, n, &(double){0}, target, paths));
    return DKDG_OK;
}
