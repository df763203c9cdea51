#include <stdio.h>

#include "http/internal.h"

enum {
    /* A silent feed sends nothing that could fail, so the kernel probes for a vanished client. */
    KEEPALIVE_PROBE_SECONDS = 30
};

bool http_stream_begin(http_exchange *exchange, int status, const char *content_type,
                       const http_stream *stream) {
    http_connection *connection = exchange->connection;
    if (http_client_gone(exchange) || exchange->reply_headers.failed) {
        http_reply(exchange, status, content_type, (vx_slice){0});
        return false;
    }
    bool wants_body = exchange->verb != HTTP_VERB_HEAD;
    if (wants_body && (exchange->is_http_1_0 || stream->endless))
        exchange->keep_alive = false;
    vx_buffer *head = http_reply_start(exchange, status, content_type);
    vx_buffer_text(head, exchange->is_http_1_0 ? "\r\n" : "Transfer-Encoding: chunked\r\n\r\n");
    http_reply_send(exchange, (vx_slice){0}, NULL);
    if (!wants_body || connection->closed) {
        http_exchange_finish(exchange, status);
        return false;
    }
    if (stream->endless)
        uv_tcp_keepalive(&connection->socket, 1, KEEPALIVE_PROBE_SECONDS);
    exchange->stage = HTTP_STAGE_STREAMING;
    exchange->stream = *stream;
    exchange->stream_status = status;
    exchange->drain_wanted = stream->on_drain != NULL;
    http_server_schedule(connection);
    return true;
}

void http_stream_write(http_exchange *exchange, vx_slice bytes) {
    if (http_client_gone(exchange))
        return;
    http_connection *connection = exchange->connection;
    /* An empty chunk would end the body. */
    if (bytes.size > 0 && exchange->is_http_1_0) {
        http_output_send(connection, &bytes, 1, NULL);
    } else if (bytes.size > 0) {
        char size_line[sizeof "ffffffffffffffff\r\n"];
        snprintf(size_line, sizeof size_line, "%zx\r\n", bytes.size);
        const vx_slice parts[] = {vx_slice_of(size_line), bytes, vx_slice_of("\r\n")};
        http_output_send(connection, parts, VX_COUNT(parts), NULL);
    }
    exchange->drain_wanted = exchange->stream.on_drain != NULL;
    if (exchange->drain_wanted && connection->pending_writes == 0)
        http_server_schedule(connection);
}

size_t http_stream_queued_bytes(const http_exchange *exchange) {
    if (http_client_gone(exchange))
        return 0;
    return uv_stream_get_write_queue_size((const uv_stream_t *)&exchange->connection->socket);
}

void http_stream_end(http_exchange *exchange) {
    if (!http_client_gone(exchange) && !exchange->is_http_1_0) {
        vx_slice last_chunk = vx_slice_of("0\r\n\r\n");
        http_output_send(exchange->connection, &last_chunk, 1, NULL);
    }
    http_exchange_finish(exchange, exchange->stream_status);
}

void http_stream_abort(http_exchange *exchange) {
    if (!http_client_gone(exchange))
        http_connection_reset(exchange->connection);
    http_exchange_finish(exchange, exchange->stream_status);
}

void http_stream_tell_closed(http_exchange *exchange) {
    if (exchange->close_told)
        return;
    exchange->close_told = true;
    exchange->stream.on_close(exchange->stream.context);
}

void http_stream_advance(http_exchange *exchange) {
    http_connection *connection = exchange->connection;
    bool drained = connection->pending_writes == 0;
    if (exchange->stream.endless && (connection->input_ended || exchange->server->stopping)) {
        if (drained)
            http_stream_tell_closed(exchange);
        else
            http_connection_reset(connection);
    } else if (exchange->drain_wanted && drained) {
        exchange->drain_wanted = false;
        exchange->stream.on_drain(exchange->stream.context);
    }
}
