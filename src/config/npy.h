/* Reads NumPy's .npy format, versions 1 to 3: floats of 4 or 8 bytes, integers and booleans, in either byte order and
 * either layout. */
#pragma once

#include "expr/spline.h"

enum { DK_MAX_SAMPLES = 1 << 25 };

/* `bytes` has a 0 after its end. Refuses a value that is not finite. */
dkdg_status dk_read_npy(dk_scope *scope, const char *bytes, size_t length, const char *name, dk_samples *samples);
