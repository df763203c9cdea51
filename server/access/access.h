/* Who may ask for what. All of it is decided from a request's head. Loop thread only. */
#ifndef SERVER_ACCESS_ACCESS_H
#define SERVER_ACCESS_ACCESS_H

#include <limits.h>

#include "access/tokens.h"
#include "http/http.h"

typedef struct access_settings {
    char tokens_file[PATH_MAX];  /* empty if there is none */
    char cors_origins[PATH_MAX]; /* a list, as in origin.h */
    bool insecure;
} access_settings;

typedef struct access_gate {
    const access_settings *settings;
    token_table *tokens; /* NULL if none are asked for */
    bool reload_failed;  /* the latest one */
} access_gate;

/* Refuses settings that would give the worlds to strangers without `insecure` saying so. */
bool access_check_exposure(const access_settings *settings, const struct sockaddr_storage *listen,
                           vx_error *error);

/* Reads the tokens. `settings` must outlive the gate, which is to be closed even if this fails. */
bool access_open(access_gate *gate, const access_settings *settings, vx_error *error);
/* Reads the tokens again and logs the outcome. False if they stay as they were. */
bool access_reload(access_gate *gate);
void access_close(access_gate *gate);

/*
 * Checks Host and Origin, and adds the CORS headers to whatever answer follows. False if it has
 * answered the exchange itself, with a refusal or because it was a preflight.
 */
bool access_screen(const access_gate *gate, http_exchange *exchange);

/* Whether the request's token has `role` on `world`, which is empty for a route without one. */
bool access_permits(const access_gate *gate, const http_exchange *exchange, access_role role,
                    const char *world);
/* The same, failing with VX_UNAUTHORIZED or VX_FORBIDDEN. */
bool access_require(const access_gate *gate, const http_exchange *exchange, access_role role,
                    const char *world, vx_error *error);

#endif
