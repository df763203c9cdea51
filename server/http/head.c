/*
 * llhttp checks a head's grammar and finds its end. It hands tokens over in pieces and hides where
 * lines were folded, so the head is kept whole and cut into slices here, in one pass that also
 * refuses what llhttp 8 lets through.
 */
#include <strings.h>

#include "http/internal.h"
#include "internal/text.h"

typedef struct field_counts {
    int hosts;
    int transfer_encodings;
} field_counts;

static bool starts_with(vx_slice text, const char *prefix) {
    size_t size = strlen(prefix);
    return text.size >= size && strncasecmp((const char *)text.data, prefix, size) == 0;
}

static bool is_word(vx_slice text, const char *word) {
    return text.size == strlen(word) && starts_with(text, word);
}

static http_verb verb_of(llhttp_method_t method) {
    switch (method) {
    case HTTP_GET:
        return HTTP_VERB_GET;
    case HTTP_HEAD:
        return HTTP_VERB_HEAD;
    case HTTP_POST:
        return HTTP_VERB_POST;
    case HTTP_PUT:
        return HTTP_VERB_PUT;
    case HTTP_DELETE:
        return HTTP_VERB_DELETE;
    case HTTP_OPTIONS:
        return HTTP_VERB_OPTIONS;
    default:
        return HTTP_VERB_OTHER;
    }
}

static bool next_line(vx_slice *rest, vx_slice *line, vx_error *error) {
    *line = vx_text_split(rest, '\n');
    if (line->size == 0 || line->data[line->size - 1] != '\r')
        return vx_fail(error, VX_INVALID, "bad_request", "a line of the head does not end in CRLF");
    line->size--;
    return true;
}

/* The authority becomes the first field, so that it is found before any Host header. */
static bool take_authority(http_exchange *exchange, vx_slice *target, vx_error *error) {
    if (!starts_with(*target, "http://") && !starts_with(*target, "https://"))
        return vx_fail(error, VX_INVALID, "bad_target", "the target \"%s\" is not a path",
                       vx_excerpt_of(*target).text);
    size_t start = starts_with(*target, "https") ? strlen("https://") : strlen("http://");
    size_t end = start;
    while (end < target->size && target->data[end] != '/')
        end++;
    http_field host = {vx_slice_of("host"), {target->data + start, end - start}};
    if (host.value.size == 0 || memchr(host.value.data, '@', host.value.size))
        return vx_fail(error, VX_INVALID, "bad_target",
                       "the target needs a host, and no user name");
    vx_buffer_append(&exchange->fields, &host, sizeof host);
    *target =
        end < target->size ? (vx_slice){target->data + end, target->size - end} : vx_slice_of("/");
    return true;
}

static bool read_target(http_exchange *exchange, vx_slice line, vx_error *error) {
    vx_text_split(&line, ' ');
    line = vx_text_trim(line);
    vx_slice target = vx_text_split(&line, ' ');
    if (!starts_with(vx_text_trim(line), "HTTP/"))
        return vx_fail(error, VX_INVALID, "bad_request", "the request line names no HTTP version");
    vx_slice query = vx_text_split(&target, '#');
    vx_slice path = vx_text_split(&query, '?');
    bool is_path = (path.size > 0 && path.data[0] == '/') || vx_slice_is(path, "*");
    if (!is_path && !take_authority(exchange, &path, error))
        return false;
    exchange->path = path;
    exchange->query = query;
    return true;
}

static bool read_field(http_exchange *exchange, vx_slice line, field_counts *counts,
                       vx_error *error) {
    uint8_t *name = exchange->head.data + (line.data - exchange->head.data);
    if (vx_is_space(name[0]))
        return vx_fail(error, VX_INVALID, "bad_header", "a header is folded over lines, at \"%s\"",
                       vx_excerpt_of(line).text);
    size_t size = 0;
    for (; size < line.size && name[size] != ':' && name[size] > ' '; size++) {
        if (name[size] >= 'A' && name[size] <= 'Z')
            name[size] += 'a' - 'A';
    }
    if (size == 0 || size == line.size || name[size] != ':')
        return vx_fail(error, VX_INVALID, "bad_header", "the header \"%s\" has no valid name",
                       vx_excerpt_of(line).text);
    vx_slice value = {name + size + 1, line.size - size - 1};
    http_field field = {{name, size}, vx_text_trim(value)};
    counts->hosts += vx_slice_is(field.name, "host");
    counts->transfer_encodings += vx_slice_is(field.name, "transfer-encoding");
    vx_buffer_append(&exchange->fields, &field, sizeof field);
    return true;
}

static bool read_lines(http_exchange *exchange, field_counts *counts, vx_error *error) {
    vx_slice rest = vx_buffer_slice(&exchange->head);
    vx_slice line;
    if (!next_line(&rest, &line, error) || !read_target(exchange, line, error))
        return false;
    while (next_line(&rest, &line, error)) {
        if (line.size == 0)
            return vx_buffer_check(&exchange->fields, error);
        if (!read_field(exchange, line, counts, error))
            return false;
    }
    return false;
}

/* A proxy in front must not be able to see another end of the body than we do. */
static bool read_framing(http_exchange *exchange, const field_counts *counts, vx_error *error) {
    if (counts->transfer_encodings == 0) {
        exchange->content_length = exchange->parser.content_length;
        return true;
    }
    exchange->chunked = true;
    if (counts->transfer_encodings > 1 || !(exchange->parser.flags & F_CHUNKED) ||
        !is_word(http_header(exchange, "transfer-encoding"), "chunked"))
        return vx_fail(error, VX_INVALID, "bad_header", "Transfer-Encoding must be just chunked");
    if (exchange->is_http_1_0 || http_header(exchange, "content-length").data)
        return vx_fail(error, VX_INVALID, "bad_header",
                       "Transfer-Encoding needs HTTP/1.1 and no Content-Length");
    return true;
}

static bool check_host(const http_exchange *exchange, int hosts, vx_error *error) {
    if (hosts == 1 || (hosts == 0 && exchange->is_http_1_0))
        return true;
    return vx_fail(error, VX_INVALID, "bad_header", "the Host header is %s",
                   hosts == 0 ? "missing" : "repeated");
}

int http_head_read(http_exchange *exchange, vx_error *error) {
    const llhttp_t *parser = &exchange->parser;
    exchange->verb = verb_of(parser->method);
    exchange->method_name = llhttp_method_name(parser->method);
    if (parser->http_major != 1) {
        vx_error_set(error, VX_INVALID, "bad_version", "only HTTP/1.0 and HTTP/1.1 are served");
        return 505;
    }
    exchange->is_http_1_0 = parser->http_minor == 0;
    exchange->keep_alive = llhttp_should_keep_alive(parser);
    field_counts counts = {0};
    if (!read_lines(exchange, &counts, error) || !check_host(exchange, counts.hosts, error) ||
        !read_framing(exchange, &counts, error))
        return error->status == VX_NO_MEMORY ? 503 : 400;
    vx_slice expectation = http_header(exchange, "expect");
    exchange->expects_continue = expectation.size > 0 && !exchange->is_http_1_0;
    if (exchange->expects_continue && !is_word(expectation, "100-continue")) {
        vx_error_set(error, VX_INVALID, "bad_header", "Expect must be 100-continue");
        return 417;
    }
    return 0;
}
