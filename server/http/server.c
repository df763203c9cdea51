#include <signal.h>
#include <stdio.h>
#include <sys/resource.h>

#include "http/internal.h"
#include "log/log.h"

enum {
    BACKLOG = 4096,
    /* For the store, the cluster, libuv itself and clients that are being turned away. */
    RESERVED_DESCRIPTORS = 128,
    SLOWEST_SWEEP_MS = 1000,
    FASTEST_SWEEP_MS = 5,
    SWEEPS_PER_TIMEOUT = 4,
};

static void on_handle_closed(uv_handle_t *handle) {
    http_server *server = handle->data;
    if (--server->open_handles > 0)
        return;
    void (*on_stopped)(void *) = server->on_stopped;
    void *context = server->stop_context;
    http_exchange_free_pool(server);
    vx_buffer_free(&server->reply_head);
    vx_free(server);
    if (on_stopped)
        on_stopped(context);
}

void http_server_note_release(http_server *server) {
    if (server->stopping && LIST_EMPTY(&server->connections) && server->exchange_count == 0) {
        uv_close((uv_handle_t *)&server->sweeper, on_handle_closed);
        uv_close((uv_handle_t *)&server->runner, on_handle_closed);
    }
}

/* A connection that schedules itself again waits for the next turn, so none starves the rest. */
static void run_ready(uv_idle_t *runner) {
    http_server *server = runner->data;
    for (size_t left = server->ready_count; left > 0 && server->ready_count > 0; left--) {
        http_connection *connection = TAILQ_FIRST(&server->ready);
        http_server_unschedule(connection);
        http_connection_advance(connection);
    }
    if (server->ready_count == 0)
        uv_idle_stop(runner);
}

void http_server_schedule(http_connection *connection) {
    http_server *server = connection->server;
    if (connection->ready || connection->closed)
        return;
    connection->ready = true;
    TAILQ_INSERT_TAIL(&server->ready, connection, ready_link);
    server->ready_count++;
    uv_idle_start(&server->runner, run_ready);
}

void http_server_unschedule(http_connection *connection) {
    if (!connection->ready)
        return;
    connection->ready = false;
    TAILQ_REMOVE(&connection->server->ready, connection, ready_link);
    connection->server->ready_count--;
}

/* libuv stops listening until a waiting connection is taken, so the sweep tries again. */
static void on_connection(uv_stream_t *listener, int status) {
    http_server *server = listener->data;
    if (status < 0)
        log_throttled(LOG_LEVEL_WARN, "cannot accept a connection",
                      log_text("error", uv_strerror(status)));
    else
        server->accept_postponed = !http_connection_accept(server);
}

/* One pass over all connections a second costs less than restarting a timer for each request. */
static void sweep(uv_timer_t *sweeper) {
    http_server *server = sweeper->data;
    if (server->accept_postponed && !server->stopping)
        on_connection((uv_stream_t *)&server->listener, 0);
    bool out_of_time = server->stopping && http_now_ms(server) >= server->stop_deadline_ms;
    for (http_connection *each = LIST_FIRST(&server->connections); each;
         each = LIST_NEXT(each, link)) {
        if (out_of_time && !each->lingering)
            http_connection_reset(each);
        else if (out_of_time)
            http_connection_close(each);
        else if (!each->closed)
            http_connection_check_timeouts(each);
    }
}

static uint64_t sweep_interval_ms(const http_limits *limits) {
    const uint64_t timeouts_ms[] = {limits->idle_timeout_ms, limits->request_timeout_ms,
                                    limits->send_timeout_ms, limits->shutdown_timeout_ms};
    uint64_t interval_ms = SLOWEST_SWEEP_MS;
    for (size_t i = 0; i < VX_COUNT(timeouts_ms); i++) {
        if (timeouts_ms[i] / SWEEPS_PER_TIMEOUT < interval_ms)
            interval_ms = timeouts_ms[i] / SWEEPS_PER_TIMEOUT;
    }
    return interval_ms < FASTEST_SWEEP_MS ? FASTEST_SWEEP_MS : interval_ms;
}

/* Raises the soft descriptor limit to suit `wanted`, and gives how many connections fit. */
static uint32_t fit_connections(uint32_t wanted) {
    rlim_t needed = (rlim_t)wanted + RESERVED_DESCRIPTORS;
    struct rlimit limit;
    if (getrlimit(RLIMIT_NOFILE, &limit) != 0 || limit.rlim_cur >= needed)
        return wanted;
    struct rlimit raised = {needed < limit.rlim_max ? needed : limit.rlim_max, limit.rlim_max};
    rlim_t usable = setrlimit(RLIMIT_NOFILE, &raised) == 0 ? raised.rlim_cur : limit.rlim_cur;
    rlim_t fitting = usable / 2 > RESERVED_DESCRIPTORS ? usable - RESERVED_DESCRIPTORS : usable / 2;
    if (fitting >= wanted)
        return wanted;
    log_warn("the descriptor limit lowers max-connections", log_number("descriptors", usable),
             log_number("max_connections", fitting));
    return (uint32_t)fitting;
}

static void set_url(http_server *server, const struct sockaddr *address) {
    char host[INET6_ADDRSTRLEN] = "";
    if (address->sa_family == AF_INET6) {
        const struct sockaddr_in6 *ip6 = (const struct sockaddr_in6 *)address;
        uv_ip6_name(ip6, host, sizeof host);
        snprintf(server->url, sizeof server->url, "http://[%s]:%u", host, ntohs(ip6->sin6_port));
    } else {
        const struct sockaddr_in *ip4 = (const struct sockaddr_in *)address;
        uv_ip4_name(ip4, host, sizeof host);
        snprintf(server->url, sizeof server->url, "http://%s:%u", host, ntohs(ip4->sin_port));
    }
}

static bool listen_at(http_server *server, const struct sockaddr *address, vx_error *error) {
    struct sockaddr_storage bound;
    int bound_bytes = sizeof bound;
    int result = uv_tcp_bind(&server->listener, address, 0);
    if (result == 0)
        result = uv_listen((uv_stream_t *)&server->listener, BACKLOG, on_connection);
    if (result == 0)
        result = uv_tcp_getsockname(&server->listener, (struct sockaddr *)&bound, &bound_bytes);
    set_url(server, result == 0 ? (struct sockaddr *)&bound : address);
    return result == 0 || vx_fail(error, result == UV_EACCES ? VX_INVALID : VX_IO, "cannot_listen",
                                  "cannot listen on %s: %s", server->url, uv_strerror(result));
}

http_server *http_server_start(uv_loop_t *loop, const struct sockaddr *address,
                               const http_limits *limits, const http_application *application,
                               vx_error *error) {
    http_server *server = vx_alloc_zeroed(1, sizeof *server);
    if (!server) {
        (void)vx_no_memory(error);
        return NULL;
    }
    signal(SIGPIPE, SIG_IGN);
    server->limits = *limits;
    server->limits.max_connections = fit_connections(limits->max_connections);
    server->application = *application;
    LIST_INIT(&server->connections);
    TAILQ_INIT(&server->ready);
    uv_tcp_init(loop, &server->listener);
    uv_timer_init(loop, &server->sweeper);
    uv_idle_init(loop, &server->runner);
    server->listener.data = server->sweeper.data = server->runner.data = server;
    server->open_handles = 3;
    if (!listen_at(server, address, error)) {
        http_server_stop(server, NULL, NULL);
        return NULL;
    }
    uint64_t interval_ms = sweep_interval_ms(limits);
    uv_timer_start(&server->sweeper, sweep, interval_ms, interval_ms);
    return server;
}

const char *http_server_url(const http_server *server) {
    return server->url;
}

void http_server_stop(http_server *server, void (*on_stopped)(void *context), void *context) {
    server->stopping = true;
    server->stop_deadline_ms = http_now_ms(server) + server->limits.shutdown_timeout_ms;
    server->on_stopped = on_stopped;
    server->stop_context = context;
    uv_close((uv_handle_t *)&server->listener, on_handle_closed);
    for (http_connection *each = LIST_FIRST(&server->connections); each;
         each = LIST_NEXT(each, link))
        http_server_schedule(each);
    http_server_note_release(server);
}
