/* Functions that are given as data: {file: values.npy}. */
#pragma once

#include "config/document.h"

#define DK_DATA_FORM "a function is given as data by {file: NAME.npy}, with no other key; numpy.save writes such a file"

bool dk_is_data(const dk_node *node);
/* Of its copy in a stored run. */
const char *dk_data_copy_name(dk_scope *scope, const dk_node *node);
/* Reads each one's file, wherever it is in the document, and attaches its dk_samples. The node gets the file's absolute
 * path, and a `checksum` of its values. One that it has already must match, in the file or
 * else in a stored run's copy. */
dkdg_status dk_load_data_files(dk_scope *scope, dk_document *document);
