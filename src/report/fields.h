/* Writes a case's densities: VTU with a PVD series, CSV in 1D, and what its plots need. */
#pragma once

#include "problem/problem.h"
#include "store/rows.h"

#define DK_FIRST_PATH "path_0"

typedef struct {
    const dk_problem *problem;
    size_t case_index;
    const dk_rows *states;        /* [path][field time][dof] */
    const double *mean, *squares; /* [field time][node], centred; NULL without statistics */
    const double *offset;         /* [field time][dof] to add to the mean, or NULL */
    double paths;
} dk_field_source;

/* Describes what it wrote in `description`. */
dkdg_status dk_write_fields(dk_scope *scope, dk_folder *folder, const dk_field_source *source, dk_node *description);

/* Bytes that writing a case's fields holds at once, and leaves on the disk. */
typedef struct {
    double memory, disk;
} dk_field_cost;

dk_field_cost dk_field_cost_of(const dk_settings *settings, int dim, double dofs);
