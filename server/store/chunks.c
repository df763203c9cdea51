#include "store/chunks.h"

/* Freeing a chunk changes up to two pages of the tables, and lists each of its own as free. */
enum {
    RELEASES_PER_COMMIT = 1000
};

uint64_t chunk_put(store *db, store_batch *batch, vx_slice document) {
    uint64_t id = store_new_id(db);
    store_key key;
    key_of_number(&key, id);
    store_put(batch, STORE_CHUNKS, key_slice(&key), document);
    store_add_user(batch, id);
    return id;
}

/* Two worlds that share the slot may both write it. The bytes are the same, and each is a user. */
uint64_t chunk_put_slot(store *db, store_batch *batch, vx_slot *slot, vx_slice document) {
    uint64_t id = vx_slot_claim_id(slot, store_archive(db), store_new_id(db));
    store_key key;
    key_of_number(&key, id);
    if (document.size)
        store_put(batch, STORE_CHUNKS, key_slice(&key), document);
    store_add_user(batch, id);
    return id;
}

bool chunk_get(const store_view *view, uint64_t id, vx_slice *document, vx_error *error) {
    store_key key;
    key_of_number(&key, id);
    return store_get(view, STORE_CHUNKS, key_slice(&key), document, error);
}

bool chunk_read(void *context, uint64_t id, vx_buffer *document, vx_error *error) {
    store_view view;
    if (!store_view_begin(context, &view, error))
        return false;
    vx_slice stored;
    bool ok =
        chunk_get(&view, id, &stored, error) &&
        (stored.data || vx_fail(error, VX_DAMAGED, "damaged", "it is missing from the store"));
    if (ok)
        vx_buffer_append(document, stored.data, stored.size);
    store_view_end(&view);
    return ok && vx_buffer_check(document, error);
}

static void put_garbage(chunk_releases *self) {
    self->batch->writes.failed |= self->garbage.failed;
    if (self->garbage.size == 0)
        return;
    store_key key;
    key_of_number(&key, store_new_id(self->db));
    store_put(self->batch, STORE_GARBAGE, key_slice(&key), vx_buffer_slice(&self->garbage));
    self->garbage.size = 0;
}

void chunks_release(chunk_releases *self, vx_slice ids) {
    for (vx_reader reader = vx_reader_of(ids); vx_reader_left(&reader) >= sizeof(uint64_t);) {
        uint64_t id = vx_read_u64(&reader);
        if (self->count++ < RELEASES_PER_COMMIT)
            store_remove_user(self->batch, id);
        else
            vx_buffer_u64(&self->garbage, id);
        if (self->garbage.size == RELEASES_PER_COMMIT * sizeof id)
            put_garbage(self);
    }
}

void chunks_finish_releasing(chunk_releases *self) {
    put_garbage(self);
    vx_buffer_free(&self->garbage);
}

typedef struct collector {
    const store_view *view;
    store_batch *batch;
} collector;

/* Whether taking a user from it would only list it as garbage again. */
static bool is_held(const store_view *view, uint64_t id) {
    store_key key;
    key_of_number(&key, id);
    vx_reader users = {0};
    vx_error ignored;
    return vx_archive_holds(store_archive(view->db), id) &&
           store_get(view, STORE_USERS, key_slice(&key), &users.bytes, &ignored) &&
           vx_read_u32(&users) == 1;
}

/* The chunks of a damaged list stay. */
static store_step release_list(void *context, vx_slice key, vx_slice value, vx_error *error) {
    (void)error;
    const collector *self = context;
    bool all_held = value.size >= sizeof(uint64_t);
    for (vx_reader ids = vx_reader_of(value); all_held && vx_reader_left(&ids) >= sizeof(uint64_t);)
        all_held = is_held(self->view, vx_read_u64(&ids));
    if (all_held)
        return STORE_NEXT;
    for (vx_reader ids = vx_reader_of(value); vx_reader_left(&ids) >= sizeof(uint64_t);)
        store_remove_user(self->batch, vx_read_u64(&ids));
    store_delete(self->batch, STORE_GARBAGE, key);
    return STORE_STOP;
}

bool chunks_collect_garbage(const store_view *view, store_batch *batch, vx_error *error) {
    store_range all = {.table = STORE_GARBAGE, .with_damaged = true};
    return store_scan(view, all, release_list, &(collector){view, batch}, error);
}
