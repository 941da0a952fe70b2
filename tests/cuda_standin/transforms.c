/* The cuFFT calls that the back end makes, by the definition of the transform. */
#include "standin.h"

#include <complex.h>
#include <cufft.h>
#include <math.h>

#pragma GCC diagnostic ignored "-Wunused-parameter"

typedef struct {
    size_t rank, lengths[3], batch, size;
    bool single;
    cudaStream_t stream;
} plan;

static plan *plans[64];

// NOLINTBEGIN(readability-non-const-parameter): the library's own signature
cufftResult cufftPlanMany(cufftHandle *handle, int rank, int *n, int *inembed, int istride, int idist, int *onembed,
                          int ostride, int odist, cufftType type, int batch)
// NOLINTEND(readability-non-const-parameter)
{
    if (standin_fails())
        return CUFFT_INTERNAL_ERROR;
    standin_require(istride == batch && ostride == batch && idist == 1 && odist == 1 && inembed == n && onembed == n,
                    "a transform's batch is not side by side");
    for (*handle = 0; plans[*handle];)
        ++*handle;
    plan *p = plans[*handle] = standin_handle(sizeof *p);
    *p = (plan){.rank = (size_t)rank, .batch = (size_t)batch, .size = (size_t)batch, .single = type == CUFFT_C2C};
    for (int a = 0; a < rank; a++)
        p->size *= p->lengths[a] = (size_t)n[a];
    return CUFFT_SUCCESS;
}

cufftResult cufftDestroy(cufftHandle handle)
{
    standin_release(plans[handle]);
    plans[handle] = NULL;
    return CUFFT_SUCCESS;
}

cufftResult cufftSetStream(cufftHandle handle, cudaStream_t stream)
{
    plans[handle]->stream = stream;
    return standin_fails() ? CUFFT_INTERNAL_ERROR : CUFFT_SUCCESS;
}

typedef struct {
    const plan *plan;
    void *data;
    int direction;
} call;

static void transform_axis(const call *c, size_t n, size_t stride)
{
    double complex *line = standin_handle(2 * n * sizeof *line), *roots = line + n, *wide = c->data;
    float complex *narrow = c->data;
    for (size_t j = 0; j < n; j++)
        roots[j] = cexp(2 * M_PI * I * c->direction * (double)j / (double)n);
    for (size_t first = 0, left = stride; first < c->plan->size; first++) {
        for (size_t j = 0; j < n; j++)
            line[j] = c->plan->single ? narrow[first + j * stride] : wide[first + j * stride];
        for (size_t k = 0; k < n; k++) {
            double complex sum = 0;
            for (size_t j = 0; j < n; j++)
                sum += line[j] * roots[j * k % n];
            if (c->plan->single)
                narrow[first + k * stride] = (float complex)sum;
            else
                wide[first + k * stride] = sum;
        }
        first += --left ? 0 : (n - 1) * stride;
        left = left ? left : stride;
    }
    standin_release(line);
}

static void transform(const void *argument)
{
    const call *c = argument;
    for (size_t a = c->plan->rank, stride = c->plan->batch; a-- > 0; stride *= c->plan->lengths[a])
        transform_axis(c, c->plan->lengths[a], stride);
}

static cufftResult execute(cufftHandle handle, bool single, void *in, const void *out, int direction)
{
    if (standin_fails())
        return CUFFT_EXEC_FAILED;
    const plan *p = plans[handle];
    standin_require(in == out && p->single == single, "a transform is not in place, or not of its plan's type");
    standin_require_device(in, p->size * (single ? sizeof(float complex) : sizeof(double complex)));
    standin_queue(p->stream, transform, &(call){p, in, direction}, sizeof(call));
    return CUFFT_SUCCESS;
}

cufftResult cufftExecC2C(cufftHandle handle, cufftComplex *in, cufftComplex *out, int direction)
{
    return execute(handle, true, in, out, direction);
}

cufftResult cufftExecZ2Z(cufftHandle handle, cufftDoubleComplex *in, cufftDoubleComplex *out, int direction)
{
    return execute(handle, false, in, out, direction);
}
