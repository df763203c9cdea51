/*
 * Committing batches: carrying out their writes, and freeing the chunks that lose their last user.
 */
#include <sys/mman.h>
#include <unistd.h>

#include "budget/budget.h"
#include "store/keys.h"
#include "store/lmdb.h"

enum {
    RECYCLE_BYTES = 128 << 10,
    MAX_HELD_IN_ROW = 1000,
};

/* Keys that are numbers mostly rise. Saying so fills their pages, where a split leaves half. */
static int put_row(store *db, MDB_txn *transaction, store_table table, MDB_val key, MDB_val value) {
    MDB_val appended = value;
    bool may_append = table == STORE_LOG || table >= STORE_CHUNKS;
    int code = may_append ? mdb_put(transaction, db->tables[table], &key, &appended, MDB_APPEND)
                          : MDB_KEYEXIST;
    return code == MDB_KEYEXIST ? mdb_put(transaction, db->tables[table], &key, &value, 0) : code;
}

static int put_u32(store *db, MDB_txn *transaction, store_table table, MDB_val key,
                   uint32_t number) {
    uint32_t row[] = {number, vx_crc32(vx_crc32(0, store_slice_of(key)),
                                       (vx_slice){(const uint8_t *)&number, sizeof number})};
    return put_row(db, transaction, table, key, (MDB_val){sizeof row, row});
}

int store_record_format(store *db, MDB_txn *transaction) {
    MDB_val key = store_val_of(vx_slice_of(STORE_FORMAT_KEY));
    return put_u32(db, transaction, STORE_META, key, db->format_version);
}

/* Chunks that have lost their last row while a world in memory has them. */
typedef struct held_chunks {
    size_t count;
    uint64_t ids[MAX_HELD_IN_ROW + 1]; /* with room for the row's checksum */
} held_chunks;

/* The list takes the place of their last user. */
static int list_as_garbage(store *db, MDB_txn *transaction, held_chunks *held) {
    vx_slice ids = {(const uint8_t *)held->ids, held->count * sizeof *held->ids};
    if (ids.size == 0)
        return 0;
    store_key key;
    key_of_number(&key, store_new_id(db));
    held->ids[held->count] = vx_crc32(vx_crc32(0, key_slice(&key)), ids);
    held->count = 0;
    return put_row(db, transaction, STORE_GARBAGE, store_val_of(key_slice(&key)),
                   (MDB_val){ids.size + STORE_CHECKSUM_BYTES, held->ids});
}

static int free_chunk(store *db, MDB_txn *transaction, MDB_val key, held_chunks *held) {
    uint64_t id = 0;
    key_last_number(store_slice_of(key), &id);
    if (vx_archive_holds(db->archive, id)) {
        held->ids[held->count++] = id;
        return held->count == MAX_HELD_IN_ROW ? list_as_garbage(db, transaction, held) : 0;
    }
    int code = mdb_del(transaction, db->tables[STORE_USERS], &key, NULL);
    return code ? code : mdb_del(transaction, db->tables[STORE_CHUNKS], &key, NULL);
}

/* A chunk whose count is damaged or missing is never freed, since others may use it. */
static int count_user(store *db, MDB_txn *transaction, MDB_val key, bool adds, held_chunks *held) {
    MDB_val stored;
    uint32_t count = 0;
    int code = mdb_get(transaction, db->tables[STORE_USERS], &key, &stored);
    if (code == 0) {
        vx_slice value;
        vx_error ignored;
        if (!store_verify_row(key, stored, &value, &ignored) || value.size != sizeof count)
            return 0;
        memcpy(&count, value.data, value.size);
    } else if (code != MDB_NOTFOUND || !adds) {
        return code;
    }
    count += adds ? 1 : -1;
    return count ? put_u32(db, transaction, STORE_USERS, key, count)
                 : free_chunk(db, transaction, key, held);
}

static int delete_prefix(MDB_txn *transaction, MDB_dbi table, vx_slice prefix) {
    MDB_cursor *cursor;
    int code = mdb_cursor_open(transaction, table, &cursor);
    if (code != 0)
        return code;
    while (code == 0) {
        MDB_val key = store_val_of(prefix), value;
        code = mdb_cursor_get(cursor, &key, &value, MDB_SET_RANGE);
        if (code == 0)
            code = store_has_prefix(key, prefix) ? mdb_cursor_del(cursor, 0) : MDB_NOTFOUND;
    }
    mdb_cursor_close(cursor);
    return code;
}

/*
 * LMDB holds a copy of each value until the commit, outside the heap's count. Giving the system
 * the pages of the originals keeps the two together to the size that the batch is counted at.
 */
static void give_back_pages(uint8_t *start, size_t size_bytes) {
    size_t page_bytes = (size_t)sysconf(_SC_PAGESIZE);
    size_t skipped = -(uintptr_t)start % page_bytes;
    if (size_bytes > skipped)
        madvise(start + skipped, (size_bytes - skipped) / page_bytes * page_bytes, MADV_DONTNEED);
}

static int apply_batch(store *db, MDB_txn *transaction, const store_batch *batch) {
    vx_reader reader = vx_reader_of(vx_buffer_slice(&batch->writes));
    size_t given_back = 0;
    held_chunks held;
    held.count = 0;
    int code = 0;
    while (code == 0 && vx_reader_left(&reader)) {
        row_action action = vx_read_u8(&reader);
        store_table table = vx_read_u8(&reader);
        MDB_val key = store_val_of(vx_read_sized(&reader));
        if (action == ROW_PUT) {
            MDB_val value = store_val_of(vx_read_slice(&reader, vx_read_u64(&reader)));
            code = put_row(db, transaction, table, key, value);
        } else if (action == ROW_DELETE) {
            code = mdb_del(transaction, db->tables[table], &key, NULL);
        } else if (action == ROW_DELETE_PREFIX) {
            code = delete_prefix(transaction, db->tables[table], store_slice_of(key));
        } else {
            code = count_user(db, transaction, key, action == ROW_ADD_USER, &held);
        }
        code = code == MDB_NOTFOUND ? 0 : code;
        if (reader.offset - given_back > budget_bytes(SHARE_COMMIT_COPY)) {
            give_back_pages(batch->writes.data + given_back, reader.offset - given_back);
            given_back = reader.offset;
        }
    }
    return code ? code : list_as_garbage(db, transaction, &held);
}

/* LMDB refuses every transaction once it has failed to write the page that ends a commit. */
static bool has_given_up(store *db) {
    MDB_txn *probe;
    int code = mdb_txn_begin(db->environment, NULL, MDB_RDONLY, &probe);
    if (code == 0)
        mdb_txn_abort(probe);
    return code == MDB_PANIC;
}

bool store_has_failed(const store *db) {
    return db->failed;
}

/*
 * LMDB reuses the pages that a commit frees only from the second commit after it. When they are
 * many, one that changes nothing follows at once, so that pages counted as free can be had.
 */
static void recycle_pages(store *db, uint64_t written_bytes) {
    uint64_t before_bytes = db->space.used_bytes;
    store_measure(db);
    MDB_txn *transaction;
    if (before_bytes + written_bytes < db->space.used_bytes + RECYCLE_BYTES ||
        mdb_txn_begin(db->environment, NULL, 0, &transaction) != 0)
        return;
    if (store_record_format(db, transaction) != 0)
        mdb_txn_abort(transaction);
    else if (mdb_txn_commit(transaction) != 0)
        db->failed = has_given_up(db);
    store_measure(db);
}

bool store_commit(store *db, const store_batch *first, vx_error *error) {
    uint64_t written_bytes = 0;
    for (const store_batch *batch = first; batch; batch = batch->next) {
        if (!vx_buffer_check(&batch->writes, error))
            return false;
        written_bytes += batch->writes.size;
    }
    MDB_txn *transaction;
    int code = mdb_txn_begin(db->environment, NULL, 0, &transaction);
    if (code == 0) {
        for (const store_batch *batch = first; batch && code == 0; batch = batch->next)
            code = apply_batch(db, transaction, batch);
        if (code == 0)
            code = mdb_txn_commit(transaction);
        else
            mdb_txn_abort(transaction);
    }
    if (code == 0)
        recycle_pages(db, written_bytes);
    else
        db->failed = has_given_up(db);
    if (code != 0 && db->failed)
        return vx_fail(error, VX_UNAVAILABLE, "outcome_unknown",
                       "the disk failed at the end of a commit, which may or may not have "
                       "applied: %s",
                       mdb_strerror(code));
    return store_check(db, code, "write to the store", error);
}

bool store_commit_and_free(store *db, store_batch *batch, vx_error *error) {
    bool ok = store_commit(db, batch, error);
    vx_buffer_free(&batch->writes);
    return ok;
}
