/* Chooses the file or directory that a setting names. */
#ifndef SERVER_CONFIG_PATHS_H
#define SERVER_CONFIG_PATHS_H

#include "config/settings.h"

typedef struct config_path {
    const config_setting *setting;
    vx_slice typed;
    bool in_file;
    const char *literal; /* what the first release made of it; may be empty */
    const char *home;    /* the variable HOME, or NULL */
} config_path;

static inline bool config_is_path(const config_setting *setting) {
    return setting->kind == &config_directory || setting->kind == &config_file;
}

/*
 * Sets the setting to the path that was meant, unless the literal one is in use: a file that
 * exists, or a directory that holds a store. That one stays, and is noted in `kept_paths`.
 */
bool config_choose_path(config *settings, const config_path *given, vx_error *error);

/*
 * The path that the literal reading of `file` gives `setting`, or empty. That is the default if the
 * reading misses the setting's line and finds no fault. May wait for DNS.
 */
void config_literal_path(vx_slice file, const config_setting *setting, char path[PATH_MAX]);

#endif
