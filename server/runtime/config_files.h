/*
 * The files that settings name. A failure has the code "bad_setting", and the status VX_IO if it
 * may pass by itself or VX_INVALID if the operator must act. The caller adds the file's name.
 */
#ifndef SERVER_RUNTIME_CONFIG_FILES_H
#define SERVER_RUNTIME_CONFIG_FILES_H

#include "voxeld/bytes.h"

/* Appends the file to `bytes`, which the caller frees either way. Waits for a pipe. */
bool config_read_file(const char *path, size_t max_bytes, vx_buffer *bytes, vx_error *error);
/* The same for a file that is read more than once, and so cannot be a pipe. */
bool config_read_regular_file(const char *path, size_t max_bytes, vx_buffer *bytes,
                              vx_error *error);
/* Reads nothing of the file. */
bool config_check_readable(const char *path, vx_error *error);

/* Whether `path` can neither be written nor created until its name or permissions change. */
bool config_is_unwritable(const char *path);

#endif
