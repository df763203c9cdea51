/*
 * From an HTTP exchange to a request for its route, and the record of how it ended. All that the
 * head can show is checked before the body.
 */
#include "api/api.h"

#include <stdio.h>

#include "api/handlers.h"
#include "api/routes.h"

enum {
    QUOTED_PATH_BYTES = 120,
    /* On a route that takes no body. It is too little to count against max-in-flight. */
    MAX_IGNORED_BODY_BYTES = 4096,
};

static const struct {
    http_verb verb;
    const char *name;
} VERBS[] = {{HTTP_VERB_GET, "GET"},
             {HTTP_VERB_HEAD, "HEAD"},
             {HTTP_VERB_POST, "POST"},
             {HTTP_VERB_PUT, "PUT"},
             {HTTP_VERB_DELETE, "DELETE"}};

/* ---- Dispatching ---- */

static int quoted_size(vx_slice text) {
    return text.size < QUOTED_PATH_BYTES ? (int)text.size : QUOTED_PATH_BYTES;
}

static void refuse_route(http_exchange *exchange, unsigned verbs) {
    vx_error error;
    vx_slice path = http_path(exchange);
    if (!verbs) {
        vx_error_set(&error, VX_NOT_FOUND, "route_not_found", "there is no route at %.*s",
                     quoted_size(path), path.data);
        http_reply_error(exchange, &error);
        return;
    }
    char allow[sizeof "GET, HEAD, POST, PUT, DELETE"] = "";
    for (size_t index = 0, used = 0; index < VX_COUNT(VERBS); index++)
        if (verbs & VERBS[index].verb)
            used += snprintf(allow + used, sizeof allow - used, "%s%s", used ? ", " : "",
                             VERBS[index].name);
    vx_error_set(&error, VX_INVALID, "method_not_allowed", "%.*s takes %s, not %s",
                 quoted_size(path), path.data, allow, http_method_name(exchange));
    http_add_header(exchange, "Allow", allow);
    http_reply_error_as(exchange, 405, &error);
}

static bool read_url(request *self, const route_match *match, vx_error *error) {
    vx_slice name;
    /* A bad name is refused as it was sent. */
    if (match->world.data && !(http_percent_decode(match->world, false, self->decoded, &name) &&
                               world_name_parse(name, self->world)))
        return request_parse_world(match->world, self->world, error);
    if (!request_authorize(self, error))
        return false;
    if (match->segment.data &&
        !http_percent_decode(match->segment, false, self->decoded, &self->segment))
        return vx_fail(error, VX_INVALID, "bad_path", "%.*s: bad percent-encoding",
                       quoted_size(match->segment), match->segment.data);
    return query_parse(&self->query, http_query(self->exchange), route_params(self->route),
                       self->decoded + match->segment.size, error);
}

static bool refuse_body(const request *self, vx_error *error) {
    return vx_fail(error, VX_INVALID, "unexpected_body", "%s %s takes no body",
                   http_method_name(self->exchange), self->route->path);
}

/* Anyone may call an open route, so a body that nothing will read must get no memory. */
static bool limit_body(request *self, vx_error *error) {
    if (self->route->takes_body)
        return true;
    uint64_t declared_bytes = http_declared_body_bytes(self->exchange);
    if (declared_bytes > MAX_IGNORED_BODY_BYTES &&
        declared_bytes <= http_max_body_bytes(self->exchange))
        return refuse_body(self, error);
    http_limit_body(self->exchange, MAX_IGNORED_BODY_BYTES);
    return true;
}

static void on_head(void *context, http_exchange *exchange) {
    api *owner = context;
    const access_gate *gate = owner->pipeline.gate;
    if (!access_screen(gate, exchange))
        return;
    route_match match = route_find(http_method(exchange), http_path(exchange));
    vx_error error;
    /* A stranger does not even learn which paths exist. */
    bool open = match.route && match.route->role == ROLE_OPEN;
    if (!open && !access_require(gate, exchange, ROLE_ANY_TOKEN, "", &error)) {
        http_reply_error(exchange, &error);
        return;
    }
    if (!match.route) {
        refuse_route(exchange, match.verbs);
        return;
    }
    request *self = request_new(&owner->pipeline, exchange, match.route);
    if (!self) {
        vx_no_memory(&error);
        http_reply_error(exchange, &error);
        return;
    }
    http_set_user(exchange, self);
    if (!read_url(self, &match, &error) || !limit_body(self, &error) ||
        !proto_coding_parse(http_header(exchange, "content-encoding"), &self->body_coding, &error))
        request_fail(self, &error);
}

/* Some clients send {} with every request. */
static bool says_nothing(vx_slice body) {
    for (size_t index = 0; index < body.size; index++)
        if (!body.data[index] || !strchr("{} \t\r\n", body.data[index]))
            return false;
    return true;
}

static void serve(request *self) {
    if (self->route->takes_body || says_nothing(self->body)) {
        self->route->serve(self);
        return;
    }
    refuse_body(self, &self->error);
    request_fail(self, &self->error);
}

static void on_request(void *context, http_exchange *exchange) {
    (void)context;
    request *self = http_user(exchange);
    self->body = http_body(exchange);
    /* The token may have been withdrawn while the body was arriving, even an empty one. */
    if (!request_authorize(self, &self->error))
        request_fail(self, &self->error);
    else
        request_inflate(self, serve);
}

/* ---- Outcomes. Neither the query nor the headers of a request are ever logged. ---- */

/* The refusals that say something of the server's limits or of who is knocking. */
static const int NOTABLE_STATUSES[] = {401, 403, 408, 413, 431, 503, 507};

static void log_request(log_level level, const char *message, const http_exchange *exchange,
                        int status, uint64_t suppressed) {
    const char *code = http_error_code(exchange);
    http_peer client = http_peer_of(exchange);
    log_field fields[] = {log_text("msg", message),
                          log_text("method", http_method_name(exchange)),
                          log_slice("path", http_path(exchange)),
                          log_number("status", (uint64_t)status),
                          log_number("duration_us", http_elapsed_ns(exchange) / 1000),
                          log_text("client", client.text),
                          code ? log_text("code", code) : (log_field){0},
                          log_suppressed(suppressed),
                          {0}};
    log_line(level, fields);
}

/* Each status has its own throttle, so that a flood of one hides no other. */
static void log_if_notable(const http_exchange *exchange, int status) {
    static log_throttle throttles[VX_COUNT(NOTABLE_STATUSES)];
    uint64_t suppressed;
    for (size_t index = 0; index < VX_COUNT(NOTABLE_STATUSES); index++)
        if (NOTABLE_STATUSES[index] == status && log_throttle_pass(&throttles[index], &suppressed))
            log_request(LOG_LEVEL_WARN, "request refused", exchange, status, suppressed);
}

/* For every exchange, whether or not it reached a route. */
static void record_outcome(api *owner, const http_exchange *exchange, int status) {
    const request *self = http_user(exchange);
    const route *entry = self ? self->route : NULL;
    if (!entry && http_path(exchange).size)
        entry = route_find(http_method(exchange), http_path(exchange)).route;
    request_tally_add(owner->requests, entry ? (size_t)(entry - ROUTES) : ROUTE_COUNT,
                      entry ? entry->path : "unmatched", exchange, status);
    if (log_enabled(LOG_LEVEL_DEBUG))
        log_request(LOG_LEVEL_DEBUG, "request", exchange, status, 0);
    if (http_error_code(exchange))
        log_if_notable(exchange, status);
}

static void on_done(void *context, http_exchange *exchange, int status) {
    record_outcome(context, exchange, status);
    request *self = http_user(exchange);
    if (self)
        request_free(self);
}

static void on_hangup(void *context, http_exchange *exchange) {
    (void)context;
    request *self = http_user(exchange);
    if (self->on_hangup)
        self->on_hangup(self);
    else
        request_drop_if_unwanted(self);
}

static void on_sent(void *context, uint64_t held_bytes) {
    reply_budget_release(((api *)context)->parts->replies, held_bytes);
}

/* ---- The application ---- */

api *api_new(service *parts, vx_error *error) {
    api *self = vx_alloc(sizeof *self);
    if (!self) {
        vx_no_memory(error);
        return NULL;
    }
    *self = (api){.pipeline = {.gate = &parts->gate,
                               .workers = parts->workers,
                               .worlds = parts->worlds,
                               .journal = parts->journal,
                               .replies = parts->replies,
                               .pasts = parts->pasts,
                               .max_heavy = parts->settings->max_heavy},
                  .parts = parts};
    TAILQ_INIT(&self->pipeline.heavy);
    TAILQ_INIT(&self->pipeline.turns);
    /* The last is for requests that match no route. */
    self->requests = request_tally_new(ROUTE_COUNT + 1, error);
    if (self->requests)
        self->chunks = chunk_cache_new(budget_bytes(SHARE_CHUNK_CACHE), error);
    if (self->chunks)
        self->cubes = chunk_cache_new(budget_bytes(SHARE_CUBE_CACHE), error);
    if (self->cubes)
        return self;
    api_free(self);
    return NULL;
}

void api_free(api *self) {
    if (!self)
        return;
    chunk_cache_free(self->chunks);
    chunk_cache_free(self->cubes);
    vx_free(self->requests);
    vx_free(self);
}

http_application api_application(api *self) {
    return (http_application){self, on_head, on_request, on_done, on_hangup, on_sent};
}

static bool may_go_on(http_exchange *exchange, vx_error *error) {
    return request_authorize(http_user(exchange), error);
}

void api_stop(api *self) {
    self->is_stopping = true;
    polls_end_all(self);
}

void api_reload(api *self) {
    service *parts = self->parts;
    size_t ended = access_reload(&parts->gate) ? feed_end_unless(parts->feeds, may_go_on) : 0;
    if (ended)
        log_info("ended event streams that lost their right", log_number("streams", ended));
}
