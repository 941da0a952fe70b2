#include "ensemble/sampler.h"

#include "base/machine.h"

dkdg_status dk_meter_report(const dk_meter *meter, double batch_fraction)
{
    const double done = meter->done + batch_fraction * meter->batch, left = meter->total - meter->earlier - done;
    return dk_progress(meter->scope, 1 - left / meter->total,
                       done > 0 ? (dk_now() - meter->started) * left / done : -1);
}

dkdg_status dk_sampler_begin(dk_scope *scope, const dk_problem *problem, bool particles, bool fields_wanted,
                             dk_sampler *sampler)
{
    const dk_settings *settings = problem->settings;
    *sampler = (dk_sampler){
        .problem = problem, .batch_seconds = 2, .field_times = fields_wanted ? settings->output.field_count : 0};
    sampler->snapshot_paths = sampler->field_times ? settings->output.field_paths : 0;
    DK_NEW(scope, sampler->value_offset, 2 * settings->observable_count);
    const bool levels = !particles && settings->ensemble.levels;
    const dk_layout_options options = {
        .controlled = !particles && dk_uses_controls(settings),
        .sample_centred = particles || (levels ? dk_has_nonlinear_flux(settings) : dk_is_nonlinear(problem)),
        .functionals = fields_wanted,
        .limited = !particles && settings->space.positivity,
        .levels = levels};
    DK_TRY(dk_layout_build(scope, settings, options, &sampler->layout));
    sampler->layout.statistics.offset = sampler->value_offset;
    sampler->layout.statistics.mass = problem->mass;
    sampler->layout.statistics.field_values = settings->output.statistics ? sampler->field_times * problem->dofs : 0;
    for (size_t s = 0; s < problem->species; s++)
        sampler->masses[s] =
            particles ? dk_species_particles(problem, s) / settings->model.particles : problem->populations[s].mass;
    if (fields_wanted) {
        dk_statistics *s = &sampler->layout.statistics;
        s->series_times = settings->output.series.count;
        s->waves = settings->output.spectrum.count ? dk_species_pairs(settings) * problem->waves.count : 0;
        s->spectrum_scale =
            s->waves ? settings->model.particles / problem->mass / (double)settings->output.spectrum.count : 0;
    }
    return DKDG_OK;
}
