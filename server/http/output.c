#include <assert.h>
#include <sys/ioctl.h>

#include "http/internal.h"

enum {
    MAX_PARTS = 3
};

/* What the kernel did not take at once: `copied`, then the rest of `owned`. */
typedef struct queued_write {
    uv_write_t request;
    vx_buffer owned;
    char copied[];
} queued_write;

static void free_write(queued_write *queued) {
    vx_buffer_free(&queued->owned);
    vx_free(queued);
}

static void on_written(uv_write_t *request, int status) {
    http_connection *connection = request->handle->data;
    free_write((queued_write *)request);
    connection->pending_writes--;
    if (status < 0) {
        http_connection_reset(connection);
    } else if (connection->pending_writes == 0) {
        connection->since_ms = http_now_ms(connection->server);
        http_server_schedule(connection);
    }
}

static bool queue_write(http_connection *connection, const uv_buf_t *parts, size_t count,
                        vx_buffer *last_owner) {
    size_t copied_count = last_owner ? count - 1 : count;
    size_t copied_bytes = 0;
    for (size_t i = 0; i < copied_count; i++)
        copied_bytes += parts[i].len;
    queued_write *queued = vx_alloc(sizeof *queued + copied_bytes);
    if (!queued)
        return false;
    uv_buf_t rest[2] = {{.base = queued->copied}};
    for (size_t i = 0; i < copied_count; i++) {
        if (parts[i].len > 0)
            memcpy(queued->copied + rest[0].len, parts[i].base, parts[i].len);
        rest[0].len += parts[i].len;
    }
    queued->owned = last_owner ? vx_buffer_take(last_owner) : (vx_buffer){0};
    if (last_owner)
        rest[1] = parts[count - 1];
    if (uv_write(&queued->request, (uv_stream_t *)&connection->socket, rest, last_owner ? 2 : 1,
                 on_written) != 0) {
        free_write(queued);
        return false;
    }
    if (connection->pending_writes++ == 0)
        connection->taken_ms = http_now_ms(connection->server);
    return true;
}

void http_output_send(http_connection *connection, const vx_slice *parts, size_t count,
                      vx_buffer *last_owner) {
    assert(count > 0 && count <= MAX_PARTS);
    if (connection->closed)
        return;
    uv_buf_t buffers[MAX_PARTS] = {0};
    size_t total_bytes = 0;
    for (size_t i = 0; i < count; i++) {
        buffers[i] = (uv_buf_t){.base = (char *)parts[i].data, .len = parts[i].size};
        total_bytes += parts[i].size;
    }
    connection->given_bytes += total_bytes;
    int result = uv_try_write((uv_stream_t *)&connection->socket, buffers, (unsigned)count);
    size_t sent_bytes = result > 0 ? (size_t)result : 0;
    if (sent_bytes == total_bytes)
        return;
    for (size_t i = 0; i < count && sent_bytes > 0; i++) {
        size_t dropped = sent_bytes < buffers[i].len ? sent_bytes : buffers[i].len;
        buffers[i].base += dropped;
        buffers[i].len -= dropped;
        sent_bytes -= dropped;
    }
    if ((result < 0 && result != UV_EAGAIN) || !queue_write(connection, buffers, count, last_owner))
        http_connection_reset(connection);
}

/*
 * The kernel buffers megabytes and asks for more only when a third is free, so libuv's queue
 * alone would make a slow but steady reader look stalled.
 */
bool http_output_stalled(http_connection *connection) {
    uv_stream_t *socket = (uv_stream_t *)&connection->socket;
    uv_os_fd_t descriptor;
    int kernel_bytes = 0;
    if (uv_fileno((uv_handle_t *)socket, &descriptor) == 0)
        ioctl(descriptor, TIOCOUTQ, &kernel_bytes);
    uint64_t taken_bytes =
        connection->given_bytes - uv_stream_get_write_queue_size(socket) - (uint64_t)kernel_bytes;
    uint64_t now_ms = http_now_ms(connection->server);
    if (taken_bytes != connection->taken_bytes) {
        connection->taken_bytes = taken_bytes;
        connection->taken_ms = now_ms;
    }
    return now_ms - connection->taken_ms >= connection->server->limits.send_timeout_ms;
}
