#include "commands/trial.h"

#include "base/machine.h"
#include "ensemble/sampling.h"
#include "kernels/statistics.h"

#include <string.h>

const dk_variant dk_variants[8] = {{"cpu double", DK_BACKEND_CPU, DK_PLAN_AUTO, DK_DOUBLE_PRECISION},
                                   {"cpu single", DK_BACKEND_CPU, DK_PLAN_AUTO, DK_SINGLE_PRECISION},
                                   {"cuda fused double", DK_BACKEND_CUDA, DK_PLAN_FUSED, DK_DOUBLE_PRECISION},
                                   {"cuda fused single", DK_BACKEND_CUDA, DK_PLAN_FUSED, DK_SINGLE_PRECISION},
                                   {"cuda staged double", DK_BACKEND_CUDA, DK_PLAN_STAGED, DK_DOUBLE_PRECISION},
                                   {"cuda staged single", DK_BACKEND_CUDA, DK_PLAN_STAGED, DK_SINGLE_PRECISION},
                                   {"cuda resident double", DK_BACKEND_CUDA, DK_PLAN_RESIDENT, DK_DOUBLE_PRECISION},
                                   {"cuda resident single", DK_BACKEND_CUDA, DK_PLAN_RESIDENT, DK_SINGLE_PRECISION}};

static dkdg_status keep_values(void *context, const dk_batch *batch)
{
    const dk_trial *trial = context;
    const size_t width = trial->settings.observable_count,
                 count = dk_snapshots_in(trial->kept, batch->first_path, batch->paths);
    if (count)
        memcpy(trial->values + batch->first_path * width, batch->samples, count * width * sizeof(double));
    return DKDG_OK;
}

dkdg_status dk_trial_run(dk_scope *scope, const dk_settings *settings, const dk_variant *variant, size_t paths,
                         dk_cuda *cuda, dk_trial *trial)
{
    *trial = (dk_trial){.settings = *settings, .kept = DK_MIN(paths, (size_t)DK_TRIAL_KEPT_PATHS)};
    trial->settings.compute.backend = variant->backend;
    trial->settings.compute.plan = variant->plan;
    trial->settings.compute.precision = variant->precision;
    trial->settings.output.field_count = 0;
    const double started = dk_now();
    DK_TRY(dk_problem_build(scope, &trial->settings, &trial->problem));
    DK_TRY(dk_scheme_sampler_open(scope, &trial->problem, &(dk_scheme_request){.cuda = cuda, .paths = paths},
                                  &trial->scheme));
    trial->setup_seconds = dk_now() - started;

    const dk_statistics *statistics = &trial->scheme.sampler.layout.statistics;
    dk_sums sums = {.count = 0};
    DK_NEW(scope, trial->values, trial->kept * settings->observable_count);
    DK_NEW(scope, trial->record, dk_record_size(statistics));
    dk_progress_phase(scope, "sampling");
    DK_TRY(dk_sample(scope, &(dk_sampling){.sampler = &trial->scheme.sampler,
                                           .sums = &sums,
                                           .sums_scope = scope,
                                           .goal = paths,
                                           .samples = true,
                                           .consume = keep_values,
                                           .context = trial}));
    dk_sums_total(&sums, statistics, trial->record);
    trial->sampling_seconds = sums.seconds;
    return DKDG_OK;
}

double dk_trial_difference(const dk_trial *a, const dk_trial *b)
{
    double largest = 0;
    for (size_t i = 0; i < DK_MIN(a->kept, b->kept) * a->settings.observable_count; i++) {
        const double difference = fabs(a->values[i] - b->values[i]);
        largest = difference > largest || isnan(difference) ? difference : largest;
    }
    return largest;
}
