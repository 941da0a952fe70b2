#include "step/transport_parts.h"

#include "base/dense.h"

dkdg_status dk_transport_build(dk_scope *scope, const dk_problem *problem, size_t species, dk_transport *transport)
{
    const dk_settings *settings = problem->settings;
    const dk_species *own = &settings->species[species];
    dk_transport_builder b = {.scope = scope,
                              .problem = problem,
                              .species = species,
                              .field = dk_field_coefficients(problem, species),
                              .flows = dk_has_explicit_flow(settings, own),
                              .flow = dk_flow_of(own),
                              .transport = transport};
    for (size_t k = 0; k < settings->kernel_count; k++)
        b.rank += dk_felt_rank(problem, species, k);
    *transport = (dk_transport){.coefficients = b.field + b.rank + b.flows,
                                .walls = &problem->populations[species].reservoirs.walls};
    if (!transport->coefficients)
        return DKDG_OK;
    if (dk_carries_mobility(settings, own))
        DK_TRY(dk_carrier_build(scope, problem, species, &transport->carrier));
    DK_GET(scope, b.work, dk_scope_open(scope));
    DK_TRY(dk_build_cell_transport(&b));
    DK_TRY(dk_build_facet_transport(&b));
    dk_scope_close(b.work);
    if (b.flows && !isfinite(dk_max_abs(dk_strips_size(&transport->volume), transport->volume.value) +
                             dk_max_abs(dk_strips_size(&transport->speeds), transport->speeds.value)))
        return dk_refuse_flow(scope, problem, species);
    return DKDG_OK;
}
