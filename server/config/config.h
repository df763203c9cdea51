/* Settings. A flag wins over a VOXELD_* variable, that over the INI file, that over the default. */
#ifndef SERVER_CONFIG_CONFIG_H
#define SERVER_CONFIG_CONFIG_H

#include <limits.h>
#include <stdio.h>
#include <sys/socket.h>

#include "access/access.h"
#include "http/http.h"
#include "journal/nats/nats.h"
#include "log/log.h"
#include "store/history.h"

enum {
    CONFIG_MAX_ARGUMENTS = 8,
    CONFIG_MAX_PATHS = 8, /* settings that name a file or directory */
    CONFIG_MAX_FILE_BYTES = 4 << 20,
};

typedef enum config_action {
    CONFIG_RUN,
    CONFIG_SHOW_HELP,
    CONFIG_SHOW_VERSION,
} config_action;

/* A setting that holds its literal path, because that is in use; see paths.h. */
typedef struct config_kept_path {
    const struct config_setting *setting;
    char meant[PATH_MAX]; /* empty if that is unclear */
} config_kept_path;

/* Owns no memory. Each setting is a field here and a row in settings.c. */
typedef struct config {
    config_action action; /* unless CONFIG_RUN, the other fields are not filled */
    const char *arguments[CONFIG_MAX_ARGUMENTS]; /* the words of argv that are not flags */
    size_t argument_count;
    config_kept_path kept_paths[CONFIG_MAX_PATHS];
    size_t kept_path_count;

    char data_directory[PATH_MAX];
    char config_file[PATH_MAX]; /* empty if there is none */
    struct sockaddr_storage listen;
    access_settings access;
    http_limits http;
    history_limits history;
    uint64_t max_disk_bytes; /* 0 for no limit */
    uint64_t memory_bytes;
    uint32_t max_subscribers;
    uint32_t max_heavy;
    uint64_t heartbeat_ms;
    uint32_t workers; /* at least 1 */
    log_level log_level;
    nats_settings nats;
} config;

/*
 * Reads every source. `argv` and `environment` end with NULL, as main's argv and `environ` do;
 * argv[0] is skipped. An error names the setting and where it was given. May wait for DNS.
 * Not for use while other threads run.
 */
bool config_load(config *settings, char *const *argv, char *const *environment, vx_error *error);
/* Tells of each of the `kept_paths`. */
void config_log_warnings(const config *settings);

void config_print_help(FILE *out);
void config_print_version(FILE *out);

#endif
