/* Joining a cluster, keeping time for its followers, and leaving it. */
#include "journal/nats/follower.h"
#include "log/log.h"

enum {
    WAITING_THREADS = 16, /* in each lane */
    TICK_MS = 50,
    PREPARE_RETRY_FOR_MS = 2000,
};

static void prepare_on_worker(worker_task *task) {
    cluster *self = CONTAINER_OF(task, cluster, preparing);
    stream_client client = {self->connection, PREPARE_RETRY_FOR_MS};
    if (streams_prepare(client, self->settings.replicas, &self->preparing_error))
        self->preparing_error.status = VX_OK;
}

static void finish_preparing(worker_task *task) {
    cluster *self = CONTAINER_OF(task, cluster, preparing);
    const vx_error *error = &self->preparing_error;
    self->is_preparing = false;
    self->prepared = error->status == VX_OK;
    if (self->prepared)
        log_info("joined the cluster");
    else if (!self->left && strcmp(error->message, self->unprepared.message) != 0)
        log_warn("waiting for the cluster's streams", log_text("error", error->message));
    if (!self->prepared)
        self->unprepared = *error;
}

static void prepare(cluster *self) {
    if (self->prepared || self->is_preparing || self->left)
        return;
    self->is_preparing = true;
    self->preparing = (worker_task){.run = prepare_on_worker, .done = finish_preparing};
    workers_run(self->waiters, LANE_UPKEEP, &self->preparing);
}

static void free_cluster(uv_handle_t *ticker) {
    cluster *self = CONTAINER_OF(ticker, cluster, ticker);
    if (self->left)
        self->left(self->left_context);
    vx_free(self);
}

static void close_ticker(uv_handle_t *round_end) {
    uv_close((uv_handle_t *)&CONTAINER_OF(round_end, cluster, round_end)->ticker, free_cluster);
}

static void close_parts(cluster *self) {
    if (self->waiters)
        workers_stop(self->waiters);
    bus_close(self->connection);
    heard_close(self->heard);
    uv_timer_stop(&self->ticker);
    uv_close((uv_handle_t *)&self->round_end, close_ticker);
}

static void tick(uv_timer_t *timer) {
    cluster *self = CONTAINER_OF(timer, cluster, ticker);
    uint64_t reconnections = bus_reconnections(self->connection);
    bool reconnected = reconnections != self->reconnections;
    self->reconnections = reconnections;
    prepare(self);
    for (follower *each = LIST_FIRST(&self->followers), *next; each; each = next) {
        next = LIST_NEXT(each, link);
        if (reconnected) {
            each->verified = false;
            each->poll_interval_ms = 0;
            inbox_fetch_within(each, 0);
        }
        follower_advance(each);
        if (!self->left)
            chores_review(each);
        follower_retire_if_idle(each, self->settings.follow_timeout_ms);
    }
    if (self->left && LIST_EMPTY(&self->followers) && !self->is_preparing)
        close_parts(self);
}

static bool note_any(void *context, const world_summary *summary) {
    (void)summary;
    *(bool *)context = true;
    return false;
}

static bool check_worlds(cluster *self, vx_error *error) {
    char name[WORLD_NAME_MAX_BYTES + 1];
    if (!worlds_find_unshared(self->worlds, name, error))
        return false;
    if (name[0])
        return vx_fail(error, VX_CONFLICT, "unshared_world",
                       "the world %s was made, edited or deleted outside a cluster; bring it in "
                       "with `voxeld seed DIR --nats URL`, or join with an empty data directory",
                       name);
    return worlds_list(self->worlds, "", note_any, &self->holds_worlds, error);
}

cluster *cluster_join(uv_loop_t *loop, store *db, world_set *worlds, const nats_settings *settings,
                      vx_error *error) {
    cluster *self = vx_alloc(sizeof *self);
    if (!self) {
        vx_no_memory(error);
        return NULL;
    }
    *self = (cluster){.loop = loop, .db = db, .worlds = worlds, .settings = *settings};
    vx_error_set(&self->unprepared, VX_UNAVAILABLE, "cluster_unavailable",
                 "NATS has not answered yet");
    uv_timer_init(loop, &self->ticker);
    uv_timer_init(loop, &self->round_end);
    if (check_worlds(self, error) && (self->heard = heard_new(self, error)) &&
        (self->connection = bus_open(settings, heard_receive, self->heard, error)) &&
        (self->waiters = workers_start(loop, WAITING_THREADS, error))) {
        uv_timer_start(&self->ticker, tick, 0, TICK_MS);
        return self;
    }
    close_parts(self);
    return NULL;
}

void cluster_leave(cluster *self, void (*left)(void *context), void *context) {
    self->left = left;
    self->left_context = context;
    bus_shut(self->connection);
}

bool cluster_check_ready(const cluster *self, vx_error *error) {
    return self->prepared || self->holds_worlds ||
           vx_fail(error, VX_UNAVAILABLE, "cluster_unavailable", "%s", self->unprepared.message);
}

cluster_stats cluster_statistics(const cluster *self) {
    cluster_stats stats = self->stats;
    stats.connected = bus_is_connected(self->connection);
    return stats;
}
