#include "config/settings.h"

#include <ctype.h>
#include <math.h>
#include <netdb.h>
#include <stdlib.h>
#include <strings.h>
#include <uv.h>

#include "access/origin.h"
#include "proto/text.h"

/* ---- The settings ---- */

#define FIELD(name) offsetof(config, name)

const config_setting config_settings[] = {
    {"data", &config_directory, FIELD(data_directory), "./voxeld-data",
     "Where the worlds are stored; created if missing"},
    {"listen", &config_address, FIELD(listen), "127.0.0.1:7420",
     "The address to serve at; port 0 picks a free one"},
    {"config", &config_file, FIELD(config_file), "", "An INI file of these settings"},
    {"tokens", &config_file, FIELD(access.tokens_file), "",
     "Require bearer tokens: lines of TOKEN ROLE WORLD-GLOB, read again on SIGHUP"},
    {"insecure", &config_switch, FIELD(access.insecure), "false",
     "Serve beyond loopback without tokens"},
    {"cors-origins", &config_origins, FIELD(access.cors_origins), "",
     "Web origins whose pages may call this server"},
    {"memory", &config_memory, FIELD(memory_bytes), "auto",
     "The memory to stay within; auto is half of the machine's or the container's"},
    {"history", &config_duration, FIELD(history.age_ms), "7d",
     "How long each world's edits are kept for the feed and for reverting"},
    {"history-size", &config_size, FIELD(history.size_bytes), "1GiB",
     "The most history that one world keeps"},
    {"max-keys", &config_large_count, FIELD(history.keys), "50000000",
     "The most idempotency keys that one world remembers"},
    {"max-disk", &config_size_limit, FIELD(max_disk_bytes), "",
     "The most that the data directory may take; edits past it get 507"},
    {"max-subscribers", &config_count, FIELD(max_subscribers), "10000",
     "How many event streams may be open at once"},
    {"heartbeat", &config_duration, FIELD(heartbeat_ms), "10s",
     "How often an event stream gets a comment to keep it open"},
    {"max-body", &config_size, FIELD(http.max_body_bytes), "128MiB", "The largest request body"},
    {"max-in-flight", &config_size, FIELD(http.max_buffered_bytes), "512MiB",
     "Memory for all request bodies together; at most half of --memory is used"},
    {"max-connections", &config_count, FIELD(http.max_connections), "16384",
     "How many clients may be connected at once"},
    {"max-heavy", &config_count, FIELD(max_heavy), "256",
     "How many heavy requests one client may have under way"},
    {"idle-timeout", &config_duration, FIELD(http.idle_timeout_ms), "2m",
     "How long a connection is kept between requests"},
    {"request-timeout", &config_duration, FIELD(http.request_timeout_ms), "30s",
     "Time to send a request's head, and each 16 KiB of its body"},
    {"send-timeout", &config_duration, FIELD(http.send_timeout_ms), "60s",
     "How long a client may leave its reply unread"},
    {"shutdown-timeout", &config_duration, FIELD(http.shutdown_timeout_ms), "10s",
     "How long a stopping server waits for its clients"},
    {"workers", &config_threads, FIELD(workers), "auto",
     "Threads for long work; auto is one for each processor"},
    {"log-level", &config_log_level, FIELD(log_level), "info", "debug, info, warn or error"},
    {"nats", &config_urls, FIELD(nats.urls), "", "Join the cluster on these NATS servers"},
    {"nats-credentials", &config_file, FIELD(nats.credentials_file), "", "A NATS .creds file"},
    {"nats-ca", &config_file, FIELD(nats.ca_file), "",
     "Use TLS to NATS, and trust these certificates"},
    {"nats-cert", &config_file, FIELD(nats.certificate_file), "",
     "This node's TLS certificate for NATS"},
    {"nats-key", &config_file, FIELD(nats.key_file), "", "The key of that certificate"},
    {"nats-replicas", &config_count, FIELD(nats.replicas), "3",
     "How many NATS servers hold each stream, if this node creates it"},
    {"follow-timeout", &config_duration, FIELD(nats.follow_timeout_ms), "1m",
     "How long a cluster node follows a world that nobody asks it about"},
};
const size_t config_setting_count = VX_COUNT(config_settings);

_Static_assert(VX_COUNT(config_settings) <= CONFIG_MAX_SETTINGS, "raise CONFIG_MAX_SETTINGS");

const config_setting *config_find_setting(vx_slice name) {
    for (size_t i = 0; i < config_setting_count; i++) {
        const char *known = config_settings[i].name;
        size_t same = 0;
        while (same < name.size && known[same] &&
               known[same] == (name.data[same] == '_' ? '-' : tolower(name.data[same])))
            same++;
        if (same == name.size && known[same] == '\0')
            return &config_settings[i];
    }
    return NULL;
}

void config_print_help(FILE *out) {
    fputs("Usage: voxeld [OPTION]...\n"
          "       voxeld check DIR\n"
          "       voxeld restore FILE DIR\n"
          "       voxeld seed DIR --nats URL\n"
          "Stores voxel worlds and serves them over HTTP. `check` verifies every record of a data\n"
          "directory, `restore` makes one from a file that GET /v1/backup gave, and `seed` brings\n"
          "one's worlds into a cluster.\n\n",
          out);
    for (size_t i = 0; i < config_setting_count; i++) {
        const config_setting *setting = &config_settings[i];
        fprintf(out, "  --%s %s", setting->name, setting->kind->placeholder);
        if (*setting->default_value)
            fprintf(out, "  (default: %s)", setting->default_value);
        fprintf(out, "\n        %s\n", setting->help);
    }
    fputs("  --help\n        Show this text\n"
          "  --version\n        Show the version\n\n"
          "A SIZE is like 256M or 2GiB, and a TIME like 500ms, 30s, 5m, 12h or 7d.\n"
          "--max-body 1G can also be given as VOXELD_MAX_BODY=1G, or as max-body = 1G in the\n"
          "INI file. A flag wins over a variable, and a variable over the file.\n",
          out);
}

void config_print_version(FILE *out) {
    fputs("voxeld " VOXELD_VERSION "\n", out);
}

/* ---- The kinds of values ---- */

enum {
    MAX_LARGE_COUNT = 1000000000,
    MAX_COUNT = 1000000,
    MAX_THREADS = 256,
};

static const char digits[] = "0123456789";
/* Doubles hold every whole number up to here, and sums of such amounts cannot overflow. */
static const double max_amount = 0x1p53;

typedef struct unit {
    const char *names[3];
    double factor;
} unit;

static bool refuse(const char *text, const char *expected, vx_error *error) {
    return vx_fail(error, VX_INVALID, "bad_setting", "\"%.80s\" is not %s", text, expected);
}

static bool read_whole(const char *text, uint32_t min, uint32_t max, uint32_t *number) {
    if (!*text || text[strspn(text, digits)] != '\0')
        return false;
    unsigned long long value = strtoull(text, NULL, 10);
    *number = (uint32_t)value;
    return value >= min && value <= max;
}

/* A decimal number, perhaps with a fraction, then the name of a unit in any case. */
static bool read_amount(const char *text, const unit *units, size_t count, uint64_t *amount) {
    char *name;
    double number = strtod(text, &name);
    if (strspn(text, digits) == 0 || name != text + strspn(text, "0123456789."))
        return false;
    vx_slice unit_name = proto_text_skip_blanks(vx_slice_of(name));
    for (size_t i = 0; i < count; i++) {
        double scaled = round(number * units[i].factor);
        for (size_t j = 0; j < VX_COUNT(units[i].names) && units[i].names[j]; j++) {
            if (proto_text_is(unit_name, units[i].names[j]) && scaled >= 1 &&
                scaled <= max_amount) {
                *amount = (uint64_t)scaled;
                return true;
            }
        }
    }
    return false;
}

static bool parse_size(const char *text, void *field, vx_error *error) {
    static const unit units[] = {{{"", "B"}, 1},
                                 {{"K", "KB", "KiB"}, 0x1p10},
                                 {{"M", "MB", "MiB"}, 0x1p20},
                                 {{"G", "GB", "GiB"}, 0x1p30},
                                 {{"T", "TB", "TiB"}, 0x1p40}};
    return read_amount(text, units, VX_COUNT(units), field) ||
           refuse(text, "a size above 0, such as 256M or 2GiB", error);
}

static bool parse_size_limit(const char *text, void *field, vx_error *error) {
    *(uint64_t *)field = 0;
    return !*text || parse_size(text, field, error);
}

/* Copies what follows `prefix` on the first line that starts with it. */
static bool read_line(const char *path, const char *prefix, char rest[PATH_MAX]) {
    FILE *file = fopen(path, "re");
    if (!file)
        return false;
    char line[PATH_MAX];
    bool found = false;
    while (!found && fgets(line, sizeof line, file))
        found = strncmp(line, prefix, strlen(prefix)) == 0;
    fclose(file);
    if (found)
        snprintf(rest, PATH_MAX, "%.*s", (int)(strcspn(line, "\n") - strlen(prefix)),
                 line + strlen(prefix));
    return found;
}

/* A limit of 0 is none. */
static uint64_t within(uint64_t size_bytes, uint64_t limit_bytes) {
    return limit_bytes && limit_bytes < size_bytes ? limit_bytes : size_bytes;
}

/*
 * The physical memory, or the limit of the process's control group if that is less. libuv 1.44
 * knows only version 1 of control groups. In version 2 every ancestor's limit holds.
 */
static uint64_t machine_memory_bytes(void) {
    uint64_t size_bytes = within(uv_get_total_memory(), uv_get_constrained_memory());
    char group[PATH_MAX], path[2 * PATH_MAX], limit[PATH_MAX];
    if (!read_line("/proc/self/cgroup", "0::", group))
        return size_bytes;
    for (char *end = group + strlen(group); end; end = strrchr(group, '/')) {
        *end = '\0';
        snprintf(path, sizeof path, "/sys/fs/cgroup%s/memory.max", group);
        if (read_line(path, "", limit))
            size_bytes = within(size_bytes, strtoull(limit, NULL, 10));
    }
    return size_bytes;
}

static bool parse_memory(const char *text, void *field, vx_error *error) {
    if (strcmp(text, "auto") != 0)
        return parse_size(text, field, error);
    *(uint64_t *)field = machine_memory_bytes() / 2;
    return true;
}

static bool parse_duration(const char *text, void *field, vx_error *error) {
    static const unit units[] = {{{"ms"}, 1},     {{"", "s"}, 1e3}, {{"m", "min"}, 60e3},
                                 {{"h"}, 3600e3}, {{"d"}, 86400e3}, {{"w"}, 7 * 86400e3}};
    return read_amount(text, units, VX_COUNT(units), field) ||
           refuse(text, "a time above 0, such as 500ms, 30s, 5m, 12h or 7d", error);
}

static bool parse_count(const char *text, void *field, vx_error *error) {
    return read_whole(text, 1, MAX_COUNT, field) ||
           refuse(text, "a whole number from 1 to 1000000", error);
}

static bool parse_large_count(const char *text, void *field, vx_error *error) {
    return read_whole(text, 1, MAX_LARGE_COUNT, field) ||
           refuse(text, "a whole number from 1 to 1000000000", error);
}

static bool parse_threads(const char *text, void *field, vx_error *error) {
    if (strcmp(text, "auto") != 0)
        return read_whole(text, 1, MAX_THREADS, field) ||
               refuse(text, "auto or a whole number from 1 to 256", error);
    unsigned processors = uv_available_parallelism();
    *(uint32_t *)field = processors < MAX_THREADS ? processors : MAX_THREADS;
    return true;
}

static bool parse_log_level(const char *text, void *field, vx_error *error) {
    return log_level_parse(text, field) || refuse(text, "debug, info, warn or error", error);
}

static bool parse_file(const char *text, void *field, vx_error *error) {
    size_t size = strlen(text);
    if (size >= PATH_MAX)
        return refuse(text, "short enough for a path", error);
    memcpy(field, text, size + 1);
    return true;
}

/* Drops the blanks around commas. Others may be part of a password. */
static bool parse_list(const char *text, void *field, vx_error *error) {
    if (strlen(text) >= PATH_MAX)
        return vx_fail(error, VX_INVALID, "bad_setting", "the list is longer than %d bytes",
                       PATH_MAX - 1);
    char *end = field;
    for (vx_slice rest = vx_slice_of(text); rest.data;) {
        vx_slice entry = proto_text_trim_blanks(vx_text_split(&rest, ','));
        end = mempcpy(end, entry.data, entry.size);
        *end++ = rest.data ? ',' : '\0';
    }
    return true;
}

static bool parse_origins(const char *text, void *field, vx_error *error) {
    return parse_list(text, field, error) && origin_list_check(field, error);
}

static bool parse_switch(const char *text, void *field, vx_error *error) {
    static const char *const words[][2] = {
        {"false", "true"}, {"no", "yes"}, {"off", "on"}, {"0", "1"}};
    for (size_t i = 0; i < VX_COUNT(words); i++) {
        *(bool *)field = strcasecmp(text, words[i][true]) == 0;
        if (*(bool *)field || !*text || strcasecmp(text, words[i][false]) == 0)
            return true;
    }
    return refuse(text, "true or false", error);
}

static bool parse_directory(const char *text, void *field, vx_error *error) {
    return *text ? parse_file(text, field, error) : refuse(text, "a directory", error);
}

/* Of a name's addresses IPv4 is preferred, since every client that uses the name can reach it. */
static bool resolve(const char *host, const char *port, void *address, vx_error *error) {
    const struct addrinfo hints = {.ai_socktype = SOCK_STREAM, .ai_flags = AI_NUMERICSERV};
    struct addrinfo *found;
    int result = getaddrinfo(host, port, &hints, &found);
    bool may_pass = result == EAI_AGAIN || result == EAI_MEMORY || result == EAI_SYSTEM;
    if (result != 0)
        return vx_fail(error, may_pass ? VX_UNAVAILABLE : VX_INVALID, "bad_setting",
                       "cannot resolve \"%.80s\": %s", host, gai_strerror(result));
    const struct addrinfo *chosen = found;
    for (const struct addrinfo *each = found; each; each = each->ai_next) {
        if (each->ai_family == AF_INET && chosen->ai_family != AF_INET)
            chosen = each;
    }
    if (chosen)
        memcpy(address, chosen->ai_addr, chosen->ai_addrlen);
    freeaddrinfo(found);
    return true;
}

static bool parse_address(const char *text, void *field, vx_error *error) {
    bool bracketed = text[0] == '[';
    const char *start = text + bracketed;
    size_t host_size = strcspn(start, bracketed ? "]" : ":");
    const char *colon = start + host_size + (bracketed && start[host_size] == ']');
    char host[NI_MAXHOST];
    uint32_t port;
    if (host_size == 0 || host_size >= sizeof host || *colon != ':' ||
        !read_whole(colon + 1, 0, UINT16_MAX, &port))
        return refuse(text, "HOST:PORT, such as 127.0.0.1:7420 or [::1]:7420", error);
    memcpy(host, start, host_size);
    host[host_size] = '\0';
    return resolve(host, colon + 1, field, error);
}

const config_kind config_directory = {"DIR", parse_directory};
const config_kind config_file = {"FILE", parse_file};
const config_kind config_urls = {"URL[,URL]", parse_list};
const config_kind config_origins = {"ORIGIN[,ORIGIN]", parse_origins};
const config_kind config_switch = {"", parse_switch};
const config_kind config_address = {"HOST:PORT", parse_address};
const config_kind config_size = {"SIZE", parse_size};
const config_kind config_size_limit = {"SIZE", parse_size_limit};
const config_kind config_memory = {"SIZE", parse_memory};
const config_kind config_duration = {"TIME", parse_duration};
const config_kind config_count = {"N", parse_count};
const config_kind config_large_count = {"N", parse_large_count};
const config_kind config_threads = {"N", parse_threads};
const config_kind config_log_level = {"LEVEL", parse_log_level};
