/*
 * Opening and closing a data directory. LMDB trusts the length of data.mdb: it takes an empty file
 * for a new store, and a read past the end of a short one is SIGBUS. So the length is checked here.
 */
#include <errno.h>
#include <fcntl.h>
#include <inttypes.h>
#include <limits.h>
#include <setjmp.h>
#include <signal.h>
#include <stdio.h>
#include <sys/file.h>
#include <sys/stat.h>
#include <unistd.h>

#include "store/chunks.h"
#include "store/lmdb.h"

/* The map cannot be resized under a reader, so it is made once and large. It costs no memory. */
static const size_t LARGEST_MAP_BYTES = (size_t)1 << 42;
static const size_t SMALLEST_MAP_BYTES = (size_t)64 << 20;

enum {
    MAX_VIEWS = 1024
};

static const char *const TABLE_NAMES[STORE_TABLE_COUNT] = {"meta",   "log",   "worlds", "parts",
                                                           "chunks", "users", "garbage"};

bool store_check(const store *db, int code, const char *doing, vx_error *error) {
    /* LMDB reports a write that came up short as EIO. */
    if (code == EIO && store_disk_is_full(db))
        code = ENOSPC;
    const char *why = mdb_strerror(code);
    switch (code) {
    case 0:
        return true;
    case ENOSPC:
    case EDQUOT:
    case EFBIG:
    case MDB_MAP_FULL:
        return vx_fail(error, VX_NO_SPACE, "disk_full", "cannot %s: %s", doing, why);
    case ENOMEM:
        return vx_no_memory(error);
    case MDB_CORRUPTED:
    case MDB_PAGE_NOTFOUND:
    case MDB_INVALID:
    case MDB_INCOMPATIBLE:
        return vx_fail(error, VX_DAMAGED, "damaged", "cannot %s: %s", doing, why);
    default:
        return vx_fail(error, VX_IO, "storage_failure", "cannot %s: %s", doing, why);
    }
}

/* ---- The directory ---- */

/* A new name lasts through a power cut only once the directory that holds it is synced. */
static int sync_parent(const char *path) {
    char parent[PATH_MAX + sizeof "/.."];
    snprintf(parent, sizeof parent, "%s/..", path);
    int descriptor = open(parent, O_RDONLY | O_DIRECTORY | O_CLOEXEC);
    if (descriptor < 0)
        return errno == EACCES ? 0 : errno;
    int code = fsync(descriptor) == 0 ? 0 : errno;
    close(descriptor);
    return code;
}

static int make_directories(const char *directory) {
    char path[PATH_MAX];
    size_t length = strlen(directory);
    if (length >= sizeof path)
        return ENAMETOOLONG;
    for (size_t end = 1; end <= length; end++) {
        if (end < length && directory[end] != '/')
            continue;
        memcpy(path, directory, end);
        path[end] = '\0';
        int code = mkdir(path, end == length ? 0700 : 0777) == 0 ? sync_parent(path) : errno;
        if (code != 0 && code != EEXIST)
            return code;
    }
    return 0;
}

static bool lock_directory(store *db, const char *directory, vx_error *error) {
    if (!store_check(db, make_directories(directory), "create it", error))
        return false;
    db->directory = open(directory, O_RDONLY | O_DIRECTORY | O_CLOEXEC);
    if (db->directory >= 0 && flock(db->directory, LOCK_EX | LOCK_NB) == 0)
        return true;
    if (errno == EWOULDBLOCK)
        return vx_fail(error, VX_CONFLICT, "in_use", "another voxeld process is using it");
    return store_check(db, errno, "open it", error);
}

/* ---- The file ---- */

#define NEW_FILE STORE_DATA_FILE ".new"

static int create_file(const store *db, const char *directory) {
    char path[PATH_MAX + sizeof "/" NEW_FILE];
    snprintf(path, sizeof path, "%s/" NEW_FILE, directory);
    unlink(path);
    MDB_env *environment;
    int code = mdb_env_create(&environment);
    if (code != 0)
        return code;
    code = mdb_env_open(environment, path, MDB_NOSUBDIR | MDB_NOLOCK, 0600);
    if (code == 0)
        code = mdb_env_sync(environment, 1);
    mdb_env_close(environment);
    if (code == 0 && renameat(db->directory, NEW_FILE, db->directory, STORE_DATA_FILE) != 0)
        code = errno;
    if (code != 0)
        unlink(path);
    return code;
}

/* Makes data.mdb if it is missing, so that it is never seen empty, and refuses one that is. */
static bool prepare_file(store *db, const char *directory, vx_error *error) {
    struct stat file;
    if (fstatat(db->directory, STORE_DATA_FILE, &file, 0) == 0)
        return file.st_size > 0 ||
               vx_fail(error, VX_DAMAGED, "damaged",
                       STORE_DATA_FILE " is empty; restore a backup, or remove the file to start "
                                       "without worlds");
    int code = errno;
    /* A link whose target is missing may lead to a disk that is not mounted. */
    if (code != ENOENT || fstatat(db->directory, STORE_DATA_FILE, &file, AT_SYMLINK_NOFOLLOW) == 0)
        return store_check(db, code, "open " STORE_DATA_FILE, error);
    return store_check(db, create_file(db, directory), "create " STORE_DATA_FILE, error);
}

static sigjmp_buf past_the_end;

static void leave_the_read(int number) {
    (void)number;
    siglongjmp(past_the_end, 1);
}

/* The list of free pages may itself lie in the part that is missing. */
static void mark_free_pages_if_readable(MDB_cursor *cursor, uint64_t first, uint64_t end,
                                        uint8_t *is_free) {
    struct sigaction guard = {.sa_handler = leave_the_read}, before;
    sigaction(SIGBUS, &guard, &before);
    if (sigsetjmp(past_the_end, 1) == 0)
        store_mark_free_pages(cursor, first, end, is_free);
    sigaction(SIGBUS, &before, NULL);
}

static bool count_free_pages(store *db, uint64_t first, uint64_t end, uint64_t *count,
                             vx_error *error) {
    size_t size_bytes = (end - first) / 8 + 1;
    uint8_t *is_free = vx_alloc_zeroed(size_bytes, 1);
    if (!is_free)
        return vx_no_memory(error);
    store_view view;
    bool ok = store_view_begin(db, &view, error);
    if (ok) {
        MDB_cursor *cursor;
        ok = store_check(db, mdb_cursor_open(view.transaction, FREE_TABLE, &cursor), "read it",
                         error);
        if (ok) {
            mark_free_pages_if_readable(cursor, first, end, is_free);
            mdb_cursor_close(cursor);
        }
        store_view_end(&view);
    }
    *count = 0;
    for (size_t index = 0; index < size_bytes; index++)
        *count += (unsigned)__builtin_popcount(is_free[index]);
    vx_free(is_free);
    return ok;
}

/* Refuses a mapped file that lacks pages in use. No other thread may be running. */
static bool check_length(store *db, vx_error *error) {
    struct stat file;
    if (fstatat(db->directory, STORE_DATA_FILE, &file, 0) != 0)
        return store_check(db, errno, "open " STORE_DATA_FILE, error);
    MDB_envinfo info;
    MDB_stat figures;
    mdb_env_info(db->environment, &info);
    mdb_env_stat(db->environment, &figures);
    uint64_t present = (uint64_t)file.st_size / figures.ms_psize, end = info.me_last_pgno + 1;
    if (present >= end)
        return true;
    /* A page that one commit takes and frees is never written, so a sound file may be short. */
    uint64_t free_pages;
    if (!count_free_pages(db, present, end, &free_pages, error))
        return false;
    return free_pages == end - present ||
           vx_fail(error, VX_DAMAGED, "damaged",
                   STORE_DATA_FILE " has been cut short: it has %" PRIu64 " of %" PRIu64
                                   " bytes; restore a backup",
                   (uint64_t)file.st_size, end * figures.ms_psize);
}

static int map_once(store *db, const char *directory, size_t map_bytes) {
    int code = mdb_env_create(&db->environment);
    if (code != 0)
        return code;
    mdb_env_set_maxdbs(db->environment, STORE_TABLE_COUNT);
    mdb_env_set_maxreaders(db->environment, MAX_VIEWS);
    mdb_env_set_mapsize(db->environment, map_bytes);
    code = mdb_env_open(db->environment, directory, MDB_NOTLS, 0600);
    if (code != 0) {
        mdb_env_close(db->environment);
        db->environment = NULL;
    }
    return code;
}

/* Where address space is capped, the map takes what it can get and leaves room for the heap. */
static bool map_file(store *db, const char *directory, vx_error *error) {
    size_t map_bytes = LARGEST_MAP_BYTES;
    int code = map_once(db, directory, map_bytes);
    while ((code == ENOMEM || code == EINVAL) && map_bytes > SMALLEST_MAP_BYTES) {
        map_bytes /= 2;
        code = map_once(db, directory, map_bytes);
    }
    if (code == 0 && map_bytes < LARGEST_MAP_BYTES)
        code = mdb_env_set_mapsize(db->environment, map_bytes / 2);
    return store_check(db, code, "open data.mdb", error);
}

/* ---- The tables ---- */

static bool check_format(const store_view *view, vx_error *error) {
    vx_slice value;
    if (!store_get(view, STORE_META, vx_slice_of(STORE_FORMAT_KEY), &value, error))
        return false;
    vx_reader reader = vx_reader_of(value);
    uint32_t version = vx_read_u32(&reader);
    if (version == 0)
        return vx_fail(error, VX_DAMAGED, "damaged", "it records no format version");
    if (version > STORE_FORMAT_VERSION)
        return vx_fail(error, VX_INVALID, "newer_format",
                       "it has format version %u, and this voxeld reads up to version %d; "
                       "use a newer voxeld",
                       version, STORE_FORMAT_VERSION);
    view->db->format_version = version;
    return true;
}

static int find_last_id(store *db, MDB_txn *transaction, store_table table) {
    MDB_cursor *cursor;
    int code = mdb_cursor_open(transaction, db->tables[table], &cursor);
    if (code != 0)
        return code;
    MDB_val key, value;
    uint64_t id;
    code = mdb_cursor_get(cursor, &key, &value, MDB_LAST);
    if (code == 0 && key_last_number(store_slice_of(key), &id) && id > db->last_id)
        db->last_id = id;
    mdb_cursor_close(cursor);
    return code == MDB_NOTFOUND ? 0 : code;
}

/* The format is checked before any other table is touched: a newer one may have other tables. */
static bool open_tables_in(store *db, MDB_txn *transaction, bool create, vx_error *error) {
    for (store_table table = db->table_count; table < STORE_TABLE_COUNT; table++) {
        int code = mdb_dbi_open(transaction, TABLE_NAMES[table], create ? MDB_CREATE : 0,
                                &db->tables[table]);
        if (code == MDB_NOTFOUND && table == STORE_CHUNKS)
            return true;
        if (code == MDB_NOTFOUND)
            return vx_fail(error, VX_DAMAGED, "damaged",
                           "data.mdb has no table \"%s\": it is damaged or not voxeld's",
                           TABLE_NAMES[table]);
        if (code == 0 && table == STORE_META && create)
            code = store_record_format(db, transaction);
        if (code == 0 && table >= STORE_CHUNKS)
            code = find_last_id(db, transaction, table);
        if (!store_check(db, code, "open its tables", error))
            return false;
        db->table_count = table + 1;
        if (table == STORE_META && !check_format(&(store_view){db, transaction}, error))
            return false;
    }
    return true;
}

static bool open_tables(store *db, bool create, vx_error *error) {
    MDB_txn *transaction;
    store_table count_before = db->table_count;
    if (!store_check(db, mdb_txn_begin(db->environment, NULL, 0, &transaction), "read it", error))
        return false;
    if (!open_tables_in(db, transaction, create, error))
        mdb_txn_abort(transaction);
    else if (store_check(db, mdb_txn_commit(transaction), "create its tables", error))
        return true;
    db->table_count = count_before;
    return false;
}

bool store_add_tables(store *db, vx_error *error) {
    return open_tables(db, true, error);
}

static bool is_fresh(const store *db) {
    MDB_stat catalogue;
    mdb_env_stat(db->environment, &catalogue);
    return catalogue.ms_entries == 0;
}

/* A killed process may have left a commit that is written and not yet synced. */
static bool sync_files(store *db, vx_error *error) {
    return store_check(db, mdb_env_sync(db->environment, 1), "sync data.mdb", error) &&
           store_check(db, fsync(db->directory) == 0 ? 0 : errno, "sync it", error);
}

store *store_open(const char *directory, vx_error *error) {
    store *db = vx_alloc_zeroed(1, sizeof *db);
    if (!db) {
        vx_no_memory(error);
        return NULL;
    }
    db->directory = -1;
    if (!(db->archive = vx_archive_new(chunk_read, db, error))) {
        vx_free(db);
        return NULL;
    }
    db->format_version = STORE_FORMAT_VERSION;
    if (lock_directory(db, directory, error) && prepare_file(db, directory, error) &&
        map_file(db, directory, error) && check_length(db, error) &&
        open_tables(db, is_fresh(db), error) && sync_files(db, error)) {
        store_space_open(db);
        return db;
    }
    vx_error_prefix(error, "data directory %s", directory);
    store_close(db);
    return NULL;
}

void store_close(store *db) {
    if (!db)
        return;
    vx_archive_close(db->archive);
    store_space_close(db);
    if (db->environment)
        mdb_env_close(db->environment);
    if (db->directory >= 0)
        close(db->directory);
    vx_free(db);
}
