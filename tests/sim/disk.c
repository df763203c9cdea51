/*
 * A write that fails may have been made in part. A sync that fails stores some sectors and marks
 * all as clean, so the rest are read back from the cache and yet are never stored.
 */
#include "disk.h"

#include <errno.h>
#include <stdlib.h>

#include "internal/container.h"

enum {
    SECTOR_BYTES = 64 /* small, so that small groups tear too */
};

static fake_disk *disk_of(journal_disk *base) {
    return CONTAINER_OF(base, fake_disk, base);
}

static fake_file *listed_file(fake_disk *self, uint32_t number) {
    sim_require(number < DISK_MAX_FILES && self->files[number].is_listed,
                "the journal uses the missing file %u", number);
    return &self->files[number];
}

static void drop_file(fake_file *file) {
    free(file->cached);
    free(file->stored);
    free(file->dirty);
    *file = (fake_file){0};
}

/* 0, or the errno with which this call is cut short. */
static int next_failure(fake_disk *self, sim_count kind) {
    if (self->calls_until_crash && --self->calls_until_crash == 0) {
        self->has_crashed = true;
        return EIO;
    }
    if (!sim_chance(self->context, self->context->fault_percent))
        return 0;
    sim_fault(self->context, kind);
    return sim_chance(self->context, 50) ? EIO : ENOSPC;
}

static void store_sectors(fake_disk *self, fake_file *file, unsigned percent) {
    for (size_t start = 0; start < file->size_bytes; start += SECTOR_BYTES) {
        bool *dirty = &file->dirty[start / SECTOR_BYTES];
        size_t left_bytes = file->size_bytes - start;
        if (*dirty && (percent == 100 || sim_chance(self->context, percent)))
            memcpy(file->stored + start, file->cached + start,
                   left_bytes < SECTOR_BYTES ? left_bytes : SECTOR_BYTES);
        *dirty = false;
    }
}

/* None, some, nearly all or all. */
static unsigned some_percent(fake_disk *self) {
    static const unsigned PERCENTS[] = {0, 50, 95, 100};
    return PERCENTS[sim_pick(self->context, VX_COUNT(PERCENTS))];
}

static void sync_names(fake_disk *self) {
    for (fake_file *file = self->files; file < self->files + DISK_MAX_FILES; file++) {
        file->is_durable = file->is_listed;
        if (!file->is_listed)
            drop_file(file);
    }
}

static int list_files(journal_disk *base, vx_buffer *files) {
    fake_disk *self = disk_of(base);
    sync_names(self);
    for (uint32_t number = 0; number < DISK_MAX_FILES; number++)
        if (self->files[number].is_listed)
            vx_buffer_append(files, &(disk_file){number, self->files[number].size_bytes},
                             sizeof(disk_file));
    return files->failed ? ENOMEM : 0;
}

static int create_file(journal_disk *base, disk_file wanted) {
    fake_disk *self = disk_of(base);
    if (self->has_crashed)
        return EIO;
    if (wanted.number >= DISK_MAX_FILES || (self->is_full && wanted.size_bytes))
        return ENOSPC;
    int code = next_failure(self, COUNT_FAILED_WRITES);
    size_t size_bytes = code ? wanted.size_bytes / 2 : wanted.size_bytes;
    fake_file *file = &self->files[wanted.number];
    drop_file(file);
    *file = (fake_file){true,
                        code == 0,
                        size_bytes,
                        calloc(size_bytes + 1, 1),
                        calloc(size_bytes + 1, 1),
                        calloc(size_bytes / SECTOR_BYTES + 1, sizeof(bool))};
    if (code == 0)
        sync_names(self);
    return code;
}

static int read_file(journal_disk *base, uint32_t number, uint64_t offset, uint8_t *out,
                     size_t size_bytes) {
    const fake_file *file = listed_file(disk_of(base), number);
    sim_require(offset + size_bytes <= file->size_bytes,
                "the journal reads past the end of a file");
    memcpy(out, file->cached + offset, size_bytes);
    return 0;
}

static int write_file(journal_disk *base, uint32_t number, uint64_t offset, vx_slice bytes,
                      bool *began) {
    fake_disk *self = disk_of(base);
    if (self->has_crashed)
        return EIO;
    fake_file *file = listed_file(self, number);
    sim_require(offset + bytes.size <= file->size_bytes,
                "the journal writes past the end of a file");
    int code = next_failure(self, COUNT_FAILED_WRITES);
    size_t size_bytes = code ? bytes.size * some_percent(self) / 100 : bytes.size;
    if (size_bytes == 0)
        return code;
    *began = true;
    memcpy(file->cached + offset, bytes.data, size_bytes);
    for (size_t sector = offset / SECTOR_BYTES; sector <= (offset + size_bytes - 1) / SECTOR_BYTES;
         sector++)
        file->dirty[sector] = true;
    return code;
}

static int sync_file(journal_disk *base, uint32_t number) {
    fake_disk *self = disk_of(base);
    int code = self->has_crashed ? EIO : next_failure(self, COUNT_FAILED_SYNCS);
    if (!self->has_crashed)
        store_sectors(self, listed_file(self, number), code ? some_percent(self) : 100);
    return code;
}

static int remove_file(journal_disk *base, uint32_t number) {
    fake_disk *self = disk_of(base);
    int code = self->has_crashed ? EIO : next_failure(self, COUNT_FAILED_WRITES);
    if (code == 0 && number < DISK_MAX_FILES)
        self->files[number].is_listed = false;
    return code;
}

void fake_disk_init(fake_disk *self, sim_context *context) {
    *self =
        (fake_disk){{list_files, create_file, read_file, write_file, sync_file, remove_file, NULL},
                    .context = context};
}

void fake_disk_free(fake_disk *self) {
    for (size_t number = 0; number < DISK_MAX_FILES; number++)
        drop_file(&self->files[number]);
}

void fake_disk_cut_power(fake_disk *self) {
    for (fake_file *file = self->files; file < self->files + DISK_MAX_FILES; file++) {
        if (!file->cached)
            continue;
        if (file->is_listed != file->is_durable && sim_chance(self->context, 50)) {
            drop_file(file);
            continue;
        }
        file->is_listed = file->is_durable = true;
        store_sectors(self, file, some_percent(self));
        memcpy(file->cached, file->stored, file->size_bytes);
    }
}
