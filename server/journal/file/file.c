#include "journal/file/file.h"

#include "internal/container.h"
#include "journal/file/recovery.h"
#include "log/log.h"

enum {
    MAX_SEGMENT_BYTES = 1 << 20,
    MIN_SEGMENT_BYTES = 4 << 10,
    SEGMENTS_IN_ALLOWANCE = 8,
    GROUPS_IN_SEGMENT = 4,
    /*
     * With this much in the journal, or half of its allowance, every world there gets a checkpoint.
     */
    LONG_JOURNAL_BYTES = 64 << 20,
};

typedef struct file_journal {
    journal base;
    store *db;
    journal_disk *disk;
    segment_set *segments;
    void (*closed)(void *context);
    void *closed_context;
} file_journal;

static void write_world(journal *self, const char *name, world_write *write) {
    worlds_write(self->worlds, name, write);
}

static void read_world(journal *self, const char *name, world_read *read) {
    worlds_read(self->worlds, name, read);
}

static bool add_to_page(void *context, const char *name, const world_header *header) {
    world_listing *listing = context;
    if (!header->exists || (listing->admits && !listing->admits(listing, name)))
        return true;
    world_summary summary = {.revision = header->revision, .voxels = header->voxels};
    memcpy(summary.name, name, strlen(name));
    if (listing->worlds.size == listing->limit * sizeof summary) {
        memcpy(listing->next, summary.name, sizeof listing->next);
        return false;
    }
    vx_buffer_append(&listing->worlds, &summary, sizeof summary);
    return true;
}

static void list_worlds(journal *self, world_listing *listing) {
    vx_error error;
    bool ok = listing->catch_up ||
              (worlds_list(self->worlds, listing->first, add_to_page, listing, &error) &&
               vx_buffer_check(&listing->worlds, &error));
    listing->done(listing, ok ? NULL : &error);
}

static bool check_ready(const journal *self, vx_error *error) {
    return !worlds_statistics(self->worlds).core.has_failed ||
           vx_fail(error, VX_UNAVAILABLE, "not_ready",
                   "the disk has failed and the server is stopping");
}

static void write_metrics(const journal *self, vx_buffer *out) {
    (void)self, (void)out;
}

static void free_journal(file_journal *self) {
    segments_close(self->segments);
    if (self->disk)
        self->disk->close(self->disk);
    vx_free(self);
}

static void finish_closing(void *context, const core_status *last) {
    file_journal *self = context;
    vx_error error;
    if (!last->has_failed)
        segments_append(self->segments, &(append_action){.floor = last->journal.floor}, 0, &error);
    if (!recovery_finish(self->db, last, &error))
        log_failure("cannot close the journal; the next start will read it", &error);
    self->closed(self->closed_context);
    free_journal(self);
}

static void close_journal(journal *base, void (*closed)(void *context), void *context) {
    file_journal *self = CONTAINER_OF(base, file_journal, base);
    self->closed = closed;
    self->closed_context = context;
    worlds_close(base->worlds, finish_closing, self);
}

static uint64_t segment_bytes_for(uint64_t quota_bytes) {
    uint64_t part_bytes = storage_journal_allowance_bytes(quota_bytes) / SEGMENTS_IN_ALLOWANCE;
    return part_bytes > MAX_SEGMENT_BYTES   ? MAX_SEGMENT_BYTES
           : part_bytes < MIN_SEGMENT_BYTES ? MIN_SEGMENT_BYTES
                                            : part_bytes;
}

static core_limits limits_for(const file_journal_settings *settings) {
    uint64_t segment_bytes = segment_bytes_for(settings->quota_bytes);
    uint64_t long_bytes = storage_journal_allowance_bytes(settings->quota_bytes) / 2;
    return (core_limits){.tail_bytes = budget_bytes(SHARE_UNSTORED_EDITS),
                         .all_tails_bytes = budget_bytes(SHARE_ALL_UNSTORED_EDITS),
                         .dirty_bytes = budget_bytes(SHARE_DIRTY_CHUNKS),
                         .journal_bytes =
                             long_bytes < LONG_JOURNAL_BYTES ? long_bytes : LONG_JOURNAL_BYTES,
                         .group_bytes = segment_bytes / GROUPS_IN_SEGMENT,
                         .open_bytes = budget_bytes(SHARE_OPEN_WORLDS),
                         .history = settings->history};
}

static bool recover(file_journal *self, core *worlds, const file_journal_settings *settings,
                    vx_error *error) {
    uint64_t salt;
    if (uv_random(NULL, NULL, &salt, sizeof salt, 0, NULL) != 0)
        return vx_fail(error, VX_IO, "no_randomness", "cannot get random bytes");
    return ((self->disk = journal_disk_open(settings->directory, error)) &&
            (self->segments =
                 segments_open(self->disk, segment_bytes_for(settings->quota_bytes), error)) &&
            recovery_run(worlds, self->db, self->segments, salt | 1, error)) ||
           vx_context(error, "data directory %s", settings->directory);
}

journal *file_journal_open(uv_loop_t *loop, worker_pool *workers, store *db,
                           const file_journal_settings *settings, vx_error *error) {
    file_journal *self = vx_alloc(sizeof *self);
    if (!self) {
        vx_no_memory(error);
        return NULL;
    }
    *self = (file_journal){
        {NULL, write_world, read_world, list_worlds, check_ready, write_metrics, close_journal},
        .db = db};
    core_limits limits = limits_for(settings);
    core *worlds = core_new(&limits, worlds_time(loop), error);
    if (worlds && recover(self, worlds, settings, error)) {
        storage disk = recovery_storage(db, self->segments, settings->quota_bytes);
        self->base.worlds = worlds_start(loop, workers, &disk, worlds, error);
    }
    if (self->base.worlds)
        return &self->base;
    core_free(worlds);
    free_journal(self);
    return NULL;
}
