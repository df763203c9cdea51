/* The life of the tokens, and checking a request's. */
#include "access/access.h"

#include "access/origin.h"
#include "log/log.h"
#include "proto/text.h"

bool access_check_exposure(const access_settings *settings, const struct sockaddr_storage *listen,
                           vx_error *error) {
    if (*settings->tokens_file || settings->insecure)
        return true;
    if (!address_is_loopback(listen))
        return vx_fail(error, VX_INVALID, "bad_setting",
                       "listen is not a loopback address, so anyone who can reach it could change "
                       "every world: give --tokens FILE, or --insecure to allow that");
    if (origin_list_has_wildcard(settings->cors_origins))
        return vx_fail(error, VX_INVALID, "bad_setting",
                       "cors-origins holds *, so any web page could change every world: give "
                       "--tokens FILE, or --insecure to allow that");
    return true;
}

static bool load_tokens(access_gate *gate, const char *announcement, vx_error *error) {
    const char *path = gate->settings->tokens_file;
    token_table *fresh = tokens_read(path, error);
    if (!fresh)
        return false;
    tokens_free(gate->tokens);
    gate->tokens = fresh;
    if (tokens_grant_count(fresh) == 0)
        log_warn("the tokens file holds no token, so nobody has access", log_text("file", path));
    if (tokens_weak_line(fresh))
        log_warn("a token is short enough to guess", log_text("file", path),
                 log_number("line", tokens_weak_line(fresh)));
    log_info(announcement, log_text("file", path), log_number("grants", tokens_grant_count(fresh)));
    return true;
}

bool access_open(access_gate *gate, const access_settings *settings, vx_error *error) {
    *gate = (access_gate){.settings = settings};
    if (*settings->tokens_file)
        return load_tokens(gate, "tokens loaded", error);
    if (settings->insecure)
        log_warn("insecure: anyone who can reach this server can change every world");
    return true;
}

bool access_reload(access_gate *gate) {
    if (!gate->tokens) {
        log_info("there is no tokens file to reload");
        return false;
    }
    vx_error error;
    gate->reload_failed = !load_tokens(gate, "tokens reloaded", &error);
    if (gate->reload_failed)
        log_failure("reload failed; the old tokens stay", &error);
    return !gate->reload_failed;
}

void access_close(access_gate *gate) {
    tokens_free(gate->tokens);
    gate->tokens = NULL;
}

static vx_slice bearer_token(const http_exchange *exchange) {
    vx_slice rest = http_header(exchange, "authorization");
    return proto_text_is(proto_text_split(&rest, ' '), "bearer") ? proto_text_trim(rest)
                                                                 : (vx_slice){0};
}

bool access_permits(const access_gate *gate, const http_exchange *exchange, access_role role,
                    const char *world) {
    return !gate->tokens || tokens_role(gate->tokens, bearer_token(exchange), world) <= role;
}

bool access_require(const access_gate *gate, const http_exchange *exchange, access_role role,
                    const char *world, vx_error *error) {
    static const char *const NAMES[ROLE_OPEN + 1] = {[ROLE_ADMIN_OF_ALL] = "admin",
                                                     [ROLE_ADMIN] = "admin",
                                                     [ROLE_WRITE] = "write",
                                                     [ROLE_READ] = "read"};
    if (access_permits(gate, exchange, role, world))
        return true;
    if (!bearer_token(exchange).size)
        return vx_fail(error, VX_UNAUTHORIZED, "missing_token",
                       "this server needs the header Authorization: Bearer TOKEN");
    if (!access_permits(gate, exchange, ROLE_ANY_TOKEN, ""))
        return vx_fail(error, VX_UNAUTHORIZED, "bad_token", "the bearer token is not known here");
    return vx_fail(error, VX_FORBIDDEN, "forbidden", "this needs a token with the role %s on %s",
                   NAMES[role], *world && role != ROLE_ADMIN_OF_ALL ? world : "*");
}
