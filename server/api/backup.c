/*
 * GET /v1/backup. The dump goes to a nameless file at the speed of the disk and is sent from there,
 * so that the store's view is not held for as long as a client takes to download it.
 */
#include <errno.h>
#include <fcntl.h>
#include <stdlib.h>
#include <unistd.h>

#include "api/handlers.h"
#include "store/dump.h"
#include "store/space.h"

/* Each takes as much disk as it is large. */
enum {
    MAX_BACKUPS = 2
};

typedef struct spool {
    request *asker;
    api *owner;
    int file;
    world_listing everything;
    store_moment moment;
} spool;

static void release_spool(void *state) {
    spool *self = state;
    if (self->file >= 0)
        close(self->file);
    self->owner->backups--;
    store_moment_end(&self->moment);
    vx_buffer_free(&self->everything.worlds);
    vx_free(self);
}

static bool spool_failure(const char *doing, vx_error *error) {
    return space_fail_file(errno, doing, "the backup's temporary file", error);
}

static bool write_spool(void *context, vx_slice bytes, vx_error *error) {
    const spool *self = context;
    for (size_t done = 0; done < bytes.size;) {
        ssize_t written = write(self->file, bytes.data + done, bytes.size - done);
        if (written < 0)
            return spool_failure("write", error);
        done += (size_t)written;
    }
    return true;
}

static bool fill_spool(spool *self, const char *directory, vx_error *error) {
    if (self->file >= 0)
        close(self->file);
    char path[PATH_MAX + sizeof "/backup-XXXXXX"];
    snprintf(path, sizeof path, "%s/backup-XXXXXX", directory);
    self->file = mkostemp(path, O_CLOEXEC);
    if (self->file < 0)
        return spool_failure("create", error);
    unlink(path);
    return dump_store(&self->moment, write_spool, self, error) &&
           (lseek(self->file, 0, SEEK_SET) == 0 || spool_failure("rewind", error));
}

static bool read_spool(request *self, size_t piece_bytes, vx_buffer *out, bool *done,
                       vx_error *error) {
    uint8_t *end = vx_buffer_reserve(out, piece_bytes);
    if (!end)
        return vx_no_memory(error);
    ssize_t size = read(((const spool *)self->state)->file, end, piece_bytes);
    if (size < 0)
        return spool_failure("read", error);
    out->size += (size_t)size;
    *done = size == 0;
    return true;
}

static bool make_backup(request *self, vx_wait wait, vx_error *error) {
    (void)wait;
    /* A full data disk is just when a backup is wanted. */
    const char *elsewhere = getenv("TMPDIR");
    spool *backup = self->state;
    bool ok = fill_spool(backup, service_of(self)->settings->data_directory, error) ||
              (error->status == VX_NO_SPACE &&
               fill_spool(backup, elsewhere ? elsewhere : "/var/tmp", error));
    store_moment_end(&backup->moment);
    if (!ok)
        return false;
    reply_header(self, "Content-Disposition", "attachment; filename=\"voxeld.backup\"");
    reply_header(self, "Cache-Control", "no-store");
    self->reply.content_type = "application/octet-stream";
    self->reply.produce = read_spool;
    return true;
}

static bool reserve_spool(request *self, vx_error *error) {
    if (api_of(self)->backups >= MAX_BACKUPS)
        return vx_fail(error, VX_UNAVAILABLE, "too_many_backups",
                       "%d backups are being downloaded, which is the limit", MAX_BACKUPS);
    spool *fresh = vx_alloc(sizeof *fresh);
    if (!fresh)
        return vx_no_memory(error);
    *fresh = (spool){self, api_of(self), .file = -1};
    api_of(self)->backups++;
    request_keep(self, fresh, release_spool);
    return true;
}

/* Its memory may be with clients that do not read, so the moment is chosen only after this. */
static bool await_turn(request *self, vx_wait wait, vx_error *error) {
    self->reply.incompressible = true;
    self->reply.expected_bytes = reply_stream_bytes(self, UINT64_MAX);
    return wait == VX_WAIT || request_defer(self, WORK_HEAVY, error);
}

static void capture_moment(request *self) {
    if (worlds_capture(service_of(self)->worlds, &((spool *)self->state)->moment, &self->error))
        request_run_on_worker(self, make_backup, request_reply);
    else
        request_fail(self, &self->error);
}

static void finish_catching_up(world_listing *listing, const vx_error *error) {
    request *self = CONTAINER_OF(listing, spool, everything)->asker;
    if (error)
        request_fail(self, error);
    else
        request_run(self, await_turn, capture_moment);
}

void serve_backup(request *self) {
    if (!reserve_spool(self, &self->error)) {
        request_fail(self, &self->error);
        return;
    }
    world_listing *everything = &((spool *)self->state)->everything;
    *everything = (world_listing){
        .first = "", .limit = SIZE_MAX, .catch_up = true, .done = finish_catching_up};
    service_of(self)->journal->list(service_of(self)->journal, everything);
}
