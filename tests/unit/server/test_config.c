#include "config/settings.h"
#include "scratch.h"
#include "support/test.h"

#define WORDS(...) ((char *const[]){__VA_ARGS__, NULL})
#define FLAGS(...) WORDS("voxeld", __VA_ARGS__)

static char *const nothing[] = {NULL};

static config load(char *const *argv, char *const *environment) {
    config settings;
    vx_error error;
    assert_ok(config_load(&settings, argv, environment, &error), &error);
    return settings;
}

static void assert_holds(const char *text, const char *part) {
    if (!strstr(text, part))
        fail_msg("\"%s\" is not in: %.400s", part, text);
}

static void assert_refused(char *const *argv, char *const *environment, const char *message) {
    config settings;
    vx_error error;
    assert_false(config_load(&settings, argv, environment, &error));
    assert_holds(error.message, message);
}

/* Gives the file's path, which the next call overwrites. */
static char *write_ini(const char *directory, const char *text) {
    static char path[PATH_MAX];
    snprintf(path, sizeof path, "%s/test.ini", directory);
    FILE *file = fopen(path, "w");
    assert_non_null(file);
    fputs(text, file);
    assert_int_equal(fclose(file), 0);
    return path;
}

/* The next call overwrites the text. */
static const char *read_text(FILE *file) {
    static char text[1 << 16];
    assert_non_null(file);
    rewind(file);
    text[fread(text, 1, sizeof text - 1, file)] = '\0';
    fclose(file);
    return text;
}

static size_t count_of(const char *text, const char *part) {
    size_t count = 0;
    for (; (text = strstr(text, part)); text++)
        count++;
    return count;
}

static void assert_address(const config *settings, const char *host, int port) {
    char text[INET6_ADDRSTRLEN];
    assert_int_equal(uv_ip_name((const struct sockaddr *)&settings->listen, text, sizeof text), 0);
    assert_string_equal(text, host);
    assert_int_equal(ntohs(((const struct sockaddr_in *)&settings->listen)->sin_port), port);
}

static void the_defaults_serve_on_loopback(void **state) {
    (void)state;
    config settings = load(nothing, nothing);
    assert_int_equal(settings.action, CONFIG_RUN);
    assert_address(&settings, "127.0.0.1", 7420);
    assert_string_equal(settings.data_directory, "./voxeld-data");
    assert_int_equal(settings.http.max_body_bytes, 128 << 20);
    assert_true(settings.workers >= 1);
}

static void a_flag_wins_over_a_variable_and_that_over_the_file(void **state) {
    char variable[PATH_MAX + 32];
    snprintf(variable, sizeof variable, "VOXELD_CONFIG=%s",
             write_ini(*state, "\xef\xbb\xbf# note\r\nworkers = 1\r\n[voxeld]\r\nmax-body=1\r\n"
                               "  max_connections = 1 ; note\r\n\tdata = my worlds"));
    config settings = load(FLAGS("--workers", "9", "--workers=3"),
                           WORDS("VOXELD_WORKERS=2", "VOXELD_MAX_BODY=2", variable, "VOXELD=x",
                                 "VOXELD_SERVICE_PORT=1", "VOXELD_PORT=tcp://voxeld:7420"));
    assert_int_equal(settings.workers, 3);
    assert_int_equal(settings.http.max_body_bytes, 2);
    assert_int_equal(settings.http.max_connections, 1);
    assert_string_equal(settings.data_directory, "my worlds");
}

static void other_words_are_handed_back(void **state) {
    (void)state;
    config settings = load(FLAGS("restore", "--log-level", "warn", "-", "--", "--dir"), nothing);
    assert_int_equal(settings.log_level, LOG_LEVEL_WARN);
    assert_int_equal(settings.argument_count, 3);
    assert_string_equal(settings.arguments[0], "restore");
    assert_string_equal(settings.arguments[1], "-");
    assert_string_equal(settings.arguments[2], "--dir");
    assert_refused(FLAGS("1", "2", "3", "4", "5", "6", "7", "8", "9"), nothing, "too many");
}

static void help_and_version_work_in_a_broken_environment(void **state) {
    (void)state;
    assert_int_equal(load(FLAGS("--help"), WORDS("VOXELD_X=1")).action, CONFIG_SHOW_HELP);
    assert_int_equal(load(FLAGS("--version"), WORDS("VOXELD_X=1")).action, CONFIG_SHOW_VERSION);
}

static void sizes_and_times_take_units(void **state) {
    (void)state;
    static const struct {
        char *size;
        uint64_t bytes;
        char *time;
        uint64_t ms;
    } cases[] = {{"77", 77, "77", 77000},
                 {"256M", 256 << 20, "500ms", 500},
                 {"2GiB", 1ULL << 31, "5m", 300000},
                 {"1.5 kb", 1536, "0.25S", 250},
                 {"3T", 3ULL << 40, "7d", 604800000}};
    for (size_t i = 0; i < VX_COUNT(cases); i++) {
        config settings =
            load(FLAGS("--max-body", cases[i].size, "--idle-timeout", cases[i].time), nothing);
        assert_int_equal(settings.http.max_body_bytes, cases[i].bytes);
        assert_int_equal(settings.http.idle_timeout_ms, cases[i].ms);
    }
    static char *const bad[] = {"",    "0",    "-1",  "M",     "1x",
                                "1e3", "0x10", "inf", "1.2.3", "99999999999999999999"};
    for (size_t i = 0; i < VX_COUNT(bad); i++) {
        assert_refused(FLAGS("--max-body", bad[i]), nothing, "is not a size");
        assert_refused(FLAGS("--idle-timeout", bad[i]), nothing, "is not a time");
        assert_refused(FLAGS("--max-connections", bad[i]), nothing, "is not a whole number");
    }
}

static void listen_takes_both_families_and_names(void **state) {
    (void)state;
    config settings = load(FLAGS("--listen", "[::1]:65535"), nothing);
    assert_address(&settings, "::1", 65535);
    settings = load(FLAGS("--listen", "localhost:0"), nothing);
    assert_address(&settings, "127.0.0.1", 0);
    static char *const bad[] = {"",       "7420",  ":7420", "127.0.0.1:", "127.0.0.1:65536",
                                "::1:80", "[::1]", "[::1",  "[]:80",      "[::1]x:80"};
    for (size_t i = 0; i < VX_COUNT(bad); i++)
        assert_refused(FLAGS("--listen", bad[i]), nothing, "is not HOST:PORT");
}

static void a_mistake_is_named_with_its_place(void **state) {
    assert_refused(FLAGS("--max-bod=1"), nothing, "unknown flag --max-bod;");
    assert_refused(FLAGS("-d"), nothing, "unknown flag -d;");
    assert_refused(FLAGS("--data"), nothing, "--data needs a value");
    assert_refused(FLAGS("--data", "--workers", "1"), nothing, "--data needs a value");
    assert_refused(FLAGS("--data="), nothing, "--data: \"\" is not a directory");
    assert_refused(nothing, WORDS("VOXELD_DATAS=1"), "unknown variable VOXELD_DATAS;");
    assert_refused(FLAGS("--workers=1"), WORDS("VOXELD_WORKERS=257"), "VOXELD_WORKERS: \"257\"");
    assert_refused(FLAGS("--config", "no-such.ini"), nothing, "cannot read no-such.ini");
    assert_refused(FLAGS("--config", *state), nothing, "Is a directory");
    assert_refused(FLAGS("--config", "/dev/zero"), nothing, "larger than 4194304 bytes");

    char long_path[PATH_MAX + 16], long_list[PATH_MAX + 16];
    snprintf(long_path, sizeof long_path, "data = %0*d\n", PATH_MAX, 0);
    snprintf(long_list, sizeof long_list, "nats = %0*d\n", PATH_MAX, 0);
    const char *const files[][2] = {
        {"\n# note\ncolour = red\nsize = 1\n", "test.ini:3: unknown setting colour;"},
        {"log-level = loud\n", "test.ini:1: log-level: \"loud\" is not"},
        {"data = a\nworkers\ncolour = red\n", "test.ini:2: expected name = value"},
        {"[other]\ndata = a\n", "test.ini:2: data is in the unknown section [other]"},
        {"config = more.ini\n", "test.ini:1: config cannot be set"},
        {long_path, "test.ini:1: data: the path is longer than 4095 bytes"},
        {long_list, "test.ini:1: nats: the value is longer than 4095 bytes"},
        {"#\r\n#\r#\n[voxeld\n", "test.ini:4: the section's name has no closing ]"},
        {"\rdata = \"worlds\r", "test.ini:2: data: the quote that opens the value is not closed"},
        {"nats = 'nats://a # b\n",
         "test.ini:1: nats: the quote that opens the value is not closed"},
        {"data = worlds\"\n", "test.ini:1: data: the value ends with a quote"},
        {"data = 'bob's'\n", "test.ini:1: data: text follows the closing quote"},
        {"data = # where?\n", "test.ini:1: data: \"\" is not a directory"},
        {"tokens = #1\n", "test.ini:1: tokens: # begins either the value or a comment"},
        {"\xff\xfe#", "test.ini: the text starts as UTF-16 but has an odd size"},
    };
    for (size_t i = 0; i < VX_COUNT(files); i++)
        assert_refused(FLAGS("--config", write_ini(*state, files[i][0])), nothing, files[i][1]);
}

static void the_example_file_shows_every_default(void **state) {
    (void)state;
    const char *text = read_text(fopen(SOURCE_DIR "/config/voxeld.ini", "r"));
    for (size_t i = 0; i < config_setting_count; i++) {
        const config_setting *setting = &config_settings[i];
        char line[200];
        snprintf(line, sizeof line, "\n#%s =%s%s\n", setting->name,
                 *setting->default_value ? " " : "", setting->default_value);
        if (strcmp(setting->name, "config") != 0)
            assert_holds(text, line);
    }
    size_t shown = count_of(text, "\n#") - count_of(text, "\n# ") - count_of(text, "\n#\n");
    assert_int_equal(shown, config_setting_count - 1);
    load(FLAGS("--config", SOURCE_DIR "/config/voxeld.ini"), nothing);
}

static void the_manual_lists_every_default(void **state) {
    (void)state;
    const char *text = read_text(fopen(SOURCE_DIR "/docs/run/configuration.md", "r"));
    for (size_t i = 0; i < config_setting_count; i++) {
        const config_setting *setting = &config_settings[i];
        char row[200];
        if (*setting->default_value)
            snprintf(row, sizeof row, "\n| `%s` | `%s` |", setting->name, setting->default_value);
        else
            snprintf(row, sizeof row, "\n| `%s` | none |", setting->name);
        assert_holds(text, row);
    }
    assert_int_equal(count_of(text, "\n| `"), config_setting_count);
}

static void help_lists_every_flag(void **state) {
    (void)state;
    FILE *file = tmpfile();
    config_print_version(file);
    config_print_help(file);
    const char *text = read_text(file);
    assert_holds(text, "voxeld " VOXELD_VERSION "\nUsage: voxeld");
    for (size_t i = 0; i < config_setting_count; i++) {
        char flag[200];
        snprintf(flag, sizeof flag, "\n  --%s ", config_settings[i].name);
        assert_holds(text, flag);
    }
}

int main(void) {
    const struct CMUnitTest tests[] = {
        cmocka_unit_test(the_defaults_serve_on_loopback),
        IN_SCRATCH(a_flag_wins_over_a_variable_and_that_over_the_file),
        cmocka_unit_test(other_words_are_handed_back),
        cmocka_unit_test(help_and_version_work_in_a_broken_environment),
        cmocka_unit_test(sizes_and_times_take_units),
        cmocka_unit_test(listen_takes_both_families_and_names),
        IN_SCRATCH(a_mistake_is_named_with_its_place),
        cmocka_unit_test(the_example_file_shows_every_default),
        cmocka_unit_test(the_manual_lists_every_default),
        cmocka_unit_test(help_lists_every_flag),
    };
    return cmocka_run_group_tests(tests, NULL, NULL);
}
