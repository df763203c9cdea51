/*
 * A small application on a real server, and clients for it over loopback, all on one thread:
 * whatever waits for the server turns its loop. Clients avoid vx_alloc, which tests make fail.
 *
 *     /hello      "hi"
 *     /echo       the request's body
 *     /describe   "METHOD|path|query|Host|X-Note"
 *     /early      403 from on_head
 *     /hold       no answer; the exchange is left in `held`
 *     /big        RIG_BIG_BYTES of rig_pattern, from a buffer
 *     /export     the same, streamed a piece for each on_drain
 *     /feed       an endless stream, left in `held`
 */
#ifndef TEST_SERVER_HTTP_RIG_H
#define TEST_SERVER_HTTP_RIG_H

#include "http/http.h"
#include "support/test.h"

#define RIG_GET(target) "GET " target " HTTP/1.1\r\nHost: h\r\n\r\n"
/* Open for more headers. */
#define RIG_POST(target) "POST " target " HTTP/1.1\r\nHost: h\r\n"
#define rig_test(test) cmocka_unit_test_setup_teardown(test, rig_setup, rig_teardown)
/* Turns the loop until the condition holds. */
#define rig_until(rig, condition)                                                                  \
    while (!(condition))                                                                           \
    rig_turn(rig)

enum {
    RIG_BIG_BYTES = 8 << 20, /* more than the kernel buffers */
    RIG_PIECE_BYTES = 64 << 10,
    RIG_MAX_CLIENTS = 8,
};

typedef struct rig_client {
    struct http_rig *rig; /* NULL while the slot is free */
    int socket;
    char *received; /* not yet parsed; ends with NUL */
    size_t size;
    char *body; /* of the latest reply */
    bool ended;
    bool was_reset;
} rig_client;

typedef struct rig_reply {
    int status; /* 0 if the connection ended before a whole reply */
    char head[1024];
    const char *body; /* ends with NUL; valid until the client's next reply */
    size_t size;
} rig_reply;

typedef struct http_rig {
    uv_loop_t loop;
    http_limits limits; /* generous; change them before the first rig_connect */
    http_server *server;
    struct sockaddr_in address;
    uint64_t give_up_ms;
    rig_client clients[RIG_MAX_CLIENTS];
    bool stopping;
    bool stopped;

    http_exchange *held;
    int heads;
    int requests;
    int unfinished; /* exchanges that on_head saw and on_done has not */
    int last_status;
    int stream_closes;
    size_t exported_bytes;
} http_rig;

int rig_setup(void **state);
/* Stops the server, and fails if that leaves an exchange or a handle behind. */
int rig_teardown(void **state);
/* One turn of the loop. Fails a test that hangs. */
void rig_turn(http_rig *rig);
/* Enough turns for the server to do all that it can without its clients. */
void rig_settle(http_rig *rig);
void rig_stop(http_rig *rig);
/* As the server counts them: without those that it is turning away. */
size_t rig_connection_count(const http_rig *rig);
/* Waits for /hold or /feed and takes the exchange. */
http_exchange *rig_take_held(http_rig *rig);
/* RIG_BIG_BYTES of seeded noise. */
const uint8_t *rig_pattern(void);

rig_client *rig_connect(http_rig *rig);
void rig_disconnect(rig_client *client);
/* Leaves with a reset, as a crashed client does. */
void rig_vanish(rig_client *client);
/* False if the connection broke. */
bool rig_send_bytes(rig_client *client, const void *data, size_t size);
void rig_send(rig_client *client, const char *text);
/* Waits for up to `max_bytes` more; false at the connection's end. */
bool rig_receive(rig_client *client, size_t max_bytes);
rig_reply rig_read_head(rig_client *client);
rig_reply rig_read(rig_client *client);
/* Reads a reply and checks its status and that its body holds `text`. */
rig_reply rig_expect(rig_client *client, int status, const char *text);
/* Checks that the server closes in good order with nothing more to say, and disconnects. */
void rig_expect_end(rig_client *client);

#endif
