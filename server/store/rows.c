/* Reading rows, and collecting writes to them in batches. */
#include "store/keys.h"
#include "store/lmdb.h"

/* ---- Reading ---- */

bool store_view_begin(store *db, store_view *view, vx_error *error) {
    *view = (store_view){.db = db};
    int code = mdb_txn_begin(db->environment, NULL, MDB_RDONLY, &view->transaction);
    return store_check(db, code, "read the store", error);
}

void store_view_end(store_view *view) {
    mdb_txn_abort(view->transaction);
    view->transaction = NULL;
}

bool store_verify_row(MDB_val key, MDB_val stored, vx_slice *value, vx_error *error) {
    if (stored.mv_size >= STORE_CHECKSUM_BYTES) {
        vx_reader reader = vx_reader_of(store_slice_of(stored));
        *value = (vx_slice){stored.mv_data, stored.mv_size - STORE_CHECKSUM_BYTES};
        reader.offset = value->size;
        if (vx_read_u32(&reader) == vx_crc32(vx_crc32(0, store_slice_of(key)), *value))
            return true;
    }
    return vx_fail(error, VX_DAMAGED, "damaged", "a stored record fails its checksum");
}

bool store_get(const store_view *view, store_table table, vx_slice key, vx_slice *value,
               vx_error *error) {
    MDB_val wanted = store_val_of(key), stored;
    int code = table < view->db->table_count
                   ? mdb_get(view->transaction, view->db->tables[table], &wanted, &stored)
                   : MDB_NOTFOUND;
    *value = (vx_slice){0};
    if (code == MDB_NOTFOUND)
        return true;
    return store_check(view->db, code, "read the store", error) &&
           store_verify_row(wanted, stored, value, error);
}

bool store_scan(const store_view *view, store_range range, store_visitor *visitor, void *context,
                vx_error *error) {
    if (range.table >= view->db->table_count)
        return true;
    MDB_cursor *cursor;
    int code = mdb_cursor_open(view->transaction, view->db->tables[range.table], &cursor);
    if (!store_check(view->db, code, "read the store", error))
        return false;
    vx_slice prefix = {range.first.data, range.prefix_bytes};
    MDB_val key = store_val_of(range.first), stored;
    MDB_cursor_op move = key.mv_size ? MDB_SET_RANGE : MDB_FIRST;
    store_step step = STORE_NEXT;
    while (step == STORE_NEXT && (code = mdb_cursor_get(cursor, &key, &stored, move)) == 0 &&
           store_has_prefix(key, prefix)) {
        vx_slice value = {0};
        bool intact = range.keys_only || store_verify_row(key, stored, &value, error);
        step = intact || range.with_damaged
                   ? visitor(context, store_slice_of(key), intact ? value : (vx_slice){0}, error)
                   : STORE_FAIL;
        move = MDB_NEXT;
    }
    mdb_cursor_close(cursor);
    return step != STORE_FAIL &&
           store_check(view->db, code == MDB_NOTFOUND ? 0 : code, "read the store", error);
}

uint64_t store_row_count(const store_view *view, store_table table) {
    MDB_stat figures = {0};
    if (table < view->db->table_count)
        mdb_stat(view->transaction, view->db->tables[table], &figures);
    return figures.ms_entries;
}

bool store_malformed(const char *what, vx_error *error) {
    return vx_fail(error, VX_DAMAGED, "damaged", "a stored %s is malformed", what);
}

/* ---- Batches ---- */

static void queue_write(store_batch *batch, row_action action, store_table table, vx_slice key) {
    vx_buffer_u8(&batch->writes, (uint8_t)action);
    vx_buffer_u8(&batch->writes, (uint8_t)table);
    vx_buffer_sized(&batch->writes, key);
}

vx_buffer *store_put_begin(store_batch *batch, store_table table, vx_slice key, size_t *mark) {
    queue_write(batch, ROW_PUT, table, key);
    *mark = batch->writes.size;
    /* Until the size is known, its place holds the checksum so far. */
    vx_buffer_u64(&batch->writes, vx_crc32(0, key));
    return &batch->writes;
}

void store_put_end(store_batch *batch, size_t mark) {
    vx_buffer *writes = &batch->writes;
    if (writes->failed)
        return;
    vx_reader reader = {.bytes = vx_buffer_slice(writes), .offset = mark};
    uint32_t key_checksum = (uint32_t)vx_read_u64(&reader);
    vx_slice value = vx_read_slice(&reader, vx_reader_left(&reader));
    uint64_t size_bytes = value.size + STORE_CHECKSUM_BYTES;
    memcpy(writes->data + mark, &size_bytes, sizeof size_bytes);
    vx_buffer_u32(writes, vx_crc32(key_checksum, value));
}

void store_put(store_batch *batch, store_table table, vx_slice key, vx_slice value) {
    size_t mark;
    vx_buffer_append(store_put_begin(batch, table, key, &mark), value.data, value.size);
    store_put_end(batch, mark);
}

void store_delete(store_batch *batch, store_table table, vx_slice key) {
    queue_write(batch, ROW_DELETE, table, key);
}

void store_delete_prefix(store_batch *batch, store_table table, vx_slice prefix) {
    queue_write(batch, ROW_DELETE_PREFIX, table, prefix);
}

uint64_t store_new_id(store *db) {
    return ++db->last_id;
}

vx_archive *store_archive(const store *db) {
    return db->archive;
}

static void queue_count(store_batch *batch, row_action action, uint64_t chunk_id) {
    store_key key;
    key_of_number(&key, chunk_id);
    queue_write(batch, action, STORE_USERS, key_slice(&key));
}

void store_add_user(store_batch *batch, uint64_t chunk_id) {
    queue_count(batch, ROW_ADD_USER, chunk_id);
}

void store_remove_user(store_batch *batch, uint64_t chunk_id) {
    queue_count(batch, ROW_REMOVE_USER, chunk_id);
}
