#include "step/stepper.h"

#include "step/passes.h"

#include <math.h>

enum { MAX_SUBSTEPS = 1000 };

static dkdg_status count_substeps(dk_scope *scope, dk_stepper *stepper)
{
    const dk_settings *settings = stepper->problem->settings;
    const double duration = stepper->operators.dt / (settings->time.scheme == DK_MIDPOINT ? 2 : 1);
    const double substeps = ceil(duration / stepper->operators.transport.stable_dt);
    if (substeps > MAX_SUBSTEPS)
        return dk_settings_fail(scope, settings, "time.steps",
                                "the interaction would need %.3g sub-steps in each step, and "
                                "the limit is %d; take more steps",
                                substeps, MAX_SUBSTEPS);
    stepper->substeps = (size_t)substeps;
    return DKDG_OK;
}

dkdg_status dk_stepper_build(dk_scope *scope, const dk_problem *problem, const dk_step_options *options,
                             dk_stepper *stepper)
{
    const dk_space *space = &problem->space;
    *stepper = (dk_stepper){.problem = problem, .steps = options->steps, .initial = problem->initial};
    DK_TRY(dk_operators_build(scope, problem, options, &stepper->operators));
    if (problem->interaction.rank)
        DK_TRY(count_substeps(scope, stepper));
    DK_TRY(dk_block_rule_create(scope, problem, space->flux_degree, &stepper->rule));
    stepper->host = (dk_program){.noise = stepper->rule.noise,
                                 .dofs = space->dofs,
                                 .refinement = 1,
                                 .limited = stepper->operators.positivity.limiter != NULL,
                                 .seed = problem->settings->ensemble.seed,
                                 .flux_rows = problem->mesh.cells * (size_t)space->dim * space->flux_modes,
                                 .observables = problem->settings->observable_count};
    if (stepper->operators.continuous)
        DK_TRY(dk_project_initial(scope, stepper));
    if (problem->settings->model.start != DK_FIXED_START)
        DK_TRY(dk_random_start_build(scope, problem, stepper->initial, &stepper->start));
    DK_TRY(dk_write_program(scope, stepper, false, &stepper->host));
    if (stepper->host.rows > UINT32_MAX)
        return dk_settings_fail(scope, problem->settings, "domain.cells",
                                "one path would hold more than 2^32 numbers; use fewer cells");
    stepper->working = stepper->host;
    return options->single ? dk_write_program(scope, stepper, true, &stepper->working) : DKDG_OK;
}
