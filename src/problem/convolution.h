/* W * rho for any integrable W, through polynomials on a uniform grid. With E their embedding in the mesh's space and T
 * their Galerkin blocks, the potential is
 *     E (T - local) E' u + local u.
 * `local` is what W makes of waves too short for the grid. It keeps a kernel narrower than a cell right. */
#pragma once

#include "problem/kernel_blocks.h"
#include "solve/transform.h"

typedef struct {
    dk_transform transform;
    size_t sites[3];
    dk_matrix embedding;      /* E */
    dk_strips project, embed; /* E' and E */
    double local;
    /* Of the kernel's integrals; and, off the built-in boxes, of going through a grid that is not the mesh's own. */
    double integration_error, grid_error;
} dk_convolution;

/* `lattice` is the mesh's. The kernel's images are set here. */
dkdg_status dk_convolution_build(dk_scope *scope, const dk_space *space, const dk_lattice *lattice, dk_kernel kernel,
                                 double tolerance, dk_convolution *convolution);
