#include "config/decode.h"

#include "base/utf8.h"

enum { WIDEST_TAB = 8 };

typedef struct {
    const unsigned char *at, *end;
    size_t unit; /* bytes in a code unit: 1, 2 or 4 */
    bool big_endian;
} source;

/* Without a mark, the zero bytes of the first character, which is ASCII in any config, give the encoding away. */
static source detect(const unsigned char *b, size_t length)
{
    source s = {b, b + length, 1, false};
    if (length >= 4 && ((!b[0] && !b[1]) || (!b[2] && !b[3])))
        s.unit = 4;
    else if (length >= 2 && (!b[0] || !b[1] || (b[0] == 0xff && b[1] == 0xfe) || (b[0] == 0xfe && b[1] == 0xff)))
        s.unit = 2;
    s.big_endian = s.unit > 1 && (!b[0] || b[0] == 0xfe);
    s.end -= length % s.unit;
    return s;
}

static uint32_t peek_unit(const source *s)
{
    uint32_t value = 0;
    for (size_t i = 0; i < s->unit && s->at < s->end; i++)
        value |= (uint32_t)s->at[i] << 8 * (s->big_endian ? s->unit - 1 - i : i);
    return value;
}

static uint32_t next_character(source *s)
{
    if (s->unit == 1) {
        const char *at = (const char *)s->at;
        const uint32_t c = dk_take_utf8(&at, (const char *)s->end);
        s->at = (const unsigned char *)at;
        return c;
    }
    uint32_t c = peek_unit(s);
    s->at += s->unit;
    if (s->unit == 2 && c >> 10 == 0x36 && peek_unit(s) >> 10 == 0x37) {
        c = 0x10000 + ((c & 0x3ff) << 10 | (peek_unit(s) & 0x3ff));
        s->at += 2;
    }
    return c >> 11 == 0x1b ? DK_REPLACEMENT : c;
}

/* 0 drops the character. */
static uint32_t plain(uint32_t c, bool verbatim)
{
    if (dk_is_stray(c) ||
        (verbatim && (c == 0xa0 || c == 0xad || (c >= 0x2000 && c < 0x2028) || c == 0x202f || c == 0x3000)))
        return c;
    if (c == 0xfeff || c == 0x2060 || c == 0xad || c == 0x1a || (c >= 0x200b && c <= 0x200f))
        return 0;
    if (c == '\t' || c == '\f' || c == 0xa0 || c == 0x202f || c == 0x3000 || (c >= 0x2000 && c <= 0x200a))
        return ' ';
    if (c == 0x2018 || c == 0x2019)
        return '\'';
    if (c == 0x201c || c == 0x201d || c == 0x201e)
        return '"';
    /* YAML forbids most of these, and would take the rest for line ends. */
    const bool control = (c < ' ' && c != '\n') || (c >= 0x7f && c < 0xa0) || c == 0x2028 || c == 0x2029;
    return control || c == 0xfffe || c == 0xffff || c > 0x10ffff ? DK_REPLACEMENT : c;
}

/* Where some lines are indented with spaces, a tab is one level of theirs. */
static size_t tab_width(source s)
{
    size_t width = WIDEST_TAB;
    for (size_t spaces = 0, column = 0; s.at < s.end; column++) {
        const uint32_t c = next_character(&s);
        if (spaces && spaces == column && c > ' ' && c != '#')
            width = DK_MIN(width, spaces);
        spaces += c == ' ' && spaces == column;
        if (c == '\n' || c == '\r') {
            spaces = 0;
            column = SIZE_MAX;
        }
    }
    return width;
}

dkdg_status dk_decode(dk_scope *scope, const void *bytes, size_t length, bool verbatim, dk_text *clean)
{
    *clean = (dk_text){.scope = scope};
    source s = detect(bytes, length);
    const size_t tab = tab_width(s);
    size_t column = 0;
    for (bool indenting = true; s.at < s.end && dk_scope_status(scope) == DKDG_OK;) {
        const uint32_t read = next_character(&s),
                       c = read == '\r' ? (peek_unit(&s) == '\n' ? 0 : '\n') : plain(read, verbatim);
        if (!c)
            continue;
        do {
            dk_put_utf8(clean, c);
            column = c == '\n' ? 0 : column + 1;
        } while (read == '\t' && indenting && column % tab);
        indenting = c == '\n' || (indenting && c == ' ');
    }
    return dk_scope_status(scope);
}
