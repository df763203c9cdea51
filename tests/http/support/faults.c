/*
 * Preloaded into the server by faults.py, which steers it through the shared file $FAULTS_CONTROL.
 * It stands between the server and its data directory, its sockets and malloc.
 */
#include <dlfcn.h>
#include <errno.h>
#include <fcntl.h>
#include <limits.h>
#include <link.h>
#include <signal.h>
#include <stdatomic.h>
#include <stdbool.h>
#include <stdio.h>
#include <stdlib.h>
#include <string.h>
#include <sys/mman.h>
#include <sys/stat.h>
#include <sys/syscall.h>
#include <sys/uio.h>
#include <unistd.h>

/*
 * A commit to data.mdb writes pages, syncs them, and writes the page that ends it through O_DSYNC.
 * An append to the journal writes and syncs.
 */
typedef enum step {
    STEP_NONE = 0,
    STEP_PAGES = 1,
    STEP_SYNC = 2,
    STEP_END = 4,
    STEP_SOCKET = 8,
    STEP_ALLOCATION = 16,
    STEP_JOURNAL_WRITE = 32,
    STEP_JOURNAL_SYNC = 64,
} step;

typedef struct controls {
    _Atomic int64_t failing, countdown; /* the steps to count, and which of them fails */
    _Atomic int64_t code;               /* its errno; with 0 the process is killed there */
    _Atomic int64_t holding, held;      /* the steps that must wait, and whether one does */
    _Atomic int64_t full;               /* no file can grow */
    _Atomic int64_t tracing;
    _Atomic int64_t repeats; /* how many more of the steps fail after that one */
} controls;

enum {
    MAX_TRACED_PIECES = 128,
    HOLD_POLL_US = 500,
};

static controls *control;
static int trace_file = -1;
static uintptr_t program_start, program_end;

static int find_program(struct dl_phdr_info *object, size_t size, void *context) {
    (void)size, (void)context;
    for (int index = 0; index < object->dlpi_phnum; index++) {
        const ElfW(Phdr) *segment = &object->dlpi_phdr[index];
        if (segment->p_type == PT_LOAD && segment->p_flags & PF_X) {
            program_start = object->dlpi_addr + segment->p_vaddr;
            program_end = program_start + segment->p_memsz;
        }
    }
    return 1; /* the program comes first */
}

__attribute__((constructor)) static void attach(void) {
    const char *control_path = getenv("FAULTS_CONTROL"), *trace_path = getenv("FAULTS_TRACE");
    if (!control_path || !trace_path)
        abort();
    int file = open(control_path, O_RDWR);
    void *shared = mmap(NULL, sizeof *control, PROT_READ | PROT_WRITE, MAP_SHARED, file, 0);
    trace_file = open(trace_path, O_WRONLY | O_APPEND | O_CLOEXEC);
    if (shared == MAP_FAILED || trace_file < 0)
        abort();
    close(file);
    dl_iterate_phdr(find_program, NULL);
    control = shared;
}

static step step_of_write(int file) {
    char link[32], path[PATH_MAX] = {0};
    snprintf(link, sizeof link, "/proc/self/fd/%d", file);
    if (!control || readlink(link, path, sizeof path - 1) < 0)
        return STEP_NONE;
    if (strstr(path, "/data.mdb"))
        return fcntl(file, F_GETFL) & O_DSYNC ? STEP_END : STEP_PAGES;
    if (strstr(path, "/journal-"))
        return STEP_JOURNAL_WRITE;
    return strstr(path, "socket:") == path ? STEP_SOCKET : STEP_NONE;
}

/* False, with errno set, if this is the step to fail. */
static bool may_take(step next) {
    if (!next)
        return true;
    if (control->holding & next) {
        control->held = true;
        while (control->holding & next)
            usleep(HOLD_POLL_US);
    }
    if (!(control->failing & next))
        return true;
    int64_t left = atomic_fetch_sub(&control->countdown, 1);
    if (left > 1 || left < 1 - control->repeats)
        return true;
    if (!control->code)
        raise(SIGKILL);
    errno = (int)control->code;
    return false;
}

static bool has_room(int file, off_t end) {
    struct stat status;
    if (!control->full || fstat(file, &status) != 0 || end <= status.st_size)
        return true;
    errno = ENOSPC;
    return false;
}

static size_t size_of(const struct iovec *pieces, int count) {
    size_t size_bytes = 0;
    for (int index = 0; index < count; index++)
        size_bytes += pieces[index].iov_len;
    return size_bytes;
}

/* One append for each step: u64 step, u64 size, bytes. */
static void trace(step taken, const struct iovec *pieces, int count) {
    if (!taken || !control->tracing)
        return;
    if (count > MAX_TRACED_PIECES)
        abort();
    uint64_t head[2] = {taken, size_of(pieces, count)};
    struct iovec record[1 + MAX_TRACED_PIECES] = {{head, sizeof head}};
    for (int index = 0; index < count; index++)
        record[1 + index] = pieces[index];
    syscall(SYS_writev, trace_file, record, 1 + count);
}

/*
 * A send is traced before it starts and a file's write after it ends, so doubt counts against us.
 */
static ssize_t write_at(int file, const struct iovec *pieces, int count, off_t offset) {
    step next = step_of_write(file);
    if (!may_take(next))
        return -1;
    if (next & (STEP_PAGES | STEP_JOURNAL_WRITE)) {
        off_t start = offset < 0 ? lseek(file, 0, SEEK_CUR) : offset;
        if (!has_room(file, start + (off_t)size_of(pieces, count)))
            return -1;
    }
    if (next == STEP_SOCKET)
        trace(next, pieces, count);
    ssize_t written = offset < 0 ? syscall(SYS_writev, file, pieces, count)
                                 : syscall(SYS_pwritev, file, pieces, count, offset, 0);
    if (next != STEP_SOCKET && written >= 0)
        trace(next, pieces, count);
    return written;
}

/* NOLINTBEGIN(readability-inconsistent-declaration-parameter-name): libc's names are reserved */

ssize_t write(int file, const void *data, size_t size_bytes) {
    return write_at(file, &(struct iovec){(void *)data, size_bytes}, 1, -1);
}

ssize_t writev(int file, const struct iovec *pieces, int count) {
    return write_at(file, pieces, count, -1);
}

ssize_t pwrite(int file, const void *data, size_t size_bytes, off_t offset) {
    return write_at(file, &(struct iovec){(void *)data, size_bytes}, 1, offset);
}

ssize_t pwrite64(int file, const void *data, size_t size_bytes, off64_t offset) {
    return pwrite(file, data, size_bytes, offset);
}

int fdatasync(int file) {
    step written = step_of_write(file);
    step next = written == STEP_PAGES           ? STEP_SYNC
                : written == STEP_JOURNAL_WRITE ? STEP_JOURNAL_SYNC
                                                : STEP_NONE;
    if (!may_take(next) || syscall(SYS_fdatasync, file) != 0)
        return -1;
    trace(next, NULL, 0);
    return 0;
}

int fallocate(int file, int mode, off_t offset, off_t size_bytes) {
    if (step_of_write(file) & (STEP_PAGES | STEP_JOURNAL_WRITE) &&
        !has_room(file, offset + size_bytes))
        return -1;
    return (int)syscall(SYS_fallocate, file, mode, offset, size_bytes);
}

/* Only the program's own allocations fail: libuv, for one, aborts when its do. */
static bool may_allocate(const void *caller) {
    return !control || (uintptr_t)caller < program_start || (uintptr_t)caller >= program_end ||
           may_take(STEP_ALLOCATION);
}

static void *original(void *_Atomic *known, const char *name) {
    if (!*known)
        *known = dlsym(RTLD_NEXT, name);
    return *known;
}

void *malloc(size_t size_bytes) {
    static void *_Atomic known;
    void *(*next)(size_t) = original(&known, "malloc");
    return may_allocate(__builtin_return_address(0)) ? next(size_bytes) : NULL;
}

void *calloc(size_t count, size_t item_bytes) {
    static void *_Atomic known;
    void *(*next)(size_t, size_t) = original(&known, "calloc");
    return may_allocate(__builtin_return_address(0)) ? next(count, item_bytes) : NULL;
}

void *realloc(void *memory, size_t size_bytes) {
    static void *_Atomic known;
    void *(*next)(void *, size_t) = original(&known, "realloc");
    return may_allocate(__builtin_return_address(0)) ? next(memory, size_bytes) : NULL;
}

/* NOLINTEND(readability-inconsistent-declaration-parameter-name) */
