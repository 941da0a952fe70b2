#include "base/utf8.h"

#include <string.h>

uint32_t dk_take_utf8(const char **at, const char *end)
{
    static const uint32_t least[] = {UINT32_MAX, 0x80, 0x800, 0x10000};
    const unsigned char *bytes = (const unsigned char *)(*at)++;
    if (bytes[0] < 0x80)
        return bytes[0];
    const int more = bytes[0] >= 0xf8 ? 0 : (bytes[0] >= 0xc0) + (bytes[0] >= 0xe0) + (bytes[0] >= 0xf0);
    uint32_t code = bytes[0] & 0x3fu >> more;
    for (int i = 1; i <= more; i++) {
        if (i > end - *at || bytes[i] >> 6 != 2)
            return DK_STRAY_BYTE + bytes[0];
        code = code << 6 | (bytes[i] & 0x3f);
    }
    if (code < least[more] || code > 0x10ffff || code >> 11 == 0x1b)
        return DK_STRAY_BYTE + bytes[0];
    *at += more;
    return code;
}

void dk_put_utf8(dk_text *out, uint32_t code)
{
    const size_t more = dk_is_stray(code) ? 0 : (size_t)(code >= 0x80) + (code >= 0x800) + (code >= 0x10000);
    unsigned char bytes[4];
    for (size_t i = more; i > 0; i--, code >>= 6)
        bytes[i] = (unsigned char)(0x80 | (code & 0x3f));
    bytes[0] = (unsigned char)(more ? 0xff80u >> more | code : code);
    dk_text_bytes(out, bytes, more + 1);
}

const char *dk_valid_utf8(dk_scope *scope, const char *text)
{
    dk_text out = {.scope = scope};
    for (const char *end = text + strlen(text); text < end;) {
        const uint32_t code = dk_take_utf8(&text, end);
        dk_put_utf8(&out, dk_is_stray(code) ? DK_REPLACEMENT : code);
    }
    return dk_text_string(&out);
}
