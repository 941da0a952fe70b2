#include "mesh/gmsh_scanner.h"

#include <errno.h>
#include <inttypes.h>
#include <math.h>
#include <stdlib.h>
#include <string.h>

void dk_record_scan_error(const dk_scanner *scanner, const char *format, ...)
{
    size_t line = 1;
    for (const char *c = scanner->begin; c < scanner->at; c++)
        line += *c == '\n';
    dk_text text = {.scope = scanner->scope};
    if (scanner->binary_file)
        dk_text_add(&text, "%s, byte %td: ", scanner->name, scanner->at - scanner->begin);
    else
        dk_text_add(&text, "%s:%zu: ", scanner->name, line);
    va_list arguments;
    va_start(arguments, format);
    dk_text_vadd(&text, format, arguments);
    va_end(arguments);
    dk_record_error(scanner->scope, "%s", dk_text_string(&text));
}

static void skip_space(dk_scanner *scanner)
{
    scanner->at += strspn(scanner->at, " \t\r\n");
}

static dkdg_status truncated(const dk_scanner *scanner)
{
    return dk_scan_fail(scanner, "the file is truncated: a number is missing here; export the mesh again");
}

static dkdg_status read_bytes(dk_scanner *scanner, size_t count, void *out)
{
    if ((size_t)(scanner->end - scanner->at) < count)
        return truncated(scanner);
    for (size_t i = 0; i < count; i++)
        ((char *)out)[i] = scanner->at[scanner->swapped ? count - 1 - i : i];
    scanner->at += count;
    return DKDG_OK;
}

static dkdg_status accept_text(dk_scanner *scanner, const char *after, bool valid)
{
    if (scanner->at == scanner->end || *scanner->at == '$' || after == scanner->end)
        return truncated(scanner);
    if (!valid || after == scanner->at || !strchr(" \t\r\n", *after))
        return dk_scan_fail(scanner, "expected a number; the file is damaged or truncated, so export the mesh again");
    scanner->at = after;
    return DKDG_OK;
}

dkdg_status dk_scan_int(dk_scanner *scanner, int64_t *value)
{
    if (scanner->binary) {
        int32_t narrow = 0;
        DK_TRY(read_bytes(scanner, sizeof narrow, &narrow));
        *value = narrow;
        return DKDG_OK;
    }
    char *after;
    skip_space(scanner);
    errno = 0;
    *value = strtoll(scanner->at, &after, 10);
    return accept_text(scanner, after, errno == 0);
}

dkdg_status dk_scan_size(dk_scanner *scanner, int64_t *value)
{
    return scanner->binary && scanner->size_bytes == 8 ? read_bytes(scanner, 8, value) : dk_scan_int(scanner, value);
}

dkdg_status dk_scan_double(dk_scanner *scanner, double *value)
{
    if (scanner->binary) {
        DK_TRY(read_bytes(scanner, sizeof *value, value));
    } else {
        char *after;
        skip_space(scanner);
        *value = strtod(scanner->at, &after);
        DK_TRY(accept_text(scanner, after, true));
    }
    return fabs(*value) < 1e60 ? DKDG_OK : dk_scan_fail(scanner, "a coordinate is not finite, or absurdly large");
}

dkdg_status dk_scan_count(dk_scanner *scanner, const char *things, size_t numbers, size_t *count)
{
    int64_t claimed = 0;
    DK_TRY(dk_scan_size(scanner, &claimed));
    const size_t left = (size_t)(scanner->end - scanner->at);
    if (claimed < 0 || (uint64_t)claimed > left / (2 * numbers) || claimed > INT32_MAX)
        return dk_scan_fail(scanner,
                            "the header claims %" PRId64 " %s, which the remaining %zu bytes cannot hold; the "
                            "file is truncated or damaged",
                            claimed, things, left);
    *count = (size_t)claimed;
    return DKDG_OK;
}

dkdg_status dk_scan_skip(dk_scanner *scanner, dkdg_status (*scan)(dk_scanner *, int64_t *), size_t count)
{
    for (int64_t ignored; count; count--)
        DK_TRY(scan(scanner, &ignored));
    return DKDG_OK;
}

bool dk_scan_word(dk_scanner *scanner, const char *word)
{
    skip_space(scanner);
    const size_t length = strlen(word);
    if (strncmp(scanner->at, word, length) != 0 || !strchr(" \t\r\n", scanner->at[length]))
        return false;
    scanner->at += length;
    return true;
}

void dk_scan_line_end(dk_scanner *scanner)
{
    const char *newline = memchr(scanner->at, '\n', (size_t)(scanner->end - scanner->at));
    scanner->at = newline ? newline + 1 : scanner->end;
}
