/*
 * Sources are read from the strongest to the weakest, because flags and variables name the file.
 * A value that loses is still checked, so a mistake does not lie in wait behind an override. Paths
 * are the exception: what one means depends on the disk, so only the winner is looked at.
 */
#include "config/paths.h"
#include "config/syntax.h"
#include "proto/text.h"
#include "runtime/config_files.h"

static const char variable_prefix[] = "VOXELD_";

typedef enum source {
    FROM_DEFAULT,
    FROM_FILE,
    FROM_VARIABLE,
    FROM_FLAG,
} source;

/* A value as it was given. Only in the file does `typed` not end with a NUL. */
typedef struct given {
    source from;
    vx_slice typed;
    vx_slice name; /* of the variable, or in the file */
    size_t line;
} given;

typedef struct loader {
    config *settings;
    given winners[CONFIG_MAX_SETTINGS];
    const char *home;
    vx_buffer file, decoded_file;
    vx_error *error;
} loader;

static vx_slice slice(const char *text, size_t size) {
    return (vx_slice){(const uint8_t *)text, size};
}

static bool unknown(vx_error *error, const char *what, vx_slice name) {
    return vx_fail(error, VX_INVALID, "unknown_setting", "unknown %s %.*s; see voxeld --help", what,
                   (int)name.size, (const char *)name.data);
}

static bool name_setting(const config_setting *setting, const given *value, vx_error *error) {
    if (value->name.size)
        return vx_context(error, "%.*s", (int)value->name.size, (const char *)value->name.data);
    return vx_context(error, value->from == FROM_FLAG ? "--%s" : "the default of %s",
                      setting->name);
}

static bool parse(const config_setting *setting, const given *value, config *target,
                  vx_error *error) {
    vx_slice inner;
    char text[PATH_MAX];
    if (!config_extract_value(value->typed, value->from == FROM_FILE, &inner, error))
        return false;
    if (inner.size >= sizeof text)
        return vx_fail(error, VX_INVALID, "bad_setting", "the value is longer than %zu bytes",
                       sizeof text - 1);
    snprintf(text, sizeof text, "%.*s", (int)inner.size, (const char *)inner.data);
    return setting->kind->parse(text, (char *)target + setting->offset, error);
}

static bool apply(loader *load, const config_setting *setting, given value) {
    given *winner = &load->winners[setting - config_settings];
    config overridden;
    config *target = &overridden;
    if (value.from >= winner->from) {
        *winner = value;
        target = load->settings;
    }
    return config_is_path(setting) || parse(setting, &value, target, load->error) ||
           name_setting(setting, &value, load->error);
}

/* ---- Flags ---- */

/* Moves `*word` on if the flag's value is the next word. */
static bool read_flag(loader *load, char *const **word) {
    const char *flag = **word;
    size_t size = strcspn(flag, "=");
    const config_setting *setting =
        flag[1] == '-' ? config_find_setting(slice(flag + 2, size - 2)) : NULL;
    if (!setting)
        return unknown(load->error, "flag", slice(flag, size));
    const char *value = flag + size + 1;
    if (flag[size] != '=' && setting->kind == &config_switch) {
        value = "true";
    } else if (flag[size] != '=') {
        value = *++*word;
        if (!value || strncmp(value, "--", 2) == 0)
            return vx_fail(load->error, VX_INVALID, "bad_setting", "%s needs a value: %s %s", flag,
                           flag, setting->kind->placeholder);
    }
    return apply(load, setting, (given){.from = FROM_FLAG, .typed = vx_slice_of(value)});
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
        if (vx_slice_is(slice(entry, size + 1), "HOME="))
            load->home = entry + size + 1;
        if (strncmp(entry, variable_prefix, prefix_size) != 0 || entry[size] != '=' ||
            is_service_link(entry + prefix_size))
            continue;
        const config_setting *setting =
            config_find_setting(slice(entry + prefix_size, size - prefix_size));
        if (!setting)
            return unknown(load->error, "variable", slice(entry, size));
        given value = {FROM_VARIABLE, vx_slice_of(entry + size + 1), slice(entry, size), 0};
        if (!apply(load, setting, value))
            return false;
    }
    return true;
}

/* ---- The file ---- */

static bool names_the_file(const config_setting *setting) {
    return setting->offset == offsetof(config, config_file);
}

static bool read_entry(void *context, const config_entry *entry, vx_error *error) {
    const config_setting *setting = config_find_setting(entry->name);
    if (!entry->name.size || (!entry->has_value && !(setting && setting->kind == &config_switch)))
        return vx_fail(error, VX_INVALID, "bad_setting", "expected name = value");
    if (entry->section.size && !proto_text_is(entry->section, "voxeld"))
        return vx_fail(error, VX_INVALID, "unknown_setting",
                       "%s is in the unknown section [%s]; use [voxeld] or none",
                       vx_excerpt_of(entry->name).text, vx_excerpt_of(entry->section).text);
    if (!setting)
        return unknown(error, "setting", entry->name);
    if (names_the_file(setting))
        return vx_fail(error, VX_INVALID, "bad_setting", "config cannot be set in the file");
    vx_slice typed = entry->has_value ? entry->typed : vx_slice_of("true");
    return apply(context, setting, (given){FROM_FILE, typed, entry->name, entry->line});
}

static bool read_file(loader *load) {
    const char *path = load->settings->config_file;
    vx_slice text;
    if (!*path)
        return true;
    if (!config_read_file(path, CONFIG_MAX_FILE_BYTES, &load->file, load->error) ||
        !proto_text_decode(vx_buffer_slice(&load->file), &load->decoded_file, &text, load->error))
        return vx_context(load->error, "cannot read %s", path);
    return config_visit_entries(path, text, read_entry, load, load->error);
}

/* ---- Paths ---- */

static bool choose_path(loader *load, const config_setting *setting) {
    const given *winner = &load->winners[setting - config_settings];
    bool in_file = winner->from == FROM_FILE;
    char literal[PATH_MAX];
    if (in_file)
        config_literal_path(vx_buffer_slice(&load->file), setting, literal);
    config_path path = {setting, winner->typed, in_file,
                        in_file ? literal : (const char *)winner->typed.data, load->home};
    if (config_choose_path(load->settings, &path, load->error))
        return true;
    name_setting(setting, winner, load->error);
    return in_file && vx_context(load->error, "%s:%zu", load->settings->config_file, winner->line);
}

static bool choose_other_paths(loader *load) {
    for (size_t i = 0; i < config_setting_count; i++) {
        const config_setting *setting = &config_settings[i];
        if (config_is_path(setting) && !names_the_file(setting) && !choose_path(load, setting))
            return false;
    }
    return true;
}

/* A node that forgot a key before the others would apply a retry that they only answer. */
static bool check_max_keys(const loader *load, uint32_t default_keys) {
    if (!load->settings->nats.urls[0] || load->settings->history.keys == default_keys)
        return true;
    return vx_fail(load->error, VX_INVALID, "bad_setting",
                   "max-keys cannot be changed in a cluster, whose nodes must all remember the "
                   "same idempotency keys");
}

bool config_load(config *settings, char *const *argv, char *const *environment, vx_error *error) {
    *settings = (config){.action = CONFIG_RUN};
    loader load = {.settings = settings, .error = error};
    for (size_t i = 0; i < config_setting_count; i++) {
        given value = {.from = FROM_DEFAULT,
                       .typed = vx_slice_of(config_settings[i].default_value)};
        if (!apply(&load, &config_settings[i], value))
            return false;
    }
    uint32_t default_keys = settings->history.keys;
    if (!read_command_line(&load, argv))
        return false;
    if (settings->action != CONFIG_RUN)
        return true;
    bool ok = read_variables(&load, environment) &&
              choose_path(&load, config_find_setting(vx_slice_of("config"))) && read_file(&load) &&
              choose_other_paths(&load) && check_max_keys(&load, default_keys);
    vx_buffer_free(&load.file);
    vx_buffer_free(&load.decoded_file);
    return ok;
}
