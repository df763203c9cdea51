/* The clients' reading of replies, which shares nothing with the server's parser. */
#include <errno.h>
#include <malloc.h>
#include <stdlib.h>

#include "http_rig.h"

/* Doubles, so that a long reply is not copied for every read. */
static char *grow(char *text, size_t size) {
    size_t capacity = 1;
    while (capacity <= size)
        capacity *= 2;
    if (text && malloc_usable_size(text) >= capacity)
        return text;
    char *grown = realloc(text, capacity);
    if (!grown)
        abort();
    return grown;
}

bool rig_receive(rig_client *client, size_t max_bytes) {
    client->received = grow(client->received, client->size + max_bytes);
    while (!client->ended) {
        ssize_t size =
            recv(client->socket, client->received + client->size, max_bytes, MSG_DONTWAIT);
        if (size > 0) {
            client->size += (size_t)size;
            client->received[client->size] = '\0';
            return true;
        }
        client->was_reset = size < 0 && errno != EAGAIN;
        client->ended = size == 0 || client->was_reset;
        rig_turn(client->rig);
    }
    return false;
}

static void drop(rig_client *client, size_t size) {
    client->size -= size;
    memmove(client->received, client->received + size, client->size + 1);
}

/* Moves the text up to and with `end` into `out`. */
static bool take_through(rig_client *client, const char *end, char *out, size_t room) {
    const char *found;
    while (!(found = memmem(client->received, client->size, end, strlen(end)))) {
        if (!rig_receive(client, RIG_PIECE_BYTES))
            return false;
    }
    size_t size = (size_t)(found - client->received) + strlen(end);
    assert_true(size < room);
    memcpy(out, client->received, size);
    out[size] = '\0';
    drop(client, size);
    return true;
}

static bool take_body(rig_client *client, size_t size, rig_reply *reply) {
    while (client->size < size) {
        if (!rig_receive(client, RIG_PIECE_BYTES))
            return false;
    }
    reply->body = client->body = grow(client->body, reply->size + size);
    memcpy(client->body + reply->size, client->received, size);
    reply->size += size;
    client->body[reply->size] = '\0';
    drop(client, size);
    return true;
}

static bool take_chunks(rig_client *client, rig_reply *reply) {
    char line[32];
    size_t size;
    do {
        if (!take_through(client, "\r\n", line, sizeof line))
            return false;
        size = strtoul(line, NULL, 16);
        if (!take_body(client, size, reply) || !take_through(client, "\r\n", line, sizeof line))
            return false;
        assert_string_equal(line, "\r\n");
    } while (size > 0);
    return true;
}

static bool take_to_end(rig_client *client, rig_reply *reply) {
    while (rig_receive(client, RIG_PIECE_BYTES)) {
    }
    return !client->was_reset && take_body(client, client->size, reply);
}

rig_reply rig_read_head(rig_client *client) {
    rig_reply reply = {.body = ""};
    if (take_through(client, "\r\n\r\n", reply.head, sizeof reply.head)) {
        assert_memory_equal(reply.head, "HTTP/1.1 ", strlen("HTTP/1.1 "));
        reply.status = (int)strtol(reply.head + strlen("HTTP/1.1 "), NULL, 10);
    }
    return reply;
}

rig_reply rig_read(rig_client *client) {
    rig_reply reply = rig_read_head(client);
    if (reply.status < 200 || reply.status == 204 || reply.status == 304)
        return reply;
    const char *length = strstr(reply.head, "\r\nContent-Length: ");
    bool whole;
    if (length)
        whole = take_body(client, strtoul(strchr(length, ' '), NULL, 10), &reply);
    else if (strstr(reply.head, "\r\nTransfer-Encoding: chunked\r\n"))
        whole = take_chunks(client, &reply);
    else
        whole = take_to_end(client, &reply);
    if (!whole)
        reply.status = 0;
    return reply;
}

rig_reply rig_expect(rig_client *client, int status, const char *text) {
    rig_reply reply = rig_read(client);
    if (reply.status != status || !strstr(reply.body, text))
        fail_msg("wanted %d with \"%s\", got %s%.300s", status, text, reply.head, reply.body);
    return reply;
}

void rig_expect_end(rig_client *client) {
    assert_false(rig_receive(client, 1));
    assert_false(client->was_reset);
    assert_int_equal(client->size, 0);
    rig_disconnect(client);
}
