/* NumPy's .npy format. It is read in versions 1 to 3: floats of 4 or 8 bytes, integers and booleans, in either byte
 * order and either layout. */
#pragma once

#include "base/text.h"
#include "expr/spline.h"

enum { DK_MAX_SAMPLES = 1 << 25, DK_NPY_HEADER_BYTES = 128 };

/* `bytes` has a 0 after its end. Refuses a value that is not finite. */
dkdg_status dk_read_npy(dk_scope *scope, const char *bytes, size_t length, const char *name, dk_samples *samples);

/* For float64. Its size is fixed, so that a growing file's can be rewritten in place. */
void dk_npy_header(int dim, const size_t *shape, char header[DK_NPY_HEADER_BYTES + 1]);
void dk_write_npy(dk_text *out, const dk_samples *samples);
