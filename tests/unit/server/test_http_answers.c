/* Whole, deferred and streamed answers. */
#include <stdio.h>

#include "http_rig.h"

static http_exchange *hold(rig_client *client) {
    rig_send(client, RIG_GET("/hold"));
    return rig_take_held(client->rig);
}

static void expect_pattern(rig_client *client) {
    rig_reply reply = rig_expect(client, 200, "");
    assert_int_equal(reply.size, RIG_BIG_BYTES);
    assert_true(memcmp(reply.body, rig_pattern(), RIG_BIG_BYTES) == 0);
}

static void requests_behind_a_deferred_answer_wait_their_turn(void **state) {
    enum {
        FOLLOWERS = 3000 /* enough to pause reading */
    };
    http_rig *rig = *state;
    rig_client *client = rig_connect(rig);
    http_exchange *first = hold(client);
    char text[64];
    for (int i = 0; i < FOLLOWERS; i++) {
        snprintf(text, sizeof text, RIG_GET("/%d"), i);
        rig_send(client, text);
    }
    shutdown(client->socket, SHUT_WR);
    http_reply(first, 201, NULL, vx_slice_of("first"));
    assert_int_equal(rig->requests, 1);
    rig_turn(rig);
    assert_in_range(rig->requests, 2, 100);
    rig_expect(client, 201, "first");
    for (int i = 0; i < FOLLOWERS; i++) {
        snprintf(text, sizeof text, "GET|/%d|", i);
        rig_expect(client, 200, text);
    }
    rig_expect_end(client);
}

static void a_client_that_has_finished_sending_still_gets_its_answer(void **state) {
    rig_client *client = rig_connect(*state);
    http_exchange *exchange = hold(client);
    shutdown(client->socket, SHUT_WR);
    rig_settle(*state);
    http_reply(exchange, 200, NULL, vx_slice_of("late"));
    rig_expect(client, 200, "late");
    rig_expect_end(client);
}

static void an_exchange_outlives_its_client(void **state) {
    http_rig *rig = *state;
    rig_client *client = rig_connect(rig);
    rig_send(client, RIG_POST("/hold") "Content-Length: 4\r\n\r\nbody");
    http_exchange *exchange = rig_take_held(rig);
    rig_vanish(client);
    rig_until(rig, http_client_gone(exchange));
    client = rig_connect(rig);
    rig_send(client, RIG_POST("/echo") "Content-Length: 5\r\n\r\nother");
    rig_expect(client, 200, "other");
    assert_true(vx_slice_is(http_body(exchange), "body"));
    assert_true(vx_slice_is(http_path(exchange), "/hold"));
    assert_false(http_stream_begin(exchange, 201, NULL, &(http_stream){0}));
    assert_int_equal(rig->last_status, 201);
}

static void errors_become_statuses_and_json(void **state) {
    static const int statuses[] = {
        [VX_INVALID] = 400,   [VX_UNAUTHORIZED] = 401, [VX_FORBIDDEN] = 403, [VX_NOT_FOUND] = 404,
        [VX_CONFLICT] = 409,  [VX_GONE] = 410,         [VX_TOO_LARGE] = 413, [VX_UNAVAILABLE] = 503,
        [VX_NO_MEMORY] = 503, [VX_NO_SPACE] = 507,     [VX_DAMAGED] = 500,   [VX_IO] = 500};
    rig_client *client = rig_connect(*state);
    for (vx_status status = VX_INVALID; status <= VX_IO; status++) {
        http_reply_error(hold(client), &(vx_error){status, "code", "a \"b\""});
        rig_reply reply = rig_expect(client, statuses[status],
                                     "{\"error\":{\"code\":\"code\",\"message\":\"a \\\"b\\\"\"}}");
        assert_non_null(strstr(reply.head, "Content-Type: application/json\r\n"));
        assert_int_equal(strstr(reply.head, "Retry-After: ") != NULL, reply.status == 503);
        assert_int_equal(strstr(reply.head, "WWW-Authenticate: ") != NULL, reply.status == 401);
    }
}

static void no_text_can_split_a_header(void **state) {
    rig_client *client = rig_connect(*state);
    http_exchange *exchange = hold(client);
    http_add_header(exchange, "Forgotten", "yes");
    http_clear_headers(exchange);
    http_add_header(exchange, "Actor", "a\r\nSet-Cookie: b\n");
    http_reply(exchange, 200, "c\r\nd", vx_slice_of("ok"));
    rig_reply reply = rig_expect(client, 200, "ok");
    assert_non_null(strstr(reply.head, "\r\nActor: a  Set-Cookie: b \r\n"));
    assert_non_null(strstr(reply.head, "\r\nContent-Type: c  d\r\n"));
    assert_non_null(strstr(reply.head, " GMT\r\n"));
    assert_null(strstr(reply.head, "Forgotten"));
}

static void head_204_and_304_have_no_body(void **state) {
    rig_client *client = rig_connect(*state);
    rig_send(client, "HEAD /big HTTP/1.1\r\nHost: h\r\n\r\nHEAD /feed HTTP/1.1\r\nHost: h\r\n\r\n");
    rig_reply reply = rig_read_head(client);
    assert_non_null(strstr(reply.head, "Content-Length: 8388608\r\n"));
    reply = rig_read_head(client);
    assert_non_null(strstr(reply.head, "text/event-stream"));
    for (int status = 204; status <= 304; status += 100) {
        http_reply(hold(client), status, NULL, vx_slice_of("dropped"));
        reply = rig_expect(client, status, "");
        assert_null(strstr(reply.head, "Content-Length"));
    }
    rig_send(client, RIG_GET("/hello"));
    rig_expect(client, 200, "hi");
}

static void unread_output_holds_back_the_next_request(void **state) {
    http_rig *rig = *state;
    rig_client *client = rig_connect(rig);
    rig_send(client, RIG_GET("/big") RIG_GET("/hello"));
    rig_settle(rig);
    assert_int_equal(rig->requests, 1);
    expect_pattern(client);
    rig_expect(client, 200, "hi");
}

static void a_stream_goes_at_its_readers_pace(void **state) {
    http_rig *rig = *state;
    rig_client *client = rig_connect(rig);
    rig_send(client, RIG_GET("/export") RIG_GET("/hello"));
    rig_settle(rig);
    assert_in_range(rig->exported_bytes, RIG_PIECE_BYTES, RIG_BIG_BYTES - 1);
    expect_pattern(client);
    rig_expect(client, 200, "hi");
    assert_int_equal(rig->stream_closes, 0);
}

static void a_stream_to_http_1_0_ends_with_the_connection(void **state) {
    rig_client *client = rig_connect(*state);
    rig_send(client, "GET /export HTTP/1.0\r\nConnection: keep-alive\r\n\r\n");
    expect_pattern(client);
    assert_true(client->ended);
}

static void an_aborted_stream_never_looks_whole(void **state) {
    const char *const requests[] = {RIG_GET("/feed"), "GET /feed HTTP/1.0\r\n\r\n"};
    for (size_t i = 0; i < VX_COUNT(requests); i++) {
        rig_client *client = rig_connect(*state);
        rig_send(client, requests[i]);
        http_exchange *exchange = rig_take_held(*state);
        http_stream_write(exchange, vx_slice_of("half"));
        http_stream_abort(exchange);
        assert_int_equal(rig_read(client).status, 0);
    }
}

static void a_feed_delivers_each_event_at_once(void **state) {
    rig_client *client = rig_connect(*state);
    rig_send(client, RIG_GET("/feed"));
    http_exchange *exchange = rig_take_held(*state);
    assert_int_equal(rig_read_head(client).status, 200);
    http_stream_write(exchange, (vx_slice){0});
    http_stream_write(exchange, vx_slice_of("data: 1\n\n"));
    assert_true(rig_receive(client, 100));
    assert_string_equal(client->received, "9\r\ndata: 1\n\n\r\n");
    http_stream_write(exchange, (vx_slice){rig_pattern(), RIG_BIG_BYTES});
    assert_in_range(http_stream_queued_bytes(exchange), 1, RIG_BIG_BYTES);
}

static void a_stream_learns_once_that_its_client_has_gone(void **state) {
    http_rig *rig = *state;
    for (int i = 0; i < 4; i++) {
        rig_client *client = rig_connect(rig);
        rig_send(client, i < 2 ? RIG_GET("/feed") : RIG_GET("/export"));
        assert_int_equal(rig_read_head(client).status, 200);
        (i % 2 ? rig_vanish : rig_disconnect)(client);
        rig_until(rig, rig_connection_count(rig) == 0);
        rig_settle(rig);
        assert_int_equal(rig->stream_closes, i + 1);
    }
}

static void small_requests_allocate_nothing(void **state) {
    rig_client *client = rig_connect(*state);
    for (int round = 0; round < 2; round++) {
        vx_alloc_fail_nth(round);
        rig_send(client, RIG_POST("/hold") "Content-Length: 2\r\n\r\n{}");
        http_exchange *exchange = rig_take_held(*state);
        http_add_number_header(exchange, "Voxel-Revision", 7);
        http_reply(exchange, 200, "application/json", vx_slice_of("{}"));
        rig_expect(client, 200, "{}");
    }
    bool untouched = vx_alloc_failure_pending();
    vx_alloc_fail_nth(0);
    assert_true(untouched);
}

/* True if the nth allocation was reached. The reply is right, or a 503, or never whole. */
static bool serve_with_failure(uint64_t nth, const char *request, size_t reply_bytes) {
    void *state;
    assert_int_equal(rig_setup(&state), 0);
    http_rig *rig = state;
    rig->limits.shutdown_timeout_ms = 20; /* for a brisk sweep, which retries a failed accept */
    rig_disconnect(rig_connect(rig));
    if (reply_bytes == RIG_BIG_BYTES) {
        /* Fills the pool, so that only the long reply's own allocations are tried. */
        rig_client *warm = rig_connect(rig);
        rig_send(warm, RIG_GET("/hello"));
        rig_expect(warm, 200, "hi");
    }
    vx_alloc_fail_nth(nth);
    rig_client *client = rig_connect(rig);
    rig_send(client, request);
    rig_reply reply = rig_read(client);
    bool reached = !vx_alloc_failure_pending();
    vx_alloc_fail_nth(0);
    if (reply.status == 200)
        assert_int_equal(reply.size, reply_bytes);
    else
        assert_true(reached && (reply.status == 503 || reply.status == 0));
    client = rig_connect(rig);
    rig_send(client, RIG_GET("/hello"));
    rig_expect(client, 200, "hi");
    rig_teardown(&state);
    return reached;
}

static void any_allocation_may_fail(void **state) {
    (void)state;
    static const struct {
        const char *request;
        size_t reply_bytes;
    } cases[] = {
        {RIG_GET("/a"), sizeof "GET|/a||h|" - 1},
        {RIG_POST("/echo") "Transfer-Encoding: chunked\r\n\r\n3\r\none\r\n0\r\n\r\n", 3},
        {RIG_POST("/echo") "Content-Length: 3\r\n\r\ntwo", 3},
        {RIG_GET("/big") RIG_GET("/hello"), RIG_BIG_BYTES},
    };
    for (size_t i = 0; i < VX_COUNT(cases); i++) {
        uint64_t nth = 1;
        while (serve_with_failure(nth, cases[i].request, cases[i].reply_bytes))
            nth++;
        assert_true(nth > 3);
    }
}

int main(void) {
    const struct CMUnitTest tests[] = {
        rig_test(requests_behind_a_deferred_answer_wait_their_turn),
        rig_test(a_client_that_has_finished_sending_still_gets_its_answer),
        rig_test(an_exchange_outlives_its_client),
        rig_test(errors_become_statuses_and_json),
        rig_test(no_text_can_split_a_header),
        rig_test(head_204_and_304_have_no_body),
        rig_test(unread_output_holds_back_the_next_request),
        rig_test(a_stream_goes_at_its_readers_pace),
        rig_test(a_stream_to_http_1_0_ends_with_the_connection),
        rig_test(an_aborted_stream_never_looks_whole),
        rig_test(a_feed_delivers_each_event_at_once),
        rig_test(a_stream_learns_once_that_its_client_has_gone),
        rig_test(small_requests_allocate_nothing),
        cmocka_unit_test(any_allocation_may_fail),
    };
    return cmocka_run_group_tests(tests, NULL, NULL);
}
