/* Looks over an interaction's W for what random probes of its force would miss. */
#pragma once

#include "config/settings.h"
#include "mesh/mesh.h"

enum { DK_KERNEL_SCALES = 48 };

/* Of the displacements that a rule made for W samples about equally densely, the one with the strongest force. */
typedef struct {
    dk_point displacement[DK_KERNEL_SCALES];
    double force[DK_KERNEL_SCALES]; /* 0: none at that scale */
} dk_kernel_features;

/* Refuses a kernel that jumps, or whose force changes between the points at which a cell of this degree samples it. */
dkdg_status dk_survey_kernel(dk_scope *scope, const dk_settings *settings, const dk_mesh *mesh,
                             dk_kernel_features *features);
