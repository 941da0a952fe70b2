#include "step/exchange.h"

#include "base/dense.h"

#include <string.h>

enum { BESIDE = 1, NEXT = 2 };

static void mark_cells(const dk_mesh *mesh, const dk_held_walls *walls, uint8_t *marks)
{
    for (size_t w = 0; w < walls->count; w++)
        marks[walls->sides[w].cell] = BESIDE;
    for (const dk_facet *f = mesh->facets; f < mesh->facets + mesh->facet_count; f++)
        for (int s = 0; s < 2; s++)
            marks[f->cell[s]] |= marks[f->cell[1 - s]] & BESIDE ? NEXT : 0;
}

dkdg_status dk_exchange_build(dk_scope *scope, const dk_space *space, const dk_held_walls *walls,
                              const dk_open_system *system, dk_exchange *e)
{
    const size_t cells = space->mesh->cells, n = space->modes, fluxes = system->divergence->width;
    double *constant;
    uint8_t *marks;
    DK_NEW(scope, e->by_state, space->dofs);
    DK_NEW(scope, e->by_noise, cells * fluxes);
    DK_NEW(scope, e->supplied, cells);
    DK_SCOPE(work, scope);
    DK_NEW(work, constant, space->dofs);
    DK_NEW(work, marks, cells);
    mark_cells(space->mesh, walls, marks);
    for (size_t cell = 0; cell < cells; cell++)
        constant[cell * n] = space->root_volume[cell] / system->theta;
    dk_matrix_apply_transposed(system->a, -1, constant, e->by_state);
    dk_matrix_apply_transposed(system->divergence, system->noise_gain, constant, e->by_noise);
    for (size_t cell = 0; cell < cells; cell++) {
        if (!(system->wide ? marks[cell] : marks[cell] & BESIDE))
            memset(e->by_state + cell * n, 0, n * sizeof *e->by_state);
        if (!(marks[cell] & BESIDE))
            memset(e->by_noise + cell * fluxes, 0, fluxes * sizeof *e->by_noise);
        e->supply += e->supplied[cell] = constant[cell * n] * system->load[cell * n];
    }
    dk_scope_close(work);
    DK_TRY(dk_row_strips(scope, space->dofs, e->by_state, &e->state_row));
    DK_TRY(dk_row_strips(scope, cells * fluxes, e->by_noise, &e->noise_row));
    return dk_max_abs(space->dofs, system->load) == 0
               ? DKDG_OK
               : dk_column_strips(scope, space->dofs, dk_strip_height(n), system->load, &e->load);
}
