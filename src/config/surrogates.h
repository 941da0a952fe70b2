/* Carries past libyaml what it would refuse: JSON's escaped surrogates, and the stray bytes of file names. They travel
 * as private characters of the last plane. */
#pragma once

#include "base/utf8.h"

void dk_hide_surrogates(const char *text, size_t length, dk_text *hidden);
/* A scalar as it was written. Pairs become their characters, in a scalar that has `escapes`; a lone half becomes U+FFFD
 * unless it stands for a stray byte. */
const char *dk_reveal_surrogates(dk_scope *scope, const char *scalar, bool escapes);
