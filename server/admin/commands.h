/* The commands that work on a data directory that no server is using. They print as they go. */
#ifndef SERVER_ADMIN_COMMANDS_H
#define SERVER_ADMIN_COMMANDS_H

#include "config/config.h"

/* Opens a data directory, but creates none. */
store *admin_open(const char *directory, vx_error *error);

/* VX_DAMAGED if it found damage. */
bool admin_check(const char *directory, vx_error *error);

/* Makes a data directory, which must be missing or empty, and leaves it so on failure. */
bool admin_restore(const char *backup, const char *directory, vx_error *error);

/* Brings its worlds into the cluster that the settings name. */
bool admin_seed(const char *directory, const config *settings, vx_error *error);

#endif
