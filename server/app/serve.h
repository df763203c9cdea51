/* The server's life: starting its parts, and stopping them in order. */
#ifndef SERVER_APP_SERVE_H
#define SERVER_APP_SERVE_H

#include "config/config.h"

/* Prints the server's URL and serves until SIGTERM or SIGINT. False if it could not start. */
bool app_serve(const config *settings, vx_error *error);

#endif
