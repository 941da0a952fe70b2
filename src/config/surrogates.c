#include "config/surrogates.h"

#include <stdlib.h>
#include <string.h>

enum { PLANE = 0x100000, HIGH = 0xd800, LOW = 0xdc00, ESCAPE_LENGTH = 6 };
#define WIDE_ESCAPE "\\U0010"

static bool is_surrogate_code(const char *digits)
{
    return (digits[0] == 'd' || digits[0] == 'D') && strspn(digits + 1, "89abcdefABCDEF") &&
           strspn(digits, "0123456789abcdefABCDEF") >= 4;
}

void dk_hide_surrogates(const char *text, size_t length, dk_text *hidden)
{
    for (const char *end = text + length; text < end;) {
        if (*text == '\\' && end - text >= ESCAPE_LENGTH && text[1] == 'u' && is_surrogate_code(text + 2)) {
            dk_text_add(hidden, "%s", WIDE_ESCAPE);
            text += 2;
        } else if (*text == '\\' && end - text > 1 && text[1] == '\\') {
            dk_text_bytes(hidden, text, 2);
            text += 2;
        } else {
            const uint32_t code = dk_take_utf8(&text, end);
            dk_put_utf8(hidden, dk_is_stray(code) ? PLANE + code : code);
        }
    }
}

const char *dk_reveal_surrogates(dk_scope *scope, const char *scalar, bool escapes)
{
    dk_text out = {.scope = scope};
    for (const char *end = scalar + strlen(scalar); scalar < end;) {
        if (!escapes && !strncmp(scalar, WIDE_ESCAPE, strlen(WIDE_ESCAPE)) &&
            is_surrogate_code(scalar + strlen(WIDE_ESCAPE))) {
            dk_text_add(&out, "\\u");
            scalar += strlen(WIDE_ESCAPE);
        }
        uint32_t code = dk_take_utf8(&scalar, end);
        if (code >> 11 == (PLANE + HIGH) >> 11) {
            const char *after = scalar;
            const uint32_t first = code - PLANE, second = scalar < end ? dk_take_utf8(&after, end) - PLANE : 0;
            const bool pair = first < LOW && second >> 10 == LOW >> 10;
            code = pair                 ? 0x10000 + ((first - HIGH) << 10 | (second - LOW))
                   : dk_is_stray(first) ? first
                                        : DK_REPLACEMENT;
            scalar = pair ? after : scalar;
        }
        dk_put_utf8(&out, code);
    }
    return dk_text_string(&out);
}
