#include "journal/nats/bus_credentials.h"

#ifdef VOXELD_HAS_NATS

#include <nats/nats.h>
#include <stdlib.h>

#include "config/files.h"
#include "log/log.h"
#include "proto/text.h"

enum {
    MAX_FILE_BYTES = 1 << 20,
    SEED_BYTES = 58,
};

/* libnats 3.4 takes a CR for part of its line. */
static const bool READS_CRLF = NATS_VERSION_NUMBER >= 0x030500;

/* Signing verifies the seed's kind and checksum. */
static bool is_seed(vx_slice line) {
    char seed[SEED_BYTES + 1] = "";
    if (line.size != SEED_BYTES)
        return false;
    memcpy(seed, line.data, line.size);
    unsigned char *signature = NULL;
    int size_bytes;
    natsStatus status = nats_Sign(seed, "check", &signature, &size_bytes);
    free(signature);
    return status == NATS_OK || status == NATS_NO_MEMORY;
}

static bool check_seed(vx_slice text, vx_error *error) {
    const uint8_t *end = text.data + text.size;
    while (text.size) {
        vx_slice line = proto_text_skip_blanks(proto_text_line(&text));
        if (!is_seed(line))
            continue;
        return READS_CRLF || line.data + line.size == end || line.data[line.size] == '\n' ||
               vx_fail(error, VX_INVALID, "bad_setting",
                       "its lines end with CR, which libnats cannot read; save it with LF");
    }
    return vx_fail(error, VX_INVALID, "bad_setting",
                   "no line of it is a valid NKEY seed; give the .creds file as nsc wrote it");
}

bool bus_check_credentials(const char *path, vx_error *error) {
    vx_buffer file = {0};
    bool ok = config_read_file(path, MAX_FILE_BYTES, &file, error);
    /* An empty file works with servers that ask for nothing. */
    if (ok && proto_text_trim(vx_buffer_slice(&file)).size == 0)
        log_warn("the NATS credentials file is empty", log_text("file", path));
    else if (ok)
        ok = check_seed(vx_buffer_slice(&file), error);
    vx_buffer_free(&file);
    return ok;
}

#endif
