/*
 * An HTTP/1.1 server on one event loop. Every function and callback belongs to the loop's thread.
 *
 *     on_head -> the body arrives -> on_request -> an answer, now or later -> on_done
 *
 * A connection has one exchange at a time, so pipelined requests are answered in order. No call
 * into this module runs a callback under its caller, except that answering runs on_done.
 */
#ifndef SERVER_HTTP_HTTP_H
#define SERVER_HTTP_HTTP_H

#include <uv.h>

#include "voxeld/bytes.h"

typedef struct http_server http_server;
/*
 * A request and its answer. From on_request until the application answers it stays valid, even if
 * the client has gone, and so do its slices, which other threads may read meanwhile.
 */
typedef struct http_exchange http_exchange;

enum {
    HTTP_MAX_HEAD_BYTES = 32 * 1024,
    /* What on_done reports when the client left before its request was whole. */
    HTTP_CLIENT_GONE = 499,
};

/* ---- The server ---- */

typedef struct http_limits {
    uint64_t max_body_bytes;     /* of one request; more is 413 */
    uint64_t max_buffered_bytes; /* of all bodies together, past each one's first 16 KiB; 503 */
    uint32_t max_connections;    /* lowered to fit the descriptor limit; more are sent 503 */
    uint64_t idle_timeout_ms;    /* between requests */
    uint64_t request_timeout_ms; /* for a whole head, and for each 16 KiB of a body; 408 */
    uint64_t send_timeout_ms;    /* for a client that takes nothing of its reply */
    uint64_t shutdown_timeout_ms;
} http_limits;

typedef struct http_application {
    void *context;
    /*
     * Optional. The head has arrived; the body has not been read or asked for. An answer given
     * during this call ends the exchange. Otherwise do not keep it: on_request or on_done follows.
     */
    void (*on_head)(void *context, http_exchange *exchange);
    /* The body has arrived. The application must answer, now or later. */
    void (*on_request)(void *context, http_exchange *exchange);
    /*
     * Optional. Called once for each exchange, as the last use of it, also for one that the server
     * refused itself, whose path may be empty and whose user pointer NULL. A stream is done at its
     * end.
     */
    void (*on_done)(void *context, http_exchange *exchange, int status);
    /*
     * Optional. While an answer was awaited, http_client_gone or http_client_finished has become
     * true. The application may answer during the call.
     */
    void (*on_hangup)(void *context, http_exchange *exchange);
    /* Optional. See http_tell_when_sent. */
    void (*on_sent)(void *context, uint64_t note);
} http_application;

/*
 * Listens at `address` and serves while `loop` runs. Ignores SIGPIPE and raises the process's soft
 * descriptor limit as needed. After a failure, run the loop once more before closing it.
 */
http_server *http_server_start(uv_loop_t *loop, const struct sockaddr *address,
                               const http_limits *limits, const http_application *application,
                               vx_error *error);
/* Such as "http://127.0.0.1:7420", with the port really bound. The server owns the text. */
const char *http_server_url(const http_server *server);
/*
 * Stops accepting, closes idle connections and endless streams, and lets begun requests finish.
 * Connections left after shutdown_timeout_ms are cut. Once the application has answered every
 * exchange, frees the server and calls `on_stopped`. Call it once.
 */
void http_server_stop(http_server *server, void (*on_stopped)(void *context), void *context);

/* ---- The request ---- */

/* Bits, so that a route can name several. The names differ from llhttp's HTTP_GET and so on. */
typedef enum http_verb {
    HTTP_VERB_GET = 1,
    HTTP_VERB_HEAD = 2, /* answer as for GET; the server leaves the body out */
    HTTP_VERB_POST = 4,
    HTTP_VERB_PUT = 8,
    HTTP_VERB_DELETE = 16,
    HTTP_VERB_OPTIONS = 32,
    HTTP_VERB_OTHER = 64,
} http_verb;

http_verb http_method(const http_exchange *exchange);
/* Such as "PATCH"; static text. */
const char *http_method_name(const http_exchange *exchange);
/* Both are still percent-encoded. The query has no '?'. */
vx_slice http_path(const http_exchange *exchange);
vx_slice http_query(const http_exchange *exchange);
/*
 * The first header of that name, given in lower case, without surrounding blanks. `data` is NULL
 * if there is none. For a target in absolute form, "host" gives the target's host.
 */
vx_slice http_header(const http_exchange *exchange, const char *name);
/* The same for a header that may be repeated: start `*index` at 0, and call until there is none. */
vx_slice http_next_header(const http_exchange *exchange, const char *name, size_t *index);
/* From on_head: lowers max_body_bytes for this request. */
void http_limit_body(http_exchange *exchange, uint64_t max_bytes);
uint64_t http_max_body_bytes(const http_exchange *exchange);
/* What Content-Length announces; 0 for a chunked body. */
uint64_t http_declared_body_bytes(const http_exchange *exchange);
/* Aligned to 8 bytes. */
vx_slice http_body(const http_exchange *exchange);
/* Makes the body's memory the caller's, to free with vx_free. May be NULL. */
void *http_take_body(http_exchange *exchange);
/* Exchanges the body for another, such as its inflated form. */
void http_swap_body(http_exchange *exchange, vx_buffer *body);
/* Counts the body as this size from now on. VX_UNAVAILABLE if other bodies leave no room. */
bool http_charge_body(http_exchange *exchange, uint64_t size_bytes, vx_error *error);
/* Whether an answer would reach nobody. It must be given all the same. */
bool http_client_gone(const http_exchange *exchange);
/* Whether the client has closed at least its sending side. It may still be reading. */
bool http_client_finished(const http_exchange *exchange);
/* The client's IPv4 address, or the first half of its IPv6 address, which one host may own. */
uint64_t http_client_network(const http_exchange *exchange);
/* The application's own pointer, NULL at first. */
void *http_user(const http_exchange *exchange);
void http_set_user(http_exchange *exchange, void *user);

/* ---- For metrics and the log ---- */

typedef struct http_stats {
    size_t connections, max_connections, exchanges;
    uint64_t buffered_bytes; /* as counted against max_buffered_bytes */
} http_stats;

/* Of the exchange's server. */
http_stats http_statistics(const http_exchange *exchange);
/* Since its first byte was read. */
uint64_t http_elapsed_ns(const http_exchange *exchange);
/* Whether it was answered with an endless stream. */
bool http_is_endless(const http_exchange *exchange);
/* The code of the error that it was answered with, or NULL. */
const char *http_error_code(const http_exchange *exchange);

typedef struct http_peer {
    char text[INET6_ADDRSTRLEN];
} http_peer;

/* The client's address; empty once it has gone. Costs a system call. */
http_peer http_peer_of(const http_exchange *exchange);

/* ---- Answers ---- */

/*
 * Adds a header to the answer to come, whichever it is; both texts are copied. A control character
 * in `value` becomes a space. Date, Connection and the body's type and framing are the server's.
 */
void http_add_header(http_exchange *exchange, const char *name, const char *value);
void http_add_number_header(http_exchange *exchange, const char *name, uint64_t value);
/* Forgets the headers added so far. */
void http_clear_headers(http_exchange *exchange);

/*
 * Each of these answers the exchange, which must not be used afterwards. None can fail: without
 * memory the client gets a 503 or loses its connection. `content_type` may be NULL.
 */
/* `body` is sent or copied before the call returns. */
void http_reply(http_exchange *exchange, int status, const char *content_type, vx_slice body);
/* Takes the contents of `body` and leaves it empty. A failed buffer is answered with 503. */
void http_reply_buffer(http_exchange *exchange, int status, const char *content_type,
                       vx_buffer *body);
/* The JSON error document. 503 carries Retry-After, and 401 WWW-Authenticate. */
void http_reply_error(http_exchange *exchange, const vx_error *error);
/* The same, for a status that no vx_status maps to, such as 405. */
void http_reply_error_as(http_exchange *exchange, int status, const vx_error *error);

/*
 * Just before answering, or from on_done; once. False if the whole answer has gone to the kernel.
 * Otherwise on_sent gets `note`, which is not 0, once the rest has gone too or has been dropped
 * with the connection.
 */
bool http_tell_when_sent(http_exchange *exchange, uint64_t note);

/* ---- Streamed answers ---- */

typedef struct http_stream {
    void *context;
    /* Optional. All that was written has gone to the kernel; follows every run of writes. */
    void (*on_drain)(void *context);
    /*
     * The client has gone or is too slow, or the server is stopping. Called at most once, and no
     * on_drain follows. The application must still end or abort the stream, now or later.
     */
    void (*on_close)(void *context);
    /* It has no natural end, like an event feed: a stopping server does not wait for it. */
    bool endless;
} http_stream;

/*
 * Sends the head; the first on_drain follows. False means that no body is wanted (HEAD, or the
 * client has gone): then the exchange is answered already and no callback comes.
 */
bool http_stream_begin(http_exchange *exchange, int status, const char *content_type,
                       const http_stream *stream);
/* Sends or copies `bytes`. The writer bounds the queue, by on_drain or http_stream_queued_bytes. */
void http_stream_write(http_exchange *exchange, vx_slice bytes);
size_t http_stream_queued_bytes(const http_exchange *exchange);
/* Both answer the exchange. Aborting resets the connection, so the reply never looks whole. */
void http_stream_end(http_exchange *exchange);
void http_stream_abort(http_exchange *exchange);

/* ---- URLs; any thread ---- */

/*
 * Takes the next name=value off the front of `query`, both still encoded; false at the end. Empty
 * pairs are skipped, and a name without '=' has an empty value.
 */
bool http_query_next(vx_slice *query, vx_slice *name, vx_slice *value);
/*
 * Undoes percent-encoding, and in a query turns '+' into a space. `*decoded` is `text` itself if
 * nothing is encoded, and else lies in `room`, which must hold text.size bytes. False if a '%'
 * lacks its two hex digits or encodes NUL.
 */
bool http_percent_decode(vx_slice text, bool in_query, uint8_t *room, vx_slice *decoded);

#endif
