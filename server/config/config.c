/*
 * Sources are read from the strongest to the weakest, because flags and variables name the file.
 * A value that loses is still checked, so a mistake does not lie in wait behind an override.
 */
#include <ctype.h>
#include <errno.h>
#include <ini.h>

#include "config/settings.h"

static const char variable_prefix[] = "VOXELD_";

typedef enum source {
    FROM_DEFAULT,
    FROM_FILE,
    FROM_VARIABLE,
    FROM_FLAG,
} source;

typedef struct loader {
    config *settings;
    source sources[CONFIG_MAX_SETTINGS]; /* of each setting's present value */
    vx_error *error;

    FILE *file;
    int line;
    int failed_line; /* where `error` was set, or 0 */
} loader;

/* Case does not matter, and '_' stands for '-'. */
static const config_setting *find_setting(const char *name, size_t size) {
    for (size_t i = 0; i < config_setting_count; i++) {
        const char *known = config_settings[i].name;
        size_t same = 0;
        while (same < size &&
               known[same] == (name[same] == '_' ? '-' : tolower((unsigned char)name[same])))
            same++;
        if (same == size && known[same] == '\0')
            return &config_settings[i];
    }
    return NULL;
}

static bool unknown(vx_error *error, const char *what, const char *name, size_t size) {
    return vx_fail(error, VX_INVALID, "unknown_setting", "unknown %s %.*s; see voxeld --help", what,
                   (int)size, name);
}

static bool apply(loader *load, const config_setting *setting, const char *text, source from) {
    source *present = &load->sources[setting - config_settings];
    config overridden;
    config *target = &overridden;
    if (from >= *present) {
        *present = from;
        target = load->settings;
    }
    return setting->kind->parse(text, (char *)target + setting->offset, load->error);
}

/* ---- Flags ---- */

/* Moves `*word` on if the flag's value is the next word. */
static bool read_flag(loader *load, char *const **word) {
    const char *flag = **word;
    size_t size = strcspn(flag, "=");
    const config_setting *setting = flag[1] == '-' ? find_setting(flag + 2, size - 2) : NULL;
    if (!setting)
        return unknown(load->error, "flag", flag, size);
    const char *value = flag + size + 1;
    if (flag[size] != '=' && setting->kind == &config_switch) {
        value = "true";
    } else if (flag[size] != '=') {
        value = *++*word;
        if (!value || strncmp(value, "--", 2) == 0)
            return vx_fail(load->error, VX_INVALID, "bad_setting", "%s needs a value: %s %s", flag,
                           flag, setting->kind->placeholder);
    }
    return apply(load, setting, value, FROM_FLAG) || vx_context(load->error, "--%s", setting->name);
}

static bool add_argument(loader *load, const char *word) {
    config *settings = load->settings;
    if (settings->argument_count == CONFIG_MAX_ARGUMENTS)
        return vx_fail(load->error, VX_INVALID, "bad_setting", "too many arguments, at \"%s\"",
                       word);
    settings->arguments[settings->argument_count++] = word;
    return true;
}

static bool read_command_line(loader *load, char *const *argv) {
    bool flags_ended = false;
    for (char *const *word = argv + (*argv != NULL); *word; word++) {
        if (flags_ended || (*word)[0] != '-' || (*word)[1] == '\0') {
            if (!add_argument(load, *word))
                return false;
        } else if (strcmp(*word, "--") == 0) {
            flags_ended = true;
        } else if (strcmp(*word, "--help") == 0 || strcmp(*word, "-h") == 0) {
            load->settings->action = CONFIG_SHOW_HELP;
            break;
        } else if (strcmp(*word, "--version") == 0) {
            load->settings->action = CONFIG_SHOW_VERSION;
            break;
        } else if (!read_flag(load, &word)) {
            return false;
        }
    }
    return true;
}

/* ---- Variables ---- */

/* Kubernetes and Docker links set such variables in every container near a service "voxeld". */
static bool is_service_link(const char *name) {
    return strncmp(name, "SERVICE_", strlen("SERVICE_")) == 0 ||
           strncmp(name, "PORT_", strlen("PORT_")) == 0 ||
           strncmp(name, "PORT=tcp://", strlen("PORT=tcp://")) == 0;
}

static bool read_variables(loader *load, char *const *environment) {
    const size_t prefix_size = strlen(variable_prefix);
    for (; *environment; environment++) {
        const char *entry = *environment;
        size_t size = strcspn(entry, "=");
        if (strncmp(entry, variable_prefix, prefix_size) != 0 || entry[size] != '=' ||
            is_service_link(entry + prefix_size))
            continue;
        const config_setting *setting = find_setting(entry + prefix_size, size - prefix_size);
        if (!setting)
            return unknown(load->error, "variable", entry, size);
        if (!apply(load, setting, entry + size + 1, FROM_VARIABLE))
            return vx_context(load->error, "%.*s", (int)size, entry);
    }
    return true;
}

/* ---- The file ---- */

/* inih knows no line without a value. */
static char *complete_switch(char *line, int room_bytes) {
    size_t size = strcspn(line, " \t\r\n");
    const config_setting *setting = find_setting(line, size);
    char following = line[size + strspn(line + size, " \t\r\n")];
    if (setting && setting->kind == &config_switch && (following == '\0' || following == ';'))
        snprintf(line + size, (size_t)room_bytes - size, " = true\n");
    return line;
}

/*
 * Feeds inih, counting lines. It would cut a long line in two, and join an indented one to the
 * value above, so the first is refused and the second loses its indent.
 */
static char *next_line(char *line, int room_bytes, void *context) {
    loader *load = context;
    if (load->failed_line || !fgets(line, room_bytes, load->file))
        return NULL;
    load->line++;
    if (!strchr(line, '\n') && getc(load->file) != EOF) {
        load->failed_line = load->line;
        vx_error_set(load->error, VX_INVALID, "bad_setting",
                     "the line is not text of at most %d bytes", room_bytes - 2);
        return NULL;
    }
    const char *start = line + strspn(line, " \t");
    return complete_switch(memmove(line, start, strlen(start) + 1), room_bytes);
}

static bool read_entry(loader *load, const char *section, const char *name, const char *value) {
    const config_setting *setting = find_setting(name, strlen(name));
    if (*section && strcmp(section, "voxeld") != 0)
        return vx_fail(load->error, VX_INVALID, "unknown_setting",
                       "%s is in the unknown section [%s]; use [voxeld] or none", name, section);
    if (!setting)
        return unknown(load->error, "setting", name, strlen(name));
    if (setting->offset == offsetof(config, config_file))
        return vx_fail(load->error, VX_INVALID, "bad_setting", "config cannot be set in the file");
    return apply(load, setting, value, FROM_FILE) || vx_context(load->error, "%s", name);
}

static int on_entry(void *context, const char *section, const char *name, const char *value) {
    loader *load = context;
    if (!read_entry(load, section, name, value))
        load->failed_line = load->line;
    return !load->failed_line;
}

static bool read_file(loader *load, const char *path) {
    load->file = fopen(path, "re");
    if (!load->file)
        return vx_fail(load->error, VX_IO, "bad_setting", "cannot read %s: %s", path,
                       strerror(errno));
    int bad_line = ini_parse_stream(next_line, load, on_entry, load);
    int failure = ferror(load->file) ? errno : 0;
    fclose(load->file);
    if (failure)
        return vx_fail(load->error, VX_IO, "bad_setting", "cannot read %s: %s", path,
                       strerror(failure));
    if (bad_line && bad_line != load->failed_line)
        return vx_fail(load->error, VX_INVALID, "bad_setting", "%s:%d: expected name = value", path,
                       bad_line);
    return !load->failed_line || vx_context(load->error, "%s:%d", path, load->failed_line);
}

bool config_load(config *settings, char *const *argv, char *const *environment, vx_error *error) {
    *settings = (config){.action = CONFIG_RUN};
    loader load = {.settings = settings, .error = error};
    for (size_t i = 0; i < config_setting_count; i++) {
        if (!apply(&load, &config_settings[i], config_settings[i].default_value, FROM_DEFAULT))
            return vx_context(error, "the default of %s", config_settings[i].name);
    }
    if (!read_command_line(&load, argv))
        return false;
    if (settings->action != CONFIG_RUN)
        return true;
    return read_variables(&load, environment) &&
           (!*settings->config_file || read_file(&load, settings->config_file));
}
