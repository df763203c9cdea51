#include "http_rig.h"

#include <errno.h>
#include <netinet/tcp.h>
#include <stdlib.h>
#include <unistd.h>

#include "http/internal.h"

enum {
    HANG_MS = 30000,
    NEVER_MS = 600000,
    SETTLING_TURNS = 300,
    CLIENT_BUFFER_BYTES = 128 << 10,
};

const uint8_t *rig_pattern(void) {
    static uint64_t words[RIG_BIG_BYTES / sizeof(uint64_t)];
    if (words[0] == 0) {
        test_random random = test_random_new(0);
        for (size_t i = 0; i < VX_COUNT(words); i++)
            words[i] = test_random_bits(&random);
    }
    return (const uint8_t *)words;
}

/* ---- The application ---- */

static void export_piece(void *exchange) {
    http_rig *rig = http_user(exchange);
    assert_int_equal(http_stream_queued_bytes(exchange), 0);
    if (rig->exported_bytes == RIG_BIG_BYTES) {
        http_stream_end(exchange);
        return;
    }
    http_stream_write(exchange, (vx_slice){rig_pattern() + rig->exported_bytes, RIG_PIECE_BYTES});
    rig->exported_bytes += RIG_PIECE_BYTES;
}

static void end_stream(void *exchange) {
    http_rig *rig = http_user(exchange);
    rig->stream_closes++;
    rig->held = NULL;
    http_stream_end(exchange);
}

static void describe(http_exchange *exchange) {
    const vx_slice parts[] = {http_path(exchange), http_query(exchange),
                              http_header(exchange, "host"), http_header(exchange, "x-note")};
    vx_buffer text = {0};
    vx_buffer_text(&text, http_method_name(exchange));
    for (size_t i = 0; i < VX_COUNT(parts); i++) {
        vx_buffer_u8(&text, '|');
        vx_buffer_append(&text, parts[i].data, parts[i].size);
    }
    http_add_number_header(exchange, "Verb", http_method(exchange));
    http_reply_buffer(exchange, 200, "text/plain", &text);
}

static void on_head(void *context, http_exchange *exchange) {
    http_rig *rig = context;
    rig->heads++;
    rig->unfinished++;
    http_set_user(exchange, rig);
    if (vx_slice_is(http_path(exchange), "/early"))
        http_reply(exchange, 403, NULL, vx_slice_of("early"));
}

static void on_request(void *context, http_exchange *exchange) {
    http_rig *rig = context;
    vx_slice path = http_path(exchange);
    rig->requests++;
    assert_int_equal((uintptr_t)http_body(exchange).data % 8, 0);
    if (vx_slice_is(path, "/hello")) {
        http_reply(exchange, 200, "text/plain", vx_slice_of("hi"));
    } else if (vx_slice_is(path, "/echo")) {
        http_reply(exchange, 200, NULL, http_body(exchange));
    } else if (vx_slice_is(path, "/hold")) {
        rig->held = exchange;
    } else if (vx_slice_is(path, "/big")) {
        vx_buffer body = {0};
        vx_buffer_append(&body, rig_pattern(), RIG_BIG_BYTES);
        http_reply_buffer(exchange, 200, NULL, &body);
    } else if (vx_slice_is(path, "/export")) {
        rig->exported_bytes = 0;
        http_stream_begin(exchange, 200, NULL,
                          &(http_stream){exchange, export_piece, end_stream, false});
    } else if (vx_slice_is(path, "/feed")) {
        if (http_stream_begin(exchange, 200, "text/event-stream",
                              &(http_stream){exchange, NULL, end_stream, true}))
            rig->held = exchange;
    } else {
        describe(exchange);
    }
}

static void on_done(void *context, http_exchange *exchange, int status) {
    http_rig *rig = context;
    rig->last_status = status;
    rig->unfinished -= http_user(exchange) != NULL;
}

/* ---- The server ---- */

int rig_setup(void **state) {
    http_rig *rig = calloc(1, sizeof *rig);
    *state = rig;
    if (!rig || uv_loop_init(&rig->loop) != 0)
        return -1;
    rig->limits = (http_limits){.max_body_bytes = RIG_BIG_BYTES,
                                .max_buffered_bytes = 2 * RIG_BIG_BYTES,
                                .max_connections = RIG_MAX_CLIENTS * 4,
                                .idle_timeout_ms = NEVER_MS,
                                .request_timeout_ms = NEVER_MS,
                                .send_timeout_ms = NEVER_MS,
                                .shutdown_timeout_ms = NEVER_MS};
    rig->give_up_ms = uv_now(&rig->loop) + HANG_MS;
    return 0;
}

static void start(http_rig *rig) {
    const http_application application = {rig, on_head, on_request, on_done, NULL, NULL};
    vx_error error;
    uv_ip4_addr("127.0.0.1", 0, &rig->address);
    rig->server = http_server_start(&rig->loop, (struct sockaddr *)&rig->address, &rig->limits,
                                    &application, &error);
    assert_ok(rig->server != NULL, &error);
    const char *port = http_server_url(rig->server) + strlen("http://127.0.0.1:");
    rig->address.sin_port = htons((uint16_t)strtoul(port, NULL, 10));
}

void rig_turn(http_rig *rig) {
    uv_run(&rig->loop, UV_RUN_NOWAIT);
    if (uv_now(&rig->loop) > rig->give_up_ms)
        fail_msg("the test hangs");
}

void rig_settle(http_rig *rig) {
    for (int i = 0; i < SETTLING_TURNS; i++)
        rig_turn(rig);
}

static void on_stopped(void *context) {
    ((http_rig *)context)->stopped = true;
}

size_t rig_connection_count(const http_rig *rig) {
    return rig->server->connection_count;
}

void rig_stop(http_rig *rig) {
    rig->stopping = true;
    http_server_stop(rig->server, on_stopped, rig);
}

http_exchange *rig_take_held(http_rig *rig) {
    rig_until(rig, rig->held);
    http_exchange *exchange = rig->held;
    rig->held = NULL;
    return exchange;
}

int rig_teardown(void **state) {
    http_rig *rig = *state;
    for (int i = 0; i < RIG_MAX_CLIENTS; i++) {
        if (rig->clients[i].rig)
            rig_disconnect(&rig->clients[i]);
    }
    if (rig->server && !rig->stopping)
        rig_stop(rig);
    rig_until(rig, rig->stopped || !rig->server);
    assert_int_equal(rig->unfinished, 0);
    assert_int_equal(uv_loop_close(&rig->loop), 0);
    free(rig);
    return 0;
}

/* ---- Clients ---- */

rig_client *rig_connect(http_rig *rig) {
    const int on = 1;
    const int buffer_bytes = CLIENT_BUFFER_BYTES;
    if (!rig->server)
        start(rig);
    rig_client *client = rig->clients;
    while (client->rig)
        assert_true(++client < rig->clients + RIG_MAX_CLIENTS);
    *client = (rig_client){.rig = rig, .socket = socket(AF_INET, SOCK_STREAM, 0)};
    client->received = calloc(1, 1);
    setsockopt(client->socket, IPPROTO_TCP, TCP_NODELAY, &on, sizeof on);
    setsockopt(client->socket, SOL_SOCKET, SO_RCVBUF, &buffer_bytes, sizeof buffer_bytes);
    client->ended =
        connect(client->socket, (struct sockaddr *)&rig->address, sizeof rig->address) != 0;
    rig_turn(rig);
    return client;
}

void rig_disconnect(rig_client *client) {
    close(client->socket);
    free(client->received);
    free(client->body);
    client->rig = NULL;
}

void rig_vanish(rig_client *client) {
    const struct linger at_once = {.l_onoff = 1};
    setsockopt(client->socket, SOL_SOCKET, SO_LINGER, &at_once, sizeof at_once);
    rig_disconnect(client);
}

bool rig_send_bytes(rig_client *client, const void *data, size_t size) {
    for (size_t offset = 0; offset < size;) {
        ssize_t sent = send(client->socket, (const char *)data + offset, size - offset,
                            MSG_DONTWAIT | MSG_NOSIGNAL);
        if (sent < 0 && errno != EAGAIN)
            return false;
        offset += sent > 0 ? (size_t)sent : 0;
        rig_turn(client->rig);
    }
    return true;
}

void rig_send(rig_client *client, const char *text) {
    assert_true(rig_send_bytes(client, text, strlen(text)));
}
