/* The variance of one Fourier mode on ever finer meshes, beside that of the particle system.
 *
 *     cc variance.c $(pkg-config --cflags --libs dkdg) */
#include <dkdg/dkdg.h>

#include <stdio.h>

static const char problem[] = "domain: {size: 2*pi}\n"
                              "model: {particles: 1e6, initial: 1 + 0.5*cos(x)}\n"
                              "time: {end: 0.1, steps: 100, scheme: midpoint}\n"
                              "observables: {f: sin(x)}\n"
                              "ensemble: {estimator: control-variate, paths: 2000}\n";

static dkdg_status run_with(dkdg_config *config, const char *cells, dkdg_error *error)
{
    dkdg_report *report = NULL;
    dkdg_status status = dkdg_config_set(config, "domain.cells", cells, error);
    if (status == DKDG_OK)
        status = dkdg_run(config, NULL, &report, error);
    if (status == DKDG_OK)
        printf("%2s cells: variance %.6f +- %.0e, particles %.6f\n", cells,
               dkdg_report_number(report, "/cases/0/moments/f^2/value"),
               dkdg_report_number(report, "/cases/0/moments/f^2/stderr"),
               dkdg_report_number(report, "/cases/0/moments/f^2/reference"));
    dkdg_report_destroy(report);
    return status;
}

int main(void)
{
    const char *const cells[] = {"8", "16", "32"};
    dkdg_config *config;
    dkdg_error error;
    dkdg_status status = dkdg_config_parse(problem, &config, &error);
    for (size_t i = 0; i < sizeof cells / sizeof *cells && status == DKDG_OK; i++)
        status = run_with(config, cells[i], &error);
    if (status != DKDG_OK)
        fprintf(stderr, "%s\n", error.message);
    dkdg_config_destroy(config);
    return status != DKDG_OK;
}
