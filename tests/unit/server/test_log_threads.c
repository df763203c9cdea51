#include <ctype.h>
#include <fcntl.h>
#include <pthread.h>
#include <stdio.h>
#include <unistd.h>

#include "log/log.h"
#include "support/test.h"

enum {
    THREADS = 4,
    LINES_PER_THREAD = 200,
};

/* Standard error goes to a file between start_capture and end_capture. */
typedef struct capture {
    FILE *file;
    int real_stderr;
    char line[8192];
} capture;

static capture start_capture(void) {
    capture log = {.file = tmpfile(), .real_stderr = dup(STDERR_FILENO)};
    assert_non_null(log.file);
    /* Appending, as a service manager's log file does. */
    fcntl(fileno(log.file), F_SETFL, O_APPEND);
    dup2(fileno(log.file), STDERR_FILENO);
    return log;
}

static void end_capture(capture *log) {
    dup2(log->real_stderr, STDERR_FILENO);
    close(log->real_stderr);
    rewind(log->file);
}

/* Checks the next line's time and gives what follows it. */
static const char *next_line(capture *log) {
    static const char shape[] = "time=0000-00-00T00:00:00.000Z ";
    assert_non_null(fgets(log->line, sizeof log->line, log->file));
    for (size_t i = 0; i < strlen(shape); i++)
        assert_int_equal(isdigit(log->line[i]) ? '0' : log->line[i], shape[i]);
    return log->line + strlen(shape);
}

static void expect_no_more(capture *log) {
    assert_int_equal(getc(log->file), EOF);
    fclose(log->file);
}

static void lines_below_the_level_are_dropped(void **state) {
    (void)state;
    capture log = start_capture();
    log_debug("dropped");
    log_info("opened", log_text("world", "castle"), log_number("chunks", UINT64_MAX));
    log_set_level(LOG_LEVEL_ERROR);
    log_warn("dropped");
    log_failure("cannot save", &(vx_error){VX_IO, "io_error", "disk on fire"});
    log_set_level(LOG_LEVEL_INFO);
    end_capture(&log);
    assert_string_equal(next_line(&log),
                        "level=info msg=opened world=castle chunks=18446744073709551615\n");
    assert_string_equal(next_line(&log),
                        "level=error msg=\"cannot save\" code=io_error error=\"disk on fire\"\n");
    expect_no_more(&log);
}

static void no_text_can_forge_a_line_or_a_field(void **state) {
    (void)state;
    capture log = start_capture();
    log_warn("m", log_slice("a", (vx_slice){(const uint8_t *)"\"\\\n\x1b\xff", 6}),
             log_text("b", "c=d"), log_text("e", ""));
    end_capture(&log);
    assert_string_equal(next_line(&log),
                        "level=warn msg=m a=\"\\\"\\\\\\n\\x1b\\xff\\x00\" b=\"c=d\" e=\"\"\n");
    expect_no_more(&log);
}

static void long_values_are_cut_and_the_line_stays_whole(void **state) {
    (void)state;
    static const uint8_t zeros[10000];
    const vx_slice text = {zeros, sizeof zeros};
    capture log = start_capture();
    log_info("m", log_slice("a", text), log_slice("b", text), log_number("c", 1));
    end_capture(&log);
    assert_non_null(strstr(next_line(&log), "\\x00...\" c=1\n"));
    assert_null(strstr(log.line, " b="));
    expect_no_more(&log);
}

static void *log_many(void *unused) {
    for (int i = 0; i < LINES_PER_THREAD; i++)
        log_info("one of many", log_text("k", "v"));
    return unused;
}

static void lines_of_threads_do_not_mix(void **state) {
    (void)state;
    pthread_t threads[THREADS];
    capture log = start_capture();
    for (int i = 0; i < THREADS; i++)
        assert_int_equal(pthread_create(&threads[i], NULL, log_many, NULL), 0);
    for (int i = 0; i < THREADS; i++)
        pthread_join(threads[i], NULL);
    end_capture(&log);
    for (int i = 0; i < THREADS * LINES_PER_THREAD; i++)
        assert_string_equal(next_line(&log), "level=info msg=\"one of many\" k=v\n");
    expect_no_more(&log);
}

int main(void) {
    const struct CMUnitTest tests[] = {
        cmocka_unit_test(lines_below_the_level_are_dropped),
        cmocka_unit_test(no_text_can_forge_a_line_or_a_field),
        cmocka_unit_test(long_values_are_cut_and_the_line_stays_whole),
        cmocka_unit_test(lines_of_threads_do_not_mix),
    };
    return cmocka_run_group_tests(tests, NULL, NULL);
}
