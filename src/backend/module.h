/* Loads the CUDA module on demand, so that a CPU run needs no CUDA library and starts at once. */
#pragma once

#include "backend/backend.h"

/* Zero it to begin. It remembers its first answer. */
typedef struct {
    bool probed;
    const dk_backend *backend; /* NULL if there is no device to use */
    int devices;
    dkdg_error obstacle; /* then, why not */
    int local_rank;      /* moves each process of a machine on to the next device */
} dk_cuda;

/* Whether there is a device. */
bool dk_cuda_probe(dk_scope *scope, dk_cuda *cuda);
