/* The voxeld command. */
#include <stdlib.h>
#include <unistd.h>

#include "admin/commands.h"
#include "app/serve.h"
#include "runtime/config_files.h"

/* A wrong command or setting. A supervisor should not start the server again after it. */
enum {
    EXIT_USAGE = 2
};

typedef struct command {
    const char *name;
    const char *operands; /* as the usage line gives them */
    size_t operand_count;
    bool (*run)(const config *settings, vx_error *error);
} command;

static bool run_check(const config *settings, vx_error *error) {
    return admin_check(settings->arguments[1], error);
}

static bool run_restore(const config *settings, vx_error *error) {
    return admin_restore(settings->arguments[1], settings->arguments[2], error);
}

static bool run_seed(const config *settings, vx_error *error) {
    return admin_seed(settings->arguments[1], settings, error);
}

static const command SERVE = {.run = app_serve};
static const command COMMANDS[] = {
    {"check", "DIR", 1, run_check},
    {"restore", "FILE DIR", 2, run_restore},
    {"seed", "DIR --nats URL", 1, run_seed},
};

static const command *find_command(const config *settings, vx_error *error) {
    if (settings->argument_count == 0)
        return &SERVE;
    for (const command *entry = COMMANDS; entry < COMMANDS + VX_COUNT(COMMANDS); entry++) {
        if (strcmp(entry->name, settings->arguments[0]) != 0)
            continue;
        if (settings->argument_count == 1 + entry->operand_count)
            return entry;
        vx_error_set(error, VX_INVALID, "bad_command", "usage: voxeld %s %s", entry->name,
                     entry->operands);
        return NULL;
    }
    vx_error_set(error, VX_INVALID, "bad_command", "unknown command \"%s\"; try --help",
                 settings->arguments[0]);
    return NULL;
}

static int report(const vx_error *error, int status) {
    fprintf(stderr, "voxeld: %s\n", error->message);
    return status;
}

static bool may_pass(const vx_error *error) {
    return error->status == VX_IO || error->status == VX_UNAVAILABLE ||
           error->status == VX_NO_MEMORY;
}

static bool has_code(const vx_error *error, const char *code) {
    return strcmp(error->code, code) == 0;
}

static bool is_wrong_setting(const vx_error *error) {
    static const char *const CODES[] = {"bad_command", "bad_setting", "bad_tokens", "cannot_listen",
                                        "no_nats"};
    for (size_t i = 0; i < VX_COUNT(CODES); i++) {
        if (has_code(error, CODES[i]))
            return !may_pass(error);
    }
    return false;
}

/* Whether `data` names what this server can never use, as opposed to a disk that fails. */
static bool is_wrong_directory(const config *settings, const vx_error *error) {
    char store_file[PATH_MAX + sizeof "/" STORE_DATA_FILE];
    snprintf(store_file, sizeof store_file, "%s/" STORE_DATA_FILE, settings->data_directory);
    return has_code(error, "newer_format") || has_code(error, "unshared_world") ||
           (has_code(error, "storage_failure") && config_is_unwritable(store_file));
}

int main(int argc, char **argv) {
    (void)argc;
    static config settings;
    vx_error error;
    if (!config_load(&settings, argv, environ, &error))
        return report(&error, may_pass(&error) ? EXIT_FAILURE : EXIT_USAGE);
    if (settings.action != CONFIG_RUN) {
        (settings.action == CONFIG_SHOW_HELP ? config_print_help : config_print_version)(stdout);
        return EXIT_SUCCESS;
    }
    const command *chosen = find_command(&settings, &error);
    if (!chosen)
        return report(&error, EXIT_USAGE);
    log_set_level(settings.log_level);
    config_log_warnings(&settings);
    if (chosen->run(&settings, &error))
        return EXIT_SUCCESS;
    bool is_wrong =
        is_wrong_setting(&error) || (chosen == &SERVE && is_wrong_directory(&settings, &error));
    return report(&error, is_wrong ? EXIT_USAGE : EXIT_FAILURE);
}
