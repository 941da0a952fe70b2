#include "problem/waves.h"

enum { MOST_WAVES = 1000000 };

dkdg_status dk_waves_of(dk_scope *scope, const dk_settings *settings, const dk_mesh *mesh, dk_waves *waves)
{
    *waves = (dk_waves){.dim = mesh->dim, .modes = settings->output.spectrum_modes};
    if (!settings->output.spectrum.count)
        return DKDG_OK;
    for (int axis = 0; axis < mesh->dim; axis++) {
        double extent = mesh->upper.x[axis] - mesh->lower.x[axis];
        for (const dk_point *period = mesh->periods; period < mesh->periods + mesh->period_count; period++)
            if (period->x[axis] * period->x[axis] > (1 - 1e-14) * dk_point_dot(*period, *period))
                extent = fmin(extent, fabs(period->x[axis]));
        waves->unit.x[axis] = 2 * M_PI / extent;
    }
    const double count = (pow(2 * (double)waves->modes + 1, mesh->dim) - 1) / 2;
    if (count * (double)dk_species_pairs(settings) > MOST_WAVES)
        return dk_settings_fail(scope, settings, "output.spectrum.modes",
                                "this makes %.3g %s, above the limit of %d; lower it",
                                count * (double)dk_species_pairs(settings),
                                settings->species_count > 1 ? "rows" : "wave vectors", MOST_WAVES);
    waves->count = (size_t)count;
    return DKDG_OK;
}

void dk_wave_numbers(const dk_waves *waves, size_t wave, long numbers[3])
{
    const size_t span = 2 * waves->modes + 1;
    numbers[1] = numbers[2] = 0;
    for (size_t axis = (size_t)waves->dim, rest = waves->count + 1 + wave; axis-- > 0; rest /= span)
        numbers[axis] = (long)(rest % span) - (long)waves->modes;
}

dk_point dk_wave_vector(const dk_waves *waves, size_t wave)
{
    long numbers[3];
    dk_wave_numbers(waves, wave, numbers);
    return (dk_point){{(double)numbers[0] * waves->unit.x[0], (double)numbers[1] * waves->unit.x[1],
                       (double)numbers[2] * waves->unit.x[2]}};
}

/* Along the last axis, each wave is the one before times a fixed turn. */
void dk_add_waves(const dk_waves *waves, dk_point x, double weight, double *sums)
{
    const double step = -waves->unit.x[waves->dim - 1] * x.x[waves->dim - 1], cosine = cos(step), sine = sin(step);
    for (size_t wave = 0, run = waves->modes; wave < waves->count; run = 2 * waves->modes + 1) {
        const double phase = -dk_point_dot(dk_wave_vector(waves, wave), x);
        double re = weight * cos(phase), im = weight * sin(phase);
        for (const size_t end = wave + run; wave < end; wave++) {
            sums[2 * wave] += re;
            sums[2 * wave + 1] += im;
            const double turned = re * cosine - im * sine;
            im = re * sine + im * cosine;
            re = turned;
        }
    }
}
