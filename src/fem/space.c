#include "fem/space.h"

#include "base/dense.h"

dkdg_status dk_space_create(dk_scope *scope, const dk_mesh *mesh, int degree, int flux_degree, dk_space *space)
{
    const size_t modes = dk_basis_size(mesh->dim, degree);
    *space = (dk_space){.mesh = mesh,
                        .dim = mesh->dim,
                        .degree = degree,
                        .flux_degree = flux_degree,
                        .modes = modes,
                        .flux_modes = dk_basis_size(mesh->dim, flux_degree),
                        .dofs = modes * mesh->cells};
    DK_NEW(scope, space->root_volume, mesh->cells);
    for (size_t cell = 0; cell < mesh->cells; cell++)
        space->root_volume[cell] = sqrt(dk_map_cell(mesh, cell).volume);
    DK_TRY(dk_lagrange_nodes(scope, mesh->dim, degree, &space->nodes));
    DK_TRY(dk_basis_table(scope, mesh->dim, degree, modes, space->nodes, &space->nodal));
    DK_GET(scope, space->modal, dk_duplicate(scope, space->nodal, modes * modes, sizeof *space->modal));
    dk_invert(modes, space->modal);
    return DKDG_OK;
}

/* Rounded coordinates give its cells slightly different volumes, and a block that they share would then lose mass. */
void dk_space_use_lattice(dk_space *space, const dk_lattice *lattice)
{
    double volume = 1;
    if (!lattice->place)
        return;
    space->lattice = lattice;
    for (int axis = 0; axis < space->dim; axis++)
        volume *= lattice->spacing.x[axis];
    for (size_t cell = 0; cell < space->mesh->cells; cell++)
        space->root_volume[cell] = sqrt(volume / (double)lattice->parts);
}

dk_facet_frame dk_frame_facet(const dk_space *space, const dk_facet *facet)
{
    const dk_mesh *mesh = space->mesh;
    dk_facet_frame frame = {.map = {dk_map_cell(mesh, facet->cell[0]), dk_map_cell(mesh, facet->cell[1])},
                            .shift = dk_facet_shift(mesh, facet)};
    dk_side_vertices(mesh, facet->cell[0], facet->side[0], frame.vertices);
    frame.area = dk_side_normal(&frame.map[0], facet->side[0], &frame.normal);
    for (int side = 0; side < 2 && space->lattice; side++)
        frame.map[side].volume = *space->root_volume * *space->root_volume;
    return frame;
}

dk_point dk_facet_point(const dk_facet_frame *frame, dk_point reference)
{
    dk_point point = frame->vertices[0];
    for (int k = 1; k < frame->map[0].dim; k++)
        point = dk_point_add(point, reference.x[k - 1], dk_point_add(frame->vertices[k], -1, frame->vertices[0]));
    return point;
}

/* Turns a gradient on the unit simplex into one on the cell. */
static dk_point physical_gradient(const dk_cell_map *map, dk_point gradient)
{
    dk_point physical = {{0}};
    for (int i = 0; i < map->dim; i++)
        dk_axpy(3, gradient.x[i], map->inverse[i], physical.x);
    return physical;
}

void dk_trace_at(const dk_space *space, const dk_facet_frame *frame, int side, dk_point point, dk_trace *trace)
{
    const dk_cell_map *map = &frame->map[side];
    const double scale = 1 / sqrt(map->volume);
    /* The basis is graded, so the one of higher degree begins with the other. */
    double values[DK_MAX_MODES];
    dk_point gradients[DK_MAX_MODES];
    dk_basis_at(space->dim, DK_MAX(space->degree, space->flux_degree),
                dk_to_reference(map, dk_point_add(point, side, frame->shift)), values, gradients);
    for (size_t i = 0; i < space->modes; i++) {
        trace->value[i] = scale * values[i];
        trace->normal_slope[i] = scale * dk_point_dot(physical_gradient(map, gradients[i]), frame->normal);
    }
    for (size_t i = 0; i < space->flux_modes; i++)
        trace->flux[i] = scale * values[i];
}

void dk_from_nodal(const dk_space *space, size_t cell, const double *values, double *u)
{
    dk_gemv(space->modes, space->modes, space->modal, values, u);
    dk_scale(space->modes, space->root_volume[cell], u);
}

double dk_total_mass(const dk_space *space, const double *u)
{
    long double mass = 0;
    for (size_t cell = 0; cell < space->mesh->cells; cell++)
        mass += space->root_volume[cell] * u[cell * space->modes];
    return (double)mass;
}

double dk_value_at(const dk_space *space, size_t cell, const double *u, dk_point reference)
{
    double values[DK_MAX_MODES];
    dk_basis_at(space->dim, space->degree, reference, values, NULL);
    return dk_dot(space->modes, values, u) / space->root_volume[cell];
}
