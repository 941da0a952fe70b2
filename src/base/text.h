/* Growing strings. Failed allocations stick to the scope and leave the text short, so appending needs no checks. */
#pragma once

#include "base/scope.h"

#include <stdarg.h>

typedef struct {
    dk_scope *scope;
    char *data;
    size_t length;
} dk_text;

typedef struct {
    char text[32];
} dk_digits;

void dk_text_bytes(dk_text *text, const void *bytes, size_t count);
void dk_text_add(dk_text *text, const char *format, ...) DK_PRINTF(2);
void dk_text_vadd(dk_text *text, const char *format, va_list arguments) __attribute__((format(printf, 2, 0)));
/* Never NULL. */
const char *dk_text_string(const dk_text *text);
const char *dk_format(dk_scope *scope, const char *format, ...) DK_PRINTF(2);

/* The shortest decimal form that reads back as the same double. */
dk_digits dk_number_text(double value);
dk_digits dk_duration_text(double seconds);

/* "; did you mean 'x'?" if a word of the NULL-ended list is close to `word`, else "; choose from a, b, c". */
const char *dk_suggestion(dk_scope *scope, const char *word, const char *const *choices);
