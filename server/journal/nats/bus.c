#include "journal/nats/bus.h"

#ifdef VOXELD_HAS_NATS

#include <nats/nats.h>
#include <pthread.h>
#include <stdatomic.h>
#include <stdlib.h>

#include "log/log.h"
#include "proto/text.h"
#include "runtime/config_files.h"

/* A server that hangs is left after about three pings. */
enum {
    MAX_URLS = 32,
    CONNECT_TIMEOUT_MS = 1000,
    RECONNECT_WAIT_MS = 200,
    PING_INTERVAL_MS = 1000,
    MAX_UNANSWERED_PINGS = 2,
    WRITE_TIMEOUT_MS = 2000,
    MAX_CREDENTIALS_BYTES = 1 << 20,
    NKEY_SEED_BYTES = 58,
};

static const char NOT_CONNECTED[] =
    "no server is connected: all are down, or refuse this node's credentials or TLS settings";

struct bus {
    natsConnection *connection;
    pthread_mutex_t receiving; /* guards the next */
    bus_receiver *receiver;
    void *context;
    atomic_bool connected, shut;
    _Atomic uint64_t reconnections;
};

/* libnats 3.4 can use its own locks after it has been torn down, so it stays up until the exit. */
static bus only_bus = {.receiving = PTHREAD_MUTEX_INITIALIZER};

static void on_connected(natsConnection *connection, void *closure) {
    bus *self = closure;
    char server[64] = "";
    natsConnection_GetConnectedServerId(connection, server, sizeof server);
    log_info("connected to NATS", log_text("server_id", server));
    self->reconnections++;
    self->connected = true;
}

static void on_disconnected(natsConnection *connection, void *closure) {
    (void)connection;
    bus *self = closure;
    if (atomic_exchange(&self->connected, false) && !self->shut)
        log_warn("lost the connection to NATS");
}

static void on_closed(natsConnection *connection, void *closure) {
    (void)connection;
    const bus *self = closure;
    if (!self->shut)
        log_error("NATS keeps refusing this node's credentials; correct them and restart");
}

static void on_failure(natsConnection *connection, natsSubscription *subscription,
                       natsStatus status, void *closure) {
    (void)connection, (void)subscription, (void)closure;
    log_warn("NATS reports an error", log_text("error", natsStatus_GetText(status)));
}

static bool is_transient(natsStatus status) {
    return status == NATS_NO_MEMORY || status == NATS_SYS_ERROR || status == NATS_IO_ERROR ||
           status == NATS_TIMEOUT || status == NATS_NO_SERVER || status == NATS_CONNECTION_CLOSED;
}

static bool check(natsStatus status, const char *setting, vx_error *error) {
    if (status == NATS_OK)
        return true;
    /* The library's own account of a bad URL would quote its password. */
    const char *detail = strcmp(setting, "nats") == 0 ? NULL : nats_GetLastError(NULL);
    return vx_fail(error, is_transient(status) ? VX_UNAVAILABLE : VX_INVALID, "bad_setting",
                   "%s: %s", setting, detail && *detail ? detail : natsStatus_GetText(status));
}

static bool set_servers(natsOptions *options, const char *list, vx_error *error) {
    char text[PATH_MAX], *rest = NULL;
    memcpy(text, list, strlen(list) + 1);
    const char *urls[MAX_URLS];
    int count = 0;
    for (char *url = strtok_r(text, ", ", &rest); url; url = strtok_r(NULL, ", ", &rest)) {
        if (count == MAX_URLS)
            return vx_fail(error, VX_INVALID, "bad_setting", "nats: over %d URLs", MAX_URLS);
        urls[count++] = url;
    }
    if (count == 0)
        return vx_fail(error, VX_INVALID, "bad_setting", "nats: there is no URL in it");
    return check(natsOptions_SetServers(options, urls, count), "nats", error);
}

/* OpenSSL's account of a missing file says neither which nor why. */
static bool is_readable(const char *setting, const char *path, vx_error *error) {
    return config_check_readable(path, error) || vx_context(error, "%s: %s", setting, path);
}

static bool set_trusted(natsOptions *options, const char *path, vx_error *error) {
    natsStatus status = natsOptions_LoadCATrustedCertificates(options, path);
    return status == NATS_OK ||
           (is_readable("nats-ca", path, error) && check(status, "nats-ca", error));
}

static bool set_certificate(natsOptions *options, const char *certificate, const char *key,
                            vx_error *error) {
    natsStatus status = natsOptions_LoadCertificatesChain(options, certificate, key);
    return status == NATS_OK ||
           (is_readable("nats-cert", certificate, error) && is_readable("nats-key", key, error) &&
            check(status, "nats-cert and nats-key", error));
}

/* libnats 3.4 takes a CR for part of its line. */
static const bool READS_CRLF = NATS_VERSION_NUMBER >= 0x030500;

/* Signing verifies the seed's kind and checksum. */
static bool is_nkey_seed(vx_slice line) {
    char seed[NKEY_SEED_BYTES + 1] = "";
    if (line.size != NKEY_SEED_BYTES)
        return false;
    memcpy(seed, line.data, line.size);
    unsigned char *signature = NULL;
    int size_bytes;
    natsStatus status = nats_Sign(seed, "check", &signature, &size_bytes);
    free(signature);
    return status == NATS_OK || status == NATS_NO_MEMORY;
}

static bool check_nkey_seed(vx_slice text, vx_error *error) {
    const uint8_t *end = text.data + text.size;
    while (text.size) {
        vx_slice line = proto_text_skip_blanks(proto_text_line(&text));
        if (!is_nkey_seed(line))
            continue;
        return READS_CRLF || line.data + line.size == end || line.data[line.size] == '\n' ||
               vx_fail(error, VX_INVALID, "bad_setting",
                       "its lines end with CR, which libnats cannot read; save it with LF");
    }
    return vx_fail(error, VX_INVALID, "bad_setting",
                   "no line of it is a valid NKEY seed; give the .creds file as nsc wrote it");
}

/*
 * libnats reads a .creds file only when it connects, and then retries for ever, so one that it
 * could never sign with is refused here. The error quotes nothing of the file.
 */
static bool check_credentials(const char *path, vx_error *error) {
    vx_buffer file = {0};
    bool ok = config_read_file(path, MAX_CREDENTIALS_BYTES, &file, error);
    /* An empty file works with servers that ask for nothing. */
    if (ok && vx_text_trim(vx_buffer_slice(&file)).size == 0)
        log_warn("the NATS credentials file is empty", log_text("file", path));
    else if (ok)
        ok = check_nkey_seed(vx_buffer_slice(&file), error);
    vx_buffer_free(&file);
    return ok;
}

static bool set_credentials(natsOptions *options, const char *path, vx_error *error) {
    if (!check_credentials(path, error))
        return vx_context(error, "nats-credentials: %s", path);
    return check(natsOptions_SetUserCredentialsFromFiles(options, path, NULL), "nats-credentials",
                 error);
}

static bool set_security(natsOptions *options, const nats_settings *settings, vx_error *error) {
    const char *credentials = settings->credentials_file, *ca = settings->ca_file;
    const char *certificate = settings->certificate_file, *key = settings->key_file;
    if (!*certificate != !*key)
        return vx_fail(error, VX_INVALID, "bad_setting",
                       "nats-cert and nats-key go together, and only %s is given",
                       *key ? key : certificate);
    bool secure = *ca || *certificate || strstr(settings->urls, "tls://");
    return (!secure || check(natsOptions_SetSecure(options, true), "nats", error)) &&
           (!*ca || set_trusted(options, ca, error)) &&
           (!*key || set_certificate(options, certificate, key, error)) &&
           (!*credentials || set_credentials(options, credentials, error));
}

static void set_behaviour(natsOptions *options, bus *self) {
    natsOptions_SetName(options, "voxeld");
    natsOptions_SetTimeout(options, CONNECT_TIMEOUT_MS);
    natsOptions_SetMaxReconnect(options, -1);
    natsOptions_SetReconnectWait(options, RECONNECT_WAIT_MS);
    natsOptions_SetPingInterval(options, PING_INTERVAL_MS);
    natsOptions_SetMaxPingsOut(options, MAX_UNANSWERED_PINGS);
    natsOptions_SetWriteDeadline(options, WRITE_TIMEOUT_MS);
    natsOptions_SetSendAsap(options, true);
    natsOptions_SetFailRequestsOnDisconnect(options, true);
    natsOptions_UseGlobalMessageDelivery(options, true); /* else each listener is a thread */
    natsOptions_SetRetryOnFailedConnect(options, true, on_connected, self);
    natsOptions_SetReconnectedCB(options, on_connected, self);
    natsOptions_SetDisconnectedCB(options, on_disconnected, self);
    natsOptions_SetClosedCB(options, on_closed, self);
    natsOptions_SetErrorHandler(options, on_failure, self);
}

static bool start_connecting(bus *self, natsOptions *options, vx_error *error) {
    set_behaviour(options, self);
    natsStatus status = natsConnection_Connect(&self->connection, options);
    if (status == NATS_OK)
        on_connected(self->connection, self);
    return status == NATS_NOT_YET_CONNECTED || check(status, "nats", error);
}

bus *bus_open(const nats_settings *settings, bus_receiver *receiver, void *context,
              vx_error *error) {
    bus *self = &only_bus;
    self->receiver = receiver;
    self->context = context;
    natsOptions *options = NULL;
    bool ok = check(natsOptions_Create(&options), "nats", error) &&
              set_servers(options, settings->urls, error) &&
              set_security(options, settings, error) && start_connecting(self, options, error);
    natsOptions_Destroy(options);
    if (ok)
        return self;
    bus_close(self);
    return NULL;
}

void bus_shut(bus *self) {
    self->shut = true;
}

bool bus_is_shut(const bus *self) {
    return self->shut;
}

void bus_close(bus *self) {
    if (!self)
        return;
    self->shut = true;
    natsConnection_Close(self->connection);
    pthread_mutex_lock(&self->receiving);
    self->receiver = NULL;
    pthread_mutex_unlock(&self->receiving);
}

bool bus_is_connected(const bus *self) {
    return self->connected;
}

uint64_t bus_reconnections(const bus *self) {
    return self->reconnections;
}

static uint64_t number_header(natsMsg *message, const char *name) {
    const char *text;
    return natsMsgHeader_Get(message, name, &text) == NATS_OK ? strtoull(text, NULL, 10) : 0;
}

static vx_slice payload_of(const natsMsg *message) {
    return (vx_slice){(const uint8_t *)natsMsg_GetData(message),
                      (size_t)natsMsg_GetDataLength(message)};
}

static void on_message(natsConnection *connection, natsSubscription *subscription, natsMsg *message,
                       void *closure) {
    (void)connection, (void)subscription;
    bus *self = closure;
    bus_notice notice = {natsMsg_GetSubject(message), number_header(message, "Nats-Sequence"),
                         number_header(message, "Nats-Last-Sequence"), payload_of(message)};
    pthread_mutex_lock(&self->receiving);
    if (self->receiver)
        self->receiver(self->context, &notice);
    pthread_mutex_unlock(&self->receiving);
    natsMsg_Destroy(message);
}

static bus_outcome fail(bus_outcome outcome, const char *why, vx_error *error) {
    vx_error_set(error, VX_UNAVAILABLE, "cluster_unavailable", "NATS: %s", why);
    return outcome;
}

bus_listener *bus_listen(bus *self, const char *subject, vx_error *error) {
    natsSubscription *subscription = NULL;
    natsStatus status =
        natsConnection_Subscribe(&subscription, self->connection, subject, on_message, self);
    if (status != NATS_OK)
        fail(BUS_UNDELIVERED, self->connected ? natsStatus_GetText(status) : NOT_CONNECTED, error);
    return (bus_listener *)subscription;
}

void bus_stop_listening(bus_listener *listener) {
    natsSubscription_Destroy((natsSubscription *)listener);
}

bus_outcome bus_ask(bus *self, const bus_request *request, vx_buffer *answer, vx_error *error) {
    /* The library would keep the request and send it who knows when. */
    if (!self->connected || self->shut)
        return fail(BUS_UNDELIVERED, NOT_CONNECTED, error);
    natsMsg *reply = NULL;
    natsStatus status =
        natsConnection_Request(&reply, self->connection, request->subject, request->payload.data,
                               (int)request->payload.size, (int64_t)request->timeout_ms);
    if (status == NATS_OK)
        vx_buffer_append(answer, payload_of(reply).data, payload_of(reply).size);
    natsMsg_Destroy(reply);
    if (status == NATS_NO_RESPONDERS)
        return fail(BUS_UNDELIVERED, "the stream has no leader", error);
    if (status != NATS_OK)
        return fail(status == NATS_MAX_PAYLOAD ? BUS_UNDELIVERED : BUS_UNANSWERED,
                    natsStatus_GetText(status), error);
    return vx_buffer_check(answer, error) ? BUS_ANSWERED : BUS_UNANSWERED;
}

#else /* Without libnats the bus cannot be opened, so the rest is never called. */

#include <stdlib.h>

bus *bus_open(const nats_settings *settings, bus_receiver *receiver, void *context,
              vx_error *error) {
    (void)settings, (void)receiver, (void)context;
    vx_error_set(
        error, VX_INVALID, "no_nats",
        "--nats: this voxeld was built without libnats; install libnats-dev and build again");
    return NULL;
}

void bus_close(bus *self) {
    (void)self;
}

void bus_shut(bus *self) {
    (void)self;
    abort();
}

bool bus_is_shut(const bus *self) {
    (void)self;
    abort();
}

bool bus_is_connected(const bus *self) {
    (void)self;
    abort();
}

uint64_t bus_reconnections(const bus *self) {
    (void)self;
    abort();
}

bus_listener *bus_listen(bus *self, const char *subject, vx_error *error) {
    (void)self, (void)subject, (void)error;
    abort();
}

void bus_stop_listening(bus_listener *listener) {
    (void)listener;
    abort();
}

bus_outcome bus_ask(bus *self, const bus_request *request, vx_buffer *answer, vx_error *error) {
    (void)self, (void)request, (void)answer, (void)error;
    abort();
}

#endif
