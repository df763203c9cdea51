/* Sending one parcel. This runs on a worker, and reads only the parcel and its writes. */
#include "journal/nats/follower.h"
#include "journal/nats/seed.h"

enum {
    RETRY_FOR_MS = 2000
};

static bool send_message(parcel *self, const message_head *head, vx_slice body,
                         stream_receipt *receipt) {
    const follower *source = self->owner;
    stream_client client = {source->owner->connection, RETRY_FOR_MS};
    subject log = subject_of_log(source->name);
    /* A closing names its parts, so one stored twice counts once. */
    stream_repeats repeats = head->kind == MESSAGE_PART ? STREAM_MAY_REPEAT : STREAM_AT_MOST_ONCE;
    vx_buffer payload = {0};
    message_write_head(&payload, head);
    vx_buffer_append(&payload, body.data, body.size);
    bool ok =
        vx_buffer_check(&payload, &self->error) &&
        stream_append(client, &log, vx_buffer_slice(&payload), repeats, receipt, &self->error);
    vx_buffer_free(&payload);
    return ok;
}

/* Parts do nothing until their closing is stored, so a sender that dies leaves no half edit. */
static bool send_in_parts(parcel *self, vx_slice writes) {
    vx_buffer sequences = {0};
    vx_reader reader = vx_reader_of(writes);
    bool ok = true;
    for (size_t left; ok && (left = vx_reader_left(&reader));) {
        message_head head = message_head_of(MESSAGE_PART, &self->view);
        stream_receipt receipt = {0};
        vx_slice part = vx_read_slice(&reader, left < STREAM_PART_BYTES ? left : STREAM_PART_BYTES);
        ok = send_message(self, &head, part, &receipt);
        vx_buffer_varint(&sequences, receipt.sequence);
        vx_buffer_u64(&sequences, head.id);
    }
    message_head closing = self->head;
    closing.kind = MESSAGE_MANIFEST;
    ok = ok && vx_buffer_check(&sequences, &self->error) &&
         send_message(self, &closing, vx_buffer_slice(&sequences), &self->receipt);
    vx_buffer_free(&sequences);
    return ok;
}

/* No chunk takes 2 MiB, so only this many can pass the limit on what shapes may make. */
bool parcel_must_try(const world_write *write) {
    return write->edit && vx_edit_shape_chunks(write->edit) > VX_EDIT_MAX_SHAPE_BYTES / (2 << 20);
}

/* Followers do not apply that limit, so the sender does, on the world as it sees it. */
static bool try_shapes(parcel *self, const world_write *write) {
    vx_world *base =
        self->view.voxels ? vx_world_retain(self->view.voxels) : vx_world_new(&self->error);
    vx_outcome outcome = {0};
    bool ok = base && (vx_edit_apply(write->edit, base, VX_WAIT, &outcome, NULL, &self->error) ||
                       self->error.status == VX_CONFLICT);
    vx_world_release(outcome.world);
    vx_world_release(base);
    return ok;
}

/* A world that a restored backup lacks learns where to resume from the write that makes it. */
static bool find_resume_revision(parcel *self, uint64_t *revision) {
    stream_client client = {self->owner->owner->connection, RETRY_FOR_MS};
    *revision = 0;
    return self->count == 0 || self->view.created_ms != 0 ||
           seed_get_resume_revision(client, revision, &self->error);
}

void parcel_send(worker_task *task) {
    parcel *self = CONTAINER_OF(task, parcel, task);
    vx_buffer writes = {0};
    bool ok =
        uv_hrtime() < self->queued_ns + UINT64_C(1000000) * RETRY_FOR_MS ||
        vx_fail(&self->error, VX_UNAVAILABLE, "cluster_unavailable", "NATS is not keeping up");
    uint64_t resume_revision = 0;
    ok = ok && find_resume_revision(self, &resume_revision);
    for (size_t index = 0; ok && index < self->count; index++) {
        world_write write = *self->writes[index];
        write.resume_revision = resume_revision;
        ok = (!parcel_must_try(&write) || try_shapes(self, &write)) &&
             message_add_write(&writes, &write, &self->error);
    }
    if (ok && writes.size > STREAM_PART_BYTES)
        self->sent = send_in_parts(self, vx_buffer_slice(&writes));
    else if (ok)
        self->sent = send_message(self, &self->head, vx_buffer_slice(&writes), &self->receipt);
    vx_buffer_free(&writes);
    world_view_release(&self->view);
}
