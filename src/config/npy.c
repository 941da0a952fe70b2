#include "config/npy.h"

#include <stdio.h>
#include <stdlib.h>
#include <string.h>

typedef struct {
    char kind; /* f, i, u or b */
    size_t size;
    bool swapped, column_major;
} item_type;

#define REFUSE(format, ...) dk_fail(scope, DKDG_ERROR_INPUT, "%s " format, name, __VA_ARGS__)

/* The header is a Python dict. Returns where a key's value begins, or an empty text. */
static const char *value_of(const char *header, const char *key)
{
    const char *at = strstr(header, key);
    return at ? at + strlen(key) + strspn(at + strlen(key), "'\": ") : "";
}

static dkdg_status read_type(dk_scope *scope, const char *header, const char *name, item_type *type)
{
    static const char *const known[] = {"f8", "f4", "i8", "i4", "i2", "i1", "u8", "u4", "u2", "u1", "b1"};
    const char *text = value_of(header, "descr");
    for (size_t k = 0; k < DK_COUNT(known) && *text && strchr("<>|=", *text); k++)
        if (!strncmp(text + 1, known[k], 2) && (text[3] == '\'' || text[3] == '"')) {
            *type =
                (item_type){text[1], (size_t)(text[2] - '0'), *text == '>', *value_of(header, "fortran_order") == 'T'};
            return DKDG_OK;
        }
    return REFUSE("%s", "does not hold plain real numbers; save it with numpy.save(name, values.astype(float))");
}

static dkdg_status read_shape(dk_scope *scope, const char *header, const char *name, dk_samples *samples)
{
    const char *at = value_of(header, "shape");
    double count = 1;
    if (*at++ != '(')
        return REFUSE("%s", "has a damaged header; save it again");
    for (; *(at += strspn(at, ", L")) >= '0' && *at <= '9' && samples->dim < 3; at += strspn(at, "0123456789"))
        count *= (double)(samples->shape[samples->dim++] = strtoull(at, NULL, 10));
    if (*at != ')' || !samples->dim)
        return REFUSE("has %s; give it one for each of the domain's",
                      samples->dim ? "more than three axes" : "no axes");
    if (count < 1 || count > DK_MAX_SAMPLES)
        return REFUSE("has %.0f values, and must have from 1 to %d", count, DK_MAX_SAMPLES);
    return DKDG_OK;
}

static double item_at(const char *bytes, item_type type)
{
    uint64_t bits = 0;
    for (size_t i = 0; i < type.size; i++)
        bits |= (uint64_t)(unsigned char)bytes[type.swapped ? type.size - 1 - i : i] << 8 * i;
    const union {
        uint64_t bits;
        double wide;
        float narrow;
    } item = {bits};
    if (type.kind == 'f')
        return type.size == 8 ? item.wide : (double)item.narrow;
    const uint64_t sign = type.kind == 'i' && type.size ? UINT64_C(1) << (8 * type.size - 1) : 0;
    return bits & sign ? -(double)(2 * sign - bits) : (double)bits;
}

static dkdg_status read_values(dk_scope *scope, const char *bytes, item_type type, const char *name,
                               dk_samples *samples)
{
    const size_t *n = samples->shape;
    DK_NEW(scope, samples->values, dk_sample_count(samples));
    for (size_t at = 0; at < dk_sample_count(samples); at++) {
        const size_t index[3] = {at / n[2] / n[1], at / n[2] % n[1], at % n[2]};
        const size_t item = type.column_major ? index[0] + n[0] * (index[1] + n[1] * index[2]) : at;
        samples->values[at] = item_at(bytes + item * type.size, type);
        if (fabs(samples->values[at]) < 1e200)
            continue;
        dk_text place = {.scope = scope};
        for (int axis = 0; axis < samples->dim; axis++)
            dk_text_add(&place, "%s%zu", axis ? ", " : "", index[axis]);
        return REFUSE("has %s at [%s]; every value must be finite, even outside the domain",
                      isnan(samples->values[at]) ? "NaN" : "an infinite or huge value", dk_text_string(&place));
    }
    return DKDG_OK;
}

dkdg_status dk_read_npy(dk_scope *scope, const char *bytes, size_t length, const char *name, dk_samples *samples)
{
    *samples = (dk_samples){.shape = {1, 1, 1}};
    if (length < 12 || memcmp(bytes, "\x93NUMPY", 6) != 0 || bytes[6] < 1 || bytes[6] > 3)
        return REFUSE("%s", "is not a .npy file; write it with numpy.save, and not savez or savetxt");
    const size_t preamble = bytes[6] == 1 ? 10 : 12,
                 header_size = (size_t)item_at(bytes + 8, (item_type){.kind = 'u', .size = preamble - 8});
    if (header_size > DK_MIN(length - preamble, (size_t)1 << 16))
        return REFUSE("%s", "has a damaged header; save it again");
    const char *header = dk_format(scope, "%.*s", (int)header_size, bytes + preamble);
    item_type type = {.size = 0};
    DK_TRY(dk_scope_status(scope));
    DK_TRY(read_type(scope, header, name, &type));
    DK_TRY(read_shape(scope, header, name, samples));
    const size_t found = length - preamble - header_size, wanted = dk_sample_count(samples) * type.size;
    if (found != wanted)
        return REFUSE("has %zu bytes of values, and its shape needs %zu; save it again", found, wanted);
    return read_values(scope, bytes + preamble + header_size, type, name, samples);
}

void dk_npy_header(int dim, const size_t *shape, char header[DK_NPY_HEADER_BYTES + 1])
{
    enum { PREAMBLE_BYTES = 10 };
    char sizes[64] = "", fields[DK_NPY_HEADER_BYTES];
    for (int axis = 0; axis < dim; axis++)
        snprintf(sizes + strlen(sizes), sizeof sizes - strlen(sizes), "%s%zu", axis ? ", " : "", shape[axis]);
    snprintf(fields, sizeof fields, "{'descr': '<f8', 'fortran_order': False, 'shape': (%s%s), }", sizes,
             dim == 1 ? "," : "");
    snprintf(header, DK_NPY_HEADER_BYTES + 1, "\x93NUMPY\x01%c%c%c%-117.117s\n", 0,
             DK_NPY_HEADER_BYTES - PREAMBLE_BYTES, 0, fields);
}

void dk_write_npy(dk_text *out, const dk_samples *samples)
{
    char header[DK_NPY_HEADER_BYTES + 1];
    dk_npy_header(samples->dim, samples->shape, header);
    dk_text_bytes(out, header, DK_NPY_HEADER_BYTES);
    dk_text_bytes(out, samples->values, dk_sample_count(samples) * sizeof *samples->values);
}
