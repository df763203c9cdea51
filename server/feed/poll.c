/* A poll watches while its page is being read too, so that it misses nothing before it sleeps. */
#include "feed/poll.h"

#include "internal/container.h"

struct feed_poll {
    poll_options options;
    uv_timer_t timer;
    world_watcher watcher; /* it watches until there may be news */
    uint64_t position;
    bool is_asleep, is_over;
};

static void wake_if_due(feed_poll *self) {
    if (!self->is_asleep || (self->watcher.target && !self->is_over))
        return;
    self->is_asleep = false;
    self->options.wake(self->options.context);
}

static void on_edit(world_watcher *watcher, const world_news *news) {
    feed_poll *self = CONTAINER_OF(watcher, feed_poll, watcher);
    vx_change_excerpt excerpt = {0};
    news_relevance relevance = change_filter_sift(&self->options.filter, news, &excerpt);
    vx_change_excerpt_free(&excerpt);
    if (relevance == NEWS_IRRELEVANT) {
        self->position = news->record.revision;
        return;
    }
    worlds_unwatch(watcher);
    wake_if_due(self);
}

static void on_deletion(world_watcher *watcher) {
    wake_if_due(CONTAINER_OF(watcher, feed_poll, watcher));
}

static void on_timeout(uv_timer_t *timer) {
    poll_end(CONTAINER_OF(timer, feed_poll, timer));
}

feed_poll *poll_new(const poll_options *options, vx_error *error) {
    feed_poll *self = vx_alloc(sizeof *self);
    if (!self) {
        vx_no_memory(error);
        return NULL;
    }
    *self = (feed_poll){*options, .watcher = {.edited = on_edit, .deleted = on_deletion}};
    uv_timer_init(options->loop, &self->timer);
    uv_timer_start(&self->timer, on_timeout, options->timeout_ms, 0);
    return self;
}

static void free_closed(uv_handle_t *timer) {
    vx_free(CONTAINER_OF(timer, feed_poll, timer));
}

void poll_free(feed_poll *self) {
    if (!self)
        return;
    worlds_unwatch(&self->watcher);
    uv_close((uv_handle_t *)&self->timer, free_closed);
}

void poll_watch(feed_poll *self, uint64_t revision) {
    self->position = revision;
    if (!self->watcher.target)
        worlds_watch(self->options.worlds, self->options.world, &self->watcher);
}

void poll_sleep(feed_poll *self) {
    self->is_asleep = true;
    wake_if_due(self);
}

uint64_t poll_position(const feed_poll *self) {
    return self->position;
}

void poll_end(feed_poll *self) {
    self->is_over = true;
    wake_if_due(self);
}

bool poll_is_over(const feed_poll *self) {
    return self->is_over;
}
