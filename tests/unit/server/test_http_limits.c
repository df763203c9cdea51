/* Sizes, counts and timeouts, and stopping. */
#include <sys/resource.h>

#include "http_rig.h"

enum {
    SHORT_MS = 40
};

static void send_letters(rig_client *client, size_t count) {
    static char letters[3 * HTTP_MAX_HEAD_BYTES];
    memset(letters, 'a', sizeof letters);
    assert_true(rig_send_bytes(client, letters, count));
}

static void a_head_may_have_32_kib_and_no_more(void **state) {
    static const char start[] = RIG_POST("/hello") "Filler: ";
    rig_client *client = rig_connect(*state);
    for (size_t excess = 0; excess <= 1; excess++) {
        rig_send(client, start);
        send_letters(client, HTTP_MAX_HEAD_BYTES - strlen(start) - strlen("\r\n\r\n") + excess);
        rig_send(client, "\r\n\r\n");
        rig_expect(client, excess ? 431 : 200, excess ? "32768 bytes" : "hi");
    }
    rig_expect_end(client);
}

static void trailers_are_bounded_too(void **state) {
    rig_client *client = rig_connect(*state);
    rig_send(client, RIG_POST("/echo") "Transfer-Encoding: chunked\r\n\r\n1\r\nx\r\n0\r\nFiller: ");
    send_letters(client, 3 * HTTP_MAX_HEAD_BYTES);
    rig_expect(client, 431, "trailers");
}

static void a_large_body_is_refused_before_it_is_sent(void **state) {
    rig_client *client = rig_connect(*state);
    rig_send(client, RIG_POST("/echo") "Expect: 100-continue\r\nContent-Length: 8388609\r\n\r\n");
    rig_expect(client, 413, "max-body, 8388608 bytes");
    rig_expect_end(client);
}

static void a_client_that_sends_all_before_reading_sees_its_refusal(void **state) {
    static const struct {
        const char *head;
        int status;
    } cases[] = {
        {RIG_POST("/echo") "Content-Length: 8388608\r\n\r\n", 413},
        {RIG_POST("/echo") "Transfer-Encoding: chunked\r\n\r\n800000\r\n", 413},
        {RIG_POST("/early") "Connection: close\r\nContent-Length: 8388608\r\n\r\n", 403},
    };
    http_rig *rig = *state;
    rig->limits.max_body_bytes = 100000;
    for (size_t i = 0; i < VX_COUNT(cases); i++) {
        rig_client *client = rig_connect(rig);
        rig_send(client, cases[i].head);
        assert_true(rig_send_bytes(client, rig_pattern(), RIG_BIG_BYTES));
        rig_expect(client, cases[i].status, "");
        rig_expect_end(client);
    }
    assert_int_equal(rig->requests, 0);
}

static void bodies_share_a_budget_until_they_are_answered(void **state) {
    static const char upload[] =
        RIG_POST("/hold") "Expect: 100-continue\r\nContent-Length: 90000\r\n\r\n";
    http_rig *rig = *state;
    rig->limits.max_buffered_bytes = 50000;
    rig_client *first = rig_connect(rig);
    rig_send(first, upload);
    rig_expect(first, 100, "");
    send_letters(first, 90000);
    http_exchange *exchange = rig_take_held(rig);

    rig_client *second = rig_connect(rig);
    rig_send(second, RIG_POST("/echo") "Content-Length: 5\r\n\r\nsmall");
    rig_expect(second, 200, "small");
    rig_send(second, upload);
    rig_expect(second, 503, "too_many_uploads");

    http_reply(exchange, 204, NULL, (vx_slice){0});
    rig_client *third = rig_connect(rig);
    rig_send(third, upload);
    rig_expect(third, 100, "");
    rig_disconnect(third);
    rig_until(rig, rig->last_status == HTTP_CLIENT_GONE);
    rig_send(first, upload);
    rig_expect(first, 204, "");
    rig_expect(first, 100, "");
}

static void connections_past_the_limit_are_told_to_retry(void **state) {
    http_rig *rig = *state;
    rig->limits.max_connections = 1;
    rig_client *first = rig_connect(rig);
    rig_client *second = rig_connect(rig);
    rig_send(second, RIG_GET("/hello"));
    rig_reply reply = rig_expect(second, 503, "too_many_connections");
    assert_non_null(strstr(reply.head, "Retry-After: "));
    rig_disconnect(first);
    rig_until(rig, rig_connection_count(rig) == 0);
    rig_client *third = rig_connect(rig);
    rig_send(third, RIG_GET("/hello"));
    rig_expect(third, 200, "hi");
}

static void the_descriptor_limit_is_raised_to_fit_the_connections(void **state) {
    http_rig *rig = *state;
    struct rlimit limit;
    assert_int_equal(getrlimit(RLIMIT_NOFILE, &limit), 0);
    limit.rlim_cur = 64;
    assert_int_equal(setrlimit(RLIMIT_NOFILE, &limit), 0);
    rig->limits.max_connections = 500;
    rig_connect(rig);
    assert_int_equal(getrlimit(RLIMIT_NOFILE, &limit), 0);
    assert_int_equal(limit.rlim_cur, 500 + 128);
}

static void only_idle_connections_time_out_as_idle(void **state) {
    http_rig *rig = *state;
    rig->limits.idle_timeout_ms = 5 * SHORT_MS;
    rig_client *waiting = rig_connect(rig);
    rig_send(waiting, RIG_GET("/hold"));
    http_exchange *exchange = rig_take_held(rig);
    rig_expect_end(rig_connect(rig));
    http_reply(exchange, 200, NULL, vx_slice_of("late"));
    rig_expect(waiting, 200, "late");
    rig_expect_end(waiting);
}

static void a_trickled_request_gets_408(void **state) {
    const char *const starts[] = {RIG_POST("/echo") "Filler: ",
                                  RIG_POST("/echo") "Content-Length: 100000\r\n\r\n"};
    http_rig *rig = *state;
    rig->limits.request_timeout_ms = SHORT_MS;
    for (size_t i = 0; i < VX_COUNT(starts); i++) {
        rig_client *client = rig_connect(rig);
        rig->last_status = 0;
        rig_send(client, starts[i]);
        while (rig->last_status == 0) {
            uv_sleep(2);
            send_letters(client, 1);
        }
        rig_expect(client, 408, i == 0 ? "head came too slowly" : "body came too slowly");
        /* The client stays, and is not waited for without end. */
        rig_until(rig, rig_connection_count(rig) == 0);
    }
}

static void a_client_that_does_not_read_is_cut_off(void **state) {
    http_rig *rig = *state;
    rig->limits.send_timeout_ms = SHORT_MS;
    rig_client *whole = rig_connect(rig);
    rig_client *streamed = rig_connect(rig);
    rig_send(whole, RIG_GET("/big"));
    rig_send(streamed, "GET /export HTTP/1.0\r\n\r\n");
    rig_until(rig, rig_connection_count(rig) == 0);
    rig_settle(rig);
    assert_int_equal(rig->stream_closes, 1);
    assert_int_equal(rig_read(whole).status, 0);
    assert_int_equal(rig_read(streamed).status, 0);
}

static void a_slow_but_steady_reader_is_kept(void **state) {
    http_rig *rig = *state;
    rig->limits.send_timeout_ms = 8 * SHORT_MS;
    rig_client *client = rig_connect(rig);
    rig_send(client, RIG_GET("/big"));
    for (int i = 0; i < 12; i++) {
        uv_sleep(SHORT_MS);
        assert_true(rig_receive(client, RIG_PIECE_BYTES));
        rig_turn(rig);
    }
    assert_int_equal(rig_expect(client, 200, "").size, RIG_BIG_BYTES);
}

static void stopping_finishes_what_was_begun(void **state) {
    http_rig *rig = *state;
    rig_client *idle = rig_connect(rig);
    rig_client *feed = rig_connect(rig);
    rig_client *waiting = rig_connect(rig);
    rig_client *sending = rig_connect(rig);
    rig_client *reading = rig_connect(rig);
    rig_send(feed, RIG_GET("/feed"));
    rig_take_held(rig);
    rig_send(waiting, RIG_GET("/hold") RIG_GET("/hello"));
    http_exchange *exchange = rig_take_held(rig);
    rig_send(sending, RIG_POST("/echo") "Content-Length: 4\r\n\r\nbo");
    rig_send(reading, RIG_GET("/export"));
    rig_until(rig, rig->heads == 4);

    rig_stop(rig);
    assert_true(rig_connect(rig)->ended);
    rig_expect_end(idle);
    rig_expect(feed, 200, "");
    rig_expect_end(feed);
    rig_send(sending, "dy");
    rig_expect(sending, 200, "body");
    rig_expect_end(sending);
    assert_int_equal(rig_expect(reading, 200, "").size, RIG_BIG_BYTES);
    rig_expect_end(reading);
    assert_false(rig->stopped);
    http_reply(exchange, 200, NULL, vx_slice_of("late"));
    rig_reply reply = rig_expect(waiting, 200, "late");
    assert_non_null(strstr(reply.head, "Connection: close\r\n"));
    rig_expect_end(waiting);
    rig_until(rig, rig->stopped);
}

static void stopping_cuts_clients_at_its_deadline_but_waits_for_answers(void **state) {
    http_rig *rig = *state;
    rig->limits.shutdown_timeout_ms = SHORT_MS;
    rig_client *stuck = rig_connect(rig);
    rig_send(stuck, RIG_POST("/echo") "Content-Length: 4\r\n\r\n");
    rig_send(rig_connect(rig), RIG_GET("/hold"));
    http_exchange *exchange = rig_take_held(rig);
    rig_stop(rig);
    assert_int_equal(rig_read(stuck).status, 0);
    rig_settle(rig);
    assert_true(http_client_gone(exchange));
    assert_false(rig->stopped);
    http_reply(exchange, 200, NULL, (vx_slice){0});
    rig_until(rig, rig->stopped);
}

static void a_taken_port_is_an_error_that_names_it(void **state) {
    http_rig *rig = *state;
    vx_error error;
    rig_connect(rig);
    assert_null(http_server_start(&rig->loop, (struct sockaddr *)&rig->address, &rig->limits,
                                  &(http_application){0}, &error));
    assert_non_null(strstr(error.message, http_server_url(rig->server)));
    assert_non_null(strstr(error.message, "already in use"));
}

int main(void) {
    const struct CMUnitTest tests[] = {
        rig_test(a_head_may_have_32_kib_and_no_more),
        rig_test(trailers_are_bounded_too),
        rig_test(a_large_body_is_refused_before_it_is_sent),
        rig_test(a_client_that_sends_all_before_reading_sees_its_refusal),
        rig_test(bodies_share_a_budget_until_they_are_answered),
        rig_test(connections_past_the_limit_are_told_to_retry),
        rig_test(the_descriptor_limit_is_raised_to_fit_the_connections),
        rig_test(only_idle_connections_time_out_as_idle),
        rig_test(a_trickled_request_gets_408),
        rig_test(a_client_that_does_not_read_is_cut_off),
        rig_test(a_slow_but_steady_reader_is_kept),
        rig_test(stopping_finishes_what_was_begun),
        rig_test(stopping_cuts_clients_at_its_deadline_but_waits_for_answers),
        rig_test(a_taken_port_is_an_error_that_names_it),
    };
    return cmocka_run_group_tests(tests, NULL, NULL);
}
