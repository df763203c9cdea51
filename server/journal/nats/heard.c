/* Carrying announcements from the library's thread to the loop. Any of them may be dropped. */
#include <pthread.h>

#include "journal/nats/follower.h"

enum {
    MAX_WAITING_BYTES = 16 << 20
};

typedef struct notice {
    char world[WORLD_NAME_MAX_BYTES + 1];
    message *contents;
} notice;

typedef struct heard {
    cluster *owner;
    uv_async_t signal;
    pthread_mutex_t lock; /* guards the next two */
    vx_buffer notices;
    size_t size_bytes;
} heard;

void heard_receive(void *context, const bus_notice *received) {
    heard *self = context;
    notice entry;
    vx_buffer payload = {0};
    vx_error error;
    if (!subject_world(received->subject, entry.world))
        return;
    vx_buffer_append(&payload, received->payload.data, received->payload.size);
    if (!(entry.contents = message_decode(received->sequence, &payload, &error)))
        return;
    entry.contents->previous = received->previous;
    pthread_mutex_lock(&self->lock);
    bool kept =
        self->size_bytes < MAX_WAITING_BYTES && vx_buffer_reserve(&self->notices, sizeof entry);
    if (kept) {
        vx_buffer_append(&self->notices, &entry, sizeof entry);
        self->size_bytes += sizeof(message) + received->payload.size;
    }
    pthread_mutex_unlock(&self->lock);
    if (kept)
        uv_async_send(&self->signal);
    else
        message_free(entry.contents);
}

static void deliver(uv_async_t *signal) {
    heard *self = CONTAINER_OF(signal, heard, signal);
    pthread_mutex_lock(&self->lock);
    vx_buffer taken = vx_buffer_take(&self->notices);
    self->size_bytes = 0;
    pthread_mutex_unlock(&self->lock);
    const notice *notices = (const notice *)taken.data;
    for (size_t index = 0; index < taken.size / sizeof *notices; index++) {
        follower *target = follower_find(self->owner, notices[index].world);
        if (target)
            inbox_announce(target, notices[index].contents);
        else
            message_free(notices[index].contents);
    }
    vx_buffer_free(&taken);
}

heard *heard_new(cluster *owner, vx_error *error) {
    heard *self = vx_alloc_zeroed(1, sizeof *self);
    if (!self || uv_async_init(owner->loop, &self->signal, deliver) != 0) {
        vx_free(self);
        vx_no_memory(error);
        return NULL;
    }
    self->owner = owner;
    pthread_mutex_init(&self->lock, NULL);
    return self;
}

static void free_heard(uv_handle_t *signal) {
    heard *self = CONTAINER_OF(signal, heard, signal);
    pthread_mutex_destroy(&self->lock);
    vx_free(self);
}

void heard_close(heard *self) {
    if (!self)
        return;
    deliver(&self->signal);
    uv_close((uv_handle_t *)&self->signal, free_heard);
}
