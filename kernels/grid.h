/* A convolution on a uniform grid, as data: Fourier transforms along the axes, around a dense block for each wave
 * vector.
 *
 * A site of the grid holds several real *channels*. Two of them make one complex number, in two neighbouring rows. The
 * transforms work in place, so waves are left in a digit-reversed order, and are taken back from it.
 *
 * An axis's stages come in groups, whose lengths have no common factor. With the sites laid out by Good's map, the
 * groups are like so many further axes, and need no turning between them. A padded axis keeps its order, in one group.
 */
#pragma once

#include "inline.h"

#include <stddef.h>
#include <stdint.h>

enum { DK_MAX_STAGES = 28, DK_LARGEST_RADIX = 2048 };
#define DK_NO_ROW UINT32_MAX

typedef struct {
    uint32_t length, filled; /* sites from `filled` on are padding, which is zero */
    uint32_t stride;         /* in rows */
    uint32_t stages, radix[DK_MAX_STAGES];
    uint32_t beyond[DK_MAX_STAGES]; /* the product of the later groups' lengths */
    const void *roots;              /* [length][2]: exp(-2 pi i j / length) */
} dk_grid_axis;

typedef struct {
    uint32_t dim, channels, complex_channels;
    uint32_t channel_stride, rows; /* of the grid */
    dk_grid_axis axis[3];
    /* [filled line along the first axis][complex channel][filled site][2]: the vector's row, or DK_NO_ROW */
    const uint32_t *row;
    /* Waves are multiplied in opposite pairs, which come in order of the first axis's wave number. */
    uint32_t pairs;
    const uint32_t *place;      /* [pair][2]: the rows of k and of -k */
    const uint32_t *slab_start; /* [length/2 + 2]: into the pairs */
    /* [pair][out][in][2], over twice the complex channels, and divided by twice the sites. NULL: transform only. */
    const void *symbol;
} dk_fourier;

/* The lines that are transformed along an axis. Earlier axes have their waves, and later ones their filled sites. */
DK_INLINE uint32_t dk_line_count(const dk_fourier *f, uint32_t axis)
{
    uint32_t lines = f->complex_channels;
    for (uint32_t a = 0; a < f->dim; a++)
        lines *= a < axis ? f->axis[a].length : a > axis ? f->axis[a].filled : 1;
    return lines;
}

DK_INLINE uint32_t dk_phase_count(const dk_fourier *f)
{
    return f->symbol ? 2 * f->dim + 1 : f->dim;
}

/* Where a transform leaves a wave number. Each group takes it modulo its own length. */
DK_INLINE uint32_t dk_wave_position(const dk_grid_axis *axis, uint32_t wave)
{
    uint32_t position = 0;
    for (uint32_t k = 0, legs = axis->length, rest = wave; k < axis->stages; k++) {
        legs /= axis->radix[k];
        position += rest % axis->radix[k] * legs;
        rest = legs == axis->beyond[k] ? wave : rest / axis->radix[k];
    }
    return position;
}

/* The site that lies at a position before the transform: the sum of each group's digit times the others' lengths. */
DK_INLINE uint32_t dk_site_at_position(const dk_grid_axis *axis, uint32_t position)
{
    uint64_t site = 0;
    for (uint32_t k = 0, span = axis->length; k < axis->stages; span = axis->beyond[k++])
        site += (uint64_t)(position % span / axis->beyond[k]) * (axis->length / (span / axis->beyond[k]));
    return (uint32_t)(site % axis->length);
}
