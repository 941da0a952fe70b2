/* A config's cases: the product of its study's entries, with the first entry varying fastest. */
#pragma once

#include "config/settings.h"

enum { DK_MAX_CASES = 10000 };

typedef struct {
    dk_document base;       /* without the study */
    const dk_node *entries; /* NULL without a study */
    size_t case_count;
    dk_node *resolved; /* the whole config, study included */
} dk_study;

/* Checks every case's settings. */
dkdg_status dk_study_read(dk_scope *scope, const dk_document *document, dk_study *study);
/* `parameters` maps the study's keys to this case's values. */
dkdg_status dk_study_case(dk_scope *scope, const dk_study *study, size_t index, dk_settings *settings,
                          dk_node **parameters);
