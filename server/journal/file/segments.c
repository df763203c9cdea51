/*
 * A group lies in one segment, at its start or right after the group before:
 *
 *     u64 salt | u64 first sequence | u64 size of the body | u32 records | u32 CRC-32 | body
 *
 * The body is the records, each after its size. The salt is secret, so no client can put a group
 * into an edit. Sequences only rise, so a group that an earlier use left in a segment is below the
 * floor. Reading therefore needs no index: it takes every sound group above the floor, wherever
 * that lies. The next group is written only once the last is synced, so only the last can be torn,
 * and a gap in the sequences is damage.
 */
#include "journal/file/segments.h"

#include <errno.h>
#include <inttypes.h>
#include <stdlib.h>

#include "internal/assert.h"
#include "store/space.h"

enum {
    HEAD_BYTES = 32,
    CHECKSUM_OFFSET = 28,
    /*
     * A group is gathered in memory up to this size. A larger record is written from where it is.
     */
    GATHERED_BYTES = 256 << 10,
};

typedef struct segment {
    disk_file file;
    uint64_t used_bytes;    /* up to the end of its last group */
    uint64_t last_sequence; /* in that group; 0 if none is needed */
} segment;

typedef struct group {
    uint32_t file;
    uint32_t count;
    uint64_t offset, size_bytes; /* with its head */
    uint64_t first_sequence;
} group;

struct segment_set {
    journal_disk *disk;
    uint64_t segment_bytes;
    uint64_t salt;
    vx_buffer segments;
    group last; /* the latest that is durable; its count is 0 if there is none */
    _Atomic uint64_t size_bytes;
    vx_buffer scratch;
};

static size_t segment_count(const segment_set *self) {
    return self->segments.size / sizeof(segment);
}

static segment *segment_at(const segment_set *self, size_t index) {
    return (segment *)self->segments.data + index;
}

static segment *find_segment(const segment_set *self, uint32_t number) {
    for (size_t index = 0; index < segment_count(self); index++)
        if (segment_at(self, index)->file.number == number)
            return segment_at(self, index);
    return NULL;
}

static bool check(int code, const char *doing, vx_error *error) {
    if (code == ENOMEM)
        return vx_no_memory(error);
    return code == 0 || space_fail_file(code, doing, "the journal", error);
}

static void note_group(segment_set *self, const group *durable) {
    segment *home = find_segment(self, durable->file);
    home->used_bytes = durable->offset + durable->size_bytes;
    home->last_sequence = durable->first_sequence + durable->count - 1;
    self->last = *durable;
}

/* ---- Opening ---- */

segment_set *segments_open(journal_disk *disk, uint64_t segment_bytes, vx_error *error) {
    segment_set *self = vx_alloc(sizeof *self);
    if (!self) {
        vx_no_memory(error);
        return NULL;
    }
    *self = (segment_set){.disk = disk, .segment_bytes = segment_bytes};
    vx_buffer listed = {0};
    bool ok = check(disk->list(disk, &listed), "list", error);
    const disk_file *files = (const disk_file *)listed.data;
    for (size_t index = 0; ok && index < listed.size / sizeof *files; index++) {
        vx_buffer_append(&self->segments, &(segment){.file = files[index]}, sizeof(segment));
        self->size_bytes += files[index].size_bytes;
    }
    vx_buffer_free(&listed);
    if (ok && vx_buffer_check(&self->segments, error))
        return self;
    segments_close(self);
    return NULL;
}

void segments_close(segment_set *self) {
    if (!self)
        return;
    vx_buffer_free(&self->segments);
    vx_buffer_free(&self->scratch);
    vx_free(self);
}

uint64_t segments_size_bytes(const segment_set *self) {
    return self->size_bytes;
}

/* ---- Reading ---- */

static bool read_into_scratch(segment_set *self, uint32_t file, uint64_t offset,
                              uint64_t size_bytes, vx_error *error) {
    self->scratch.size = 0;
    if (!vx_buffer_reserve(&self->scratch, size_bytes))
        return vx_no_memory(error);
    self->scratch.size = size_bytes;
    return check(self->disk->read(self->disk, file, offset, self->scratch.data, size_bytes), "read",
                 error);
}

/*
 * `bytes` starts with the salt. False unless a sound group with a record from `floor` on is there.
 */
static bool parse_group(vx_slice bytes, uint64_t floor, group *found) {
    vx_reader reader = {bytes, .offset = sizeof(uint64_t)};
    found->first_sequence = vx_read_u64(&reader);
    uint64_t body_bytes = vx_read_u64(&reader);
    found->count = vx_read_u32(&reader);
    uint32_t checksum = vx_read_u32(&reader);
    vx_slice body = vx_read_slice(&reader, body_bytes);
    found->size_bytes = reader.offset;
    return !reader.failed && found->count && found->first_sequence + found->count > floor &&
           checksum == vx_crc32(vx_crc32(0, (vx_slice){bytes.data, CHECKSUM_OFFSET}), body);
}

static bool find_groups(segment_set *self, disk_file file, uint64_t floor, vx_buffer *groups,
                        vx_error *error) {
    if (!read_into_scratch(self, file.number, 0, file.size_bytes, error))
        return false;
    const uint8_t *start = self->scratch.data, *end = start + self->scratch.size;
    for (const uint8_t *at = start; (at = memmem(at, end - at, &self->salt, sizeof self->salt));) {
        group found = {.file = file.number, .offset = at - start};
        bool is_needed = parse_group((vx_slice){at, end - at}, floor, &found);
        if (is_needed)
            vx_buffer_append(groups, &found, sizeof found);
        at += is_needed ? found.size_bytes : 1;
    }
    return vx_buffer_check(groups, error);
}

static int compare_groups(const void *a, const void *b) {
    const group *first = a, *second = b;
    return (first->first_sequence > second->first_sequence) -
           (first->first_sequence < second->first_sequence);
}

static bool fail_missing(const segment_set *self, uint64_t sequence, vx_error *error) {
    vx_error_set(error, VX_DAMAGED, "damaged",
                 "record %" PRIu64 " is damaged or missing, and had been synced; restore a backup",
                 sequence);
    if (!self->last.count)
        return vx_context(error, "the journal");
    return vx_context(error, JOURNAL_FILE_PREFIX "%" PRIu32 ", after byte %" PRIu64,
                      self->last.file, self->last.offset + self->last.size_bytes);
}

static bool visit_group(segment_set *self, const group *next, uint64_t floor,
                        record_handler *handler, void *context, vx_error *error) {
    if (!read_into_scratch(self, next->file, next->offset, next->size_bytes, error))
        return false;
    vx_reader body = {vx_buffer_slice(&self->scratch), .offset = HEAD_BYTES};
    for (uint64_t sequence = next->first_sequence; sequence - next->first_sequence < next->count;
         sequence++) {
        vx_slice bytes = vx_read_sized(&body);
        write_effect effect;
        if (!write_effect_decode(bytes, &effect))
            return fail_missing(self, sequence, error);
        if (sequence < floor)
            continue;
        journal_record *record = record_copy(bytes, sequence, error);
        bool ok = record && handler(context, record, error);
        record_release(record);
        if (!ok)
            return false;
    }
    return true;
}

bool segments_read(segment_set *self, uint64_t salt, journal_extent *extent,
                   record_handler *handler, void *context, vx_error *error) {
    self->salt = salt;
    if (segment_count(self) == 0)
        return vx_fail(
            error, VX_DAMAGED, "damaged",
            "the files " JOURNAL_FILE_PREFIX
            "* are missing, and may have held the last edits; put them back, or restore a backup");
    vx_buffer list = {0};
    bool ok = true;
    for (size_t index = 0; ok && index < segment_count(self); index++)
        ok = find_groups(self, segment_at(self, index)->file, extent->floor, &list, error);
    group *groups = (group *)list.data;
    size_t count = list.size / sizeof *groups;
    if (count)
        qsort(groups, count, sizeof *groups, compare_groups);
    uint64_t next = extent->floor;
    for (size_t index = 0; ok && index < count; index++) {
        bool follows =
            index ? groups[index].first_sequence == next : groups[index].first_sequence <= next;
        ok = follows ? visit_group(self, &groups[index], extent->floor, handler, context, error)
                     : fail_missing(self, next, error);
        note_group(self, &groups[index]);
        next = self->last.first_sequence + self->last.count;
    }
    ok = ok && (next > extent->last || fail_missing(self, next, error));
    extent->last = next - 1;
    vx_buffer_free(&list);
    vx_buffer_free(&self->scratch);
    return ok;
}

/* ---- Starting to write ---- */

static int write_bytes(segment_set *self, uint32_t file, uint64_t offset, vx_slice bytes) {
    bool began;
    return self->disk->write(self->disk, file, offset, bytes, &began);
}

/*
 * Makes sure that no group starts here. The salt alone would not do: a torn write could put it
 * back.
 */
static int erase_head(segment_set *self, const segment *home, uint64_t offset) {
    static const uint8_t ZEROS[HEAD_BYTES];
    int code = offset + HEAD_BYTES <= home->file.size_bytes
                   ? write_bytes(self, home->file.number, offset, (vx_slice){ZEROS, sizeof ZEROS})
                   : 0;
    return code ? code : self->disk->sync(self->disk, home->file.number);
}

/*
 * What was read may be only in the kernel's cache: after a kill it is not yet on the disk, and
 * after a failed sync it never will be unless it is written again. That goes for the last group,
 * and for the erasing of one that failed after it.
 */
bool segments_resume(segment_set *self, vx_error *error) {
    const group *last = &self->last;
    VX_ASSERT(last->count > 0);
    bool ok = read_into_scratch(self, last->file, last->offset, last->size_bytes, error) &&
              check(write_bytes(self, last->file, last->offset, vx_buffer_slice(&self->scratch)),
                    "write to", error);
    for (size_t index = 0; ok && index < segment_count(self); index++) {
        const segment *each = segment_at(self, index);
        if (each->file.number == last->file || each->last_sequence == 0)
            ok = check(erase_head(self, each, each->used_bytes), "write to", error);
    }
    vx_buffer_free(&self->scratch);
    return ok;
}

static int add_segment(segment_set *self, uint64_t size_bytes) {
    disk_file file = {0, size_bytes};
    while (find_segment(self, file.number))
        file.number++;
    if (!vx_buffer_reserve(&self->segments, sizeof(segment))) {
        self->segments.failed = false;
        return ENOMEM;
    }
    int code = self->disk->create(self->disk, file);
    if (code != 0) {
        self->disk->remove(self->disk, file.number);
        return code;
    }
    vx_buffer_append(&self->segments, &(segment){.file = file}, sizeof(segment));
    self->size_bytes += size_bytes;
    return 0;
}

/* There is always a file, so that a directory which has lost them all can be told. */
bool segments_reset(segment_set *self, uint64_t salt, vx_error *error) {
    VX_ASSERT(salt != 0 && self->last.count == 0);
    self->salt = salt;
    int code = segment_count(self) ? 0 : add_segment(self, self->segment_bytes);
    /* A server on a full disk must still start, so that worlds can be read and deleted. */
    return check(space_is_lacking(code) ? add_segment(self, 0) : code, "create", error);
}

/* ---- Appending ---- */

static bool is_spare(const segment *self, uint64_t floor) {
    return self->last_sequence < floor;
}

/* Removes spare segments, odd ones first, until the files take at most this much or one is left. */
static void shrink_to(segment_set *self, uint64_t size_bytes, uint64_t floor) {
    for (int pass = 0; pass < 2; pass++) {
        for (size_t index = segment_count(self); index-- > 0;) {
            segment *each = segment_at(self, index);
            bool is_odd = each->file.size_bytes != self->segment_bytes;
            if (!is_spare(each, floor) || segment_count(self) == 1 ||
                (!is_odd && (pass == 0 || self->size_bytes <= size_bytes)) ||
                self->disk->remove(self->disk, each->file.number) != 0)
                continue;
            if (self->last.file == each->file.number)
                self->last.count = 0;
            self->size_bytes -= each->file.size_bytes;
            *each = *segment_at(self, segment_count(self) - 1);
            self->segments.size -= sizeof *each;
        }
    }
}

/* Gives the group a file and an offset. */
static bool place_group(segment_set *self, group *next, uint64_t floor, uint64_t max_bytes,
                        vx_error *error) {
    const segment *home = self->last.count ? find_segment(self, self->last.file) : NULL;
    next->offset =
        home && next->size_bytes <= home->file.size_bytes - home->used_bytes ? home->used_bytes : 0;
    home = next->offset ? home : NULL;
    for (size_t index = 0; !home && index < segment_count(self); index++)
        if (is_spare(segment_at(self, index), floor) &&
            next->size_bytes <= segment_at(self, index)->file.size_bytes)
            home = segment_at(self, index);
    if (home) {
        next->file = home->file.number;
        return true;
    }
    uint64_t size_bytes =
        next->size_bytes > self->segment_bytes ? next->size_bytes : self->segment_bytes;
    shrink_to(self, max_bytes > size_bytes ? max_bytes - size_bytes : 0, floor);
    if (self->size_bytes + size_bytes > max_bytes)
        return vx_fail(error, VX_NO_SPACE, "disk_full",
                       "the edit needs a journal of %" PRIu64
                       " bytes, and max-disk leaves it %" PRIu64,
                       self->size_bytes + size_bytes, max_bytes);
    if (!check(add_segment(self, size_bytes), "extend", error))
        return false;
    next->file = segment_at(self, segment_count(self) - 1)->file.number;
    return true;
}

/*
 * Gathers the group in the scratch buffer, but for the bytes of one large record, which it gives.
 */
static vx_slice gather_group(segment_set *self, const journal_record *first, group *next) {
    vx_buffer *out = &self->scratch;
    vx_slice rest = {0};
    *out = (vx_buffer){out->data, .capacity = out->capacity};
    vx_buffer_append(out, (const uint8_t[HEAD_BYTES]){0}, HEAD_BYTES);
    for (const journal_record *record = first; record; record = record->next, next->count++) {
        vx_buffer_varint(out, record->size_bytes);
        if (record->size_bytes > GATHERED_BYTES && !record->next)
            rest = record_bytes(record);
        else
            vx_buffer_append(out, record->bytes, record->size_bytes);
    }
    next->size_bytes = out->size + rest.size;
    if (out->failed)
        return rest;
    vx_buffer head = {out->data, .capacity = HEAD_BYTES};
    vx_buffer_u64(&head, self->salt);
    vx_buffer_u64(&head, next->first_sequence);
    vx_buffer_u64(&head, next->size_bytes - HEAD_BYTES);
    vx_buffer_u32(&head, next->count);
    uint32_t checksum = vx_crc32(vx_crc32(0, vx_buffer_slice(&head)),
                                 (vx_slice){out->data + HEAD_BYTES, out->size - HEAD_BYTES});
    vx_buffer_u32(&head, rest.size ? vx_crc32(checksum, rest) : checksum);
    return rest;
}

/* The bytes of a group that failed may have reached the disk all the same, so it is erased. */
static bool write_group(segment_set *self, const group *next, vx_slice rest, vx_error *error) {
    journal_disk *disk = self->disk;
    bool began = false;
    int code = disk->write(disk, next->file, next->offset, vx_buffer_slice(&self->scratch), &began);
    if (code == 0 && rest.size)
        code = write_bytes(self, next->file, next->offset + self->scratch.size, rest);
    if (code == 0)
        code = disk->sync(disk, next->file);
    if (code != 0 && began && erase_head(self, find_segment(self, next->file), next->offset) != 0)
        return vx_fail(
            error, VX_UNAVAILABLE, "outcome_unknown",
            "the disk failed while the edit was written, and it may or may not have applied: %s",
            strerror(code));
    return check(code, "write to", error);
}

static bool append_group(segment_set *self, append_action *append, uint64_t max_bytes,
                         vx_error *error) {
    group next = {.first_sequence = append->first->sequence};
    vx_slice rest = gather_group(self, append->first, &next);
    if (!vx_buffer_check(&self->scratch, error))
        return false;
    if (!place_group(self, &next, append->floor, max_bytes, error)) {
        append->is_full = error->status == VX_NO_SPACE;
        return false;
    }
    /* If this fails, the next group must not follow one that it has overwritten. */
    if (next.offset == 0 && next.file == self->last.file)
        self->last.count = 0;
    if (!write_group(self, &next, rest, error))
        return false;
    note_group(self, &next);
    return true;
}

bool segments_append(segment_set *self, append_action *append, uint64_t max_bytes,
                     vx_error *error) {
    bool ok = !append->first || append_group(self, append, max_bytes, error);
    for (size_t index = 0; index < segment_count(self); index++)
        if (!is_spare(segment_at(self, index), append->floor))
            append->live_bytes += segment_at(self, index)->used_bytes;
    /* While edits go on, spare segments will be needed again. */
    if (!append->first)
        shrink_to(self, append->live_bytes ? UINT64_MAX : self->segment_bytes, append->floor);
    if (self->scratch.capacity > 2 * GATHERED_BYTES)
        vx_buffer_free(&self->scratch);
    return ok;
}
