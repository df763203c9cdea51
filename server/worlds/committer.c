#include "worlds/committer.h"

#include "log/log.h"

static store_batch *take_gathered(committer *self) {
    store_batch *first = self->gathering;
    self->gathering = NULL;
    self->gathering_end = &self->gathering;
    return first;
}

static void report(store_batch *batch, const vx_error *error) {
    while (batch) {
        store_batch *next = batch->next;
        commit *entry = CONTAINER_OF(batch, commit, batch);
        vx_buffer_free(&batch->writes);
        entry->done(entry, error);
        batch = next;
    }
}

static void write_gathered(committer *self) {
    if (self->writing || !self->gathering)
        return;
    self->writing = take_gathered(self);
    workers_run(self->workers, LANE_COMMIT, &self->task);
}

/* Waiting until the loop is about to sleep lets one round's requests share a commit. */
static void before_poll(uv_prepare_t *handle) {
    uv_prepare_stop(handle);
    write_gathered(CONTAINER_OF(handle, committer, before_poll));
}

static void write_on_worker(worker_task *task) {
    committer *self = CONTAINER_OF(task, committer, task);
    self->written = store_commit(self->db, self->writing, &self->error);
}

static void finish_write(worker_task *task) {
    committer *self = CONTAINER_OF(task, committer, task);
    store_batch *finished = self->writing;
    self->writing = NULL;
    if (self->written) {
        write_gathered(self);
        report(finished, NULL);
        return;
    }
    vx_error error = self->error;
    log_failure("commit failed", &error);
    store_batch *dependent = take_gathered(self);
    report(finished, &error);
    report(dependent, &error);
}

void committer_init(committer *self, uv_loop_t *loop, store *db, worker_pool *workers) {
    *self = (committer){.db = db, .workers = workers, .task = {write_on_worker, finish_write}};
    self->gathering_end = &self->gathering;
    uv_prepare_init(loop, &self->before_poll);
}

void committer_add(committer *self, commit *entry) {
    entry->batch.next = NULL;
    *self->gathering_end = &entry->batch;
    self->gathering_end = &entry->batch.next;
    uv_prepare_start(&self->before_poll, before_poll);
}

void committer_close(committer *self, uv_close_cb closed) {
    uv_close((uv_handle_t *)&self->before_poll, closed);
}
