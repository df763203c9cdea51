#include <inttypes.h>

#include "http/internal.h"

enum {
    /* Reading pauses once this much waits behind an unanswered request. */
    MAX_INPUT_BYTES = 64 * 1024,
    /* The write budget: pipelined requests served before other connections get their turn. */
    MAX_REQUESTS_PER_TURN = 32,
    MAX_TURN_NS = 500 * 1000,
    /* How many clients past the limit may linger to read their 503. */
    MAX_TURNED_AWAY = 32,
    LINGER_QUIET_MS = 2000,
};

/* ---- Closing ---- */

static void tell_hangup(http_exchange *exchange) {
    const http_application *application = &exchange->server->application;
    if (exchange->stage == HTTP_STAGE_WAITING && application->on_hangup)
        application->on_hangup(application->context, exchange);
}

static void on_closed(uv_handle_t *socket) {
    http_connection *connection = socket->data;
    http_server *server = connection->server;
    http_exchange *exchange = connection->exchange;
    if (exchange) {
        exchange->connection = NULL;
        if (http_is_receiving(exchange))
            http_exchange_finish(exchange, HTTP_CLIENT_GONE);
        else if (exchange->stage == HTTP_STAGE_STREAMING)
            http_stream_tell_closed(exchange);
        else
            tell_hangup(exchange);
    }
    LIST_REMOVE(connection, link);
    vx_buffer_free(&connection->input);
    vx_free(connection);
    http_server_note_release(server);
}

void http_connection_close(http_connection *connection) {
    if (connection->closed)
        return;
    connection->closed = true;
    if (connection->turned_away)
        connection->server->turned_away_count--;
    else
        connection->server->connection_count--;
    http_server_unschedule(connection);
    uv_close((uv_handle_t *)&connection->socket, on_closed);
}

void http_connection_reset(http_connection *connection) {
    const struct linger at_once = {.l_onoff = 1, .l_linger = 0};
    uv_os_fd_t descriptor;
    if (uv_fileno((uv_handle_t *)&connection->socket, &descriptor) == 0)
        setsockopt(descriptor, SOL_SOCKET, SO_LINGER, &at_once, sizeof at_once);
    http_connection_close(connection);
}

/*
 * Closing with unread input makes the kernel send a reset, which can destroy the answer before
 * the client reads it. So end our side only, and throw input away until the client ends its own.
 */
static void close_after_answer(http_connection *connection) {
    uv_os_fd_t descriptor;
    if (connection->input_ended || !connection->may_send_more) {
        http_connection_close(connection);
    } else if (!connection->lingering) {
        connection->lingering = true;
        connection->since_ms = http_now_ms(connection->server);
        connection->linger_deadline_ms =
            connection->since_ms + connection->server->limits.request_timeout_ms;
        if (uv_fileno((uv_handle_t *)&connection->socket, &descriptor) != 0 ||
            shutdown(descriptor, SHUT_WR) != 0)
            http_connection_close(connection);
    }
}

/* ---- Reading ---- */

static bool wants_input(const http_connection *connection) {
    if (connection->closed || connection->last_answer)
        return false;
    if (connection->exchange)
        return http_is_receiving(connection->exchange);
    return connection->pending_writes == 0 && !connection->server->stopping;
}

/* Drops an unread body, and the empty lines that may precede a request. */
static void skip_to_request(http_connection *connection, vx_slice *input) {
    size_t skipped = connection->skip_bytes < input->size ? connection->skip_bytes : input->size;
    connection->skip_bytes -= skipped;
    while (skipped < input->size && (input->data[skipped] == '\r' || input->data[skipped] == '\n'))
        skipped++;
    *input = (vx_slice){input->data + skipped, input->size - skipped};
}

/* The clock starts with the second request, so that one that comes alone does not read it. */
static bool turn_is_over(int requests, uint64_t *began_ns) {
    if (requests == 2)
        *began_ns = uv_hrtime();
    return requests > MAX_REQUESTS_PER_TURN ||
           (requests > 2 && uv_hrtime() - *began_ns > MAX_TURN_NS);
}

/* Serves requests from the front of `input` and leaves what has to wait. */
static void consume(http_connection *connection, vx_slice *input) {
    int requests = 0;
    uint64_t began_ns = 0;
    while (input->size > 0 && wants_input(connection)) {
        if (connection->exchange) {
            http_request_feed(connection->exchange, input);
            continue;
        }
        skip_to_request(connection, input);
        if (input->size == 0)
            return;
        if (turn_is_over(++requests, &began_ns)) {
            http_server_schedule(connection);
            return;
        }
        if (!http_exchange_begin(connection))
            http_connection_reset(connection);
    }
}

static void consume_waiting_input(http_connection *connection) {
    vx_slice rest = vx_buffer_slice(&connection->input);
    consume(connection, &rest);
    if (rest.size == 0 || connection->last_answer) {
        vx_buffer_free(&connection->input);
    } else if (rest.size < connection->input.size) {
        memmove(connection->input.data, rest.data, rest.size);
        connection->input.size = rest.size;
    }
}

/* The rest of a big body is read straight into its buffer; all else into the shared one. */
static void on_allocate(uv_handle_t *socket, size_t suggested_bytes, uv_buf_t *room) {
    (void)suggested_bytes;
    http_connection *connection = socket->data;
    http_exchange *exchange = connection->exchange;
    *room = (uv_buf_t){.base = (char *)connection->server->read_buffer, .len = HTTP_READ_BYTES};
    if (!exchange || exchange->stage != HTTP_STAGE_BODY || exchange->chunked ||
        connection->input.size > 0)
        return;
    size_t missing_bytes = exchange->content_length - exchange->body.size;
    if (missing_bytes > HTTP_SMALL_BODY_BYTES) {
        room->base = (char *)exchange->body.data + exchange->body.size;
        room->len = missing_bytes < HTTP_TURN_BYTES ? missing_bytes : HTTP_TURN_BYTES;
    }
}

static void pause_reading(http_connection *connection) {
    uv_read_stop((uv_stream_t *)&connection->socket);
    connection->reading = false;
}

/* After a read that fills its room libuv reads again, up to 32 times, unless it is stopped. */
static void end_turn(http_connection *connection) {
    pause_reading(connection);
    http_server_schedule(connection);
}

static void receive(http_connection *connection, vx_slice input) {
    if (connection->input.size == 0)
        consume(connection, &input);
    if (connection->lingering)
        connection->since_ms = http_now_ms(connection->server);
    if (input.size == 0 || connection->last_answer)
        return;
    vx_buffer_append(&connection->input, input.data, input.size);
    if (connection->input.failed)
        http_connection_reset(connection);
    else if (connection->input.size >= MAX_INPUT_BYTES)
        pause_reading(connection);
}

/* Reading goes on while an answer is awaited: that saves two epoll_ctl calls and shows resets. */
static void on_read(uv_stream_t *socket, ssize_t size, const uv_buf_t *room) {
    http_connection *connection = socket->data;
    const uint8_t *data = (const uint8_t *)room->base;
    if (size >= HTTP_TURN_BYTES)
        end_turn(connection);
    if (size > 0 && data == connection->server->read_buffer) {
        receive(connection, (vx_slice){data, (size_t)size});
    } else if (size > 0) {
        http_request_body_arrived(connection->exchange, (size_t)size);
    } else if (size == UV_EOF) {
        /* The client may have closed only its sending side, and still want its answers. */
        connection->input_ended = true;
        if (connection->exchange)
            tell_hangup(connection->exchange);
        http_connection_advance(connection);
    } else if (size < 0) {
        http_connection_close(connection);
    }
}

static void start_reading(http_connection *connection) {
    connection->reading = true;
    if (uv_read_start((uv_stream_t *)&connection->socket, on_allocate, on_read) != 0)
        http_connection_close(connection);
}

/* ---- What happens next ---- */

void http_connection_advance(http_connection *connection) {
    if (connection->closed)
        return;
    if (connection->exchange && connection->exchange->stage == HTTP_STAGE_STREAMING)
        http_stream_advance(connection->exchange);
    if (connection->server->stopping && !connection->exchange && !connection->last_answer) {
        connection->last_answer = true;
        connection->may_send_more = connection->input.size > 0 || connection->skip_bytes > 0;
    }
    consume_waiting_input(connection);
    if (connection->closed)
        return;
    if (!connection->reading && connection->input.size < MAX_INPUT_BYTES)
        start_reading(connection);
    if (connection->input_ended && connection->input.size == 0 && wants_input(connection))
        http_connection_close(connection);
    else if (connection->last_answer && !connection->exchange && connection->pending_writes == 0)
        close_after_answer(connection);
}

void http_connection_answered(http_connection *connection) {
    connection->exchange = NULL;
    connection->since_ms = http_now_ms(connection->server);
    if (connection->input.size > 0 || connection->last_answer || connection->input_ended ||
        connection->server->stopping)
        http_server_schedule(connection);
}

void http_connection_check_timeouts(http_connection *connection) {
    const http_limits *limits = &connection->server->limits;
    http_exchange *exchange = connection->exchange;
    uint64_t now_ms = http_now_ms(connection->server);
    uint64_t waited_ms = now_ms - connection->since_ms;
    if (connection->pending_writes > 0) {
        if (http_output_stalled(connection))
            http_connection_reset(connection);
    } else if (connection->lingering) {
        if (waited_ms >= LINGER_QUIET_MS || now_ms >= connection->linger_deadline_ms)
            http_connection_close(connection);
    } else if (!exchange) {
        if (waited_ms >= limits->idle_timeout_ms && !connection->ready)
            http_connection_close(connection);
    } else if (http_is_receiving(exchange) && waited_ms >= limits->request_timeout_ms) {
        vx_error error;
        vx_error_set(&error, VX_INVALID, "request_timeout",
                     "the request's %s came too slowly: request-timeout is %" PRIu64 " ms",
                     exchange->stage == HTTP_STAGE_HEAD ? "head" : "body",
                     limits->request_timeout_ms);
        http_refuse(exchange, 408, &error);
    }
}

/* ---- Opening ---- */

static void turn_away(http_connection *connection) {
    vx_error error;
    vx_error_set(&error, VX_UNAVAILABLE, "too_many_connections",
                 "the server is at its limit of %" PRIu32 " connections",
                 connection->server->limits.max_connections);
    http_exchange *exchange = http_exchange_begin(connection);
    if (exchange)
        http_refuse(exchange, 503, &error);
    if (!exchange || connection->server->turned_away_count > MAX_TURNED_AWAY)
        http_connection_close(connection);
}

bool http_connection_accept(http_server *server) {
    http_connection *connection = vx_alloc_zeroed(1, sizeof *connection);
    if (!connection)
        return false;
    uv_tcp_init(server->listener.loop, &connection->socket);
    connection->socket.data = connection;
    connection->server = server;
    connection->since_ms = http_now_ms(server);
    /* A request may outlive its connection, and those must not pile up either. */
    connection->turned_away = server->connection_count >= server->limits.max_connections ||
                              server->exchange_count >= server->limits.max_connections;
    if (connection->turned_away)
        server->turned_away_count++;
    else
        server->connection_count++;
    LIST_INSERT_HEAD(&server->connections, connection, link);
    if (uv_accept((uv_stream_t *)&server->listener, (uv_stream_t *)&connection->socket) != 0) {
        http_connection_close(connection);
        return true;
    }
    uv_tcp_nodelay(&connection->socket, 1);
    start_reading(connection);
    if (connection->turned_away)
        turn_away(connection);
    return true;
}
