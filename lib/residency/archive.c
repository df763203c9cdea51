/* A hash table whose chains run through the slots, so that adding one cannot fail. */
#include "residency/archive.h"

#include <pthread.h>

enum {
    MIN_BUCKETS = 64
};

struct vx_archive {
    vx_archive_reader *read;
    void *context;
    pthread_mutex_t lock; /* guards the rest */
    bool closed;
    size_t count, bucket_count; /* the second is a power of 2 */
    vx_slot **buckets;
    vx_slot *relatives[VX_SLOT_FAMILIES]; /* of each family, the last to be loaded; or NULL */
};

vx_archive *vx_archive_new(vx_archive_reader *read, void *context, vx_error *error) {
    vx_archive *archive = vx_alloc(sizeof *archive);
    vx_slot **buckets = vx_alloc_zeroed(MIN_BUCKETS, sizeof(vx_slot *));
    if (!archive || !buckets) {
        vx_free(archive);
        vx_free(buckets);
        vx_no_memory(error);
        return NULL;
    }
    *archive = (vx_archive){read, context, PTHREAD_MUTEX_INITIALIZER, .bucket_count = MIN_BUCKETS,
                            .buckets = buckets};
    return archive;
}

static void unlock_and_free_if_done(vx_archive *archive) {
    bool is_done = archive->closed && archive->count == 0;
    pthread_mutex_unlock(&archive->lock);
    if (!is_done)
        return;
    pthread_mutex_destroy(&archive->lock);
    vx_free(archive->buckets);
    vx_free(archive);
}

void vx_archive_close(vx_archive *archive) {
    if (!archive)
        return;
    pthread_mutex_lock(&archive->lock);
    archive->closed = true;
    unlock_and_free_if_done(archive);
}

/* Ids are given in sequence, so their low bits spread them evenly. */
static vx_slot **bucket_of(const vx_archive *archive, uint64_t id) {
    return &archive->buckets[id & (archive->bucket_count - 1)];
}

static void link_slot(vx_archive *archive, vx_slot *slot) {
    vx_slot **bucket = bucket_of(archive, slot->id);
    slot->next_in_archive = *bucket;
    *bucket = slot;
}

/* Without memory the chains only get longer. */
static void resize(vx_archive *archive, size_t bucket_count) {
    vx_slot **old = archive->buckets, **buckets = vx_alloc_zeroed(bucket_count, sizeof(vx_slot *));
    size_t old_count = archive->bucket_count;
    if (!buckets)
        return;
    archive->buckets = buckets;
    archive->bucket_count = bucket_count;
    for (size_t index = 0; index < old_count; index++) {
        for (vx_slot *slot = old[index], *next; slot; slot = next) {
            next = slot->next_in_archive;
            link_slot(archive, slot);
        }
    }
    vx_free(old);
}

static void add(vx_archive *archive, vx_slot *slot, uint64_t id) {
    if (++archive->count > 2 * archive->bucket_count)
        resize(archive, 2 * archive->bucket_count);
    slot->archive = archive;
    slot->id = id;
    link_slot(archive, slot);
}

vx_slot *vx_archive_share(vx_archive *archive, vx_slot *fresh, uint64_t id, vx_slot_sharer *share) {
    pthread_mutex_lock(&archive->lock);
    vx_slot *known = *bucket_of(archive, id);
    while (known && !(known->id == id && known->kind == fresh->kind && share(known, fresh)))
        known = known->next_in_archive;
    if (!known)
        add(archive, fresh, id);
    pthread_mutex_unlock(&archive->lock);
    return known ? known : fresh;
}

uint64_t vx_slot_claim_id(vx_slot *slot, vx_archive *archive, uint64_t unused_id) {
    pthread_mutex_lock(&archive->lock);
    if (!slot->id)
        add(archive, slot, unused_id);
    pthread_mutex_unlock(&archive->lock);
    return slot->id;
}

void vx_archive_remove(vx_slot *slot) {
    vx_archive *archive = slot->archive;
    pthread_mutex_lock(&archive->lock);
    vx_slot **link = bucket_of(archive, slot->id);
    while (*link != slot)
        link = &(*link)->next_in_archive;
    *link = slot->next_in_archive;
    if (archive->relatives[slot->family] == slot)
        archive->relatives[slot->family] = NULL;
    if (--archive->count < archive->bucket_count / 8 && archive->bucket_count > MIN_BUCKETS)
        resize(archive, archive->bucket_count / 2);
    unlock_and_free_if_done(archive);
}

bool vx_archive_holds(vx_archive *archive, uint64_t id) {
    pthread_mutex_lock(&archive->lock);
    const vx_slot *slot = *bucket_of(archive, id);
    while (slot && slot->id != id)
        slot = slot->next_in_archive;
    pthread_mutex_unlock(&archive->lock);
    return slot != NULL;
}

/* A relative that is being freed keeps its contents until it has left the archive. */
void *vx_archive_find_relative(vx_slot *slot) {
    vx_archive *archive = slot->archive;
    pthread_mutex_lock(&archive->lock);
    vx_slot **relative = &archive->relatives[slot->family];
    void *contents = *relative ? vx_slot_peek(*relative) : NULL;
    *relative = slot;
    pthread_mutex_unlock(&archive->lock);
    return contents;
}

bool vx_archive_read(const vx_slot *slot, vx_buffer *document, vx_error *error) {
    return slot->archive->read(slot->archive->context, slot->id, document, error);
}
