/* The gate: the life of the tokens, and checking a request's token, Host and Origin. */
#include "access/access.h"

#include <stdio.h>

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

/* ---- Tokens ---- */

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
    return proto_text_is(vx_text_split(&rest, ' '), "bearer") ? vx_text_trim(rest) : (vx_slice){0};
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

/* ---- Keeping web pages out ---- */

/*
 * A browser lets any page send a request to any server, but says where the page is from in Origin.
 * A page that has its own name resolve to this machine passes that test, and shows in Host.
 */

enum {
    MAX_ORIGIN_BYTES = 320 /* a scheme, the longest DNS name and a port */
};

static const char EXPOSED_HEADERS[] =
    "Voxel-Revision, Voxel-Eye, Voxel-Target, Voxel-Colors-Reduced, Voxel-Values-Substituted, "
    "Voxel-Data-Omitted, ETag, Idempotent-Replayed, Retry-After, Allow, "
    "Content-Disposition, Content-Encoding, WWW-Authenticate";
/* The wildcard lets tracing headers and the like through. It never covers Authorization. */
static const char ALLOWED_HEADERS[] =
    "Authorization, Content-Type, Content-Encoding, Idempotency-Key, Voxel-Actor, "
    "Voxel-Actor-Encoded, If-Match, If-None-Match, Last-Event-ID, *";

static bool check_host(const access_gate *gate, vx_slice host, vx_error *error) {
    if (gate->tokens || gate->settings->insecure || !host.data || host_is_loopback(host))
        return true;
    return vx_fail(error, VX_FORBIDDEN, "forbidden_host",
                   "the Host \"%s\" is not loopback; to be reached by other names, the server "
                   "needs --tokens or --insecure",
                   vx_excerpt_of(host).text);
}

static bool check_origin(const access_gate *gate, http_exchange *exchange, vx_slice origin,
                         vx_slice host, vx_error *error) {
    if (origin.size <= MAX_ORIGIN_BYTES && origin_list_has(gate->settings->cors_origins, origin)) {
        char text[MAX_ORIGIN_BYTES + 1];
        snprintf(text, sizeof text, "%.*s", (int)origin.size, origin.data);
        http_add_header(exchange, "Access-Control-Allow-Origin", text);
        http_add_header(exchange, "Access-Control-Expose-Headers", EXPOSED_HEADERS);
        return true;
    }
    return origin_is_own(origin, host) ||
           vx_fail(error, VX_FORBIDDEN, "forbidden_origin",
                   "the Origin \"%s\" is neither this server's own nor in cors-origins",
                   vx_excerpt_of(origin).text);
}

/* The same for every path, so that it tells a stranger nothing. */
static void answer_preflight(http_exchange *exchange) {
    http_add_header(exchange, "Access-Control-Allow-Methods", "GET, HEAD, POST, PUT, DELETE");
    http_add_header(exchange, "Access-Control-Allow-Headers", ALLOWED_HEADERS);
    http_add_header(exchange, "Access-Control-Max-Age", "7200");
    if (http_header(exchange, "access-control-request-private-network").data)
        http_add_header(exchange, "Access-Control-Allow-Private-Network", "true");
    http_reply(exchange, 204, NULL, (vx_slice){0});
}

bool access_screen(const access_gate *gate, http_exchange *exchange) {
    vx_slice host = http_header(exchange, "host"), origin = http_header(exchange, "origin");
    vx_error error;
    /* Also without an Origin, or a cache could give that answer to a page. */
    if (*gate->settings->cors_origins)
        http_add_header(exchange, "Vary", "Origin");
    if ((origin.data && !check_origin(gate, exchange, origin, host, &error)) ||
        !check_host(gate, host, &error)) {
        http_reply_error(exchange, &error);
        return false;
    }
    if (!origin.data || http_method(exchange) != HTTP_VERB_OPTIONS ||
        !http_header(exchange, "access-control-request-method").data)
        return true;
    answer_preflight(exchange);
    return false;
}
