#include "http/internal.h"
#include "internal/text.h"

enum {
    /* Up to here, copying the body behind the head is cheaper than a gathering write. */
    MAX_JOINED_BODY_BYTES = 4096,
    /* An unread body up to this size is skipped; a larger one costs the connection. */
    MAX_SKIPPED_BODY_BYTES = 64 * 1024,
};

static const char json_type[] = "application/json";

static const char *reason_of(int status) {
    static const struct {
        int status;
        const char *reason;
    } reasons[] = {
        {200, "OK"},
        {201, "Created"},
        {204, "No Content"},
        {304, "Not Modified"},
        {400, "Bad Request"},
        {401, "Unauthorized"},
        {403, "Forbidden"},
        {404, "Not Found"},
        {405, "Method Not Allowed"},
        {408, "Request Timeout"},
        {409, "Conflict"},
        {410, "Gone"},
        {412, "Precondition Failed"},
        {413, "Content Too Large"},
        {417, "Expectation Failed"},
        {431, "Request Header Fields Too Large"},
        {500, "Internal Server Error"},
        {503, "Service Unavailable"},
        {505, "HTTP Version Not Supported"},
        {507, "Insufficient Storage"},
    };
    for (size_t i = 0; i < VX_COUNT(reasons); i++) {
        if (reasons[i].status == status)
            return reasons[i].reason;
    }
    return "";
}

static int status_of(vx_status status) {
    switch (status) {
    case VX_INVALID:
        return 400;
    case VX_UNAUTHORIZED:
        return 401;
    case VX_FORBIDDEN:
        return 403;
    case VX_NOT_FOUND:
        return 404;
    case VX_CONFLICT:
        return 409;
    case VX_GONE:
        return 410;
    case VX_PRECONDITION_FAILED:
        return 412;
    case VX_TOO_LARGE:
        return 413;
    case VX_UNAVAILABLE:
    case VX_NO_MEMORY:
    case VX_WOULD_BLOCK:
        return 503;
    case VX_NO_SPACE:
        return 507;
    case VX_OK:
    case VX_DAMAGED:
    case VX_IO:
        break;
    }
    return 500;
}

/* ---- Headers ---- */

static void append_on_one_line(vx_buffer *out, const char *text) {
    size_t start = out->size;
    vx_buffer_text(out, text);
    for (size_t i = start; i < out->size; i++) {
        if (out->data[i] < ' ' || out->data[i] == 0x7f)
            out->data[i] = ' ';
    }
}

static void append_header(vx_buffer *out, const char *name, const char *value) {
    append_on_one_line(out, name);
    vx_buffer_text(out, ": ");
    append_on_one_line(out, value);
    vx_buffer_text(out, "\r\n");
}

void http_add_header(http_exchange *exchange, const char *name, const char *value) {
    append_header(&exchange->reply_headers, name, value);
}

void http_add_number_header(http_exchange *exchange, const char *name, uint64_t value) {
    append_on_one_line(&exchange->reply_headers, name);
    vx_buffer_text(&exchange->reply_headers, ": ");
    vx_buffer_decimal(&exchange->reply_headers, value);
    vx_buffer_text(&exchange->reply_headers, "\r\n");
}

void http_clear_headers(http_exchange *exchange) {
    vx_buffer_free(&exchange->reply_headers);
}

static const char *date_header(http_server *server) {
    time_t now = time(NULL);
    struct tm utc;
    if (now != server->date_time) {
        server->date_time = now;
        if (!strftime(server->date_header, sizeof server->date_header,
                      "Date: %a, %d %b %Y %H:%M:%S GMT\r\n", gmtime_r(&now, &utc)))
            server->date_header[0] = '\0';
    }
    return server->date_header;
}

static void settle_connection(http_exchange *exchange) {
    http_connection *connection = exchange->connection;
    bool body_unread =
        http_is_receiving(exchange) && (exchange->chunked || exchange->content_length > 0);
    /* A client that waits for 100 Continue may or may not send its body after a refusal. */
    bool can_skip = !exchange->chunked && !exchange->expects_continue &&
                    exchange->content_length <= MAX_SKIPPED_BODY_BYTES;
    if (body_unread && can_skip)
        connection->skip_bytes = exchange->content_length;
    if (!exchange->keep_alive || exchange->server->stopping || (body_unread && !can_skip)) {
        connection->last_answer = true;
        connection->may_send_more |= exchange->keep_alive || body_unread;
    }
}

vx_buffer *http_reply_start(http_exchange *exchange, int status, const char *content_type) {
    vx_buffer *head = &exchange->server->reply_head;
    settle_connection(exchange);
    head->size = 0;
    vx_buffer_text(head, "HTTP/1.1 ");
    vx_buffer_decimal(head, (uint64_t)status);
    vx_buffer_u8(head, ' ');
    vx_buffer_text(head, reason_of(status));
    vx_buffer_text(head, "\r\n");
    vx_buffer_text(head, date_header(exchange->server));
    if (content_type)
        append_header(head, "Content-Type", content_type);
    if (exchange->connection->last_answer)
        vx_buffer_text(head, "Connection: close\r\n");
    else if (exchange->is_http_1_0)
        vx_buffer_text(head, "Connection: keep-alive\r\n");
    if (status == 503)
        vx_buffer_text(head, "Retry-After: 1\r\n");
    if (status == 401)
        vx_buffer_text(head, "WWW-Authenticate: Bearer realm=\"voxeld\"\r\n");
    vx_buffer_append(head, exchange->reply_headers.data, exchange->reply_headers.size);
    return head;
}

/* ---- Whole answers ---- */

void http_reply_send(http_exchange *exchange, vx_slice body, vx_buffer *body_owner) {
    vx_buffer *head = &exchange->server->reply_head;
    bool joined = body.size <= MAX_JOINED_BODY_BYTES;
    if (joined)
        vx_buffer_append(head, body.data, body.size);
    if (head->failed) {
        vx_buffer_free(head);
        http_connection_reset(exchange->connection);
        return;
    }
    const vx_slice parts[] = {vx_buffer_slice(head), body};
    http_output_send(exchange->connection, parts, joined ? 1 : 2, joined ? NULL : body_owner);
}

/* `owner`, if given, holds `body`. */
static void answer(http_exchange *exchange, int status, const char *content_type, vx_slice body,
                   vx_buffer *owner) {
    if (exchange->reply_headers.failed || (owner && owner->failed)) {
        http_clear_headers(exchange);
        status = 503;
        content_type = json_type;
        body =
            vx_slice_of("{\"error\":{\"code\":\"out_of_memory\",\"message\":\"out of memory\"}}\n");
        owner = NULL;
    }
    if (!http_client_gone(exchange)) {
        vx_buffer *head = http_reply_start(exchange, status, content_type);
        bool has_body = status != 204 && status != 304;
        if (has_body) {
            vx_buffer_text(head, "Content-Length: ");
            vx_buffer_decimal(head, body.size);
            vx_buffer_text(head, "\r\n");
        }
        vx_buffer_text(head, "\r\n");
        bool sends_body = has_body && exchange->verb != HTTP_VERB_HEAD;
        http_reply_send(exchange, sends_body ? body : (vx_slice){0}, owner);
    }
    http_exchange_finish(exchange, status);
}

void http_reply(http_exchange *exchange, int status, const char *content_type, vx_slice body) {
    answer(exchange, status, content_type, body, NULL);
}

void http_reply_buffer(http_exchange *exchange, int status, const char *content_type,
                       vx_buffer *body) {
    /* Taken first, because on_done may free the memory that `body` lives in. */
    vx_buffer taken = vx_buffer_take(body);
    answer(exchange, status, content_type, vx_buffer_slice(&taken), &taken);
    vx_buffer_free(&taken);
}

static void write_error(vx_buffer *out, const vx_error *error) {
    vx_buffer_text(out, "{\"error\":{\"code\":");
    vx_buffer_json_string(out, vx_slice_of(error->code));
    vx_buffer_text(out, ",\"message\":");
    vx_buffer_json_string(out, vx_slice_of(error->message));
    vx_buffer_text(out, "}}\n");
}

void http_reply_error_as(http_exchange *exchange, int status, const vx_error *error) {
    vx_buffer document = {0};
    write_error(&document, error);
    exchange->error_code = error->code;
    http_reply_buffer(exchange, status, json_type, &document);
}

void http_reply_error(http_exchange *exchange, const vx_error *error) {
    http_reply_error_as(exchange, status_of(error->status), error);
}

void http_refuse(http_exchange *exchange, int status, const vx_error *error) {
    exchange->connection->last_answer = true;
    exchange->connection->may_send_more = true;
    http_reply_error_as(exchange, status, error);
}
