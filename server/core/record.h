/* What the journal holds of one write. Any thread may call these. */
#ifndef SERVER_CORE_RECORD_H
#define SERVER_CORE_RECORD_H

#include "voxeld/bytes.h"

enum {
    WORLD_NAME_MAX_BYTES = 64
};

/* Copies a world's name, with a NUL after it, if it is a valid one. */
bool world_name_parse(vx_slice text, char name[WORLD_NAME_MAX_BYTES + 1]);
/* For searching and sorting names, and structs that start with one. */
int world_name_compare(const void *a, const void *b);

/*
 * How far a world has come in a journal that several nodes share; all zeros outside one. The core
 * compares the first two fields, and only stores the others.
 */
typedef struct journal_position {
    uint64_t sequence;    /* of the last message that it has begun */
    uint64_t writes_left; /* in that message */
    uint64_t message_id;
    uint64_t origin_id;  /* of the world's first message */
    uint64_t fence;      /* the sequence before which the journal may be trimmed */
    uint64_t size_bytes; /* of the messages since the fence */
} journal_position;

static inline bool journal_position_equal(const journal_position *a, const journal_position *b) {
    return a->sequence == b->sequence && a->writes_left == b->writes_left;
}

void journal_position_write(vx_buffer *out, const journal_position *position);
journal_position journal_position_read(vx_reader *reader);

/* What identifies a request that carried an Idempotency-Key. */
typedef struct retry_key {
    bool given;
    uint8_t digest[16];   /* of the key */
    uint64_t fingerprint; /* of the request */
} retry_key;

void retry_key_write(vx_buffer *out, const retry_key *key);
retry_key retry_key_read(vx_reader *reader);

/* One edit that has been applied, as the history keeps it. Its slices are borrowed. */
typedef struct edit_record {
    uint64_t revision;
    uint64_t time_ms;
    uint64_t changed;
    vx_slice actor;
    vx_slice change;
} edit_record;

/* All that is needed to repeat a write's effect. Its slices are borrowed. */
typedef struct write_effect {
    vx_slice world;
    edit_record edit;           /* without a change, only its revision and time count */
    uint64_t previous_revision; /* that the change applies to */
    retry_key key;
    journal_position position;
    bool creates; /* the world, with the next two */
    uint64_t first_revision, resume_revision;
} write_effect;

/* Whether revisions were left out before its own, as after a restore. */
static inline bool write_effect_skips(const write_effect *effect) {
    return effect->edit.change.size && effect->edit.revision != effect->previous_revision + 1;
}

/* VX_DAMAGED unless it can come next in a world that is at this revision. */
bool write_effect_check_follows(const write_effect *effect, bool exists, uint64_t revision,
                                vx_error *error);

/* False if the bytes are malformed. */
bool write_effect_decode(vx_slice bytes, write_effect *effect);

/* An encoded effect. It is counted by reference, and does not change once it is durable. */
typedef struct journal_record {
    _Atomic uint32_t references;
    bool in_store;       /* it was read from the store's `log` table, and not from the journal */
    uint64_t sequence;   /* numbers the records of all worlds together */
    uint64_t revision;   /* of its world afterwards */
    uint64_t key_number; /* the idempotency keys that its world has taken, up to and with its own */
    struct journal_record *next; /* in the group that is being appended */
    size_t size_bytes;
    uint8_t bytes[];
} journal_record;

journal_record *record_encode(const write_effect *effect, vx_error *error);
/* The bytes must have passed write_effect_decode. */
journal_record *record_copy(vx_slice bytes, uint64_t sequence, vx_error *error);
journal_record *record_retain(journal_record *record);
/* Accepts NULL. */
void record_release(journal_record *record);
/* Borrows from the record. */
write_effect record_effect(const journal_record *record);

static inline vx_slice record_bytes(const journal_record *record) {
    return (vx_slice){record->bytes, record->size_bytes};
}

/* Records in the order of their sequences, with a reference to each; {0} is empty. */
typedef struct record_list {
    vx_buffer pointers;
} record_list;

static inline size_t record_count(const record_list *list) {
    return list->pointers.size / sizeof(journal_record *);
}

static inline journal_record *record_at(const record_list *list, size_t index) {
    return ((journal_record **)list->pointers.data)[index];
}

/* Retains the record. After a failure the list is as it was. */
bool record_list_add(record_list *list, journal_record *record, vx_error *error);
void record_list_free(record_list *list);

/* It retains the record if it keeps it. */
typedef bool record_handler(void *context, journal_record *record, vx_error *error);
/* Adds each to the record_list that is its context. */
record_handler record_list_collect;

#endif
