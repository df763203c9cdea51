/* The voxeld command. */
#include <stdlib.h>
#include <unistd.h>

#include "app/serve.h"

enum {
    EXIT_USAGE = 2
};

static int report(const vx_error *error, int status) {
    fprintf(stderr, "voxeld: %s\n", error->message);
    return status;
}

int main(int argc, char **argv) {
    (void)argc;
    static config settings;
    vx_error error;
    if (!config_load(&settings, argv, environ, &error))
        return report(&error, EXIT_USAGE);
    if (settings.action != CONFIG_RUN) {
        (settings.action == CONFIG_SHOW_HELP ? config_print_help : config_print_version)(stdout);
        return EXIT_SUCCESS;
    }
    if (settings.argument_count) {
        vx_error_set(&error, VX_INVALID, "bad_command", "unknown command \"%s\"; try --help",
                     settings.arguments[0]);
        return report(&error, EXIT_USAGE);
    }
    log_set_level(settings.log_level);
    return app_serve(&settings, &error) ? EXIT_SUCCESS : report(&error, EXIT_FAILURE);
}
