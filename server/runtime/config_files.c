#include "runtime/config_files.h"

#include <errno.h>
#include <fcntl.h>
#include <libgen.h>
#include <limits.h>
#include <stdio.h>
#include <sys/stat.h>
#include <unistd.h>

enum {
    PIECE_BYTES = 64 << 10
};

static bool is_lasting(int code) {
    return code == ENOENT || code == ENOTDIR || code == EISDIR || code == EACCES || code == EPERM ||
           code == ELOOP || code == ENAMETOOLONG || code == ENXIO;
}

static bool fail(int code, vx_error *error) {
    return vx_fail(error, is_lasting(code) ? VX_INVALID : VX_IO, "bad_setting", "%s",
                   strerror(code));
}

static bool read_to_end(int file, size_t max_bytes, vx_buffer *bytes, vx_error *error) {
    while (bytes->size <= max_bytes) {
        uint8_t *end = vx_buffer_reserve(bytes, PIECE_BYTES);
        if (!end)
            return vx_no_memory(error);
        ssize_t size = read(file, end, PIECE_BYTES);
        if (size <= 0)
            return size == 0 || fail(errno, error);
        bytes->size += (size_t)size;
    }
    return vx_fail(error, VX_INVALID, "bad_setting", "it is larger than %zu bytes", max_bytes);
}

bool config_read_file(const char *path, size_t max_bytes, vx_buffer *bytes, vx_error *error) {
    int file = open(path, O_RDONLY | O_CLOEXEC);
    if (file < 0)
        return fail(errno, error);
    bool ok = read_to_end(file, max_bytes, bytes, error);
    close(file);
    return ok;
}

bool config_read_regular_file(const char *path, size_t max_bytes, vx_buffer *bytes,
                              vx_error *error) {
    /* Opening a pipe would wait for a writer. */
    int file = open(path, O_RDONLY | O_CLOEXEC | O_NONBLOCK);
    if (file < 0)
        return fail(errno, error);
    struct stat status;
    bool ok = fstat(file, &status) == 0 && S_ISREG(status.st_mode)
                  ? read_to_end(file, max_bytes, bytes, error)
                  : vx_fail(error, VX_INVALID, "bad_setting", "it is not a regular file");
    close(file);
    return ok;
}

bool config_check_readable(const char *path, vx_error *error) {
    int file = open(path, O_RDONLY | O_CLOEXEC | O_NONBLOCK);
    if (file < 0)
        return fail(errno, error);
    struct stat status;
    bool is_directory = fstat(file, &status) == 0 && S_ISDIR(status.st_mode);
    close(file);
    return !is_directory || fail(EISDIR, error);
}

bool config_is_unwritable(const char *path) {
    char copy[PATH_MAX];
    if (snprintf(copy, sizeof copy, "%s", path) >= PATH_MAX)
        return true;
    /* The nearest ancestor that exists decides. */
    for (char *nearest = copy; access(nearest, W_OK) != 0; nearest = dirname(nearest)) {
        if (errno != ENOENT || strcmp(nearest, ".") == 0 || strcmp(nearest, "/") == 0)
            return is_lasting(errno);
    }
    return false;
}
