/* Copies a job's arrays to where a back end needs them, in its working precision. */
#pragma once

#include "backend/backend.h"

/* Gives the address at which kernels will find these bytes. NULL stands for the host, where they already are. */
typedef dkdg_status (*dk_upload)(void *context, const void *data, size_t bytes, const void **placed);

/* `placed` is the job with every kernel's array moved. */
dkdg_status dk_upload_job(dk_scope *scope, const dk_job *job, dk_upload upload, void *context, dk_job *placed);

void dk_narrow(size_t count, const double *from, float *to);

/* The values of each of a background's arrays in one step. */
static inline size_t dk_background_mean_width(const dk_job *job)
{
    return job->program.deviation ? job->program.mean_width : 0;
}

static inline size_t dk_background_weight_width(const dk_job *job)
{
    return job->program.controls * job->program.flux_rows;
}

static inline size_t dk_tally_rows(const dk_program *program)
{
    return DK_TALLY_VALUES + program->observables + program->controls;
}

static inline size_t dk_value_bytes(bool single)
{
    return single ? sizeof(float) : sizeof(double);
}

/* The multiply-adds of one step of one path, roughly: what batches and launches are sized by. */
double dk_step_work(const dk_program *program);
