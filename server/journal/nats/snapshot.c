/* A part is: u8 whether it is the last, varint its number, and then bytes of the dump. */
#include "journal/nats/snapshot.h"

#include <stdlib.h>

#include "store/dump.h"
#include "store/segment.h"

typedef struct upload {
    stream_client client;
    subject to;
    uint64_t parts;
} upload;

static bool send_part(upload *self, vx_slice bytes, bool last, vx_error *error) {
    vx_buffer part = {0};
    vx_buffer_u8(&part, last);
    vx_buffer_varint(&part, self->parts++);
    vx_buffer_append(&part, bytes.data, bytes.size);
    stream_receipt receipt;
    bool ok = vx_buffer_check(&part, error) &&
              stream_append(self->client, &self->to, vx_buffer_slice(&part), STREAM_MAY_REPEAT,
                            &receipt, error);
    vx_buffer_free(&part);
    return ok;
}

static bool send_bytes(void *context, vx_slice bytes, vx_error *error) {
    vx_reader reader = vx_reader_of(bytes);
    for (size_t left; (left = vx_reader_left(&reader));) {
        vx_slice part = vx_read_slice(&reader, left < STREAM_PART_BYTES ? left : STREAM_PART_BYTES);
        if (!send_part(context, part, false, error))
            return false;
    }
    return true;
}

bool snapshot_upload(stream_client client, const store_view *view, const char *world,
                     uint64_t sequence, uint64_t id, vx_error *error) {
    upload self = {.client = client, .to = subject_of_snapshot(world, sequence, id)};
    return dump_world(view, world, send_bytes, &self, error) &&
           send_part(&self, (vx_slice){0}, true, error);
}

typedef struct snapshot_name {
    uint64_t sequence, id;
} snapshot_name;

static void note_name(void *context, const char *text) {
    snapshot_name name;
    if (subject_snapshot(text, &name.sequence, &name.id))
        vx_buffer_append(context, &name, sizeof name);
}

static int latest_first(const void *a, const void *b) {
    const snapshot_name *first = a, *second = b;
    return (first->sequence < second->sequence) - (first->sequence > second->sequence);
}

/* Fills `names` with snapshot_name, whole or not. */
static bool list(stream_client client, const char *world, vx_buffer *names, vx_error *error) {
    subject all = subjects_of_snapshots(world);
    if (!stream_subjects(client, &all, note_name, names, error) || !vx_buffer_check(names, error))
        return false;
    if (names->size)
        qsort(names->data, names->size / sizeof(snapshot_name), sizeof(snapshot_name),
              latest_first);
    return true;
}

/* Only a later snapshot removes one, so nodes that do this at once cannot leave none. */
bool snapshot_trim(stream_client client, const char *world, const journal_position *position,
                   vx_error *error) {
    subject log = subject_of_log(world);
    vx_buffer listed = {0};
    bool ok =
        stream_trim(client, &log, position->fence, error) && list(client, world, &listed, error);
    const snapshot_name *names = (const snapshot_name *)listed.data;
    for (size_t index = 0; ok && index < listed.size / sizeof *names; index++) {
        subject parts = subject_of_snapshot(world, names[index].sequence, names[index].id);
        ok = names[index].sequence >= position->sequence ||
             stream_trim(client, &parts, UINT64_MAX, error);
    }
    vx_buffer_free(&listed);
    return ok;
}

journal_position snapshot_seed_position(uint64_t sequence, uint64_t id) {
    return (journal_position){.sequence = sequence, .message_id = id, .origin_id = id};
}

static bool is_whole(stream_client client, const subject *parts, bool *whole, vx_error *error) {
    stored_message last;
    bool ok = stream_last(client, parts, &last, error);
    *whole = last.payload.size && last.payload.data[0];
    vx_buffer_free(&last.payload);
    return ok;
}

static bool gather(stream_client client, const subject *parts, vx_buffer *dump, vx_error *error) {
    stored_message part = {0};
    for (uint64_t expected = 0;;) {
        bool ok = stream_next(client, parts, part.sequence + 1, &part, error);
        vx_reader reader = vx_reader_of(vx_buffer_slice(&part.payload));
        bool last = vx_read_u8(&reader);
        uint64_t number = vx_read_varint(&reader);
        if (ok && (reader.failed || number > expected))
            ok = vx_fail(error, VX_UNAVAILABLE, "catching_up",
                         "a snapshot was replaced while it was read");
        if (ok && number == expected) {
            vx_slice bytes = vx_read_slice(&reader, vx_reader_left(&reader));
            vx_buffer_append(dump, bytes.data, bytes.size);
            expected++;
        }
        vx_buffer_free(&part.payload);
        if (!ok || last)
            return ok && vx_buffer_check(dump, error);
    }
}

typedef struct inspection {
    const journal_position *seed; /* if the snapshot is one */
    snapshot_load *load;
    uint64_t first_revision;
} inspection;

static store_step compare_edit(void *context, const edit_record *record, vx_error *error) {
    (void)error;
    snapshot_load *load = context;
    load->forked |= record->time_ms != load->held.time_ms;
    return STORE_STOP;
}

/* The same revision, made at another time, is another edit. */
static bool compare_history(const inspection *self, vx_slice value, vx_error *error) {
    const world_header *held = &self->load->held;
    segment head;
    if (!segment_decode(value, &head, error))
        return false;
    return !held->exists || held->first_revision != self->first_revision ||
           held->revision < head.first_revision || held->revision > head.last_revision ||
           segment_visit(&head, NULL, held->revision - 1, compare_edit, self->load, error) !=
               STORE_FAIL;
}

static bool inspect_header(inspection *self, vx_slice value, vx_error *error) {
    snapshot_load *load = self->load;
    world_header header;
    if (!header_decode(value, &header, error))
        return false;
    if (self->seed)
        header.position = *self->seed;
    load->position = header.position;
    load->forked = load->held.position.sequence &&
                   (header.position.origin_id != load->held.position.origin_id ||
                    header.revision < load->held.revision);
    self->first_revision = header.first_revision;
    return true;
}

static bool inspect_row(void *context, store_table table, vx_slice key, vx_slice value,
                        vx_error *error) {
    inspection *self = context;
    char name[WORLD_NAME_MAX_BYTES + 1];
    part_kind kind;
    if (table == STORE_WORLDS)
        return inspect_header(self, value, error);
    return table != STORE_PARTS || !key_parse_part(key, name, &kind) || kind != PART_HISTORY ||
           compare_history(self, value, error);
}

static bool download(stream_client client, const subject *parts, inspection *into,
                     vx_error *error) {
    vx_buffer *dump = &into->load->dump;
    bool ok = gather(client, parts, dump, error) &&
              dump_read(vx_buffer_slice(dump), inspect_row, into, error);
    if (!ok && error->status == VX_INVALID)
        error->status = VX_DAMAGED;
    return ok || vx_context(error, "snapshot %s", parts->text);
}

bool snapshot_download(stream_client client, const char *world, const journal_position *seed,
                       snapshot_load *load, vx_error *error) {
    vx_buffer listed = {0};
    bool ok = list(client, world, &listed, error), found = false;
    const snapshot_name *names = (const snapshot_name *)listed.data;
    for (size_t index = 0; ok && !found && index < listed.size / sizeof *names; index++) {
        bool is_seed = names[index].sequence == 0;
        if (is_seed && !(seed && seed->message_id == names[index].id))
            continue;
        subject parts = subject_of_snapshot(world, names[index].sequence, names[index].id);
        inspection into = {is_seed ? seed : NULL, .load = load};
        ok = is_whole(client, &parts, &found, error) &&
             (!found || download(client, &parts, &into, error));
    }
    vx_buffer_free(&listed);
    return ok;
}
