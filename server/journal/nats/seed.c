#include "journal/nats/seed.h"

#include <stdio.h>
#include <xxhash.h>

#include "journal/nats/message.h"
#include "journal/nats/snapshot.h"
#include "store/gaps.h"
#include "store/unstored.h"

enum {
    RETRY_FOR_MS = 15000
};

typedef struct seed_world {
    char name[WORLD_NAME_MAX_BYTES + 1];
    world_header header;
    uint64_t id; /* follows from the header, so that a second run knows the first one's work */
    uint64_t sequence; /* of its seed message, once that is in the log */
    bool in_cluster;   /* the cluster has it already */
} seed_world;

typedef struct collection {
    vx_buffer worlds; /* of seed_world */
    uint64_t resume_revision;
} collection;

static store_step collect(void *context, const char *name, const world_header *stored,
                          vx_error *error) {
    collection *self = context;
    if (!stored)
        return STORE_FAIL;
    seed_world next = {.header = *stored};
    memcpy(next.name, name, strlen(name));
    if (self->resume_revision > next.header.resume_revision)
        next.header.resume_revision = self->resume_revision;
    vx_buffer header = {0};
    header_encode(&next.header, &header);
    next.id = XXH3_64bits_withSeed(header.data, header.size, XXH3_64bits(name, strlen(name)));
    vx_buffer_append(&self->worlds, &next, sizeof next);
    bool ok = vx_buffer_check(&header, error) && vx_buffer_check(&self->worlds, error);
    vx_buffer_free(&header);
    return ok ? STORE_NEXT : STORE_FAIL;
}

bool seed_get_resume_revision(stream_client client, uint64_t *revision, vx_error *error) {
    subject where = subject_of_resume_revision();
    stored_message last;
    if (!stream_last(client, &where, &last, error))
        return false;
    vx_reader reader = vx_reader_of(vx_buffer_slice(&last.payload));
    *revision = vx_read_u64(&reader);
    vx_buffer_free(&last.payload);
    return true;
}

static bool publish_resume_revision(stream_client client, uint64_t revision, vx_error *error) {
    subject where = subject_of_resume_revision();
    uint64_t known;
    stream_receipt receipt;
    return seed_get_resume_revision(client, &known, error) &&
           (known >= revision ||
            stream_append(client, &where, (vx_slice){(const uint8_t *)&revision, sizeof revision},
                          STREAM_MAY_REPEAT, &receipt, error));
}

/* Only the first message of a log can be its seed. */
static bool look_up(stream_client client, seed_world *world, vx_error *error) {
    subject log = subject_of_log(world->name);
    stored_message stored;
    if (!stream_next(client, &log, 1, &stored, error))
        return false;
    if (!stored.sequence)
        return true;
    message *first = message_decode(stored.sequence, &stored.payload, error);
    if (!first)
        return false;
    if (first->head.id == world->id)
        world->sequence = first->sequence;
    /* A trimmed log no longer shows its origin; a follower checks it against the snapshot. */
    else if (world->header.position.sequence)
        world->in_cluster = (first->head.kind != MESSAGE_SEED && first->head.revision > 0) ||
                            first->head.id == world->header.position.origin_id;
    message_free(first);
    return world->sequence || world->in_cluster ||
           vx_fail(error, VX_CONFLICT, "world_exists",
                   "the cluster has, or has had, another world named %s", world->name);
}

static bool upload(stream_client client, store *db, seed_world *world, vx_error *error) {
    store_view view;
    if (!store_view_begin(db, &view, error))
        return false;
    bool ok = snapshot_upload(client, &view, world->name, 0, world->id, error);
    store_view_end(&view);
    const world_header *header = &world->header;
    message_head head = {MESSAGE_SEED,   world->id,        wall_clock_ms(),
                         header->exists, header->revision, header->voxels};
    vx_buffer payload = {0};
    message_write_head(&payload, &head);
    subject log = subject_of_log(world->name);
    stream_receipt receipt;
    ok = ok && vx_buffer_check(&payload, error) &&
         stream_append(client, &log, vx_buffer_slice(&payload), STREAM_MAY_REPEAT, &receipt,
                       error) &&
         look_up(client, world, error);
    vx_buffer_free(&payload);
    return ok && (world->sequence || vx_fail(error, VX_UNAVAILABLE, "cluster_unavailable",
                                             "NATS has not kept the seed"));
}

static bool store_header(store *db, const seed_world *world, vx_error *error) {
    store_batch batch = {0};
    header_put(&batch, world->name, &world->header);
    return store_commit_and_free(db, &batch, error);
}

static bool seed_one(stream_client client, store *db, seed_world *world, vx_error *error) {
    if (world->in_cluster)
        return true;
    /* The snapshot takes the header from the store, and must have the resume revision in it. */
    if (world->header.resume_revision && !store_header(db, world, error))
        return false;
    if (!world->sequence && !upload(client, db, world, error))
        return vx_context(error, "world %s", world->name);
    world->header.position = snapshot_seed_position(world->sequence, world->id);
    bool ok = store_header(db, world, error);
    if (ok && world->header.exists)
        printf("seeded %s\n", world->name);
    return ok;
}

static bool read_worlds(store *db, collection *worlds, vx_error *error) {
    store_view view;
    if (!resume_revision_get(db, &worlds->resume_revision, error) ||
        !store_view_begin(db, &view, error))
        return false;
    journal_extent extent;
    uint64_t salt;
    bool ok = journal_state_get(&view, &extent, &salt, error) &&
              ((!salt && store_row_count(&view, STORE_LOG) == 0) ||
               vx_fail(error, VX_DAMAGED, "damaged",
                       "some edits could not be checkpointed; run `voxeld check`")) &&
              headers_scan(&view, "", collect, worlds, error);
    store_view_end(&view);
    return ok;
}

bool nats_seed(store *db, const nats_settings *settings, vx_error *error) {
    collection listed = {0};
    stream_client client = {.retry_for_ms = RETRY_FOR_MS};
    bool ok = read_worlds(db, &listed, error) &&
              (client.connection = bus_open(settings, NULL, NULL, error)) &&
              streams_prepare(client, settings->replicas, error);
    seed_world *worlds = (seed_world *)listed.worlds.data;
    size_t count = listed.worlds.size / sizeof *worlds;
    for (size_t index = 0; ok && index < count; index++)
        ok = look_up(client, &worlds[index], error);
    ok = ok && publish_resume_revision(client, listed.resume_revision, error);
    for (size_t index = 0; ok && index < count; index++)
        ok = seed_one(client, db, &worlds[index], error);
    bus_close(client.connection);
    vx_buffer_free(&listed.worlds);
    return ok;
}
