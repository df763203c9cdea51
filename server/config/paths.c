#include "config/paths.h"

#include <errno.h>
#include <ini.h>
#include <pwd.h>
#include <sys/stat.h>
#include <unistd.h>

#include "config/syntax.h"
#include "proto/text.h"
#include "store/store.h"

/* ---- The path that was meant ---- */

static const char *own_home(const char *variable) {
    if (variable && *variable)
        return variable;
    const struct passwd *user = getpwuid(geteuid());
    return user && *user->pw_dir ? user->pw_dir : NULL;
}

/* The home that "~NAME" stands for. NULL if there is no such user: as in a shell, it is a name. */
static const char *named_home(vx_slice word) {
    char name[LOGIN_NAME_MAX];
    if (word.size < 2 || word.size > sizeof name || word.data[0] != '~')
        return NULL;
    snprintf(name, sizeof name, "%.*s", (int)word.size - 1, (const char *)word.data + 1);
    const struct passwd *user = getpwnam(name);
    return user && *user->pw_dir ? user->pw_dir : NULL;
}

static bool read_meant(const config_path *given, char meant[PATH_MAX], vx_error *error) {
    vx_slice value;
    if (!config_extract_value(given->typed, given->in_file, &value, error))
        return false;
    /* Saving the file again as UTF-8 would change the path's bytes, and so the directory. */
    if (given->in_file && !vx_is_utf8(value))
        return vx_fail(error, VX_INVALID, "bad_setting",
                       "the path is not UTF-8; save the file as UTF-8, or give the path as a flag");
    vx_slice rest = value, first = vx_text_split(&rest, '/');
    bool is_own =
        vx_slice_is(first, "~") || vx_slice_is(first, "$HOME") || vx_slice_is(first, "${HOME}");
    const char *home = is_own ? own_home(given->home) : named_home(first);
    if (is_own && !home)
        return vx_fail(error, VX_INVALID, "bad_setting",
                       "this user has no home directory; set HOME, or give the whole path");
    size_t skipped = home ? first.size : 0;
    if (snprintf(meant, PATH_MAX, "%s%.*s", home ? home : "", (int)(value.size - skipped),
                 (const char *)value.data + skipped) >= PATH_MAX)
        return vx_fail(error, VX_INVALID, "bad_setting", "the path is longer than %d bytes",
                       PATH_MAX - 1);
    return true;
}

/* ---- The literal path ---- */

/*
 * The literal reading of an INI file, which is the first release's: only LF ends a line, only ;
 * begins a comment after a value, and quotes and no-break spaces belong to the value. It is kept
 * to find the directories and files that servers of that release are using.
 */

typedef struct reading {
    vx_slice rest;
    const config_setting *wanted;
    char *path;
    bool skipped_line;
} reading;

/* inih knows no line without a value. */
static char *complete_switch(char *line, int capacity_bytes) {
    size_t size = strcspn(line, " \t\r");
    const config_setting *setting = config_find_setting((vx_slice){(uint8_t *)line, size});
    char following = line[size + strspn(line + size, " \t\r")];
    if (setting && setting->kind == &config_switch && (following == '\0' || following == ';'))
        snprintf(line + size, (size_t)capacity_bytes - size, " = true");
    return line;
}

/* inih would cut a long line in two, and join an indented one to the value above. */
static char *next_line(char *line, int capacity_bytes, void *context) {
    reading *self = context;
    if (!self->rest.size)
        return NULL;
    vx_slice text = vx_text_split(&self->rest, '\n');
    size_t size_with_end = text.size + (self->rest.data != NULL);
    if (size_with_end >= (size_t)capacity_bytes ||
        (self->rest.size && memchr(text.data, 0, text.size))) {
        self->skipped_line = true;
        text.size = 0;
    }
    text = vx_text_trim(text);
    snprintf(line, (size_t)capacity_bytes, "%.*s", (int)text.size, (const char *)text.data);
    return complete_switch(line, capacity_bytes);
}

static int take_wanted(void *context, const char *section, const char *name, const char *value) {
    (void)section;
    reading *self = context;
    if (config_find_setting(vx_slice_of(name)) == self->wanted)
        snprintf(self->path, PATH_MAX, "%s", value);
    return true;
}

static int is_valid(void *context, const char *section, const char *name, const char *value) {
    (void)context;
    const config_setting *setting = config_find_setting(vx_slice_of(name));
    config scratch;
    vx_error ignored;
    return setting && (!*section || strcmp(section, "voxeld") == 0) &&
           setting->kind->parse(value, (char *)&scratch + setting->offset, &ignored);
}

void config_literal_path(vx_slice file, const config_setting *setting, char path[PATH_MAX]) {
    /* Faults on other lines do not count: adding a comment there must not move the worlds. */
    *path = '\0';
    reading search = {.rest = file, .wanted = setting, .path = path};
    ini_parse_stream(next_line, &search, take_wanted, &search);
    if (*path || !*setting->default_value || search.skipped_line)
        return;
    reading check = {.rest = file};
    if (ini_parse_stream(next_line, &check, is_valid, NULL) == 0)
        snprintf(path, PATH_MAX, "%s", setting->default_value);
}

/* ---- Choosing between them ---- */

static bool is_in_use(const config_setting *setting, const char *path) {
    struct stat status;
    if (stat(path, &status) != 0)
        return false;
    if (setting->kind == &config_file)
        return !S_ISDIR(status.st_mode);
    char store_file[PATH_MAX + sizeof "/" STORE_DATA_FILE];
    snprintf(store_file, sizeof store_file, "%s/" STORE_DATA_FILE, path);
    /* If we cannot look inside, failing to open it is better than starting empty elsewhere. */
    return S_ISDIR(status.st_mode) && (stat(store_file, &status) == 0 || errno != ENOENT);
}

static bool is_same_file(const char *a, const char *b) {
    struct stat first, second;
    return stat(a, &first) == 0 && stat(b, &second) == 0 && first.st_dev == second.st_dev &&
           first.st_ino == second.st_ino;
}

static void note_kept(config *settings, const config_setting *setting, const char *meant) {
    if (settings->kept_path_count == CONFIG_MAX_PATHS)
        return;
    config_kept_path *kept = &settings->kept_paths[settings->kept_path_count++];
    kept->setting = setting;
    snprintf(kept->meant, sizeof kept->meant, "%s", meant);
}

bool config_choose_path(config *settings, const config_path *given, vx_error *error) {
    const config_setting *setting = given->setting;
    char meant[PATH_MAX];
    bool is_clear = read_meant(given, meant, error);
    bool keeps_literal =
        is_in_use(setting, given->literal) && !(is_clear && is_same_file(given->literal, meant));
    if (keeps_literal)
        note_kept(settings, setting, is_clear ? meant : "");
    return (keeps_literal || is_clear) &&
           setting->kind->parse(keeps_literal ? given->literal : meant,
                                (char *)settings + setting->offset, error);
}

void config_log_warnings(const config *settings) {
    for (size_t i = 0; i < settings->kept_path_count; i++) {
        const config_kept_path *kept = &settings->kept_paths[i];
        const char *advice = *kept->meant
                                 ? "stop the server and move it to the meant path, or set it in "
                                   "quotes, starting with / or ./"
                                 : "stop the server, give it a plain name and set that";
        log_warn(kept->setting->kind == &config_directory
                     ? "using the directory that the setting names literally, as it holds a store"
                     : "using the file that the setting names literally, as it exists",
                 log_text("setting", kept->setting->name),
                 log_text("using", (const char *)settings + kept->setting->offset),
                 log_text("meant", *kept->meant ? kept->meant : "(unclear)"),
                 log_text("advice", advice));
    }
}
