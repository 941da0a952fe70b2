/* The warnings that a case's results may call for. `prefix` names the case. */
#pragma once

#include "diagnose/rounding.h"
#include "reference/step_error.h"
#include "run/outcome.h"

/* Notes on what the config itself leaves out. */
void dk_note_approximations(dk_scope *scope, const dk_settings *settings);

/* From the noise-free path. `doubted` says whether there was reason to expect negative paths that matter. */
dkdg_status dk_doubt_path(dk_scope *scope, const dk_stepper *stepper, const dk_noise_free *path, const char *prefix,
                          bool *doubted);

/* Whether the time step of simulated particles is measured: of the case's `own` ensemble, or else of its reference. */
bool dk_wants_step_bias(const dk_settings *settings, bool own);
/* Of particles that are the case's own ensemble, and so take the config's step. */
void dk_doubt_particle_step(dk_scope *scope, const dk_outcome *outcome, const dk_step_bias *biases, const char *prefix);

/* From a finished ensemble. */
void dk_doubt_outcome(dk_scope *scope, const dk_outcome *outcome, const char *prefix);
