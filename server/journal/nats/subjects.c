#include "journal/nats/subjects.h"

#include <inttypes.h>
#include <stdio.h>
#include <stdlib.h>

/* A dot separates the parts of a subject, so one in a name is written as this. */
static const char DOT_IN_NAME = '~';

static subject in_stream(const char *kind, const char *world, const char *ending) {
    subject made = {.stream = vx_crc32(0, vx_slice_of(world)) % STREAM_COUNT};
    char name[WORLD_NAME_MAX_BYTES + 1] = "";
    for (size_t index = 0; world[index]; index++)
        name[index] = world[index] == '.' ? DOT_IN_NAME : world[index];
    if (kind)
        snprintf(made.text, sizeof made.text, SUBJECT_ROOT ".%u.%s.%s%s", made.stream, kind, name,
                 ending);
    else
        snprintf(made.text, sizeof made.text, SUBJECT_ROOT ".live.%s", name);
    return made;
}

subject subject_of_log(const char *world) {
    return in_stream("log", world, "");
}

subject subject_of_announcements(const char *world) {
    return in_stream(NULL, world, "");
}

subject subject_of_snapshot(const char *world, uint64_t sequence, uint64_t id) {
    char ending[40];
    snprintf(ending, sizeof ending, ".%" PRIu64 "-%" PRIx64, sequence, id);
    return in_stream("snapshot", world, ending);
}

subject subject_of_resume_revision(void) {
    return (subject){0, SUBJECT_ROOT ".0.resume"};
}

subject subjects_of_snapshots(const char *world) {
    return in_stream("snapshot", world, ".*");
}

subject subjects_of_logs(unsigned stream) {
    subject made = {.stream = stream};
    snprintf(made.text, sizeof made.text, SUBJECT_ROOT ".%u.log.*", stream);
    return made;
}

static const char *last_part(const char *text) {
    const char *dot = strrchr(text, '.');
    return dot ? dot + 1 : text;
}

bool subject_world(const char *text, char world[WORLD_NAME_MAX_BYTES + 1]) {
    vx_slice part = vx_slice_of(last_part(text));
    uint8_t name[WORLD_NAME_MAX_BYTES];
    if (part.size > sizeof name)
        return false;
    for (size_t index = 0; index < part.size; index++)
        name[index] = part.data[index] == DOT_IN_NAME ? '.' : part.data[index];
    return world_name_parse((vx_slice){name, part.size}, world);
}

bool subject_snapshot(const char *text, uint64_t *sequence, uint64_t *id) {
    char *end;
    *sequence = strtoull(last_part(text), &end, 10);
    if (*end != '-')
        return false;
    *id = strtoull(end + 1, &end, 16);
    return *end == '\0';
}
