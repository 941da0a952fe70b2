/* The two halves of transport.c. */
#pragma once

#include "step/forcing.h"
#include "step/transport.h"

typedef struct {
    dk_scope *scope, *work;
    const dk_problem *problem;
    size_t species;
    size_t field, rank; /* of its coefficients. A flow's comes after both. */
    bool flows;
    dk_flow flow;
    dk_transport *transport;
} dk_transport_builder;

dkdg_status dk_build_cell_transport(const dk_transport_builder *builder);
dkdg_status dk_build_facet_transport(const dk_transport_builder *builder);
