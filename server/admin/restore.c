/*
 * voxeld restore. The store is built and checked in a folder of its own and then moved into place,
 * so that a server can never start on half of one.
 */
#include <dirent.h>
#include <errno.h>
#include <fcntl.h>
#include <limits.h>
#include <stdio.h>
#include <sys/mman.h>
#include <sys/stat.h>
#include <unistd.h>

#include "admin/commands.h"
#include "store/dump.h"
#include "store/gaps.h"

#define STAGING "restoring"

static bool system_failure(const char *doing, const char *path, vx_error *error) {
    return vx_fail(error, VX_IO, "io_failure", "cannot %s %s: %m", doing, path);
}

static bool require_empty(const char *directory, vx_error *error) {
    DIR *listing = opendir(directory);
    if (!listing)
        return errno == ENOENT || system_failure("read", directory, error);
    const struct dirent *entry;
    /* A directory that is a file system of its own has a lost+found. */
    while ((entry = readdir(listing)) &&
           (!strcmp(entry->d_name, ".") || !strcmp(entry->d_name, "..") ||
            !strcmp(entry->d_name, "lost+found")))
        continue;
    bool empty = !entry || vx_fail(error, VX_CONFLICT, "not_empty", "%s is not empty: it holds %s",
                                   directory, entry->d_name);
    closedir(listing);
    return empty;
}

static bool map_file(const char *path, vx_slice *contents, vx_error *error) {
    int file = open(path, O_RDONLY | O_CLOEXEC);
    if (file < 0)
        return system_failure("open", path, error);
    struct stat status;
    bool ok = (fstat(file, &status) == 0 && S_ISREG(status.st_mode) && status.st_size > 0) ||
              vx_fail(error, VX_INVALID, "bad_backup", "%s is empty, or not a plain file", path);
    if (ok) {
        void *start = mmap(NULL, (size_t)status.st_size, PROT_READ, MAP_PRIVATE, file, 0);
        ok = start != MAP_FAILED || system_failure("read", path, error);
        *contents = (vx_slice){start, (size_t)status.st_size};
    }
    close(file);
    return ok;
}

static bool store_resume_revision(store *db, uint64_t highest_revision, vx_error *error) {
    uv_timeval64_t now;
    uint64_t random, revision;
    if (uv_gettimeofday(&now) != 0 || uv_random(NULL, NULL, &random, sizeof random, 0, NULL) != 0)
        return vx_fail(error, VX_IO, "io_failure", "cannot get the time and random bytes");
    uint64_t now_us = (uint64_t)now.tv_sec * 1000000 + (uint64_t)now.tv_usec;
    if (!resume_revision_choose(highest_revision, now_us, random, &revision))
        return vx_fail(error, VX_INVALID, "bad_backup", "its revisions are too near 2^53 to go on");
    if (!resume_clock_is_plausible(highest_revision, now_us))
        log_warn(
            "the clock is wrong, or was at an earlier restore; revisions resume at a random place");
    store_batch batch = {0};
    resume_revision_put(&batch, revision);
    return store_commit_and_free(db, &batch, error);
}

static bool load(const char *backup, const char *staging, vx_error *error) {
    vx_slice dump;
    if (!map_file(backup, &dump, error))
        return false;
    store *db = store_open(staging, error);
    uint64_t highest_revision;
    bool ok = db && ((dump_import_backup(db, dump, &highest_revision, error) &&
                      store_resume_revision(db, highest_revision, error)) ||
                     vx_context(error, "%s", backup));
    store_close(db);
    munmap((void *)dump.data, dump.size);
    return ok;
}

/* Moves the data file up if `keep`, and removes the rest. */
static bool clear_staging(const char *directory, bool keep, vx_error *error) {
    int folder = open(directory, O_RDONLY | O_DIRECTORY | O_CLOEXEC);
    bool kept =
        keep && ((renameat(folder, STAGING "/" STORE_DATA_FILE, folder, STORE_DATA_FILE) == 0 &&
                  fsync(folder) == 0) ||
                 system_failure("finish", directory, error));
    if (folder >= 0) {
        unlinkat(folder, STAGING "/" STORE_DATA_FILE, 0);
        unlinkat(folder, STAGING "/" STORE_LOCK_FILE, 0);
        unlinkat(folder, STAGING, AT_REMOVEDIR);
        close(folder);
    }
    return kept;
}

bool admin_restore(const char *backup, const char *directory, vx_error *error) {
    if (!require_empty(directory, error))
        return false;
    char staging[PATH_MAX + sizeof "/" STAGING];
    snprintf(staging, sizeof staging, "%s/" STAGING, directory);
    bool existed = access(directory, F_OK) == 0;
    bool loaded = load(backup, staging, error) && admin_check(staging, error);
    if (!clear_staging(directory, loaded, error)) {
        if (!existed)
            rmdir(directory);
        return false;
    }
    printf("restored %s into %s\n", backup, directory);
    return true;
}
