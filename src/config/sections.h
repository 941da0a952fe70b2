/* The larger sections of a config, for settings.c. */
#pragma once

#include "config/settings.h"
#include "config/values.h"

dkdg_status dk_read_domain(const dk_section *top, const dk_document *document, dk_domain *domain);
dkdg_status dk_read_model(const dk_section *top, dk_settings *settings);
/* Once the species have their names. `resolved` says whether to record them. */
dkdg_status dk_read_reservoirs(const dk_section *section, const dk_settings *settings, bool resolved, size_t owner,
                               dk_species *species);
/* The number of the species that a node's key or text names. */
dkdg_status dk_find_species(const dk_section *section, const char *key, const dk_node *node, const char *name,
                            const dk_settings *settings, size_t *species);
/* These need the time section. */
dkdg_status dk_read_observables(const dk_section *top, dk_settings *settings);
dkdg_status dk_read_moments(const dk_section *top, dk_settings *settings);
dkdg_status dk_read_functionals(const dk_section *top, dk_settings *settings);
/* The list ends in NULL. */
void dk_observable_names(const dk_settings *settings, const char *names[DK_MAX_OBSERVABLES + 1]);
/* A time, or the word "end", as a step number. */
dkdg_status dk_to_step(const dk_section *section, const char *key, const dk_node *node, const dk_settings *settings,
                       size_t *step, double *time);
dkdg_status dk_read_output(const dk_section *top, dk_settings *settings);
