/* UTF-8, and the bytes of file names that are not. */
#pragma once

#include "base/text.h"

#include <stdint.h>

/* As in Python, a stray byte b stands for the code DK_STRAY_BYTE + b, which no character has. */
enum { DK_STRAY_BYTE = 0xdc00, DK_REPLACEMENT = 0xfffd };

static inline bool dk_is_stray(uint32_t code)
{
    return code >= DK_STRAY_BYTE + 0x80 && code <= DK_STRAY_BYTE + 0xff;
}

/* Moves past one character or stray byte, of which there must be one before `end`. */
uint32_t dk_take_utf8(const char **at, const char *end);
void dk_put_utf8(dk_text *out, uint32_t code);
/* The text with U+FFFD for each stray byte. */
const char *dk_valid_utf8(dk_scope *scope, const char *text);
