/* voxeld check. */
#include <inttypes.h>
#include <limits.h>
#include <signal.h>
#include <stdio.h>
#include <stdlib.h>
#include <time.h>
#include <unistd.h>

#include "admin/commands.h"
#include "journal/file/recovery.h"
#include "store/verify.h"

enum {
    PROGRESS_EVERY_S = 2
};

store *admin_open(const char *directory, vx_error *error) {
    char path[PATH_MAX];
    snprintf(path, sizeof path, "%s/" STORE_DATA_FILE, directory);
    if (access(path, F_OK) == 0)
        return store_open(directory, error);
    vx_error_set(error, VX_NOT_FOUND, "no_data", "%s is not a data directory: %s: %m", directory,
                 STORE_DATA_FILE);
    return NULL;
}

/* LMDB trusts its own pages, so damage to them can end in a wild read or a failed assertion. */
static void report_broken_pages(int number) {
    (void)number;
    static const char MESSAGE[] =
        "voxeld: the pages of " STORE_DATA_FILE " are damaged or cut short; restore a backup\n";
    ssize_t written = write(STDERR_FILENO, MESSAGE, sizeof MESSAGE - 1);
    (void)written;
    _exit(EXIT_FAILURE);
}

static void print_damage(const verify_report *report, const vx_error *damage) {
    (void)report;
    printf("damaged: %s\n", damage->message);
    fflush(stdout);
}

static void print_progress(const verify_report *report) {
    static time_t next_s;
    time_t now_s = time(NULL);
    if (now_s < next_s)
        return;
    if (next_s)
        fprintf(stderr,
                "read %" PRIu64 " of %" PRIu64 " records; decoded %" PRIu64 " chunks and %" PRIu64
                " edits\n",
                report->records_read, report->records, report->chunks, report->edits);
    next_s = now_s + PROGRESS_EVERY_S;
}

static bool read_journal(store *db, const char *directory, record_list *records,
                         verify_report *report, vx_error *error) {
    journal_disk *disk = journal_disk_open(directory, error);
    segment_set *segments = disk ? segments_open(disk, 0, error) : NULL;
    bool ok = segments && recovery_read(db, segments, record_list_collect, records, error);
    segments_close(segments);
    if (disk)
        disk->close(disk);
    if (ok || error->status != VX_DAMAGED)
        return ok;
    report->damaged++;
    print_damage(report, error);
    return true;
}

bool admin_check(const char *directory, vx_error *error) {
    signal(SIGSEGV, report_broken_pages);
    signal(SIGBUS, report_broken_pages);
    signal(SIGABRT, report_broken_pages);
    store *db = admin_open(directory, error);
    verify_report report = {.on_damage = print_damage, .on_progress = print_progress};
    record_list records = {0};
    bool ok = db && read_journal(db, directory, &records, &report, error) &&
              store_verify(db, &records, &report, error);
    record_list_free(&records);
    store_close(db);
    if (ok && report.damaged)
        return vx_fail(error, VX_DAMAGED, "damaged",
                       "damage found in %" PRIu64 " of %" PRIu64 " records", report.damaged,
                       report.records);
    if (ok && report.erased_chunks)
        printf("unused: %" PRIu64 " erased chunks are still stored; the next start removes them\n",
               report.erased_chunks);
    if (ok && report.leaked_chunks)
        printf("unused: %" PRIu64
               " stored chunks will never be freed; restoring a backup leaves them out\n",
               report.leaked_chunks);
    if (ok)
        printf("no damage: worlds %" PRIu64 ", chunks %" PRIu64 ", edits %" PRIu64 "\n",
               report.worlds, report.chunks, report.edits);
    return ok;
}
