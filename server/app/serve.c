#include "app/serve.h"

#include <signal.h>

#include "api/api.h"
#include "budget/budget.h"
#include "journal/file/file.h"
#include "journal/nats/nats.h"
#include "runtime/heap.h"
#include "runtime/worlds.h"
#include "store/upgrade.h"
#include "voxeld/memory.h"
#include "voxeld/ray.h"

static const int SIGNALS[] = {SIGTERM, SIGINT, SIGHUP};

typedef struct app {
    uv_loop_t loop;
    service service;
    api *routes;
    http_server *http;
    heap_keeper *heap;
    uv_signal_t signals[VX_COUNT(SIGNALS)];
    size_t signal_count;
    bool disk_failed;
} app;

static void stop_workers(void *context) {
    app *self = context;
    if (self->service.replies)
        reply_budget_stop(self->service.replies);
    if (self->heap)
        heap_keeper_stop(self->heap);
    if (self->service.workers)
        workers_stop(self->service.workers);
    for (size_t index = 0; index < self->signal_count; index++)
        uv_close((uv_handle_t *)&self->signals[index], NULL);
}

static void stop_worlds(void *context) {
    app *self = context;
    feed_hub_close(self->service.feeds);
    pasts_stop(self->service.pasts);
    if (self->service.journal)
        self->service.journal->close(self->service.journal, stop_workers, self);
    else
        stop_workers(self);
}

static void stop_serving(app *self) {
    http_server *http = self->http;
    self->http = NULL;
    if (!http)
        return;
    api_stop(self->routes);
    http_server_stop(http, stop_worlds, self);
}

static void on_disk_failure(void *context) {
    app *self = context;
    log_error("stopping: the disk failed at the end of a commit");
    self->disk_failed = true;
    stop_serving(self);
}

static void on_signal(uv_signal_t *handle, int number) {
    app *self = handle->data;
    if (!self->http)
        return;
    if (number == SIGHUP) {
        api_reload(self->routes);
        return;
    }
    log_info("stopping", log_text("signal", number == SIGINT ? "SIGINT" : "SIGTERM"));
    stop_serving(self);
}

static void watch_signals(app *self) {
    /* Past a file size limit a write then fails, as on a full disk, and does not kill us. */
    signal(SIGXFSZ, SIG_IGN);
    for (; self->signal_count < VX_COUNT(SIGNALS); self->signal_count++) {
        uv_signal_t *handle = &self->signals[self->signal_count];
        uv_signal_init(&self->loop, handle);
        handle->data = self;
        uv_signal_start(handle, on_signal, SIGNALS[self->signal_count]);
    }
}

static bool open_journal(app *self, vx_error *error) {
    service *parts = &self->service;
    const config *settings = parts->settings;
    file_journal_settings local = {settings->data_directory, settings->max_disk_bytes,
                                   settings->history};
    if (!(parts->journal =
              file_journal_open(&self->loop, parts->workers, parts->db, &local, error)))
        return false;
    parts->worlds = parts->journal->worlds;
    worlds_on_failure(parts->worlds, on_disk_failure, self);
    if (!settings->nats.urls[0])
        return worlds_resume_after_restore(parts->worlds, error);
    journal *shared =
        nats_journal_open(&self->loop, parts->db, parts->journal, &settings->nats, error);
    if (shared)
        parts->journal = shared;
    return shared != NULL;
}

static bool start(app *self, vx_error *error) {
    service *parts = &self->service;
    const config *settings = parts->settings;
    parts->loop = &self->loop;
    watch_signals(self);
    if (!access_check_exposure(&settings->access, &settings->listen, error) ||
        !access_open(&parts->gate, &settings->access, error))
        return false;
    heap_set_budget(settings->memory_bytes, settings->workers);
    parts->db = store_open(settings->data_directory, error);
    if (parts->db && store_upgrade(parts->db, error))
        parts->workers = workers_start(&self->loop, settings->workers, error);
    if (!parts->workers || !(self->heap = heap_keeper_start(&self->loop, parts->workers, error)) ||
        !(parts->replies = reply_budget_start(&self->loop, error)))
        return false;
    if (!open_journal(self, error))
        return false;
    feed_options feeds = {&self->loop,
                          parts->worlds,
                          parts->workers,
                          settings->max_subscribers,
                          settings->heartbeat_ms,
                          parts->replies};
    if (!(parts->feeds = feed_hub_new(&feeds, error)) ||
        !(parts->pasts = pasts_start(&self->loop, parts->workers, error)))
        return false;
    if (!(self->routes = api_new(parts, error)))
        return false;
    http_application routes = api_application(self->routes);
    http_limits limits = settings->http;
    if (limits.max_buffered_bytes > budget_bytes(SHARE_BODIES))
        limits.max_buffered_bytes = budget_bytes(SHARE_BODIES);
    vx_memory_exempt_thread();
    self->http = http_server_start(&self->loop, (const struct sockaddr *)&settings->listen, &limits,
                                   &routes, error);
    return self->http != NULL;
}

static void announce(const app *self) {
    const char *url = http_server_url(self->http);
    log_info("serving", log_text("version", VOXELD_VERSION), log_text("url", url),
             log_text("data", self->service.settings->data_directory),
             log_number("memory", self->service.settings->memory_bytes),
             log_text("rays", vx_ray_path()));
    printf("voxeld is serving at %s\n", url);
    fflush(stdout);
}

bool app_serve(const config *settings, vx_error *error) {
    app self = {.service = {.settings = settings, .started_ms = wall_clock_ms()}};
    int code = uv_loop_init(&self.loop);
    if (code != 0)
        return vx_fail(error, VX_IO, "no_loop", "cannot start an event loop: %s",
                       uv_strerror(code));
    bool started = start(&self, error);
    if (started)
        announce(&self);
    else
        stop_worlds(&self);
    uv_run(&self.loop, UV_RUN_DEFAULT);
    uv_loop_close(&self.loop);
    bool failed = started && (self.disk_failed || store_has_failed(self.service.db));
    store_close(self.service.db);
    api_free(self.routes);
    vx_free(self.service.replies);
    vx_free(self.heap);
    access_close(&self.service.gate);
    if (started && !failed)
        log_info("stopped");
    if (failed)
        return vx_fail(error, VX_IO, "storage_failure",
                       "the disk failed at the end of a commit; check it, then start voxeld again");
    return started;
}
