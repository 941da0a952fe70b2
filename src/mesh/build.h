/* From a domain to its mesh, in two steps, so that its size can be judged before it is built. */
#pragma once

#include "mesh/raw_mesh.h"

/* Reads `raw` if it is a file's, and otherwise sets only its dimension. `cells` are those that the mesh will have. */
dkdg_status dk_mesh_count(dk_scope *scope, const dk_domain *domain, dk_raw_mesh *raw, double *cells);
/* Builds, refines, connects and orders the cells. `work` is the scope that they were counted in, and is closed. `wide`
 * is as for dk_order_cells. */
dkdg_status dk_mesh_build(dk_scope *scope, dk_scope *work, const dk_domain *domain, dk_raw_mesh *raw, bool wide,
                          dk_mesh *mesh);
