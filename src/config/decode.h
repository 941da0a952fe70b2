/* Turns a text file, however it was saved, into clean UTF-8. */
#pragma once

#include "base/text.h"

/* What stands for control characters. That is harmless in a comment, and refused in a value. */
#define DK_UNDECODABLE "\xef\xbf\xbd"

/* Reads UTF-8, UTF-16 or UTF-32, with or without a byte-order mark. Line ends become \n, tabs and typographic spaces
 * become spaces, and typographic quotes become plain ones. Lines keep their numbers, and bytes that are not UTF-8
 * stay. With `verbatim`, so do all typographic characters. */
dkdg_status dk_decode(dk_scope *scope, const void *bytes, size_t length, bool verbatim, dk_text *clean);
