#include "journal/file/file.h"

static void write_world(journal *self, const char *name, world_write *write) {
    worlds_write(self->worlds, name, write);
}

static void read_world(journal *self, const char *name, world_read *read) {
    worlds_read(self->worlds, name, read);
}

static bool add_to_page(void *context, const world_summary *summary) {
    world_listing *listing = context;
    if (listing->admits && !listing->admits(listing, summary->name))
        return true;
    if (listing->worlds.size == listing->limit * sizeof *summary) {
        memcpy(listing->next, summary->name, sizeof listing->next);
        return false;
    }
    vx_buffer_append(&listing->worlds, summary, sizeof *summary);
    return true;
}

static void list_worlds(journal *self, world_listing *listing) {
    vx_error error;
    bool ok = listing->catch_up ||
              (worlds_list(self->worlds, listing->first, add_to_page, listing, &error) &&
               vx_buffer_check(&listing->worlds, &error));
    listing->done(listing, ok ? NULL : &error);
}

static bool check_ready(const journal *self, vx_error *error) {
    (void)self, (void)error;
    return true;
}

static void write_metrics(const journal *self, vx_buffer *out) {
    (void)self, (void)out;
}

static void close_journal(journal *self, void (*closed)(void *context), void *context) {
    worlds_close(self->worlds, closed, context);
    vx_free(self);
}

journal *file_journal_open(world_set *worlds, vx_error *error) {
    journal *self = vx_alloc(sizeof *self);
    if (self)
        *self = (journal){worlds,      write_world,   read_world,   list_worlds,
                          check_ready, write_metrics, close_journal};
    else
        vx_no_memory(error);
    return self;
}
