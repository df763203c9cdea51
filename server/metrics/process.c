#include "metrics/process.h"

#include <dirent.h>
#include <fcntl.h>
#include <stdlib.h>
#include <sys/resource.h>
#include <time.h>
#include <unistd.h>

#include "metrics/text.h"

process_memory process_memory_now(void) {
    char text[128] = "", *rest;
    int file = open("/proc/self/statm", O_RDONLY | O_CLOEXEC);
    if (file < 0)
        return (process_memory){0};
    ssize_t size = read(file, text, sizeof text - 1);
    close(file);
    if (size <= 0)
        return (process_memory){0};
    uint64_t page_bytes = (uint64_t)sysconf(_SC_PAGESIZE);
    uint64_t mapped = strtoull(text, &rest, 10) * page_bytes;
    uint64_t resident = strtoull(rest, &rest, 10) * page_bytes;
    uint64_t of_files = strtoull(rest, NULL, 10) * page_bytes;
    return (process_memory){mapped, resident, resident - of_files};
}

static void write_memory(vx_buffer *out) {
    process_memory now = process_memory_now();
    if (!now.virtual_bytes)
        return;
    metrics_gauge(out, "process_virtual_memory_bytes", now.virtual_bytes, "Address space in use.");
    metrics_gauge(out, "process_resident_memory_bytes", now.resident_bytes,
                  "Resident memory, with the pages of the mapped store.");
    metrics_gauge(out, "process_resident_anonymous_memory_bytes", now.anonymous_bytes,
                  "Resident memory that no file backs.");
}

static void write_descriptors(vx_buffer *out) {
    struct rlimit limit;
    if (getrlimit(RLIMIT_NOFILE, &limit) == 0)
        metrics_gauge(out, "process_max_fds", limit.rlim_cur, "The limit on file descriptors.");
    DIR *folder = opendir("/proc/self/fd");
    if (!folder)
        return;
    uint64_t count = 0;
    for (const struct dirent *entry; (entry = readdir(folder));)
        count += entry->d_name[0] != '.';
    closedir(folder);
    /* One of them was the folder's own. */
    metrics_gauge(out, "process_open_fds", count - 1, "Open file descriptors.");
}

void metrics_write_process(vx_buffer *out, uint64_t started_ms) {
    static const char CPU[] = "process_cpu_seconds_total";
    struct timespec used;
    if (clock_gettime(CLOCK_PROCESS_CPUTIME_ID, &used) == 0) {
        metrics_family(out, CPU, "counter", "User and system time of all threads.");
        metrics_sample(out, CPU, "", (double)used.tv_sec + (double)used.tv_nsec / 1e9);
    }
    metrics_gauge(out, "process_start_time_seconds", started_ms / 1000,
                  "When the server started, since 1970.");
    write_memory(out);
    write_descriptors(out);
}
