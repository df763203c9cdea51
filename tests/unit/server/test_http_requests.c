/* What the server makes of the bytes that it is sent. */
#include <stdio.h>

#include "http_rig.h"

#define CHUNKED RIG_POST("/echo") "Transfer-Encoding: chunked\r\n\r\n"

static const char conversation[] =
    "GET /describe?a=1&b HTTP/1.1\r\nhOsT: h\r\nX-Empty:\r\nX-NOTE: \t two words \r\n\r\n"
    "POST /echo HTTP/1.1\r\nHost: h\r\nContent-Length: 7\r\n\r\n\r\nsized"
    "\r\n" CHUNKED "3;name=value\r\nchu\r\nA\r\nnked\r\nbody\r\n0\r\nX-Sum: 1\r\n\r\n"
    "POST /early HTTP/1.1\r\nHost: h\r\nContent-Length: 6\r\n\r\nunread" RIG_GET("/hello");

static void expect_conversation(rig_client *client) {
    assert_string_equal(rig_expect(client, 200, "").body, "GET|/describe|a=1&b|h|two words");
    assert_string_equal(rig_expect(client, 200, "").body, "\r\nsized");
    assert_string_equal(rig_expect(client, 200, "").body, "chunked\r\nbody");
    rig_expect(client, 403, "early");
    rig_expect(client, 200, "hi");
}

static void pipelined_requests_mean_the_same_wherever_they_are_cut(void **state) {
    rig_client *client = rig_connect(*state);
    for (size_t cut = 0; cut < strlen(conversation); cut++) {
        assert_true(rig_send_bytes(client, conversation, cut));
        rig_send(client, conversation + cut);
        expect_conversation(client);
    }
    for (size_t i = 0; i < strlen(conversation); i++)
        assert_true(rig_send_bytes(client, conversation + i, 1));
    expect_conversation(client);
}

static void a_client_may_leave_after_any_byte(void **state) {
    http_rig *rig = *state;
    for (size_t cut = 0; cut < 2 * strlen(conversation); cut++) {
        rig_client *client = rig_connect(rig);
        assert_true(rig_send_bytes(client, conversation, cut / 2));
        (cut % 2 ? rig_vanish : rig_disconnect)(client);
        rig_until(rig, rig_connection_count(rig) == 0);
        assert_int_equal(rig->unfinished, 0);
    }
}

static void damaged_requests_get_whole_replies_and_leak_nothing(void **state) {
    http_rig *rig = *state;
    test_random random = test_random_new(1);
    for (int round = 0; round < 1000; round++) {
        static const char likely[] = "\r\n \t:;0f/?#";
        char damaged[sizeof conversation];
        memcpy(damaged, conversation, sizeof damaged);
        damaged[test_random_int(&random, 0, sizeof damaged - 2)] =
            round % 2 ? likely[test_random_int(&random, 0, sizeof likely - 1)]
                      : (char)test_random_bits(&random);
        rig_client *client = rig_connect(rig);
        assert_true(rig_send_bytes(client, damaged, sizeof damaged - 1));
        shutdown(client->socket, SHUT_WR);
        while (rig_read(client).status != 0) {
        }
        rig_expect_end(client);
    }
    assert_int_equal(rig->unfinished, 0);
}

static void malformed_requests_are_refused_with_the_cause(void **state) {
    static const struct {
        const char *request;
        int status;
        const char *message;
    } cases[] = {
        {"nonsense\r\n\r\n", 400, "at byte 0"},
        {"GET / HTTP/1.1\r\n\r\n", 400, "Host header is missing"},
        {"GET http://h/ HTTP/1.1\r\n\r\n", 400, "Host header is missing"},
        {RIG_POST("/") "Host: h\r\n\r\n", 400, "Host header is repeated"},
        {RIG_POST("/") "A: b\r\n c\r\n\r\n", 400, "bad_"},
        {RIG_POST("/") "A:\r\n\tb: c\r\n\r\n", 400, "bad_"},
        {RIG_POST("/") ": b\r\n\r\n", 400, "bad_"},
        {RIG_POST("/") "Content-Length : 1\r\n\r\nx", 400, "bad_"},
        {RIG_POST("/") "A: b\nC: d\r\n\r\n", 400, "bad_"},
        {RIG_POST("/") "A: b\rC: d\r\n\r\n", 400, "bad_"},
        {"GET / HTTP/1.1\nHost: h\r\n\r\n", 400, "bad_"},
        {RIG_POST("/") "Content-Length: -1\r\n\r\n", 400, "Content-Length"},
        {RIG_POST("/") "Content-Length: 99999999999999999999\r\n\r\n", 400, "Content-Length"},
        {RIG_POST("/") "Content-Length: 1\r\nContent-Length: 2\r\n\r\n", 400, "Content-Length"},
        {RIG_POST("/") "Content-Length: 1\r\nTransfer-Encoding: chunked\r\n\r\n", 400, "Length"},
        {RIG_POST("/") "Transfer-Encoding: gzip, chunked\r\n\r\n", 400, "Transfer-Encoding"},
        {RIG_POST("/") "Transfer-Encoding: identity\r\n\r\n", 400, "Transfer-Encoding"},
        {RIG_POST("/") "Transfer-Encoding:\r\n\r\n", 400, "Transfer-Encoding"},
        {"POST / HTTP/1.0\r\nTransfer-Encoding: chunked\r\n\r\n", 400, "needs HTTP/1.1"},
        {CHUNKED "2\r\nab\r\nzz\r\n", 400, "chunked body is not valid HTTP at byte 2"},
        {CHUNKED "2\r\nabc\r\n0\r\n\r\n", 400, "chunked body"},
        {RIG_GET("ftp://h/"), 400, "is not a path"},
        {RIG_GET("http://user@h/"), 400, "no user name"},
        {"CONNECT h:80 HTTP/1.1\r\nHost: h\r\n\r\n", 400, "is not a path"},
        {"PRI * HTTP/2.0\r\n\r\nSM\r\n\r\n", 400, "bad_request"},
        {"GET / HTTP/2.0\r\nHost: h\r\n\r\n", 505, "bad_version"},
        {RIG_POST("/") "Expect: more\r\n\r\n", 417, "100-continue"},
    };
    http_rig *rig = *state;
    for (size_t i = 0; i < VX_COUNT(cases); i++) {
        rig_client *client = rig_connect(rig);
        rig_send(client, cases[i].request);
        rig_send(client, RIG_GET("/hello"));
        rig_reply reply = rig_expect(client, cases[i].status, cases[i].message);
        assert_non_null(strstr(reply.head, "Connection: close\r\n"));
        assert_int_equal(rig->last_status, cases[i].status);
        rig_expect_end(client);
    }
    assert_int_equal(rig->requests, 0);
}

static void an_absolute_target_gives_the_path_and_the_host(void **state) {
    rig_client *client = rig_connect(*state);
    rig_send(client, RIG_GET("HTTP://other:80/a%20b?q#fragment") RIG_GET("http://other?q=/"));
    rig_expect(client, 200, "GET|/a%20b|q|other:80|");
    rig_expect(client, 200, "GET|/|q=/|other|");
}

static void each_method_has_its_verb(void **state) {
    static const struct {
        const char *name;
        http_verb verb;
    } methods[] = {{"GET", HTTP_VERB_GET},        {"HEAD", HTTP_VERB_HEAD},
                   {"POST", HTTP_VERB_POST},      {"PUT", HTTP_VERB_PUT},
                   {"DELETE", HTTP_VERB_DELETE},  {"PATCH", HTTP_VERB_OTHER},
                   {"OPTIONS", HTTP_VERB_OPTIONS}};
    for (size_t i = 0; i < VX_COUNT(methods); i++) {
        char text[64];
        rig_client *client = rig_connect(*state);
        snprintf(text, sizeof text, "%s / HTTP/1.0\r\n\r\n", methods[i].name);
        rig_send(client, text);
        snprintf(text, sizeof text, "\r\nVerb: %d\r\n", methods[i].verb);
        rig_reply reply = rig_read_head(client);
        assert_non_null(strstr(reply.head, text));
        rig_disconnect(client);
    }
}

static void an_upgrade_is_declined_and_the_request_answered(void **state) {
#define UPGRADE RIG_POST("/echo") "Connection: Upgrade\r\nUpgrade: h2c\r\n"
    rig_client *client = rig_connect(*state);
    rig_send(client, UPGRADE "\r\n" UPGRADE "Content-Length: 3\r\n\r\none" UPGRADE
                             "Transfer-Encoding: chunked\r\n\r\n3\r\ntwo\r\n0\r\n\r\n");
    rig_send(client, RIG_GET("/hello"));
    assert_int_equal(rig_expect(client, 200, "").size, 0);
    rig_expect(client, 200, "one");
    rig_expect(client, 200, "two");
    rig_expect(client, 200, "hi");
}

static void a_connection_is_kept_only_if_the_client_wants_that(void **state) {
    rig_client *client = rig_connect(*state);
    rig_send(client, "GET /hello HTTP/1.0\r\nConnection: Keep-Alive\r\n\r\n");
    rig_reply reply = rig_expect(client, 200, "hi");
    assert_non_null(strstr(reply.head, "Connection: keep-alive\r\n"));
    rig_send(client, "GET /hello HTTP/1.0\r\n\r\n");
    rig_expect(client, 200, "hi");
    rig_expect_end(client);

    client = rig_connect(*state);
    rig_send(client, RIG_POST("/hello") "Connection: close\r\n\r\n" RIG_GET("/hello"));
    rig_expect(client, 200, "hi");
    rig_expect_end(client);
}

static void continue_is_sent_only_for_a_body_that_is_wanted(void **state) {
    rig_client *client = rig_connect(*state);
    rig_send(client, RIG_POST("/echo") "Expect: 100-Continue\r\nContent-Length: 4\r\n\r\n");
    rig_expect(client, 100, "");
    rig_send(client, "body");
    rig_expect(client, 200, "body");
    rig_send(client, RIG_POST("/early") "Expect: 100-continue\r\nContent-Length: 4\r\n\r\n");
    rig_expect(client, 403, "early");
    rig_expect_end(client);
}

static void bodies_of_every_size_arrive_exactly(void **state) {
    static const size_t sizes[] = {1, 4096, 4097, 16384, 16385, 65536, 300000, RIG_BIG_BYTES};
    rig_client *client = rig_connect(*state);
    for (size_t i = 0; i < 2 * VX_COUNT(sizes); i++) {
        size_t size = sizes[i / 2];
        char head[128];
        if (i % 2)
            snprintf(head, sizeof head, CHUNKED "%zx\r\n", size);
        else
            snprintf(head, sizeof head, RIG_POST("/echo") "Content-Length: %zu\r\n\r\n", size);
        rig_send(client, head);
        assert_true(rig_send_bytes(client, rig_pattern(), size));
        rig_send(client, i % 2 ? "\r\n0\r\n\r\n" RIG_GET("/hello") : RIG_GET("/hello"));
        rig_reply reply = rig_expect(client, 200, "");
        assert_int_equal(reply.size, size);
        assert_true(memcmp(reply.body, rig_pattern(), size) == 0);
        rig_expect(client, 200, "hi");
    }
}

static void a_query_splits_into_pairs(void **state) {
    (void)state;
    static const char *const expected[][2] = {{"a", "1=2"}, {"b", ""}, {"", "c"}, {"d", "%26"}};
    vx_slice query = vx_slice_of("&a=1=2&&b&=c&d=%26&");
    vx_slice name;
    vx_slice value;
    for (size_t i = 0; i < VX_COUNT(expected); i++) {
        assert_true(http_query_next(&query, &name, &value));
        assert_true(vx_slice_is(name, expected[i][0]) && vx_slice_is(value, expected[i][1]));
    }
    assert_false(http_query_next(&query, &name, &value));
}

static void percent_decoding_takes_only_whole_escapes(void **state) {
    (void)state;
    static const char *const bad[] = {"%", "a%2", "%g0", "%2G", "%00", "%%41"};
    uint8_t room[16];
    vx_slice decoded;
    assert_true(http_percent_decode(vx_slice_of("1%2c2%2C+%2541"), true, room, &decoded));
    assert_true(vx_slice_is(decoded, "1,2, %41"));
    assert_true(http_percent_decode(vx_slice_of("a+%fF"), false, room, &decoded));
    assert_true(vx_slice_is(decoded, "a+\xff"));
    for (size_t i = 0; i < VX_COUNT(bad); i++)
        assert_false(http_percent_decode(vx_slice_of(bad[i]), true, room, &decoded));
}

int main(void) {
    const struct CMUnitTest tests[] = {
        rig_test(pipelined_requests_mean_the_same_wherever_they_are_cut),
        rig_test(a_client_may_leave_after_any_byte),
        rig_test(damaged_requests_get_whole_replies_and_leak_nothing),
        rig_test(malformed_requests_are_refused_with_the_cause),
        rig_test(an_absolute_target_gives_the_path_and_the_host),
        rig_test(each_method_has_its_verb),
        rig_test(an_upgrade_is_declined_and_the_request_answered),
        rig_test(a_connection_is_kept_only_if_the_client_wants_that),
        rig_test(continue_is_sent_only_for_a_body_that_is_wanted),
        rig_test(bodies_of_every_size_arrive_exactly),
        cmocka_unit_test(a_query_splits_into_pairs),
        cmocka_unit_test(percent_decoding_takes_only_whole_escapes),
    };
    return cmocka_run_group_tests(tests, NULL, NULL);
}
