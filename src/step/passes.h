/* Writes a stepper's operators as passes. passes.c is the one place that knows the time schemes. */
#pragma once

#include "step/stepper.h"

/* The step and the opening. The program has its sizes and its noise already. */
dkdg_status dk_write_program(dk_scope *scope, dk_stepper *stepper, bool single, dk_program *program);
/* Replaces the stepper's initial state by its projection onto the continuous functions. */
dkdg_status dk_project_initial(dk_scope *scope, dk_stepper *stepper);
/* Passes that replace the state by the rate at which its velocity moves another density, whose first row they give. */
dkdg_status dk_write_linearised_transport(dk_scope *scope, const dk_stepper *stepper, dk_schedule *schedule,
                                          size_t *density);
