#include "step/stepper.h"

#include "step/passes.h"
#include "step/spectrum.h"
#include "step/substeps.h"

dkdg_status dk_stepper_build(dk_scope *scope, const dk_problem *problem, const dk_step_options *options,
                             dk_stepper *stepper)
{
    const dk_space *space = &problem->space;
    *stepper = (dk_stepper){.problem = problem, .steps = options->steps, .initial = problem->initial};
    DK_TRY(dk_operators_build(scope, problem, options, &stepper->operators));
    DK_TRY(dk_block_rule_create(scope, problem, space->flux_degree, &stepper->rule));
    stepper->host = (dk_program){.noise = stepper->rule.noise,
                                 .dofs = problem->dofs,
                                 .refinement = 1,
                                 .limited = stepper->operators.implicit->positivity.limiter != NULL,
                                 .seed = problem->settings->ensemble.seed,
                                 .flux_rows = problem->cells * (size_t)space->dim * space->flux_modes,
                                 .observables = problem->settings->observable_count};
    if (stepper->operators.continuous)
        DK_TRY(dk_project_initial(scope, stepper));
    if (problem->settings->model.start != DK_FIXED_START)
        DK_TRY(dk_random_start_build(scope, problem, stepper->initial, &stepper->start));
    if (dk_is_nonlinear(problem))
        DK_TRY(dk_choose_substeps(scope, options, stepper));
    if (problem->settings->output.spectrum.count && !options->precise && !options->jitter)
        DK_TRY(dk_spectrum_schedule(scope, problem, &stepper->spectrum));
    DK_TRY(dk_write_program(scope, stepper, false, &stepper->host));
    if (stepper->host.rows > UINT32_MAX)
        return dk_settings_fail(scope, problem->settings, "domain.cells",
                                "one path would hold more than 2^32 numbers; use fewer cells");
    stepper->working = stepper->host;
    return options->single ? dk_write_program(scope, stepper, true, &stepper->working) : DKDG_OK;
}
