/* The table of settings, and the readers of their values. */
#ifndef SERVER_CONFIG_SETTINGS_H
#define SERVER_CONFIG_SETTINGS_H

#include "config/config.h"

enum {
    CONFIG_MAX_SETTINGS = 64
};

typedef struct config_kind {
    /* Stands for the value in --help. */
    const char *placeholder;
    /* Stores the value in `field`. The error speaks of the value; the caller adds the place. */
    bool (*parse)(const char *text, void *field, vx_error *error);
} config_kind;

extern const config_kind config_directory;   /* char[PATH_MAX], never empty */
extern const config_kind config_file;        /* char[PATH_MAX], empty for none */
extern const config_kind config_urls;        /* char[PATH_MAX], empty for none */
extern const config_kind config_origins;     /* char[PATH_MAX], empty for none */
extern const config_kind config_switch;      /* bool; its name alone turns it on */
extern const config_kind config_address;     /* struct sockaddr_storage */
extern const config_kind config_size;        /* uint64_t bytes, above 0 */
extern const config_kind config_size_limit;  /* the same, or 0 if the text is empty */
extern const config_kind config_duration;    /* uint64_t milliseconds, above 0 */
extern const config_kind config_count;       /* uint32_t, above 0 */
extern const config_kind config_large_count; /* uint32_t */
extern const config_kind config_threads;     /* uint32_t; "auto" is one for each processor */
extern const config_kind config_log_level;   /* log_level */
extern const config_kind config_memory;      /* a size; "auto" is half of what there is */

typedef struct config_setting {
    const char *name; /* as in the INI file; the flag is --name, the variable VOXELD_NAME */
    const config_kind *kind;
    size_t offset; /* of its field in `config` */
    const char *default_value;
    const char *help;
} config_setting;

/* A new row also goes into config/voxeld.ini and docs/run/configuration.md; a test checks both. */
extern const config_setting config_settings[];
extern const size_t config_setting_count;

/* Case does not matter, and '_' stands for '-'. NULL if there is no such setting. */
const config_setting *config_find_setting(vx_slice name);

#endif
