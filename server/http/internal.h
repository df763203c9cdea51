/*
 * What the files of this module share.
 *
 *     server.c      listens, sweeps for timeouts, stops
 *     connection.c  reads, and decides what a connection does next
 *     request.c     bytes to requests, with head.c
 *     reply.c       answers to bytes, with stream.c and output.c
 *
 * An idle connection owns no buffer and no parser: reads land in the server's one buffer, and a
 * request borrows an exchange from a pool.
 */
#ifndef SERVER_HTTP_INTERNAL_H
#define SERVER_HTTP_INTERNAL_H

#include <llhttp.h>
#include <sys/queue.h>
#include <time.h>

#include "http/http.h"

enum {
    HTTP_READ_BYTES = 64 * 1024,
    /* How much of a big body is read or written before other connections get their turn. */
    HTTP_TURN_BYTES = 64 * 1024,
    /* A body up to this size is kept in a pooled buffer and not counted against the budget. */
    HTTP_SMALL_BODY_BYTES = 16 * 1024,
};

typedef struct http_connection http_connection;

struct http_server {
    uv_tcp_t listener;
    uv_timer_t sweeper;
    uv_idle_t runner; /* active while `ready` holds connections */
    int open_handles;
    http_limits limits;
    http_application application;
    char url[sizeof "http://[]:65535" + INET6_ADDRSTRLEN];

    LIST_HEAD(, http_connection) connections;
    TAILQ_HEAD(, http_connection) ready;
    size_t ready_count;
    size_t connection_count; /* without those being turned away */
    size_t turned_away_count;
    bool accept_postponed;

    http_exchange *pool;
    size_t pool_count;
    size_t exchange_count; /* in use */
    uint64_t buffered_bytes;

    bool stopping;
    uint64_t stop_deadline_ms;
    void (*on_stopped)(void *context);
    void *stop_context;

    time_t date_time;
    char date_header[sizeof "Date: Thu, 01 Jan 1970 00:00:00 GMT\r\n"];
    vx_buffer reply_head; /* of the answer being written */
    uint8_t read_buffer[HTTP_READ_BYTES];
};

struct http_connection {
    uv_tcp_t socket;
    http_server *server;
    http_exchange *exchange; /* NULL between requests */
    LIST_ENTRY(http_connection) link;
    TAILQ_ENTRY(http_connection) ready_link;

    uint64_t network;  /* see http_client_network; 0 until that is called */
    vx_buffer input;   /* pipelined bytes that wait their turn */
    size_t skip_bytes; /* of a body that was answered unread */
    uint64_t since_ms; /* when the present wait for the client began */
    uint64_t linger_deadline_ms;

    size_t pending_writes;
    uint64_t sent_note;   /* unless 0, for on_sent when those have ended */
    uint64_t given_bytes; /* to the kernel or to libuv, ever */
    uint64_t taken_bytes; /* how many of them the client had taken at `taken_ms` */
    uint64_t taken_ms;

    bool ready; /* it is in server->ready */
    bool reading;
    bool input_ended;
    bool last_answer;   /* no further request is served */
    bool may_send_more; /* so closing at once could reset the last answer away */
    bool lingering;
    bool turned_away;
    bool closed;
};

typedef enum http_stage {
    HTTP_STAGE_HEAD,
    HTTP_STAGE_BODY,
    HTTP_STAGE_WAITING, /* for the application's answer */
    HTTP_STAGE_STREAMING,
} http_stage;

typedef struct http_field {
    vx_slice name; /* in lower case */
    vx_slice value;
} http_field;

struct http_exchange {
    http_server *server;
    http_connection *connection; /* NULL once that is freed */
    http_exchange *next_in_pool;
    http_stage stage;
    void *user;
    uint64_t began_ns;
    const char *error_code;

    llhttp_t parser;
    vx_buffer head;   /* as received; the slices below point into it */
    vx_buffer fields; /* of http_field */
    http_verb verb;
    const char *method_name;
    vx_slice path;
    vx_slice query;
    bool is_http_1_0;
    bool keep_alive; /* what the client asked for */
    bool expects_continue;
    bool chunked;
    uint64_t content_length;

    vx_buffer body;
    uint64_t max_body_bytes;
    uint64_t charged_bytes; /* its share of server->buffered_bytes */
    size_t timed_bytes;     /* body.size when the request timeout last began anew */
    size_t framing_bytes;   /* of a chunked body, since its last data */

    vx_buffer reply_headers;
    int stream_status;
    http_stream stream;
    bool drain_wanted;
    bool close_told;
};

static inline uint64_t http_now_ms(const http_server *server) {
    return uv_now(server->sweeper.loop);
}

static inline bool http_is_receiving(const http_exchange *exchange) {
    return exchange->stage <= HTTP_STAGE_BODY;
}

/* ---- server.c ---- */

/* Has http_connection_advance called on the loop's next turn, when no caller is in the way. */
void http_server_schedule(http_connection *connection);
void http_server_unschedule(http_connection *connection);
/* Call after freeing a connection or an exchange: a stopping server may be waiting for it. */
void http_server_note_release(http_server *server);

/* ---- connection.c ---- */

/* Takes the listener's waiting connection. False if memory is short; it then stays waiting. */
bool http_connection_accept(http_server *server);
/* Does whatever is due. Runs the application's callbacks, so only the loop may call it. */
void http_connection_advance(http_connection *connection);
void http_connection_check_timeouts(http_connection *connection);
/* The connection's exchange is over. */
void http_connection_answered(http_connection *connection);
/* Both free the connection later. Resetting tells the client that what it got is not whole. */
void http_connection_close(http_connection *connection);
void http_connection_reset(http_connection *connection);

/* ---- output.c ---- */

/*
 * Sends up to three parts and queues what the kernel does not take; a failure resets the
 * connection. `last_owner`, if given, holds the last part and may be taken in place of a copy;
 * nothing more may then be sent until `pending_writes` is 0.
 */
void http_output_send(http_connection *connection, const vx_slice *parts, size_t count,
                      vx_buffer *last_owner);
/* Whether output has been waiting for the whole send timeout with none of it taken. */
bool http_output_stalled(http_connection *connection);

/* ---- exchange.c ---- */

/* Gives the connection a fresh exchange; NULL if memory is short. */
http_exchange *http_exchange_begin(http_connection *connection);
/* Runs on_done and releases the exchange. */
void http_exchange_finish(http_exchange *exchange, int status);
void http_exchange_free_pool(http_server *server);

/* ---- request.c and head.c ---- */

void http_request_init(http_exchange *exchange);
/* Takes bytes off the front of `input`, at most to the request's end. May finish the exchange. */
void http_request_feed(http_exchange *exchange, vx_slice *input);
/* Counts bytes that were put at the end of a body of known length. May finish the exchange. */
void http_request_body_arrived(http_exchange *exchange, size_t size_bytes);
/*
 * Fills the exchange from a head that llhttp has accepted. Returns 0, or a status to refuse with.
 */
int http_head_read(http_exchange *exchange, vx_error *error);

/* ---- reply.c and stream.c ---- */

/* Answers with an error and makes it the connection's last answer. */
void http_refuse(http_exchange *exchange, int status, const vx_error *error);
/*
 * Starts an answer's head in server->reply_head and settles whether the connection is kept. The
 * caller adds the framing header and the empty line, then calls http_reply_send.
 */
vx_buffer *http_reply_start(http_exchange *exchange, int status, const char *content_type);
void http_reply_send(http_exchange *exchange, vx_slice body, vx_buffer *body_owner);
/* Runs on_drain or on_close if one is due. */
void http_stream_advance(http_exchange *exchange);
void http_stream_tell_closed(http_exchange *exchange);

#endif
