/* Writes lists of passes, and runs them on one path. */
#pragma once

#include "sparse/strips.h"

/* A failed allocation sticks to the scope. */
typedef struct {
    dk_scope *scope;
    dk_pass *passes;
    size_t count, rows;
} dk_schedule;

/* Sets rows of the workspace aside, and returns the first. */
size_t dk_schedule_rows(dk_schedule *schedule, size_t count);
void dk_schedule_add(dk_schedule *schedule, dk_pass pass);
void dk_schedule_run(const dk_pass *passes, size_t count, double *rows);

/* target = gain matrix source */
dk_pass dk_product_of(dk_pass_role role, size_t target, double gain, const dk_strips *matrix, size_t source);
/* target = 0, over `size` rows */
dk_pass dk_sum_of(dk_pass_role role, size_t target, size_t size, int height);
/* The pass with weight times these rows added to its result. */
dk_pass dk_plus(dk_pass pass, double weight, size_t rows);
