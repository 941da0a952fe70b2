/* A strip of a sparse matrix times rows of paths: the inner loop of every pass but the noise. */
#pragma once

#include "lane.h"
#include "program.h"

enum { DK_MAX_GROUP = DK_LANES < 4 ? DK_LANES : 4 };

/* The entries that one turn of the loop takes. */
#ifdef DK_DEVICE
enum { DK_ENTRIES = DK_DEVICE_ENTRIES };
#else
enum { DK_ENTRIES = 1 };
#endif

/* The lanes whose sums fit in registers beside their operands. */
DK_INLINE int dk_group(int height)
{
    return height * DK_MAX_GROUP + 4 <= DK_REGISTERS ? DK_MAX_GROUP : 2;
}

/* A matrix and the rows that it multiplies, read out of the pass once. */
typedef struct {
    const size_t *start;
    const uint32_t *column, *factor;
    const real *value;
    const lane *source;
    size_t entries, lead; /* `lead` goes from the entry in use to one soon needed, modulo 2^64; 0 if all is in cache */
} dk_term;

DK_INLINE dk_term dk_term_of(const dk_pass *pass, int which, const dk_tile *tile)
{
    const dk_strips *matrix = &pass->matrix[which];
    const bool in_cache = !DK_VECTOR_BYTES || pass->count * (size_t)pass->height <= 2048;
    const dk_term term = {matrix->start,
                          matrix->column,
                          matrix->factor,
                          (const real *)matrix->value,
                          dk_row(tile, pass->source[which]),
                          DK_VECTOR_BYTES && matrix->start ? matrix->start[matrix->strips] : 0,
                          in_cache                         ? 0
                          : pass->kind == DK_PASS_BACKWARD ? (size_t)0 - 96
                                                           : 32};
    return term;
}

typedef lane dk_sums[DK_MAX_HEIGHT][DK_MAX_GROUP];

#define DK_EACH_SUM(height)                                                                                            \
    DK_UNROLL                                                                                                          \
    for (int t = 0; t < dk_group(height); t++)                                                                         \
        DK_UNROLL                                                                                                      \
    for (int i = 0; i < (height); i++)

/* sum += value x'. The inner loop's operands stay in registers, so it runs over whichever are fewer. */
DK_INLINE void dk_add_column(int height, dk_sums sum, const real *value, const lane *x)
{
    const int group = dk_group(height);
    lane held[DK_MAX_GROUP] = {x[0]};
    DK_UNROLL
    for (int k = 0; k < height * group; k++) {
        const int i = height < group ? k % height : k / group, t = height < group ? k / height : k % group;
        if (i == 0)
            held[t] = height > 1 ? lane_hold(x[t]) : x[t];
        sum[i][t] = lane_axpy(value[i], held[t], sum[i][t]);
    }
}

/* A large factor comes from main memory, backwards half the time, and a CPU cannot guess which rows it names. */
DK_INLINE void dk_fetch_ahead(int height, const dk_term *term, size_t entry, size_t stride)
{
#if DK_VECTOR_BYTES
    const size_t near = entry + term->lead, far = entry + 4 * term->lead;
    if (far >= term->entries)
        return;
    const char *row = (const char *)(term->source + term->column[near] * stride);
    __builtin_prefetch(row);
    __builtin_prefetch(row + 64);
    __builtin_prefetch(term->value + far * (size_t)height);
#else
    (void)height, (void)term, (void)entry, (void)stride;
#endif
}

/* Room for one turn's indices or values. */
typedef struct {
    uint32_t at[DK_ENTRIES];
} __attribute__((aligned(4 * DK_ENTRIES))) dk_indices;
typedef struct {
    real at[DK_ENTRIES * DK_MAX_HEIGHT];
} dk_values;

/* A GPU copies them to registers, in loads of 16 bytes. A CPU reads them where they are. */
DK_INLINE const void *dk_fetch(const void *from, size_t bytes, void *room)
{
#ifdef __CUDA_ARCH__
    DK_UNROLL
    for (size_t k = 0; k < bytes / sizeof(uint4); k++) {
        const uint4 loaded = __ldg((const uint4 *)from + k);
        memcpy((uint4 *)room + k, &loaded, sizeof loaded);
    }
    return room;
#else
    (void)bytes, (void)room;
    return from;
#endif
}

DK_INLINE const uint32_t *dk_indices_from(const uint32_t *indices, dk_index entry, dk_indices *room)
{
    return (const uint32_t *)dk_fetch(indices + entry, sizeof *room, room);
}

DK_INLINE const real *dk_values_from(int height, const dk_term *term, dk_index entry, dk_values *room)
{
    const size_t count = (size_t)height;
    return (const real *)dk_fetch(term->value + entry * count, DK_ENTRIES * count * sizeof(real), room);
}

/* sum += entries [begin, end) of the matrix times its source, for the group of lanes that starts at `offset` */
DK_INLINE void dk_add_entries(int height, dk_sums sum, const dk_term *term, dk_index begin, dk_index end,
                              dk_index stride, int offset)
{
    const lane *source = term->source + offset;
    if (term->lead && !offset) {
        for (dk_index e = begin; e < end; e++) {
            dk_fetch_ahead(height, term, e, stride);
            dk_add_column(height, sum, term->value + e * (size_t)height, dk_rows_on(source, term->column[e], stride));
        }
        return;
    }
    DK_ROLLED
    for (dk_index e = begin; e < end; e += DK_ENTRIES) {
        dk_indices column_room;
        dk_values value_room;
        const uint32_t *column = dk_indices_from(term->column, e, &column_room);
        const real *value = dk_values_from(height, term, e, &value_room);
        DK_UNROLL
        for (int k = 0; k < DK_ENTRIES; k++, value += height)
            dk_add_column(height, sum, value, dk_rows_on(source, column[k], stride));
    }
}

DK_INLINE dk_index dk_strip_start(const dk_term *term, dk_index strip)
{
    return (dk_index)DK_FETCH(term->start + strip);
}

DK_INLINE void dk_add_strip(int height, dk_sums sum, const dk_term *term, dk_index strip, dk_index stride, int offset)
{
    dk_add_entries(height, sum, term, dk_strip_start(term, strip), dk_strip_start(term, strip + 1), stride, offset);
}

/* Lane t of row i of a strip, within DK_EACH_SUM. */
#define DK_IN_STRIP(first_row) dk_rows_on(first_row, (dk_index)i, stride)[t]

/* Calls `function` with a constant height. A `known` height, if not 0, is the only one above 1 that can occur. */
#define DK_WITH_HEIGHT(known, height, function, ...)                                                                   \
    switch ((known) && (height) > 1 ? (known) : (height)) {                                                            \
        DK_HEIGHT_CASE(2, known, function, __VA_ARGS__)                                                                \
        DK_HEIGHT_CASE(3, known, function, __VA_ARGS__)                                                                \
        DK_HEIGHT_CASE(4, known, function, __VA_ARGS__)                                                                \
        DK_HEIGHT_CASE(5, known, function, __VA_ARGS__)                                                                \
        DK_HEIGHT_CASE(6, known, function, __VA_ARGS__)                                                                \
        DK_HEIGHT_CASE(7, known, function, __VA_ARGS__)                                                                \
    default:                                                                                                           \
        function(1, __VA_ARGS__);                                                                                      \
    }
#define DK_HEIGHT_CASE(constant, known, function, ...)                                                                 \
    case constant:                                                                                                     \
        if (!(known) || (known) == (constant))                                                                         \
            function(constant, __VA_ARGS__);                                                                           \
        break;
