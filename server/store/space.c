/*
 *     | pages in use and free ones, mixed | allocated, never written |
 *     0                               end_bytes                  file_bytes
 *
 * A request that fits after the end costs a few comparisons. Only a large one that does not makes
 * us read LMDB's list of free pages, which is linear in the file's pages and done once a commit.
 */
#include "store/space.h"

#include <errno.h>
#include <fcntl.h>
#include <inttypes.h>
#include <sys/resource.h>
#include <sys/stat.h>
#include <sys/statvfs.h>
#include <unistd.h>

#include "internal/stored.h"
#include "store/lmdb.h"

enum {
    META_PAGES = 2,
    MIN_RESERVE_BYTES = 512 << 10,
    MIN_STEP_BYTES = 256 << 10,
    MAX_SHARE_BYTES = 64 << 20,
    NEARLY_FULL_BYTES = 1 << 20,
};

static uint64_t smaller(uint64_t a, uint64_t b) {
    return a < b ? a : b;
}

static uint64_t larger(uint64_t a, uint64_t b) {
    return a > b ? a : b;
}

static uint64_t share_of(uint64_t size_bytes) {
    return smaller(size_bytes / 16, MAX_SHARE_BYTES);
}

/* A deletion lists each page that it frees in 8 bytes, so the last term has no ceiling. */
static uint64_t reserve_for(uint64_t used_bytes) {
    return MIN_RESERVE_BYTES + share_of(used_bytes) + used_bytes / 256;
}

static int data_file(const store *db) {
    int descriptor = -1;
    mdb_env_get_fd(db->environment, &descriptor);
    return descriptor;
}

static uint64_t disk_free_bytes(const store *db) {
    struct statvfs disk;
    return fstatvfs(db->directory, &disk) == 0 && disk.f_blocks
               ? (uint64_t)disk.f_bavail * disk.f_frsize
               : UINT64_MAX;
}

bool space_is_lacking(int code) {
    return code == ENOSPC || code == EDQUOT || code == EFBIG;
}

bool space_fail_file(int code, const char *doing, const char *file, vx_error *error) {
    bool full = space_is_lacking(code);
    return vx_fail(error, full ? VX_NO_SPACE : VX_IO, full ? "disk_full" : "storage_failure",
                   "cannot %s %s: %s", doing, file, strerror(code));
}

bool store_disk_is_full(const store *db) {
    struct rlimit limit;
    struct stat file;
    return disk_free_bytes(db) < NEARLY_FULL_BYTES ||
           (db->environment && getrlimit(RLIMIT_FSIZE, &limit) == 0 &&
            fstat(data_file(db), &file) == 0 && (rlim_t)file.st_size >= limit.rlim_cur);
}

void store_measure(store *db) {
    MDB_txn *transaction;
    if (mdb_txn_begin(db->environment, NULL, MDB_RDONLY, &transaction) != 0)
        return;
    uint64_t tree_pages = 0, value_pages = 0;
    for (int table = -2; table < (int)db->table_count; table++) {
        MDB_dbi own = table == -2 ? FREE_TABLE : CATALOGUE_TABLE;
        MDB_stat figures = {0};
        mdb_stat(transaction, table < 0 ? own : db->tables[table], &figures);
        tree_pages += figures.ms_branch_pages + figures.ms_leaf_pages;
        value_pages += figures.ms_overflow_pages;
    }
    mdb_txn_abort(transaction);
    MDB_envinfo info;
    mdb_env_info(db->environment, &info);
    store_space *space = &db->space;
    space->tree_pages = tree_pages;
    space->end_bytes = (info.me_last_pgno + 1) * space->page_bytes;
    space->used_bytes = (META_PAGES + tree_pages + value_pages) * space->page_bytes;
    space->measurements++;
}

void store_space_open(store *db) {
    MDB_stat figures;
    mdb_env_stat(db->environment, &figures);
    db->space.page_bytes = figures.ms_psize;
    struct stat file;
    if (fstat(data_file(db), &file) == 0)
        db->space.file_bytes = (uint64_t)file.st_size;
    store_measure(db);
}

void store_space_close(store *db) {
    if (!db->space.grown || db->failed)
        return;
    /* The end comes from LMDB itself: a measurement that failed would leave ours short. */
    MDB_envinfo info;
    mdb_env_info(db->environment, &info);
    space_usage usage = store_usage(db);
    uint64_t kept_bytes = larger((info.me_last_pgno + 1) * db->space.page_bytes,
                                 usage.used_bytes + usage.reserve_bytes);
    if (kept_bytes < usage.file_bytes && ftruncate(data_file(db), (off_t)kept_bytes) == 0)
        db->space.file_bytes = kept_bytes;
}

space_usage store_usage(const store *db) {
    uint64_t used_bytes = db->space.used_bytes;
    return (space_usage){used_bytes, larger(db->space.file_bytes, db->space.end_bytes),
                         reserve_for(used_bytes)};
}

/* Each row of the free table is a count and then that many page numbers. */
void store_mark_free_pages(MDB_cursor *cursor, uint64_t first, uint64_t end, uint8_t *is_free) {
    MDB_val key, row;
    while (mdb_cursor_get(cursor, &key, &row, MDB_NEXT) == 0) {
        vx_reader reader = vx_reader_of(store_slice_of(row));
        for (uint64_t left = vx_read_u64(&reader); left && !reader.failed; left--) {
            uint64_t page = vx_read_u64(&reader);
            if (page >= first && page < end)
                is_free[(page - first) / 8] |= (uint8_t)(1U << (page - first) % 8);
        }
    }
}

static void count_runs(store_space *space, const uint8_t *is_free, uint64_t pages) {
    uint64_t run = 0;
    for (uint64_t page = 0; page <= pages; page++) {
        if (is_free[page / 8] >> page % 8 & 1) {
            run++;
            continue;
        }
        for (int rank = 0; rank < STORE_RUN_RANKS && run >> rank; rank++)
            space->pages_in_runs[rank] += run >> rank << rank;
        run = 0;
    }
}

/* If this fails no free page counts, which errs on the safe side. */
static void survey_free_pages(store *db) {
    store_space *space = &db->space;
    space->surveyed = space->measurements;
    memset(space->pages_in_runs, 0, sizeof space->pages_in_runs);
    uint64_t pages = space->end_bytes / space->page_bytes;
    uint8_t *is_free = vx_alloc_zeroed(pages / 8 + 1, 1);
    MDB_txn *transaction;
    if (is_free && mdb_txn_begin(db->environment, NULL, MDB_RDONLY, &transaction) == 0) {
        MDB_cursor *cursor;
        if (mdb_cursor_open(transaction, FREE_TABLE, &cursor) == 0) {
            store_mark_free_pages(cursor, 0, pages, is_free);
            mdb_cursor_close(cursor);
        }
        mdb_txn_abort(transaction);
        count_runs(space, is_free, pages);
    }
    vx_free(is_free);
}

/* The free bytes that can hold values of this size. */
static uint64_t reusable_bytes(store *db, uint64_t value_bytes) {
    store_space *space = &db->space;
    uint64_t end_bytes = space->end_bytes;
    if (value_bytes <= space->page_bytes)
        return end_bytes - smaller(space->used_bytes, end_bytes);
    if (space->surveyed != space->measurements)
        survey_free_pages(db);
    int rank = 0;
    while (rank + 1 < STORE_RUN_RANKS && space->page_bytes << rank < value_bytes)
        rank++;
    return space->pages_in_runs[rank] * space->page_bytes;
}

static int grow_file(store *db, uint64_t size_bytes) {
    uint64_t file_bytes = store_usage(db).file_bytes;
    if (size_bytes <= file_bytes)
        return 0;
    /* An allocation that fails may keep what it got, which would be the rest of the disk. */
    if (size_bytes - file_bytes > disk_free_bytes(db))
        return ENOSPC;
    /* posix_fallocate may fall back on writing zeros, over the pages of a commit under way. */
    if (fallocate(data_file(db), 0, (off_t)file_bytes, (off_t)(size_bytes - file_bytes)) != 0)
        return errno == EOPNOTSUPP || errno == ENOSYS || errno == EINTR ? 0 : errno;
    db->space.file_bytes = size_bytes;
    db->space.grown = true;
    return 0;
}

bool store_reserve(store *db, const space_request *request, vx_error *error) {
    const store_space *space = &db->space;
    space_usage usage = store_usage(db);
    uint64_t quota_bytes =
        request->quota_bytes
            ? request->quota_bytes - smaller(request->journal_bytes, request->quota_bytes)
            : UINT64_MAX;
    uint64_t reserve_bytes = usage.reserve_bytes / (request->urgent ? 2 : 1);
    uint64_t wanted_bytes = request->claim.size_bytes +
                            smaller(request->claim.leaves, space->tree_pages) * space->page_bytes;
    uint64_t appended_bytes = space->end_bytes + wanted_bytes + reserve_bytes;
    if (appended_bytes <= smaller(usage.file_bytes, quota_bytes))
        return true;
    uint64_t reused_bytes = reusable_bytes(db, request->largest_bytes);
    uint64_t needed_bytes = reused_bytes >= wanted_bytes
                                ? usage.used_bytes + wanted_bytes + reserve_bytes
                                : appended_bytes - reused_bytes;
    if (needed_bytes > quota_bytes)
        return vx_fail(error, VX_NO_SPACE, "disk_full",
                       "the edit needs a data directory of %" PRIu64
                       " bytes and max-disk is %" PRIu64 "; %" PRIu64 " are in use",
                       needed_bytes + request->journal_bytes, request->quota_bytes,
                       usage.used_bytes);
    if (needed_bytes <= usage.file_bytes)
        return true;
    uint64_t ample_bytes = needed_bytes + MIN_STEP_BYTES + share_of(needed_bytes);
    return grow_file(db, smaller(ample_bytes, quota_bytes)) == 0 ||
           store_check(db, grow_file(db, needed_bytes), "make room for the edit", error);
}

/* ---- What a write will cost ---- */

/* Rows with their keys, in pages that are half full. */
enum {
    RECORD_ROW_BYTES = 128,
    CHUNK_ROWS_BYTES = 384,
    SHARED_ROW_BYTES = 128, /* that only names a chunk, without the name of its world */
    PALETTE_ENTRY_BYTES = 12,
    HEADER_ROW_BYTES = 384,
    RECEIPT_ROWS_BYTES = 256,
    /* Its directory row, and the document and count of the chunk that it replaces. */
    LEAVES_PER_CHUNK = 3,
    SMALL_CHANGE_BYTES = 1024, /* hardly makes a chunk grow */
};

typedef struct chunk_tally {
    const vx_world *before, *after; /* the first may be NULL */
    uint64_t claimed_after, change_bytes;
    uint64_t changed, fresh;
    uint64_t rewritten_bytes, largest_bytes;
} chunk_tally;

/* A checkpoint writes a whole chunk anew while the old one still has its pages. */
static bool tally_chunk(void *context, const vx_chunk_info *info) {
    chunk_tally *tally = context;
    tally->changed++;
    vx_chunk_info old;
    bool known = tally->before && vx_world_find_chunk(tally->before, info->chunk, &old);
    bool is_claimed = known && old.revision > tally->claimed_after;
    tally->fresh += !is_claimed;
    if (!known || !info->voxels || (is_claimed && tally->change_bytes < SMALL_CHANGE_BYTES))
        return true;
    /* Until a checkpoint has told a chunk's size, its memory stands for that. */
    uint64_t size_bytes =
        old.stored_bytes ? old.stored_bytes : vx_world_chunk_bytes(tally->before, info->chunk);
    uint64_t grown_bytes =
        smaller(size_bytes + tally->change_bytes, vx_world_chunk_bytes(tally->after, info->chunk));
    tally->rewritten_bytes += is_claimed ? 0 : size_bytes;
    tally->largest_bytes = larger(tally->largest_bytes, grown_bytes);
    return true;
}

/*
 * The most that values of this size in all can take, since one over half a page gets whole pages.
 */
static uint64_t padded_bytes(const store *db, uint64_t size_bytes, uint64_t values) {
    return size_bytes + smaller(size_bytes, values * db->space.page_bytes);
}

/*
 * The change goes to the history, and in effect to the chunks. It is not yet known what they share.
 */
static write_cost cost_of_change(const store *db, uint64_t change_bytes, const chunk_tally *tally) {
    uint64_t history_bytes = padded_bytes(db, change_bytes, 1) + RECORD_ROW_BYTES;
    uint64_t chunk_bytes = padded_bytes(db, change_bytes + tally->rewritten_bytes, tally->changed);
    return (write_cost){{history_bytes + chunk_bytes + tally->fresh * CHUNK_ROWS_BYTES,
                         tally->fresh * LEAVES_PER_CHUNK},
                        .largest_bytes = larger(change_bytes, tally->largest_bytes)};
}

typedef struct page_tally {
    chunk_tally *tally;
    vx_table_kind kind;
} page_tally;

/* Likewise a page. One that has taken the place of a claimed one has only grown by the change. */
static bool tally_page(void *context, const vx_stored_page *page, vx_slice end, vx_slot *slot) {
    (void)end, (void)slot;
    const page_tally *self = context;
    chunk_tally *tally = self->tally;
    uint64_t old_revision =
        tally->before ? vx_world_page_revision(tally->before, self->kind, page->start) : 0;
    tally->changed++;
    tally->largest_bytes = larger(tally->largest_bytes, page->size_bytes);
    if (old_revision <= tally->claimed_after) {
        tally->fresh++;
        tally->rewritten_bytes += (old_revision ? page->size_bytes : 0) + page->start.size;
    }
    return true;
}

static uint64_t count_contents(const vx_world *voxels) {
    return vx_world_describe(voxels).voxels + vx_world_count_entries(voxels, VX_TABLE_DATA) +
           vx_world_count_entries(voxels, VX_TABLE_RECORDS);
}

write_cost store_cost_of(const store *db, const vx_world *before, const vx_world *after,
                         const journal_record *record, uint64_t claimed_after) {
    write_effect effect = record_effect(record);
    chunk_tally tally = {before, after, claimed_after, .change_bytes = effect.edit.change.size};
    vx_chunk_filter changed = {vx_box_all(), effect.previous_revision, .with_emptied = true};
    if (effect.edit.change.size)
        vx_world_visit_chunks(after, &changed, tally_chunk, &tally);
    for (int kind = 0; effect.edit.change.size && kind < VX_TABLE_KINDS; kind++)
        vx_world_visit_pages(after, kind, effect.previous_revision, tally_page,
                             &(page_tally){&tally, kind});
    write_cost cost = cost_of_change(db, effect.edit.change.size + effect.edit.actor.size, &tally);
    cost.erases = before && count_contents(after) < count_contents(before);
    if (!before)
        cost.claim.size_bytes += HEADER_ROW_BYTES;
    if (effect.key.given)
        space_claim_add(&cost.claim, (space_claim){RECEIPT_ROWS_BYTES, 1});
    return cost;
}

typedef struct fork_tally {
    const vx_world *voxels;
    uint64_t shared, unstored;
    uint64_t key_bytes, unstored_bytes, largest_bytes;
} fork_tally;

static void tally_slot(fork_tally *tally, const vx_slot *slot, uint64_t size_bytes) {
    bool is_shared = vx_slot_is_archived(slot);
    tally->shared += is_shared;
    tally->unstored += !is_shared;
    tally->unstored_bytes += is_shared ? 0 : size_bytes;
    tally->largest_bytes = larger(tally->largest_bytes, is_shared ? 0 : size_bytes);
}

static bool tally_forked_chunk(void *context, const vx_chunk_info *info) {
    fork_tally *tally = context;
    const vx_slot *slot = vx_world_chunk_slot(tally->voxels, info->chunk);
    tally_slot(tally, slot,
               vx_slot_is_archived(slot) ? 0 : vx_world_chunk_bytes(tally->voxels, info->chunk));
    return true;
}

static bool tally_forked_page(void *context, const vx_stored_page *page, vx_slice end,
                              vx_slot *slot) {
    (void)end;
    fork_tally *tally = context;
    tally->key_bytes += page->start.size;
    tally_slot(tally, slot, page->size_bytes);
    return true;
}

write_cost store_cost_of_fork(const store *db, const char *name, const vx_world *voxels) {
    fork_tally tally = {.voxels = voxels};
    vx_world_visit_chunks(voxels, &(vx_chunk_filter){.box = vx_box_all()}, tally_forked_chunk,
                          &tally);
    for (int kind = 0; kind < VX_TABLE_KINDS; kind++)
        vx_world_visit_pages(voxels, kind, 0, tally_forked_page, &tally);
    const vx_palette *palette = vx_world_palette(voxels);
    uint64_t palette_bytes = 0;
    for (size_t index = 0; index < vx_palette_size(palette); index++)
        palette_bytes += PALETTE_ENTRY_BYTES + vx_palette_entries(palette)[index].name.size;
    uint64_t row_bytes = tally.shared * (SHARED_ROW_BYTES + 2 * strlen(name)) +
                         tally.unstored * CHUNK_ROWS_BYTES + 2 * tally.key_bytes + HEADER_ROW_BYTES;
    return (write_cost){
        {row_bytes + padded_bytes(db, tally.unstored_bytes + palette_bytes, tally.unstored + 1),
         LEAVES_PER_CHUNK + tally.shared},
        .largest_bytes = larger(tally.largest_bytes, palette_bytes)};
}

write_cost store_guess_cost(const store *db, uint64_t change_bytes) {
    return cost_of_change(db, change_bytes, &(chunk_tally){.changed = 1, .fresh = 1});
}
