#include "solve/transform.h"

size_t dk_largest_prime_factor(size_t n)
{
    for (size_t factor = 2; factor * factor <= n;)
        if (n % factor)
            factor++;
        else
            n /= factor;
    return n;
}

size_t dk_smooth_length(size_t n)
{
    while (dk_largest_prime_factor(n) > 5)
        n++;
    return n;
}

/* A group's last stage turns nothing, so it has the registers for the largest radix. */
static void add_group(dk_grid_axis *axis, uint32_t length, uint32_t beyond)
{
    const uint32_t twos = (uint32_t)__builtin_ctz(length), first = axis->stages;
    const uint32_t last = twos % 2 == 0 ? 1 : length % 3 == 0 ? 6 : twos > 1 ? 8 : 2;
    uint32_t rest = length / last;
    for (; rest % 4 == 0; rest /= 4)
        axis->radix[axis->stages++] = 4;
    for (uint32_t factor = 3; rest > 1; factor += 2)
        for (; rest % factor == 0; rest /= factor)
            axis->radix[axis->stages++] = factor;
    if (last > 1)
        axis->radix[axis->stages++] = last;
    for (uint32_t k = first; k < axis->stages; k++)
        axis->beyond[k] = beyond;
}

/* Each prime's power is a group, but 2 and 3 stay together where a radix of 6 saves a stage. */
static dkdg_status plan_axis(dk_scope *scope, dk_grid_axis *axis)
{
    for (uint32_t rest = axis->length; rest > 1;) {
        const uint32_t prime = (uint32_t)dk_largest_prime_factor(rest);
        uint32_t group = 1;
        while (rest / group % prime == 0)
            group *= prime;
        group = axis->filled < axis->length || (prime == 3 && rest % 4 == 2) ? rest : group;
        rest /= group;
        add_group(axis, group, rest);
    }
    double *roots;
    DK_NEW(scope, roots, 2 * (size_t)axis->length);
    for (size_t j = 0; j < axis->length; j++) {
        const long double angle = -2 * acosl(-1) * j / axis->length;
        roots[2 * j] = (double)cosl(angle);
        roots[2 * j + 1] = (double)sinl(angle);
    }
    axis->roots = roots;
    return DKDG_OK;
}

size_t dk_wave_row(const dk_fourier *f, const size_t wave[3])
{
    size_t row = 0;
    for (uint32_t a = 0; a < f->dim; a++)
        row += (size_t)dk_wave_position(&f->axis[a], (uint32_t)wave[a]) * f->axis[a].stride;
    return row;
}

static dkdg_status map_rows(dk_scope *scope, const dk_lattice *lattice, size_t size, dk_fourier *f)
{
    const size_t parts = f->channels / size, members = dk_site_count(lattice->sites) * parts;
    const size_t along = lattice->sites[0], across = lattice->sites[1] * lattice->sites[2];
    uint32_t *row;
    DK_NEW(scope, row, along * across * dk_symbol_width(f));
    for (size_t i = 0; i < along * across * dk_symbol_width(f); i++)
        row[i] = DK_NO_ROW;
    uint32_t *position[3];
    for (uint32_t a = 0; a < 3; a++) {
        DK_NEW(scope, position[a], lattice->sites[a]);
        for (uint32_t at = 0; a < f->dim && at < lattice->sites[a]; at++)
            position[a][dk_site_at_position(&f->axis[a], at)] = at;
    }
    for (size_t member = 0; member < members; member++) {
        const size_t place = lattice->place ? lattice->place[member] : member;
        size_t index[3];
        dk_site_index(lattice->sites, place / parts, index);
        const size_t column = position[1][index[1]] * lattice->sites[2] + position[2][index[2]];
        for (size_t i = 0, channel = place % parts * size; i < size; i++, channel++)
            row[((column * f->complex_channels + channel / 2) * along + position[0][index[0]]) * 2 + channel % 2] =
                (uint32_t)(member * size + i);
    }
    f->row = row;
    return DKDG_OK;
}

/* Within a slab, pairs come in the order in which their first waves lie. */
static dkdg_status pair_waves(dk_scope *scope, dk_transform *t)
{
    dk_fourier *f = &t->tables;
    const size_t slabs = t->length[0] / 2 + 1, across = t->length[1] * t->length[2];
    uint32_t *place, *slab_start, *wave_at[3];
    DK_NEW(scope, place, 2 * slabs * across);
    DK_NEW(scope, t->wave, slabs * across);
    DK_NEW(scope, slab_start, slabs + 1);
    for (int a = 1; a < 3; a++) {
        DK_NEW(scope, wave_at[a], t->length[a]);
        for (uint32_t wave = 0; wave < t->length[a]; wave++)
            wave_at[a][dk_wave_position(&f->axis[a], wave)] = wave;
    }
    for (size_t slab = 0; slab < slabs; slab_start[++slab] = f->pairs)
        for (size_t k = 0; k < across; k++) {
            const size_t wave[3] = {slab, wave_at[1][k / t->length[2]], wave_at[2][k % t->length[2]]};
            size_t opposite[3];
            for (int a = 0; a < 3; a++)
                opposite[a] = wave[a] ? t->length[a] - wave[a] : 0;
            if (opposite[0] == slab && dk_site_at(t->length, opposite) < dk_site_at(t->length, wave))
                continue;
            place[2 * (size_t)f->pairs] = (uint32_t)dk_wave_row(f, wave);
            place[2 * (size_t)f->pairs + 1] = (uint32_t)dk_wave_row(f, opposite);
            t->wave[f->pairs++] = (uint32_t)dk_site_at(t->length, wave);
        }
    f->place = place;
    f->slab_start = slab_start;
    return DKDG_OK;
}

dkdg_status dk_transform_create(dk_scope *scope, const dk_lattice *lattice, size_t size, const size_t length[3],
                                dk_transform *t)
{
    const size_t channels = size * (lattice->place ? lattice->parts : 1);
    *t = (dk_transform){.tables = {.dim = (uint32_t)lattice->dim,
                                   .channels = (uint32_t)channels,
                                   .complex_channels = (uint32_t)(channels + 1) / 2},
                        .length = {length[0], length[1], length[2]}};
    dk_fourier *f = &t->tables;
    /* Odd strides keep a line's sites from all falling in the same few sets of a cache. */
    size_t stride = 1;
    for (int a = lattice->dim; a-- > 0; stride = stride * length[a] | 1) {
        f->axis[a] = (dk_grid_axis){(uint32_t)length[a], (uint32_t)lattice->sites[a], .stride = (uint32_t)(2 * stride)};
        DK_TRY(plan_axis(scope, &f->axis[a]));
    }
    if (stride * dk_symbol_width(f) >= UINT32_MAX)
        return dk_fail(scope, DKDG_ERROR_MEMORY, "a Fourier grid would hold more than 2^32 numbers; use fewer cells");
    f->channel_stride = (uint32_t)(2 * stride);
    f->rows = f->channel_stride * f->complex_channels;
    DK_TRY(map_rows(scope, lattice, size, f));
    return pair_waves(scope, t);
}

dkdg_status dk_transform_symbol(dk_scope *scope, dk_transform *t, double **symbol)
{
    const size_t width = dk_symbol_width(&t->tables);
    DK_GET(scope, *symbol, dk_allocate_aligned(scope, 2 * width * width * t->tables.pairs, sizeof **symbol));
    t->tables.symbol = *symbol;
    return DKDG_OK;
}

dk_pass dk_fourier_of(dk_pass_role role, const dk_fourier *tables, size_t vector, size_t grid)
{
    return (dk_pass){.kind = DK_PASS_FOURIER, .role = role, .target = vector, .coefficients = grid, .fourier = tables};
}

size_t dk_fourier_scratch(const dk_pass *passes, size_t count)
{
    size_t rows = 0;
    for (size_t k = 0; k < count; k++) {
        const dk_fourier *f = passes[k].fourier;
        for (uint32_t a = 0; f && a < f->dim; a++) {
            const size_t radix = dk_largest_prime_factor(f->axis[a].length);
            rows = DK_MAX(rows, 2 * DK_MAX(radix > 5 ? radix : 0, f->symbol ? dk_symbol_width(f) : 0));
        }
    }
    return rows;
}
