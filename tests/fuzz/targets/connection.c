/* The HTTP layer: an input is what one client sends to a server of our own on loopback. */
#include <errno.h>
#include <netinet/tcp.h>
#include <stdlib.h>
#include <unistd.h>

#include "fuzz.h"
#include "http/internal.h"

enum {
    MAX_BODY_BYTES = 2048,
    MAX_CONNECTIONS = 8,
    NEVER_MS = 3600000,
    QUIET_TURNS = 2,
    SMALL_PIECE_BYTES = 7,
    MAX_PIECES = 64,
};

static struct {
    uv_loop_t loop;
    http_server *server;
    struct sockaddr_in address;
    http_exchange *held; /* answered on the next turn */
    int unfinished;      /* exchanges that on_head saw and on_done has not */
} rig;

static void on_head(void *context, http_exchange *exchange) {
    rig.unfinished++;
    http_set_user(exchange, context);
    if (vx_slice_is(http_path(exchange), "/early"))
        http_reply(exchange, 403, NULL, http_header(exchange, "host"));
}

static void end_stream(void *exchange) {
    http_stream_end(exchange);
}

static void on_request(void *context, http_exchange *exchange) {
    (void)context;
    vx_slice path = http_path(exchange), body = http_body(exchange);
    fuzz_assert(body.size <= MAX_BODY_BYTES, "a body keeps to its limit");
    if (vx_slice_is(path, "/later")) {
        rig.held = exchange;
    } else if (!vx_slice_is(path, "/stream")) {
        http_reply(exchange, 200, "text/plain", body.size ? body : http_query(exchange));
    } else if (http_stream_begin(exchange, 200, NULL,
                                 &(http_stream){exchange, end_stream, end_stream, false})) {
        http_stream_write(exchange, body);
    }
}

static void on_done(void *context, http_exchange *exchange, int status) {
    (void)status;
    rig.unfinished -= http_user(exchange) == context;
}

static void turn(void) {
    http_exchange *held = rig.held;
    rig.held = NULL;
    if (held)
        http_reply(held, 200, NULL, http_header(held, "x-note"));
    uv_run(&rig.loop, UV_RUN_NOWAIT);
}

/* Leaving with a reset keeps the machine's ports out of TIME_WAIT. */
static int connect_client(void) {
    const struct linger at_once = {.l_onoff = 1};
    const int on = 1;
    int client = socket(AF_INET, SOCK_STREAM, 0);
    fuzz_assert(client >= 0, "there is a socket");
    setsockopt(client, SOL_SOCKET, SO_LINGER, &at_once, sizeof at_once);
    setsockopt(client, IPPROTO_TCP, TCP_NODELAY, &on, sizeof on);
    int result;
    do /* libFuzzer's alarm may interrupt it */
        result = connect(client, (struct sockaddr *)&rig.address, sizeof rig.address);
    while (result != 0 && errno == EINTR);
    fuzz_assert(result == 0 || errno == EISCONN, strerror(errno));
    return client;
}

static void converse(vx_slice input, size_t piece_bytes) {
    int client = connect_client();
    vx_reader reader = vx_reader_of(input);
    for (size_t left, pieces = 1; (left = vx_reader_left(&reader)); pieces++) {
        vx_slice piece =
            vx_read_slice(&reader, left > piece_bytes && pieces < MAX_PIECES ? piece_bytes : left);
        send(client, piece.data, piece.size, MSG_DONTWAIT | MSG_NOSIGNAL);
        turn();
    }
    uint8_t reply[MAX_BODY_BYTES];
    for (int quiet = 0; quiet < QUIET_TURNS; turn())
        quiet = recv(client, reply, sizeof reply, MSG_DONTWAIT) > 0 ? 0 : quiet + 1;
    close(client);
    do
        turn();
    while (rig.server->connection_count || rig.held);
    turn();
    fuzz_assert(rig.unfinished == 0, "every exchange is done once its client has gone");
}

static void send_whole(vx_slice input) {
    converse(input, input.size);
}

static void send_in_pieces(vx_slice input) {
    converse(input, 1 + input.size % SMALL_PIECE_BYTES);
}

static void start_server(void) {
    const http_limits limits = {.max_body_bytes = MAX_BODY_BYTES,
                                .max_buffered_bytes = MAX_BODY_BYTES,
                                .max_connections = MAX_CONNECTIONS,
                                .idle_timeout_ms = NEVER_MS,
                                .request_timeout_ms = NEVER_MS,
                                .send_timeout_ms = NEVER_MS,
                                .shutdown_timeout_ms = NEVER_MS};
    const http_application application = {
        .context = &rig, .on_head = on_head, .on_request = on_request, .on_done = on_done};
    vx_error error = {0};
    uv_loop_init(&rig.loop);
    uv_ip4_addr("127.0.0.1", 0, &rig.address);
    rig.server = http_server_start(&rig.loop, (struct sockaddr *)&rig.address, &limits,
                                   &application, &error);
    fuzz_assert(rig.server != NULL, error.message);
    const char *port = strrchr(http_server_url(rig.server), ':') + 1;
    rig.address.sin_port = htons((uint16_t)strtoul(port, NULL, 10));
}

/* Also starts the server, since seeds are made before any input is run. */
static void add_seeds(vx_buffer *seeds) {
    static const char *const REQUESTS[] = {
        "GET /later?a=b HTTP/1.1\r\nHost: h\r\nX-Note: n \r\n\r\nHEAD /stream HTTP/1.1\r\nHost: "
        "h\r\n\r\n",
        "POST /stream HTTP/1.1\r\nHost: h\r\nTransfer-Encoding: "
        "chunked\r\n\r\n2;x\r\nab\r\n0\r\nT: t\r\n\r\n",
        "PUT http://h:1/?q#f HTTP/1.1\r\nHost: h\r\nExpect: 100-continue\r\nContent-Length: "
        "2\r\n\r\nab",
        "POST /early HTTP/1.0\r\nConnection: keep-alive\r\nContent-Length: 1\r\n\r\naGET / "
        "HTTP/1.0\r\n\r\n",
        "OPTIONS * HTTP/1.1\r\nHost: h\r\nConnection: upgrade, close\r\nUpgrade: h2c\r\n\r\n",
    };
    start_server();
    for (size_t i = 0; i < VX_COUNT(REQUESTS); i++) {
        fuzz_seed(seeds, 'w', vx_slice_of(REQUESTS[i]));
        fuzz_seed(seeds, 'p', vx_slice_of(REQUESTS[i]));
    }
}

static const fuzz_parser PARSERS[] = {{'p', send_in_pieces, NULL}, {'w', send_whole, NULL}};

const fuzz_target fuzz_connection = {"connection", PARSERS, VX_COUNT(PARSERS), add_seeds};
