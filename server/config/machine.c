#include "config/machine.h"

#include <limits.h>
#include <stdbool.h>
#include <stdio.h>
#include <stdlib.h>
#include <string.h>
#include <uv.h>

/* Copies what follows `prefix` on the first line that starts with it. */
static bool read_line(const char *path, const char *prefix, char rest[PATH_MAX]) {
    FILE *file = fopen(path, "re");
    if (!file)
        return false;
    char line[PATH_MAX];
    bool found = false;
    while (!found && fgets(line, sizeof line, file))
        found = strncmp(line, prefix, strlen(prefix)) == 0;
    fclose(file);
    if (found)
        snprintf(rest, PATH_MAX, "%.*s", (int)(strcspn(line, "\n") - strlen(prefix)),
                 line + strlen(prefix));
    return found;
}

/* A limit of 0 is none. */
static uint64_t within(uint64_t size_bytes, uint64_t limit_bytes) {
    return limit_bytes && limit_bytes < size_bytes ? limit_bytes : size_bytes;
}

/* libuv 1.44 knows only version 1 of control groups. In version 2 every ancestor's limit holds. */
uint64_t machine_memory_bytes(void) {
    uint64_t size_bytes = within(uv_get_total_memory(), uv_get_constrained_memory());
    char group[PATH_MAX], path[2 * PATH_MAX], limit[PATH_MAX];
    if (!read_line("/proc/self/cgroup", "0::", group))
        return size_bytes;
    for (char *end = group + strlen(group); end; end = strrchr(group, '/')) {
        *end = '\0';
        snprintf(path, sizeof path, "/sys/fs/cgroup%s/memory.max", group);
        if (read_line(path, "", limit))
            size_bytes = within(size_bytes, strtoull(limit, NULL, 10));
    }
    return size_bytes;
}
