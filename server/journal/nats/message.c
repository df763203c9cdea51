#include "journal/nats/message.h"

#include <inttypes.h>
#include <stdlib.h>

#include "internal/fork.h"

enum {
    MESSAGE_VERSION = 1,
    /* Added to a write's action. A node that does not know it stops at the message. */
    EXTENDED_WRITE = 0x80,
    MAX_FORK_BYTES = 256 << 20, /* once decoded */
};

uint64_t message_new_id(void) {
    uint64_t id;
    if (uv_random(NULL, NULL, &id, sizeof id, 0, NULL) != 0)
        abort(); /* a repeated id would give one request another's reply */
    return id;
}

message_head message_head_of(message_kind kind, const world_view *sender) {
    message_head head = {kind, message_new_id(), wall_clock_ms(), .revision = sender->revision};
    head.exists = sender->voxels != NULL;
    head.voxels = head.exists ? vx_world_describe(sender->voxels).voxels : 0;
    return head;
}

void message_write_head(vx_buffer *out, const message_head *head) {
    vx_buffer_u8(out, MESSAGE_VERSION);
    vx_buffer_u8(out, (uint8_t)head->kind);
    vx_buffer_u64(out, head->id);
    vx_buffer_varint(out, head->time_ms);
    vx_buffer_u8(out, head->exists);
    vx_buffer_varint(out, head->revision);
    vx_buffer_varint(out, head->voxels);
}

static bool read_head(vx_reader *reader, message_head *head) {
    uint8_t version = vx_read_u8(reader), kind = vx_read_u8(reader);
    head->kind = kind;
    head->id = vx_read_u64(reader);
    head->time_ms = vx_read_varint(reader);
    head->exists = vx_read_u8(reader);
    head->revision = vx_read_varint(reader);
    head->voxels = vx_read_varint(reader);
    return !reader->failed && version == MESSAGE_VERSION && kind >= MESSAGE_WRITES &&
           kind <= MESSAGE_SEED;
}

static void write_tag_list(vx_buffer *out, const tag_list *list) {
    vx_buffer_u8(out, (uint8_t)list->kind);
    vx_buffer_sized(out, list->tags);
}

static tag_list read_tag_list(vx_reader *body) {
    uint8_t kind = vx_read_u8(body);
    body->failed |= kind > TAGS_LISTED;
    return (tag_list){kind, vx_read_sized(body)};
}

/* A follower may not have the source as it was, so all of it goes along. */
static bool encode_fork(const fork_source *source, vx_buffer *out, vx_error *error) {
    vx_buffer_sized(out, vx_slice_of(source->name));
    vx_buffer_varint(out, source->created_ms);
    vx_buffer_varint(out, source->first_revision);
    vx_buffer_varint(out, source->latest_revision);
    return vx_world_encode(source->voxels, MAX_FORK_BYTES, out, error);
}

static void read_fork(vx_reader *body, fork_source *source, vx_slice *edit) {
    vx_reader fork = vx_reader_of(*edit);
    *source = (fork_source){0};
    body->failed |= !world_name_parse(vx_read_sized(&fork), source->name);
    source->created_ms = vx_read_varint(&fork);
    source->first_revision = vx_read_varint(&fork);
    source->latest_revision = vx_read_varint(&fork);
    *edit = vx_read_slice(&fork, vx_reader_left(&fork));
    body->failed |= fork.failed;
}

bool message_add_write(vx_buffer *out, const world_write *write, vx_error *error) {
    vx_buffer edit = {0};
    bool ok = write->action == WORLD_FORK
                  ? encode_fork(write->source, &edit, error)
                  : write->action != WORLD_EDIT || vx_edit_encode(write->edit, &edit, error);
    bool extended = write->resume_revision || precondition_is_given(&write->required);
    vx_buffer_u8(out, (uint8_t)(write->action | (extended ? EXTENDED_WRITE : 0)));
    vx_buffer_sized(out, write->actor);
    retry_key_write(out, &write->key);
    vx_buffer_varint(out, write->same_world ? write->first_revision + 1 : 0);
    vx_buffer_sized(out, vx_buffer_slice(&edit));
    vx_buffer_free(&edit);
    if (extended) {
        vx_buffer_varint(out, write->resume_revision);
        write_tag_list(out, &write->required.if_match);
        write_tag_list(out, &write->required.if_none_match);
    }
    return ok && vx_buffer_check(out, error);
}

bool message_next_write(vx_reader *body, world_write *write, vx_slice *edit, fork_source *source) {
    uint8_t first = vx_read_u8(body), action = first & ~EXTENDED_WRITE;
    *write = (world_write){.action = action};
    write->actor = vx_read_sized(body);
    write->key = retry_key_read(body);
    uint64_t first_revision_plus_one = vx_read_varint(body);
    write->same_world = first_revision_plus_one != 0;
    write->first_revision = first_revision_plus_one - 1;
    *edit = vx_read_sized(body);
    if (action == WORLD_FORK) {
        read_fork(body, source, edit);
        write->source = source;
    }
    if (first & EXTENDED_WRITE) {
        write->resume_revision = vx_read_varint(body);
        write->required.if_match = read_tag_list(body);
        write->required.if_none_match = read_tag_list(body);
    }
    return !body->failed && action <= WORLD_FORK;
}

message *message_decode(uint64_t sequence, vx_buffer *payload, vx_error *error) {
    message *self = vx_alloc(sizeof *self);
    if (!self) {
        vx_buffer_free(payload);
        vx_no_memory(error);
        return NULL;
    }
    *self = (message){.sequence = sequence, .size_bytes = payload->size};
    self->storage = vx_buffer_take(payload);
    vx_reader reader = vx_reader_of(vx_buffer_slice(&self->storage));
    if (read_head(&reader, &self->head)) {
        self->body = vx_read_slice(&reader, vx_reader_left(&reader));
        return self;
    }
    message_free(self);
    vx_error_set(error, VX_DAMAGED, "damaged",
                 "message %" PRIu64 " of the cluster's log is malformed, or needs a newer voxeld",
                 sequence);
    return NULL;
}

void message_free(message *self) {
    if (self)
        vx_buffer_free(&self->storage);
    vx_free(self);
}

void message_queue_clear(message_queue *queue) {
    for (message *first = STAILQ_FIRST(queue), *next; first; first = next) {
        next = STAILQ_NEXT(first, link);
        message_free(first);
    }
    STAILQ_INIT(queue);
}
