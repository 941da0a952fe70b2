#include "base/text.h"

#include <ctype.h>
#include <math.h>
#include <stdio.h>
#include <stdlib.h>
#include <string.h>

static bool make_room(dk_text *text, size_t count)
{
    char *data = dk_reserve(text->scope, text->data, text->length + count + 1, 1);
    if (data)
        text->data = data;
    return data != NULL;
}

void dk_text_bytes(dk_text *text, const void *bytes, size_t count)
{
    if (!make_room(text, count))
        return;
    if (count)
        memcpy(text->data + text->length, bytes, count);
    text->length += count;
    text->data[text->length] = '\0';
}

void dk_text_vadd(dk_text *text, const char *format, va_list arguments)
{
    char short_form[256];
    va_list again;
    va_copy(again, arguments);
    const int count = vsnprintf(short_form, sizeof short_form, format, arguments);
    if (count >= 0 && (size_t)count < sizeof short_form)
        dk_text_bytes(text, short_form, (size_t)count);
    else if (count > 0 && make_room(text, (size_t)count))
        text->length += (size_t)vsnprintf(text->data + text->length, (size_t)count + 1, format, again);
    va_end(again);
}

void dk_text_add(dk_text *text, const char *format, ...)
{
    va_list arguments;
    va_start(arguments, format);
    dk_text_vadd(text, format, arguments);
    va_end(arguments);
}

const char *dk_text_string(const dk_text *text)
{
    return text->data ? text->data : "";
}

const char *dk_format(dk_scope *scope, const char *format, ...)
{
    dk_text text = {.scope = scope};
    va_list arguments;
    va_start(arguments, format);
    dk_text_vadd(&text, format, arguments);
    va_end(arguments);
    return dk_text_string(&text);
}

dk_digits dk_number_text(double value)
{
    dk_digits digits;
    for (int precision = 15; precision <= 17; precision++) {
        snprintf(digits.text, sizeof digits.text, "%.*g", precision, value);
        if (strtod(digits.text, NULL) == value)
            break;
    }
    return digits;
}

dk_digits dk_duration_text(double seconds)
{
    dk_digits digits;
    if (seconds < 100)
        snprintf(digits.text, sizeof digits.text, "%.2g s", seconds);
    else if (seconds < 6000)
        snprintf(digits.text, sizeof digits.text, "%.0f min", seconds / 60);
    else if (seconds < 2e5)
        snprintf(digits.text, sizeof digits.text, "%.1f h", seconds / 3600);
    else
        snprintf(digits.text, sizeof digits.text, "%.3g days", seconds / 86400);
    return digits;
}

enum { LONGEST_WORD = 40 };

/* Edits from a to b, where a swap of neighbours counts as one and letter case as none. */
static size_t edit_distance(const char *a, const char *b)
{
    const size_t m = strnlen(a, LONGEST_WORD), n = strnlen(b, LONGEST_WORD);
    size_t cost[LONGEST_WORD + 1][LONGEST_WORD + 1] = {{0}};
    for (size_t i = 0; i <= m; i++)
        for (size_t j = 0; j <= n; j++) {
            size_t best = i + j;
            if (i && j) {
                best = cost[i - 1][j - 1] + (tolower((unsigned char)a[i - 1]) != tolower((unsigned char)b[j - 1]));
                best = DK_MIN(best, 1 + DK_MIN(cost[i - 1][j], cost[i][j - 1]));
            }
            if (i > 1 && j > 1 && a[i - 1] == b[j - 2] && a[i - 2] == b[j - 1])
                best = DK_MIN(best, cost[i - 2][j - 2] + 1);
            cost[i][j] = best;
        }
    return cost[m][n];
}

const char *dk_suggestion(dk_scope *scope, const char *word, const char *const *choices)
{
    const char *closest = NULL;
    size_t least = 1 + (strlen(word) + 1) / 3;
    dk_text all = {.scope = scope};
    for (size_t i = 0; choices[i]; i++) {
        const size_t distance = edit_distance(word, choices[i]);
        if (distance < least) {
            least = distance;
            closest = choices[i];
        }
        dk_text_add(&all, "%s%s", i ? ", " : "; choose from ", choices[i]);
    }
    return closest ? dk_format(scope, "; did you mean '%s'?", closest) : dk_text_string(&all);
}
