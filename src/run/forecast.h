/* What a case will cost, before it is run. */
#pragma once

#include "run/outcome.h"

/* It points into itself, so it must stay where it is. */
typedef struct {
    dk_problem problem; /* with its time cut short */
    dk_outcome outcome;
    double seconds, bytes; /* from start to finish, and at the peak */
} dk_forecast;

typedef struct {
    dk_cuda *cuda;
    bool own_reference; /* no earlier case has the same particle system */
    bool time_errors;
    const char *prefix; /* of warnings about its results; NULL: give none */
} dk_forecast_request;

/* Sets the case up as a run would, and times a few of its steps. Fails as the run would where it does not fit. */
dkdg_status dk_forecast_case(dk_scope *scope, const dk_settings *settings, const dk_forecast_request *request,
                             dk_forecast *forecast);

/* Refuses a case that will not fit in memory, and adds its fields' bytes to `disk`. It is sized by counting, and set up
 * only if that leaves a doubt. `first` says that no work would be done before its own set-up. */
dkdg_status dk_require_room(dk_scope *scope, const dk_settings *settings, const dk_forecast_request *request,
                            bool first, bool writes, double *disk);
