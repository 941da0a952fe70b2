/* Paths of the discrete scheme: chooses a back end, and drives it through time. */
#pragma once

#include "ensemble/scheme.h"

dkdg_status dk_scheme_sampler_open(dk_scope *scope, const dk_problem *problem, const dk_scheme_request *request,
                                   dk_scheme_sampler *scheme);
/* For work that only the host does: fails as `backend: cuda` would without a device, and says that none is used. */
dkdg_status dk_note_host_only(dk_scope *scope, const dk_settings *settings, dk_cuda *cuda);
