#include "feed/page.h"

#include "proto/changes.h"
#include "proto/json_write.h"

/* These keep one page's work to a fraction of a second, however little its filter admits. */
enum {
    MAX_EDITS_PASSED = 1 << 19,
    MAX_BYTES_PASSED = 64 << 20,
};

static bool stop_at_first(void *context, const vx_chunk_info *info) {
    (void)context, (void)info;
    return false;
}

/*
 * For an edit whose cells are not at hand. One that is far from the box is passed without the
 * history, which may have dropped it by the time that a worker looks.
 */
static bool may_concern(const vx_excerpt_query *query, const world_news *news) {
    vx_slice change = news->record.change;
    if (vx_change_writes_palette(change) ||
        (query->with_records && vx_change_writes_records(change)))
        return true;
    vx_chunk_filter touched = {
        .box = query->box, .since = news->record.revision - 1, .with_emptied = true};
    return !vx_world_visit_chunks(news->voxels, &touched, stop_at_first, NULL);
}

news_relevance change_filter_sift(const change_filter *filter, const world_news *news,
                                  vx_change_excerpt *excerpt) {
    vx_error ignored;
    if (news->reloaded)
        return NEWS_IN_HISTORY;
    if (!change_filter_admits(filter, &news->record))
        return NEWS_IRRELEVANT;
    if (news->whole && vx_change_excerpt_narrow(news->whole, &filter->query, excerpt, &ignored))
        return vx_change_excerpt_is_empty(excerpt) ? NEWS_IRRELEVANT : NEWS_IN_EXCERPT;
    return may_concern(&filter->query, news) ? NEWS_IN_HISTORY : NEWS_IRRELEVANT;
}

static void write_change(vx_buffer *out, const change_filter *filter, const edit_record *record,
                         const vx_change_excerpt *excerpt) {
    proto_json_change(out, &(proto_change){record->revision, (int64_t)record->time_ms,
                                           record->actor, excerpt, filter->query.with_old});
}

void change_write_event(vx_buffer *out, const change_filter *filter, const edit_record *record,
                        const vx_change_excerpt *excerpt) {
    vx_buffer_text(out, "id: ");
    proto_json_unsigned(out, record->revision);
    vx_buffer_text(out, "\ndata: ");
    write_change(out, filter, record, excerpt);
    vx_buffer_text(out, "\n\n");
}

/* The comment comes first, for clients that pass over a block by its first character. */
void change_write_position(vx_buffer *out, uint64_t revision) {
    vx_buffer_text(out, ": heartbeat\nid: ");
    proto_json_unsigned(out, revision);
    vx_buffer_text(out, "\n\n");
}

typedef struct filling {
    change_page *page;
    vx_change_excerpt excerpt;
    size_t edits_passed, bytes_passed;
} filling;

static bool add_change(filling *self, const edit_record *record, vx_error *error) {
    change_page *page = self->page;
    if (!vx_change_excerpt_of(record->change, &page->filter.query, &self->excerpt, error))
        return false;
    if (vx_change_excerpt_is_empty(&self->excerpt))
        return true;
    if (page->as_events) {
        change_write_event(page->out, &page->filter, record, &self->excerpt);
    } else {
        vx_buffer_text(page->out, page->changes ? "," : "");
        write_change(page->out, &page->filter, record, &self->excerpt);
    }
    page->changes++;
    return vx_buffer_check(page->out, error);
}

static store_step pass_edit(void *context, const edit_record *record, vx_error *error) {
    filling *self = context;
    change_page *page = self->page;
    if (change_filter_admits(&page->filter, record) && !add_change(self, record, error))
        return STORE_FAIL;
    self->bytes_passed += record->change.size;
    if (page->changes < page->max_changes && page->out->size < page->full_bytes &&
        ++self->edits_passed < MAX_EDITS_PASSED && self->bytes_passed < MAX_BYTES_PASSED)
        return STORE_NEXT;
    page->through = record->revision;
    return STORE_STOP;
}

bool change_page_read(change_page *page, const history_span *span, history_start start,
                      vx_error *error) {
    filling self = {.page = page};
    page->changes = 0;
    page->through = span->through;
    bool ok = history_read(span, start, pass_edit, &self, error);
    page->has_next = page->through < span->through;
    vx_change_excerpt_free(&self.excerpt);
    return ok;
}

bool change_page_read_back(change_page *page, const history_span *span, history_start start,
                           uint64_t before, vx_error *error) {
    history_point oldest;
    if (!history_find_start(span, start, &oldest, error))
        return false;
    filling self = {.page = page};
    page->changes = 0;
    page->through = oldest.first_edit;
    bool ok = before <= oldest.first_edit ||
              history_read_back(span, oldest.first_edit, before - 1, pass_edit, &self, error) ||
              /* What a checkpoint has dropped meanwhile is no longer the oldest that is kept. */
              (error->status == VX_GONE && start.origin == HISTORY_OLDEST);
    page->has_next = page->through > oldest.first_edit;
    vx_change_excerpt_free(&self.excerpt);
    return ok;
}
