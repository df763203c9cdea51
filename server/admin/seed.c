/* voxeld seed. */
#include "admin/commands.h"
#include "journal/file/file.h"
#include "journal/nats/nats.h"
#include "store/upgrade.h"

static void stop_workers(void *workers) {
    workers_stop(workers);
}

/* Opening and closing the worlds moves whatever a crash left in the journal into checkpoints. */
static bool empty_journal(store *db, const char *directory, const config *settings,
                          vx_error *error) {
    uv_loop_t loop;
    if (uv_loop_init(&loop) != 0)
        return vx_no_memory(error);
    worker_pool *workers = workers_start(&loop, 1, error);
    file_journal_settings local = {directory, .history = settings->history};
    journal *opened = workers ? file_journal_open(&loop, workers, db, &local, error) : NULL;
    if (opened)
        opened->close(opened, stop_workers, workers);
    else if (workers)
        stop_workers(workers);
    uv_run(&loop, UV_RUN_DEFAULT);
    uv_loop_close(&loop);
    return opened != NULL;
}

bool admin_seed(const char *directory, const config *settings, vx_error *error) {
    if (!settings->nats.urls[0])
        return vx_fail(error, VX_INVALID, "bad_command", "seed needs --nats URL");
    store *db = admin_open(directory, error);
    bool ok = db && store_upgrade(db, error) && empty_journal(db, directory, settings, error) &&
              nats_seed(db, &settings->nats, error);
    store_close(db);
    if (ok)
        printf("%s now belongs to the cluster\n", directory);
    return ok;
}
