/* Settings as people type and save them, and the paths that the first release made of those. */
#include <pwd.h>
#include <stdlib.h>
#include <sys/stat.h>
#include <unistd.h>

#include "config/paths.h"
#include "scratch.h"
#include "support/test.h"

#define WORDS(...) ((char *const[]){__VA_ARGS__, NULL})
#define NBSP "\u00a0"
#define HOME "/home/someone"

static config settings;
static vx_error error;

/* Makes a new directory under the test's own the working directory. */
static void start_afresh(void **state) {
    char name[] = "caseXXXXXX";
    assert_int_equal(chdir(*state), 0);
    assert_non_null(mkdtemp(name));
    assert_int_equal(chdir(name), 0);
}

static void write_file(const char *path, vx_slice bytes) {
    char parent[PATH_MAX];
    for (const char *slash = strchr(path, '/'); slash; slash = strchr(slash + 1, '/')) {
        snprintf(parent, sizeof parent, "%.*s", (int)(slash - path), path);
        mkdir(parent, 0700);
    }
    FILE *file = fopen(path, "w");
    assert_non_null(file);
    assert_int_equal(fwrite(bytes.data, 1, bytes.size, file), bytes.size);
    assert_int_equal(fclose(file), 0);
}

static void make_store(const char *directory) {
    char path[PATH_MAX];
    snprintf(path, sizeof path, "%s/data.mdb", directory);
    write_file(path, vx_slice_of(""));
}

static bool try_words(char *flag, char *variable) {
    return config_load(&settings, WORDS("voxeld", flag), WORDS("HOME=" HOME, variable), &error);
}

static bool try_bytes(vx_slice bytes) {
    write_file("voxeld.ini", bytes);
    return try_words("--config=voxeld.ini", NULL);
}

static void load(const char *text) {
    assert_ok(try_bytes(vx_slice_of(text)), &error);
}

static void assert_data(const char *directory) {
    assert_string_equal(settings.data_directory, directory);
    assert_int_equal(settings.kept_path_count, 0);
}

static void assert_kept(const char *field, const char *literal, const char *meant) {
    assert_string_equal(field, literal);
    assert_int_equal(settings.kept_path_count, 1);
    assert_string_equal(settings.kept_paths[0].meant, meant);
}

/* What follows "NAME =". */
static const struct {
    const char *typed, *meant, *literal;
} PATHS[] = {
    {" worlds  # the big disk", "worlds", "worlds  # the big disk"},
    {" worlds\t#big ; disk", "worlds", "worlds\t#big"},
    {" \"worlds\"", "worlds", "\"worlds\""},
    {"'my worlds' # it's big", "my worlds", "'my worlds' # it's big"},
    {" \"a #b ;c\"", "a #b ;c", "\"a #b"},
    {" \u201cworlds\u201d", "worlds", "\u201cworlds\u201d"},
    {NBSP "worlds", "worlds", NBSP "worlds"},
    {" voil\u00e0" NBSP "\u200b", "voil\u00e0", "voil\u00e0" NBSP "\u200b"},
    {"\xa0worlds", "worlds", "\xa0worlds"},
    {" worlds" NBSP "; note", "worlds", "worlds" NBSP "; note"},
    {" ~/worlds", HOME "/worlds", "~/worlds"},
    {" ~", HOME, "~"},
    {" \"~/my worlds\"", HOME "/my worlds", "\"~/my worlds\""},
    {" $HOME/worlds", HOME "/worlds", "$HOME/worlds"},
    {" ${HOME}/worlds", HOME "/worlds", "${HOME}/worlds"},
    {" worlds\rworkers = 2\r", "worlds", "worlds\rworkers = 2"},
};

static void every_path_is_read_as_meant_unless_the_literal_one_is_in_use(void **state) {
    size_t path_count = 0;
    for (size_t s = 0; s < config_setting_count; s++) {
        const config_setting *setting = &config_settings[s];
        const char *field = (const char *)&settings + setting->offset;
        path_count += config_is_path(setting);
        if (!config_is_path(setting) || field == settings.config_file)
            continue;
        for (size_t i = 0; i < VX_COUNT(PATHS); i++) {
            char text[200];
            snprintf(text, sizeof text, "%s =%s\n", setting->name, PATHS[i].typed);
            start_afresh(state);
            load(text);
            assert_string_equal(field, PATHS[i].meant);
            assert_int_equal(settings.kept_path_count, 0);
            if (field == settings.data_directory)
                make_store(PATHS[i].literal);
            else
                write_file(PATHS[i].literal, vx_slice_of(""));
            load(text);
            assert_kept(field, PATHS[i].literal, PATHS[i].meant);
        }
    }
    assert_in_range(path_count, 2, CONFIG_MAX_PATHS);
}

static void marks_within_a_value_are_part_of_it(void **state) {
    start_afresh(state);
    const char *const values[] = {"a#b;c", "#a",    "bob's",        "players'",        "a\"b\"c",
                                  "./~/a", "a/~/b", "a\u00a0b",     "~no-such-user/a", "$HOMES/a",
                                  "a=b:c", "a\\",   "voil\u00e0#1", "caf\u00e9"};
    for (size_t i = 0; i < VX_COUNT(values); i++) {
        char text[200];
        snprintf(text, sizeof text, "data=%s\n", values[i]);
        load(text);
        assert_data(values[i]);
    }
    load("nats = nats://me:a#b;'c'" NBSP "d@one," NBSP "nats://two # both\n");
    assert_string_equal(settings.nats.urls, "nats://me:a#b;'c'" NBSP "d@one,nats://two");
}

static void other_values_take_quotes_comments_and_blanks_too(void **state) {
    start_afresh(state);
    load(NBSP "[ Voxeld ] # ours\n" NBSP "# note\nmax-body" NBSP "=" NBSP "1.5" NBSP "KiB # small\n"
              "workers: '3'\ninsecure # for now = yes\ntokens = # none yet\n"
              "cors-origins = \"https://a.test," NBSP "https://b.test\"\n");
    assert_int_equal(settings.http.max_body_bytes, 1536);
    assert_int_equal(settings.workers, 3);
    assert_true(settings.access.insecure);
    assert_string_equal(settings.access.tokens_file, "");
    assert_string_equal(settings.access.cors_origins, "https://a.test,https://b.test");
}

static void append_unit(vx_buffer *file, uint16_t unit, bool big_endian) {
    uint16_t stored = big_endian ? (uint16_t)(unit << 8 | unit >> 8) : unit;
    vx_buffer_append(file, &stored, sizeof stored);
}

static void utf16_is_read_in_both_orders_with_or_without_a_mark(void **state) {
    start_afresh(state);
    make_store("voxeld-data");
    static const uint16_t text[] = u"\ufeff# mine\r\ndata = w\u00f6rlds\r\ntokens = keys\r\n";
    for (unsigned form = 0; form < 4; form++) {
        vx_buffer file = {0};
        for (size_t i = form / 2; text[i]; i++)
            append_unit(&file, text[i], form % 2);
        assert_ok(try_bytes(vx_buffer_slice(&file)), &error);
        assert_data("w\u00f6rlds");
        assert_string_equal(settings.access.tokens_file, "keys");
        vx_buffer_free(&file);
    }
    static const uint8_t mixed[] = "workers = 1\nd\0a\0t\0a\0=\0a\0";
    assert_false(try_bytes((vx_slice){mixed, sizeof mixed - 1}));
    assert_non_null(strstr(error.message, "voxeld.ini:2: the line holds a zero byte"));
}

static void a_store_in_the_default_directory_stays_if_cr_hid_the_setting(void **state) {
    start_afresh(state);
    const char *text = "# mine\rdata = worlds\rtokens = keys\r";
    load(text);
    assert_data("worlds");
    make_store("voxeld-data");
    load(text);
    assert_kept(settings.data_directory, "./voxeld-data", "worlds");
    assert_string_equal(settings.access.tokens_file, "keys");
}

static void a_store_that_the_file_never_led_to_is_left_alone(void **state) {
    start_afresh(state);
    make_store("voxeld-data");
    char too_long[300];
    snprintf(too_long, sizeof too_long, "# %0200d\rdata = worlds\r", 0);
    const char *const files[] = {"data = \"worlds\"\n", "workers = 2\rdata = worlds\r",
                                 NBSP "data = worlds\n", too_long};
    for (size_t i = 0; i < VX_COUNT(files); i++) {
        load(files[i]);
        assert_data("worlds");
    }
}

static void only_another_store_is_a_reason_to_keep_a_directory(void **state) {
    start_afresh(state);
    assert_int_equal(mkdir("'worlds'", 0700), 0);
    load("data = 'worlds'");
    assert_data("worlds");
    make_store("'worlds'");
    load("\ufeffdata = 'worlds'\nmax-body = 1G # added later\n");
    assert_kept(settings.data_directory, "'worlds'", "worlds");
    load("data = \"./'worlds'\"");
    assert_data("./'worlds'");
    assert_int_equal(symlink("'worlds'", "worlds"), 0);
    load("data = 'worlds'");
    assert_data("worlds");
}

static void an_unclear_path_is_no_fault_if_it_is_in_use_or_overridden(void **state) {
    start_afresh(state);
    assert_false(try_bytes(vx_slice_of("data = \"worlds\n")));
    assert_ok(try_words("--config=voxeld.ini", "VOXELD_DATA=other"), &error);
    assert_data("other");
    make_store("\"worlds");
    load("data = \"worlds\n");
    assert_kept(settings.data_directory, "\"worlds", "");

    assert_false(try_bytes(vx_slice_of("data = caf\xe9\n")));
    assert_non_null(strstr(error.message, "voxeld.ini:1: data: the path is not UTF-8"));
    assert_ok(try_words("--data=caf\xe9", NULL), &error);
    assert_data("caf\xe9");
    make_store("caf\xe9");
    load("data = caf\xe9\n");
    assert_kept(settings.data_directory, "caf\xe9", "");
}

static void flags_and_variables_are_read_as_meant_but_hold_no_comments(void **state) {
    start_afresh(state);
    assert_ok(try_words("--data=~/a #1", "VOXELD_TOKENS=\"~/keys\"\r"), &error);
    assert_data(HOME "/a #1");
    assert_string_equal(settings.access.tokens_file, HOME "/keys");
    make_store("~/a");
    assert_ok(try_words(NULL, "VOXELD_DATA=~/a"), &error);
    assert_kept(settings.data_directory, "~/a", HOME "/a");
    assert_false(try_words("--config=~/absent.ini", NULL));
    assert_non_null(strstr(error.message, "cannot read " HOME "/absent.ini"));
    assert_false(try_words(NULL, "VOXELD_DATA='a"));
    assert_non_null(strstr(error.message, "VOXELD_DATA: the quote"));
}

static void a_home_is_looked_up_by_its_users_name(void **state) {
    start_afresh(state);
    const struct passwd *root = getpwnam("root");
    assert_non_null(root);
    char expected[PATH_MAX];
    snprintf(expected, sizeof expected, "%s/worlds", root->pw_dir);
    load("data = ~root/worlds");
    assert_data(expected);
}

int main(void) {
    const struct CMUnitTest tests[] = {
        IN_SCRATCH(every_path_is_read_as_meant_unless_the_literal_one_is_in_use),
        IN_SCRATCH(marks_within_a_value_are_part_of_it),
        IN_SCRATCH(other_values_take_quotes_comments_and_blanks_too),
        IN_SCRATCH(utf16_is_read_in_both_orders_with_or_without_a_mark),
        IN_SCRATCH(a_store_in_the_default_directory_stays_if_cr_hid_the_setting),
        IN_SCRATCH(a_store_that_the_file_never_led_to_is_left_alone),
        IN_SCRATCH(only_another_store_is_a_reason_to_keep_a_directory),
        IN_SCRATCH(an_unclear_path_is_no_fault_if_it_is_in_use_or_overridden),
        IN_SCRATCH(flags_and_variables_are_read_as_meant_but_hold_no_comments),
        IN_SCRATCH(a_home_is_looked_up_by_its_users_name),
    };
    return cmocka_run_group_tests(tests, NULL, NULL);
}
