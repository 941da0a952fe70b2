/* A fine path and a coarse one in one program, driven by the same noise.
 *
 * The fine side draws its normals Z as it would alone. With P the projection onto a coarse cell, the coarse flux should
 * be near P R Z. So the coarse normals are Q Z, where Q is P R with its rows made orthonormal, summed over the fine
 * steps and rescaled. R is the noise-free path's factor. They are then exactly standard normal; and, since Q is
 * L^-1 P R with L L' = P R R' P', the coarse side's own factor, which is near L, turns them back into P R Z. */
#pragma once

#include "step/stepper.h"

/* For one kind of normals: the noise's, or the start's. */
typedef struct {
    const dk_noise *tables; /* the fine side's */
    size_t width;           /* of the weights of one coarsening */
    double *projection;     /* P, laid out as those weights are */
} dk_coarsening;

/* A step's row of the background has, for each fine step, its means; then the coarse step's. Its weights are, for each
 * fine step, the controls' and then the coarsening's; then the coarse controls'. The opening's are alike. */
typedef struct {
    const dk_stepper *fine, *coarse;
    dk_program program; /* with controls */
    const uint32_t *children;
    dk_coarsening noise, start;
} dk_coupling;

dkdg_status dk_coupling_build(dk_scope *scope, const dk_stepper *fine, const dk_stepper *coarse, dk_coupling *coupling);
/* One coarsening's weights, times `scale`. `densities` is the fine noise-free path's, [cell][point]. `factor` is room
 * for one. */
void dk_coarsening_weights(const dk_coupling *coupling, const dk_coarsening *kind, const double *densities,
                           double scale, double *factor, double *weights);
