#include "report/fields.h"

#include "base/dense.h"
#include "fem/limiter.h"
#include "report/raster.h"
#include "report/vtu.h"

#include <string.h>

enum { PLOTTED_TIMES = 4 };

/* The fields of one time. */
typedef struct {
    dk_scope *scope;
    dk_folder *folder;
    const dk_field_source *source;
    const dk_space *space;
    size_t index, count;
    dk_nodal_field *fields;
    const char **kinds, **species; /* [field]: the two parts of its name */
    size_t *unmended;
} frame;

static const char *file_name(const frame *f, const char *stem, const char *ending)
{
    return dk_format(f->scope, "case-%zu/%s-%zu.%s", f->source->case_index, stem, f->index, ending);
}

/* A mixture's fields have their species' names after theirs. */
static void add_field(frame *f, const char *kind, const char *species, const double *values)
{
    f->kinds[f->count] = kind;
    f->species[f->count] = species;
    f->fields[f->count++] = (dk_nodal_field){species ? dk_format(f->scope, "%s_%s", kind, species) : kind, values};
}

/* Turns a state's coefficients into nodal values, in place, after the limiter if that is on. */
static dkdg_status add_densities(frame *f, const char *kind, double *u)
{
    const dk_settings *settings = f->source->problem->settings;
    const dk_space *space = f->space;
    double *total = u;
    if (settings->species_count > 1)
        DK_NEW(f->scope, total, space->dofs);
    add_field(f, kind, NULL, total);
    for (size_t s = 0; s < settings->species_count; s++, u += space->dofs) {
        if (settings->output.limiter)
            DK_TRY(dk_limit(f->scope, space, u, f->unmended));
        for (size_t cell = 0; cell < space->mesh->cells; cell++) {
            double *own = u + cell * space->modes, values[DK_MAX_MODES];
            dk_gemv(space->modes, space->modes, space->nodal, own, values);
            for (size_t i = 0; i < space->modes; i++)
                own[i] = values[i] / space->root_volume[cell];
        }
        if (total == u)
            break;
        dk_axpy(space->dofs, 1, u, total);
        add_field(f, kind, settings->species[s].name, u);
    }
    return dk_poll(f->scope);
}

static dkdg_status gather(frame *f)
{
    const dk_field_source *source = f->source;
    const dk_problem *problem = source->problem;
    const size_t dofs = problem->dofs, first = f->index * dofs, modes = f->space->modes,
                 paths = source->states->mark ? source->states->mark->count : 0,
                 most = (paths + 2) * (problem->species + 1);
    double *values;
    DK_NEW(f->scope, f->fields, most);
    DK_NEW(f->scope, f->kinds, most);
    DK_NEW(f->scope, f->species, most);
    DK_NEW(f->scope, values, (paths + 2) * dofs);
    for (size_t path = 0; path < paths; path++, values += dofs) {
        DK_TRY(dk_rows_read(source->states, path * source->states->width + first, dofs, values));
        DK_TRY(add_densities(f, dk_format(f->scope, "path_%zu", path), values));
    }
    if (!source->mean)
        return DKDG_OK;
    for (size_t cell = 0; cell < problem->cells; cell++)
        dk_from_nodal(f->space, cell % problem->mesh.cells, source->mean + first + cell * modes, values + cell * modes);
    if (source->offset)
        dk_axpy(dofs, 1, source->offset + first, values);
    DK_TRY(add_densities(f, "mean", values));
    dk_axpy(dofs, 1 / fmax(source->paths - 1, 1), source->squares + first, values + dofs);
    for (size_t s = 0; s < problem->species; s++)
        add_field(f, "variance", problem->species > 1 ? problem->settings->species[s].name : NULL,
                  values + dofs + s * f->space->dofs);
    return DKDG_OK;
}

/* A row for each node, from left to right. A facet has two rows, one for each side. */
static dkdg_status write_csv(const frame *f)
{
    const dk_mesh *mesh = f->space->mesh;
    const size_t n = f->space->modes;
    dk_text out = {.scope = f->scope};
    dk_text_add(&out, "x");
    for (size_t k = 0; k < f->count; k++)
        dk_text_add(&out, ",%s", f->fields[k].name);
    for (size_t cell = 0; cell < mesh->cells; cell++)
        for (size_t i = 0; i < n; i++) {
            DK_TRY(dk_poll(f->scope));
            const dk_point *ends = dk_cell_vertices(mesh, cell);
            const size_t node = ends[0].x[0] < ends[1].x[0] ? i : n - 1 - i;
            const double t = f->space->nodes[node].x[0];
            dk_text_add(&out, "\n%s",
                        dk_number_text(mesh->origin.x[0] + ((1 - t) * ends[0].x[0] + t * ends[1].x[0])).text);
            for (size_t k = 0; k < f->count; k++)
                dk_text_add(&out, ",%s", dk_number_text(f->fields[k].values[cell * n + node]).text);
        }
    dk_text_add(&out, "\n");
    return dk_folder_write(f->scope, f->folder, file_name(f, "fields", "csv"), &out);
}

static dkdg_status write_image(const frame *f, const dk_nodal_field *field, dk_node *entry)
{
    const dk_raster raster = dk_raster_of(f->space->mesh);
    const size_t count = raster.rows * raster.columns;
    float *pixels, low = INFINITY, high = -INFINITY;
    DK_NEW(f->scope, pixels, count);
    dk_rasterise(f->space, &raster, field->values, pixels);
    for (size_t i = 0; i < count; i++) {
        low = fminf(low, pixels[i]);
        high = fmaxf(high, pixels[i]);
    }
    const char *name = file_name(f, field->name, "f32");
    dk_put_string(entry, "file", name);
    dk_put_number(entry, "low", low);
    dk_put_number(entry, "high", high);
    return dk_folder_write(f->scope, f->folder, name, &(dk_text){f->scope, (char *)pixels, count * sizeof *pixels});
}

static dkdg_status prepare_plots(const frame *f, double time, dk_node *plotted)
{
    dk_node *entries = dk_put(plotted, NULL, DK_MAP);
    dk_put_number(entries, "time", time);
    for (size_t k = 0; k < f->count; k++) {
        if (!strncmp(f->kinds[k], "path", 4) && strcmp(f->kinds[k], DK_FIRST_PATH) != 0)
            continue;
        dk_node *entry = dk_put(entries, f->fields[k].name, DK_MAP);
        if (f->species[k])
            dk_put_string(entry, "species", f->species[k]);
        if (f->space->dim > 1) {
            DK_TRY(write_image(f, &f->fields[k], entry));
        } else {
            dk_put_string(entry, "file", file_name(f, "fields", "csv"));
            dk_put_number(entry, "column", (double)k + 2);
        }
    }
    return DKDG_OK;
}

/* Evenly spread, and always the last. */
static bool is_plotted(size_t index, size_t count)
{
    for (size_t k = 0; k < PLOTTED_TIMES; k++)
        if (index == (k * (count - 1) + 1) / (PLOTTED_TIMES - 1))
            return true;
    return false;
}

static void describe_image(const dk_mesh *mesh, dk_node *description)
{
    const dk_raster raster = dk_raster_of(mesh);
    dk_node *image = dk_put(description, "image", DK_MAP);
    dk_put_number(image, "columns", (double)raster.columns);
    dk_put_number(image, "rows", (double)raster.rows);
    dk_put_number(image, "pixel", raster.pixel);
    for (int axis = 0; axis < mesh->dim; axis++)
        dk_put_number(image, (const char[]){"xyz"[axis], '\0'}, mesh->origin.x[axis] + raster.first.x[axis]);
}

dkdg_status dk_write_fields(dk_scope *scope, dk_folder *folder, const dk_field_source *source, dk_node *description)
{
    const dk_settings *settings = source->problem->settings;
    const char *series_name = dk_format(scope, "case-%zu/fields.pvd", source->case_index);
    size_t unmended = 0;
    dk_text series = {.scope = scope};
    dk_text_add(&series, "<?xml version=\"1.0\"?>\n<VTKFile type=\"Collection\" version=\"1.0\">\n<Collection>\n");
    dk_put_string(description, "series", series_name);
    dk_node *plotted = dk_put(description, "plotted", DK_LIST);
    for (size_t index = 0; index < settings->output.field_count; index++) {
        const double time =
            settings->time.end * ((double)settings->output.field_steps[index] / (double)settings->time.steps);
        DK_SCOPE(work, scope);
        frame f = {work, folder, source, &source->problem->space, index, .unmended = &unmended};
        dk_text vtu = {.scope = work};
        DK_TRY(gather(&f));
        DK_TRY(dk_write_vtu(&vtu, f.space, f.count, f.fields));
        DK_TRY(dk_folder_write(work, folder, file_name(&f, "fields", "vtu"), &vtu));
        if (f.space->dim == 1)
            DK_TRY(write_csv(&f));
        if (is_plotted(index, settings->output.field_count))
            DK_TRY(prepare_plots(&f, time, plotted));
        dk_text_add(&series, "<DataSet timestep=\"%.15g\" file=\"fields-%zu.vtu\"/>\n", time, index);
        dk_scope_close(work);
        DK_TRY(dk_progress(scope, (double)(index + 1) / (double)settings->output.field_count, -1));
    }
    dk_text_add(&series, "</Collection>\n</VTKFile>\n");
    if (source->problem->mesh.dim > 1)
        describe_image(&source->problem->mesh, description);
    dk_put_number(description, "unmended_cells", settings->output.limiter ? (double)unmended : NAN);
    if (unmended)
        dk_tell(scope, DKDG_WARNING,
                "case %zu: the limiter cannot mend %zu cells (over all fields), whose mean is negative; they "
                "are written as they are",
                source->case_index, unmended);
    return dk_folder_write(scope, folder, series_name, &series);
}

dk_field_cost dk_field_cost_of(const dk_settings *settings, int dim, double dofs)
{
    /* For each node: a value in base 64, a value as text, and its place and number in base 64. Text grows by quarters.
     */
    const double encoded = 8 * 4.0 / 3, text = dim == 1 ? 20 : 0, geometry = 48, growth = 1.25;
    const double totals = settings->species_count > 1 ? 1 + 1 / (double)settings->species_count : 1,
                 fields = totals * ((double)DK_MIN(settings->output.field_paths, settings->ensemble.paths) +
                                    2 * settings->output.statistics);
    const double times = (double)settings->output.field_count, files = dofs * (geometry + fields * (encoded + text));
    return (dk_field_cost){times > 0 ? dofs * (geometry + 8 * fields) + growth * files : 0,
                           times * (files + 8 * dofs * fields)};
}
