/* Copies a job's arrays to where a back end needs them, in its working precision. */
#pragma once

#include "backend/backend.h"
#include "kernels/scratch.h"

/* Gives the address at which kernels will find these bytes. NULL stands for the host, where they already are. */
typedef dkdg_status (*dk_upload)(void *context, const void *data, size_t bytes, const void **placed);

/* `placed` is the job with every kernel's array moved. */
dkdg_status dk_upload_job(dk_scope *scope, const dk_job *job, dk_upload upload, void *context, dk_job *placed);

void dk_narrow(size_t count, const double *from, float *to);

/* The opening, as a program and a background of its own. Its one step is DK_OPENING_STEP. */
dk_program dk_opening_program(const dk_program *program);
dk_background dk_opening_background(const dk_background *background);

/* The spectrum's passes likewise. Their steps are its times. */
dk_program dk_spectrum_program(const dk_program *program);
dk_background dk_spectrum_background(const dk_probes *probes);

static inline size_t dk_all_passes(const dk_program *program)
{
    return program->pass_count + program->opening.pass_count + program->spectrum_passes;
}

/* The most CPU threads that one tile has work for, between their meetings. */
static inline size_t dk_team_size(size_t threads, const dk_program *program)
{
    return DK_MAX(DK_MIN(threads, program->dofs / 4096), 1);
}

/* A background's arrays: the means and the weights, and then the opening's. */
enum { DK_BACKGROUND_ARRAYS = 4 };
const void **dk_background_array(dk_background *background, int array);
/* The values of one that kernels read, in a window of so many steps. */
size_t dk_background_values(const dk_program *program, int array, size_t steps);

static inline size_t dk_value_bytes(bool single)
{
    return single ? sizeof(float) : sizeof(double);
}

/* The multiply-adds of one step of one path, roughly: what batches and launches are sized by. */
double dk_step_work(const dk_program *program);
double dk_fourier_work(const dk_fourier *fourier);
