/*
 * What an edit has removed and added, in its reply. The edit is durable by now, so a report that
 * cannot be made or held is only left out.
 */
#include "api/handlers.h"
#include "proto/changes.h"
#include "store/history.h"

enum {
    QUICK_CHANGE_BYTES = 4 << 10, /* the loop reports on it in about 100 microseconds */
    END_BYTES = 2,                /* that request_end_write adds */
};

typedef struct reporting {
    journal_record *record; /* NULL for a retry, whose first edit is in the history */
    history_span *span;
    vx_buffer text; /* the reply so far, and the report; empty if that failed */
} reporting;

static void release_reporting(void *state) {
    reporting *job = state;
    record_release(job->record);
    history_span_free(job->span);
    vx_buffer_free(&job->text);
    vx_free(job);
}

static store_step add_report(void *text, const edit_record *record, vx_error *error) {
    if (!proto_json_report(text, record->change, error))
        vx_buffer_free(text);
    return STORE_STOP;
}

static bool make_report(request *self, vx_wait wait, vx_error *error) {
    (void)wait;
    reporting *job = self->state;
    vx_buffer_append(&job->text, self->reply.body.data, self->reply.body.size);
    if (job->record) {
        edit_record edit = record_effect(job->record).edit;
        add_report(&job->text, &edit, error);
    } else if (job->span) {
        history_start start = {HISTORY_FROM_EDIT, self->write.result.revision - 1};
        history_read(job->span, start, add_report, &job->text, error);
    }
    if (!vx_buffer_reserve(&job->text, END_BYTES) || job->text.failed)
        vx_buffer_free(&job->text);
    return true;
}

static request_stage send_report;

static void report_on_worker(request *self) {
    self->weight = work_heavier(self->weight, WORK_BULK);
    request_run_on_worker(self, make_report, send_report);
}

/* A retry has changed nothing, so it can be refused and come again. */
static void finish_waiting(reply_claim *claim, const vx_error *error) {
    request *self = CONTAINER_OF(claim, request, reply.claim);
    if (!error)
        report_on_worker(self);
    else if (self->write.result.replayed)
        request_fail(self, error);
    else
        request_end_write(self);
}

/* As with any reply whose size cannot be foreseen, one that does not fit is made again later. */
static void send_report(request *self) {
    reporting *job = self->state;
    reply_budget *replies = service_of(self)->replies;
    size_t size_bytes = job->text.size + END_BYTES;
    if (reply_budget_settle(replies, &self->reply.claim, size_bytes)) {
        if (job->text.size) {
            vx_buffer_free(&self->reply.body);
            self->reply.body = vx_buffer_take(&job->text);
        }
        request_end_write(self);
        return;
    }
    vx_buffer_free(&job->text);
    reply_budget_reserve(replies, &self->reply.claim, size_bytes, finish_waiting);
}

static void report_from_history(request *self) {
    reporting *job = self->state;
    if (self->read.view.voxels)
        job->span = worlds_history(service_of(self)->worlds, self->world,
                                   self->write.result.revision - 1, &self->error);
    report_on_worker(self);
}

void report_edit(request *self) {
    const world_result *result = &self->write.result;
    reporting *job = vx_alloc_zeroed(1, sizeof *job);
    if (!job) {
        request_end_write(self);
        return;
    }
    request_keep(self, job, release_reporting);
    if (result->replayed) {
        request_read_latest(self, report_from_history);
        return;
    }
    job->record = record_retain(result->record);
    if (job->record->size_bytes > QUICK_CHANGE_BYTES || result->changed > VX_CHANGE_MAX_ROWS) {
        report_on_worker(self);
        return;
    }
    make_report(self, VX_NO_WAIT, &self->error);
    send_report(self);
}
