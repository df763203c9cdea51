/* Settings. A flag wins over a VOXELD_* variable, that over the INI file, that over the default. */
#ifndef SERVER_CONFIG_CONFIG_H
#define SERVER_CONFIG_CONFIG_H

#include <limits.h>
#include <stdio.h>
#include <sys/socket.h>

#include "access/access.h"
#include "cluster/cluster.h"
#include "http/http.h"
#include "log/log.h"
#include "store/history.h"

enum {
    CONFIG_MAX_ARGUMENTS = 8
};

typedef enum config_action {
    CONFIG_RUN,
    CONFIG_SHOW_HELP,
    CONFIG_SHOW_VERSION,
} config_action;

/* Owns no memory. Each setting is a field here and a row in settings.c. */
typedef struct config {
    config_action action; /* unless CONFIG_RUN, the other fields are not filled */
    const char *arguments[CONFIG_MAX_ARGUMENTS]; /* the words of argv that are not flags */
    size_t argument_count;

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
    cluster_settings cluster;
} config;

/*
 * Reads every source. `argv` and `environment` end with NULL, as main's argv and `environ` do;
 * argv[0] is skipped. An error names the setting and where it was given. May wait for DNS.
 */
bool config_load(config *settings, char *const *argv, char *const *environment, vx_error *error);

void config_print_help(FILE *out);
void config_print_version(FILE *out);

#endif
