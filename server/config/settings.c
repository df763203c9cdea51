#include "config/settings.h"

#include <ctype.h>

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
    {"max-disk", &config_size_limit, FIELD(max_disk_bytes), "",
     "The most that the stored worlds may take; edits past it get 507"},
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
