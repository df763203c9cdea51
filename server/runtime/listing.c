#include "runtime/listing.h"

#include <stdlib.h>

#include "store/headers.h"

typedef struct listing {
    core *worlds;
    const char *first;
    vx_buffer unstored; /* of names, as pointers, in order */
    size_t unstored_passed;
    world_list_visitor *visitor;
    void *context;
    bool stopped;
} listing;

static bool note_unstored(void *context, const char *name, const record_list *records,
                          size_t count) {
    (void)records, (void)count;
    listing *self = context;
    if (strcmp(name, self->first) >= 0)
        vx_buffer_append(&self->unstored, &name, sizeof name);
    return true;
}

static int compare_name_pointers(const void *a, const void *b) {
    return strcmp(*(const char *const *)a, *(const char *const *)b);
}

/* False unless the world is open. */
static bool visit_open(listing *self, const char *name) {
    const open_world *open = core_find(self->worlds, name);
    const world_view *view = open ? core_durable(open) : NULL;
    if (view) {
        world_header header = world_header_of(view);
        self->stopped = !self->visitor(self->context, name, &header);
    }
    return view != NULL;
}

/* With NULL, all that are left. */
static void visit_unstored_before(listing *self, const char *stored) {
    const char *const *names = (const char *const *)self->unstored.data;
    for (; !self->stopped && self->unstored_passed < self->unstored.size / sizeof *names;
         self->unstored_passed++) {
        int order = stored ? strcmp(names[self->unstored_passed], stored) : -1;
        if (order > 0)
            return;
        if (order < 0)
            visit_open(self, names[self->unstored_passed]);
    }
}

static store_step visit_stored(void *context, const char *name, const world_header *header,
                               vx_error *error) {
    (void)error;
    listing *self = context;
    visit_unstored_before(self, name);
    if (!self->stopped && !visit_open(self, name)) {
        if (!header)
            return STORE_FAIL;
        self->stopped = !self->visitor(self->context, name, header);
    }
    return self->stopped ? STORE_STOP : STORE_NEXT;
}

bool listing_visit(core *worlds, store *db, const char *first, world_list_visitor *visitor,
                   void *context, vx_error *error) {
    listing self = {worlds, first, .visitor = visitor, .context = context};
    core_visit_tails(worlds, note_unstored, &self);
    if (self.unstored.size)
        qsort(self.unstored.data, self.unstored.size / sizeof(char *), sizeof(char *),
              compare_name_pointers);
    store_view view;
    bool ok = vx_buffer_check(&self.unstored, error) && store_view_begin(db, &view, error);
    if (ok) {
        ok = headers_scan(&view, first, visit_stored, &self, error);
        store_view_end(&view);
    }
    if (ok)
        visit_unstored_before(&self, NULL);
    vx_buffer_free(&self.unstored);
    return ok || vx_context(error, "the list of worlds");
}
