/* Where a world's messages go. docs/cluster.md lists the subjects. Any thread may call these. */
#ifndef SERVER_JOURNAL_NATS_SUBJECTS_H
#define SERVER_JOURNAL_NATS_SUBJECTS_H

#include "store/keys.h"

#define SUBJECT_ROOT "voxeld"

/* A stream cannot be made while a NATS server is down, so worlds share a fixed set. */
enum {
    STREAM_COUNT = 8
};

typedef struct subject {
    unsigned stream;
    char text[WORLD_NAME_MAX_BYTES + 64];
} subject;

subject subject_of_log(const char *world);
/* Where the stream announces what it has stored in the log. */
subject subject_of_announcements(const char *world);
subject subject_of_snapshot(const char *world, uint64_t sequence, uint64_t id);
/* Where seeding from a restored directory leaves its resume revision, for worlds yet to be made. */
subject subject_of_resume_revision(void);

/* Filters. */
subject subjects_of_snapshots(const char *world);
subject subjects_of_logs(unsigned stream);

/* The world of a log's or an announcement's subject. */
bool subject_world(const char *text, char world[WORLD_NAME_MAX_BYTES + 1]);
bool subject_snapshot(const char *text, uint64_t *sequence, uint64_t *id);

#endif
