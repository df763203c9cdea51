/* Reading a world's edits, from its stored segments and from its tail. */
#include <inttypes.h>

#include "store/gaps.h"
#include "store/history.h"

/* ---- From oldest to newest ---- */

typedef struct walk {
    const history_span *span;
    history_start start;
    uint64_t position; /* the last revision passed */
    uint64_t previous; /* the one before that */
    bool visited, has_searched;
    edit_visitor *visitor;
    void *context;
    store_step step;
    const store_view *view; /* of the segment being read */
} walk;

static bool gone(const walk *self, vx_error *error) {
    const char *world = self->span->world;
    if (self->start.origin == HISTORY_AFTER_TIME)
        return vx_fail(error, VX_GONE, "history_gone",
                       "since: the history of %s no longer reaches back to that time", world);
    return vx_fail(error, VX_GONE, "history_gone",
                   "since: the history of %s no longer reaches back to revision %" PRIu64
                   "; read the world again",
                   world, self->position);
}

static bool is_before_start(const walk *self, uint64_t time_ms) {
    if (self->start.origin == HISTORY_OLDEST)
        return time_ms < self->span->expired_ms;
    return self->start.origin == HISTORY_AFTER_TIME && time_ms <= self->start.after;
}

static store_step pass_record(void *context, const edit_record *record, vx_error *error) {
    walk *self = context;
    if (record->revision <= self->position)
        return STORE_NEXT;
    if (record->revision > self->span->through)
        return STORE_STOP;
    bool wanted = !is_before_start(self, record->time_ms);
    if (wanted && record->time_ms < self->span->expired_ms) {
        gone(self, error);
        return STORE_FAIL;
    }
    self->previous = self->position;
    self->position = record->revision;
    self->visited |= wanted;
    return wanted ? self->visitor(self->context, record, error) : STORE_NEXT;
}

static store_step pass_segment(void *context, vx_slice key, vx_slice value, vx_error *error) {
    (void)key;
    walk *self = context;
    segment head;
    bool comes_next;
    if (!segment_decode(value, &head, error) ||
        !gaps_cover(self->view, self->span->world, self->position, head.first_revision, &comes_next,
                    error))
        return STORE_FAIL;
    if (!comes_next)
        return STORE_STOP;
    if (is_before_start(self, head.last_ms))
        self->position = head.last_revision;
    else
        self->step = segment_visit(&head, self->view, self->position, pass_record, self, error);
    return self->step == STORE_FAIL ? STORE_FAIL : STORE_STOP;
}

static bool read_segment(walk *self, vx_error *error) {
    store_key key;
    key_of_numbered(&key, self->span->world, PART_HISTORY, self->position + 1);
    uint64_t before = self->position;
    if (!store_scan(self->view, key_range_from(&key), pass_segment, self, error))
        return false;
    return self->position > before || self->step == STORE_STOP ||
           vx_fail(error, VX_DAMAGED, "damaged", "a segment is missing from the store");
}

static bool may_skip_dropped(const walk *self, const history_extent *kept) {
    history_origin origin = self->start.origin;
    return !self->visited && (origin == HISTORY_OLDEST || (origin == HISTORY_AFTER_TIME &&
                                                           kept->floor_ms <= self->start.after));
}

static store_step decode_first(void *head, vx_slice key, vx_slice value, vx_error *error) {
    (void)key;
    return segment_decode(value, head, error) ? STORE_STOP : STORE_FAIL;
}

/* The first segment that ends at or after a revision; all zeros if there is none. */
static bool find_segment(const store_view *view, const char *world, uint64_t revision,
                         segment *head, vx_error *error) {
    store_key key;
    key_of_numbered(&key, world, PART_HISTORY, revision);
    *head = (segment){0};
    return store_scan(view, key_range_from(&key), decode_first, head, error);
}

/* Passes the segments before a time by a binary search. Damage is left to the reading. */
static void pass_earlier_segments(walk *self) {
    const history_span *span = self->span;
    vx_error ignored;
    for (uint64_t high = span->stored_through; self->position < high;) {
        uint64_t middle = self->position + (high - self->position + 1) / 2;
        segment head;
        if (find_segment(self->view, span->world, middle, &head, &ignored) && head.last_revision &&
            head.last_revision <= high && is_before_start(self, head.last_ms))
            self->position = head.last_revision;
        else
            high = middle - 1;
    }
}

static bool check_alive(const store_view *view, const history_span *span, world_header *header,
                        vx_error *error) {
    return header_get(view, span->world, header, error) &&
           ((header->exists && header->first_revision == span->first_revision) ||
            vx_fail(error, VX_NOT_FOUND, "world_not_found", "%s has been deleted", span->world));
}

/* It looks at the header each time, since a checkpoint may have dropped what comes next. */
static bool take_step(walk *self, vx_error *error) {
    const history_span *span = self->span;
    world_header header;
    if (!check_alive(self->view, span, &header, error))
        return false;
    if (self->position < header.history.floor) {
        if (!may_skip_dropped(self, &header.history))
            return gone(self, error);
        self->position = header.history.floor;
        return true;
    }
    if (self->start.origin == HISTORY_AFTER_TIME && !self->has_searched) {
        self->has_searched = true;
        pass_earlier_segments(self);
        return true;
    }
    bool ok = read_segment(self, error);
    if (!ok && error->status == VX_DAMAGED)
        vx_error_prefix(error, "world %s, history after revision %" PRIu64, span->world,
                        self->position);
    return ok;
}

/* Each segment has a view of its own, so that a long read does not make the file grow. */
static bool read_stored(walk *self, vx_error *error) {
    const history_span *span = self->span;
    bool ok = true;
    while (ok && self->step == STORE_NEXT && self->position < span->stored_through &&
           self->position < span->through) {
        store_view view;
        if (!store_view_begin(span->db, &view, error))
            return false;
        self->view = &view;
        ok = take_step(self, error);
        self->view = NULL;
        store_view_end(&view);
    }
    return ok;
}

static bool read_all(walk *self, vx_error *error) {
    const history_span *span = self->span;
    if (!read_stored(self, error))
        return false;
    for (size_t index = 0; self->step == STORE_NEXT && index < record_count(&span->records);
         index++) {
        write_effect effect = record_effect(record_at(&span->records, index));
        if (effect.edit.change.size)
            self->step = pass_record(self, &effect.edit, error);
    }
    return self->step != STORE_FAIL;
}

static bool walk_from(walk *self, const history_span *span, history_start start, vx_error *error) {
    *self = (walk){.span = span, .start = start};
    if (start.origin == HISTORY_AFTER_REVISION || start.origin == HISTORY_FROM_EDIT)
        self->position = start.after;
    if (start.origin != HISTORY_AFTER_REVISION)
        return true;
    if (start.after < span->first_revision)
        return gone(self, error);
    return start.after <= span->through ||
           vx_fail(error, VX_INVALID, "future_revision",
                   "since is %" PRIu64 ", but %s is only at revision %" PRIu64, start.after,
                   span->world, span->through);
}

bool history_read(const history_span *span, history_start start, edit_visitor *visitor,
                  void *context, vx_error *error) {
    walk self;
    if (!walk_from(&self, span, start, error))
        return false;
    self.visitor = visitor;
    self.context = context;
    return read_all(&self, error);
}

static store_step stop(void *context, const edit_record *record, vx_error *error) {
    (void)context, (void)record, (void)error;
    return STORE_STOP;
}

bool history_find_start(const history_span *span, history_start start, history_point *point,
                        vx_error *error) {
    walk self;
    if (!walk_from(&self, span, start, error))
        return false;
    self.visitor = stop;
    if (!read_all(&self, error))
        return false;
    uint64_t before = self.visited ? self.previous : self.position;
    *point = (history_point){before > span->first_revision ? before : span->first_revision,
                             self.visited ? self.position : UINT64_MAX};
    return true;
}

/* ---- From newest to oldest ---- */

typedef struct walk_back {
    const history_span *span;
    uint64_t oldest, position; /* the edits from the first to the second are still to come */
    edit_visitor *visitor;
    void *context;
    store_step step;
    vx_buffer passed, bytes; /* of edit_record in a segment, and what their slices hold */
} walk_back;

/*
 * Only a segment's last edit can be large, and that is the first to be visited. It is not copied.
 */
static store_step keep_or_visit(void *context, const edit_record *record, vx_error *error) {
    walk_back *self = context;
    if (record->revision == self->position) {
        self->step = self->visitor(self->context, record, error);
        return self->step == STORE_FAIL ? STORE_FAIL : STORE_STOP;
    }
    vx_buffer_append(&self->passed, record, sizeof *record);
    vx_buffer_append(&self->bytes, record->actor.data, record->actor.size);
    vx_buffer_append(&self->bytes, record->change.data, record->change.size);
    return STORE_NEXT;
}

static bool visit_segment_back(walk_back *self, const store_view *view, const segment *head,
                               vx_error *error) {
    self->passed.size = self->bytes.size = 0;
    if (segment_visit(head, view, self->oldest - 1, keep_or_visit, self, error) == STORE_FAIL ||
        !vx_buffer_check(&self->passed, error) || !vx_buffer_check(&self->bytes, error))
        return false;
    size_t end = self->bytes.size;
    for (size_t index = self->passed.size / sizeof(edit_record);
         self->step == STORE_NEXT && index--;) {
        edit_record *record = (edit_record *)self->passed.data + index;
        record->change.data = self->bytes.data + (end -= record->change.size);
        record->actor.data = self->bytes.data + (end -= record->actor.size);
        self->step = self->visitor(self->context, record, error);
    }
    return self->step != STORE_FAIL;
}

static bool take_step_back(walk_back *self, const store_view *view, vx_error *error) {
    const char *world = self->span->world;
    world_header header;
    segment head;
    if (!check_alive(view, self->span, &header, error))
        return false;
    if (self->position <= header.history.floor)
        return vx_fail(error, VX_GONE, "history_gone",
                       "the history of %s no longer has revision %" PRIu64, world, self->position);
    uint64_t before = 0;
    bool ok = find_segment(view, world, self->position, &head, error) &&
              gaps_find_before(view, world, head.first_revision, &before, error);
    if (ok && head.last_revision && head.first_revision <= self->position)
        ok = visit_segment_back(self, view, &head, error);
    else if (ok && (!head.last_revision || before >= self->position))
        ok = vx_fail(error, VX_DAMAGED, "damaged", "a segment is missing from the store");
    if (!ok && error->status == VX_DAMAGED)
        vx_error_prefix(error, "world %s, history up to revision %" PRIu64, world, self->position);
    self->position = before;
    return ok;
}

bool history_read_back(const history_span *span, uint64_t oldest, uint64_t newest,
                       edit_visitor *visitor, void *context, vx_error *error) {
    walk_back self = {span, oldest, .visitor = visitor, .context = context};
    for (size_t index = record_count(&span->records); self.step == STORE_NEXT && index--;) {
        edit_record edit = record_effect(record_at(&span->records, index)).edit;
        if (edit.change.size && edit.revision >= oldest && edit.revision <= newest)
            self.step = visitor(context, &edit, error);
    }
    self.position = newest < span->stored_through ? newest : span->stored_through;
    bool ok = self.step != STORE_FAIL;
    while (ok && self.step == STORE_NEXT && self.position >= oldest) {
        store_view view;
        if (!(ok = store_view_begin(span->db, &view, error)))
            break;
        ok = take_step_back(&self, &view, error);
        store_view_end(&view);
    }
    vx_buffer_free(&self.passed);
    vx_buffer_free(&self.bytes);
    return ok;
}

/* ---- For the engine ---- */

typedef struct relay {
    uint64_t last;
    vx_past_visitor *visitor;
    void *context;
} relay;

static store_step pass_on(void *context, const edit_record *record, vx_error *error) {
    const relay *to = context;
    if (record->revision > to->last)
        return STORE_STOP;
    vx_past_edit edit = {record->revision, record->actor, record->change};
    return to->visitor(to->context, &edit, error) ? STORE_NEXT : STORE_FAIL;
}

bool history_read_edits(void *span, uint64_t first, uint64_t last, vx_past_visitor *visitor,
                        void *context, vx_error *error) {
    return history_read(span, (history_start){HISTORY_FROM_EDIT, first - 1}, pass_on,
                        &(relay){last, visitor, context}, error);
}
