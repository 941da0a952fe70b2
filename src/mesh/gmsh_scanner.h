/* Numbers and section markers out of an MSH file, as text or binary. */
#pragma once

#include "base/text.h"

typedef struct {
    dk_scope *scope;
    const char *name, *begin, *at, *end;
    bool binary, swapped; /* `binary` is how the next number is stored */
    bool binary_file;
    size_t size_bytes; /* of a count or tag: 4 or 8 */
} dk_scanner;

/* "file:line: message", as bad input. A binary file gets a byte offset instead. */
#define dk_scan_fail(scanner, ...) (dk_record_scan_error(scanner, __VA_ARGS__), DKDG_ERROR_INPUT)
void dk_record_scan_error(const dk_scanner *scanner, const char *format, ...) DK_PRINTF(2);

dkdg_status dk_scan_int(dk_scanner *scanner, int64_t *value);
dkdg_status dk_scan_size(dk_scanner *scanner, int64_t *value);
dkdg_status dk_scan_double(dk_scanner *scanner, double *value);
/* A size that counts things of at least `numbers` numbers each, and so cannot exceed what the file could hold. */
dkdg_status dk_scan_count(dk_scanner *scanner, const char *things, size_t numbers, size_t *count);
dkdg_status dk_scan_skip(dk_scanner *scanner, dkdg_status (*scan)(dk_scanner *, int64_t *), size_t count);

/* Moves past the word if it comes next, after any white space. */
bool dk_scan_word(dk_scanner *scanner, const char *word);
void dk_scan_line_end(dk_scanner *scanner);
