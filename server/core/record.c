#include "core/record.h"

#include <inttypes.h>
#include <stdatomic.h>

#include "internal/assert.h"

/* A record of format version 1 ends before its flags. */
enum {
    RECORD_CREATES = 1,
    RECORD_SKIPS = 2,
    RECORD_FLAGS = RECORD_CREATES | RECORD_SKIPS,
    MAX_FIXED_BYTES = 256, /* of a record, besides its name, actor and change */
};

bool world_name_parse(vx_slice text, char name[WORLD_NAME_MAX_BYTES + 1]) {
    if (text.size == 0 || text.size > WORLD_NAME_MAX_BYTES || text.data[0] == '.')
        return false;
    for (size_t index = 0; index < text.size; index++) {
        uint8_t byte = text.data[index];
        bool letter = (byte | 0x20) >= 'a' && (byte | 0x20) <= 'z';
        if (!letter && (byte < '0' || byte > '9') && byte != '_' && byte != '-' && byte != '.')
            return false;
        name[index] = (char)byte;
    }
    name[text.size] = '\0';
    return true;
}

int world_name_compare(const void *a, const void *b) {
    return strcmp(a, b);
}

void journal_position_write(vx_buffer *out, const journal_position *position) {
    vx_buffer_varint(out, position->sequence);
    if (!position->sequence)
        return;
    vx_buffer_u64(out, position->message_id);
    vx_buffer_varint(out, position->writes_left);
    vx_buffer_u64(out, position->origin_id);
    vx_buffer_varint(out, position->fence);
    vx_buffer_varint(out, position->size_bytes);
}

journal_position journal_position_read(vx_reader *reader) {
    journal_position position = {.sequence = vx_read_varint(reader)};
    if (!position.sequence)
        return position;
    position.message_id = vx_read_u64(reader);
    position.writes_left = vx_read_varint(reader);
    position.origin_id = vx_read_u64(reader);
    position.fence = vx_read_varint(reader);
    position.size_bytes = vx_read_varint(reader);
    return position;
}

void retry_key_write(vx_buffer *out, const retry_key *key) {
    vx_buffer_u8(out, key->given);
    if (key->given) {
        vx_buffer_append(out, key->digest, sizeof key->digest);
        vx_buffer_u64(out, key->fingerprint);
    }
}

retry_key retry_key_read(vx_reader *reader) {
    retry_key key = {.given = vx_read_u8(reader)};
    if (key.given) {
        vx_read_into(reader, key.digest, sizeof key.digest);
        key.fingerprint = vx_read_u64(reader);
    }
    return key;
}

static void write_effect_encode(const write_effect *effect, vx_buffer *out) {
    vx_buffer_sized(out, effect->world);
    vx_buffer_varint(out, effect->edit.revision);
    vx_buffer_varint(out, effect->edit.time_ms);
    vx_buffer_varint(out, effect->edit.changed);
    vx_buffer_sized(out, effect->edit.actor);
    retry_key_write(out, &effect->key);
    journal_position_write(out, &effect->position);
    vx_buffer_sized(out, effect->edit.change);
    bool skips = write_effect_skips(effect);
    if (effect->creates || skips)
        vx_buffer_u8(out, (effect->creates ? RECORD_CREATES : 0) | (skips ? RECORD_SKIPS : 0));
    if (effect->creates) {
        vx_buffer_varint(out, effect->first_revision);
        vx_buffer_varint(out, effect->resume_revision);
    }
    if (skips)
        vx_buffer_varint(out, effect->previous_revision);
}

static bool read_effect(vx_slice bytes, write_effect *effect) {
    vx_reader reader = vx_reader_of(bytes);
    effect->world = vx_read_sized(&reader);
    effect->edit.revision = vx_read_varint(&reader);
    effect->edit.time_ms = vx_read_varint(&reader);
    effect->edit.changed = vx_read_varint(&reader);
    effect->edit.actor = vx_read_sized(&reader);
    effect->key = retry_key_read(&reader);
    effect->position = journal_position_read(&reader);
    effect->edit.change = vx_read_sized(&reader);
    uint8_t flags = vx_reader_left(&reader) ? vx_read_u8(&reader) : 0;
    effect->creates = flags & RECORD_CREATES;
    effect->first_revision = effect->creates ? vx_read_varint(&reader) : 0;
    effect->resume_revision = effect->creates ? vx_read_varint(&reader) : 0;
    bool edits = effect->edit.change.size > 0;
    effect->previous_revision =
        flags & RECORD_SKIPS ? vx_read_varint(&reader) : effect->edit.revision - edits;
    return !reader.failed && !(flags & ~RECORD_FLAGS) && (edits || !effect->key.given) &&
           (edits ? effect->previous_revision < effect->edit.revision
                  : effect->previous_revision == effect->edit.revision);
}

bool write_effect_decode(vx_slice bytes, write_effect *effect) {
    char name[WORLD_NAME_MAX_BYTES + 1];
    return read_effect(bytes, effect) && world_name_parse(effect->world, name);
}

bool write_effect_check_follows(const write_effect *effect, bool exists, uint64_t revision,
                                vx_error *error) {
    bool follows = effect->creates ? !exists && effect->previous_revision >= revision
                                   : (exists || !effect->edit.change.size) &&
                                         effect->previous_revision == revision;
    return follows || vx_fail(error, VX_DAMAGED, "damaged",
                              "the journal goes from revision %" PRIu64 " to %" PRIu64, revision,
                              effect->edit.revision);
}

write_effect record_effect(const journal_record *record) {
    write_effect effect;
    bool well_formed = read_effect(record_bytes(record), &effect);
    VX_ASSERT(well_formed);
    return effect;
}

static journal_record *record_new(size_t size_bytes, vx_error *error) {
    journal_record *record = vx_alloc(sizeof *record + size_bytes);
    if (record)
        *record = (journal_record){.references = 1, .size_bytes = size_bytes};
    else
        vx_no_memory(error);
    return record;
}

/* A small record is encoded on the stack, to learn its size. A large one can spare the margin. */
journal_record *record_encode(const write_effect *effect, vx_error *error) {
    uint8_t small[1024];
    size_t most_bytes =
        MAX_FIXED_BYTES + effect->world.size + effect->edit.actor.size + effect->edit.change.size;
    bool is_small = most_bytes <= sizeof small;
    journal_record *record = is_small ? NULL : record_new(most_bytes, error);
    if (!is_small && !record)
        return NULL;
    vx_buffer out = {.data = is_small ? small : record->bytes, .capacity = most_bytes};
    write_effect_encode(effect, &out);
    if (is_small && (record = record_new(out.size, error)))
        memcpy(record->bytes, small, out.size);
    if (record) {
        record->size_bytes = out.size;
        record->revision = effect->edit.revision;
    }
    return record;
}

journal_record *record_copy(vx_slice bytes, uint64_t sequence, vx_error *error) {
    journal_record *record = record_new(bytes.size, error);
    if (!record)
        return NULL;
    memcpy(record->bytes, bytes.data, bytes.size);
    record->sequence = sequence;
    record->revision = record_effect(record).edit.revision;
    return record;
}

journal_record *record_retain(journal_record *record) {
    atomic_fetch_add_explicit(&record->references, 1, memory_order_relaxed);
    return record;
}

void record_release(journal_record *record) {
    if (record && atomic_fetch_sub_explicit(&record->references, 1, memory_order_acq_rel) == 1)
        vx_free(record);
}

bool record_list_add(record_list *list, journal_record *record, vx_error *error) {
    if (!vx_buffer_reserve(&list->pointers, sizeof record)) {
        list->pointers.failed = false;
        return vx_no_memory(error);
    }
    record_retain(record);
    vx_buffer_append(&list->pointers, &record, sizeof record);
    return true;
}

bool record_list_collect(void *context, journal_record *record, vx_error *error) {
    return record_list_add(context, record, error);
}

void record_list_free(record_list *list) {
    for (size_t index = 0; index < record_count(list); index++)
        record_release(record_at(list, index));
    vx_buffer_free(&list->pointers);
}
