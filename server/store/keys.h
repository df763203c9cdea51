/* The keys of the store's tables. Numbers in them are big-endian, so that they sort. */
#ifndef SERVER_STORE_KEYS_H
#define SERVER_STORE_KEYS_H

#include "store/store.h"
#include "voxeld/geometry.h"

enum {
    WORLD_NAME_MAX_BYTES = 64,
    STORE_KEY_MAX_BYTES = 384,
};

/* What a row of STORE_PARTS holds. Its key is: world name, 0, kind, then what the kind adds. */
typedef enum part_kind {
    PART_CHUNK = 'c',
    PART_DIRECTORY = 'd',
    PART_EXPIRY = 'e',
    PART_GAP = 'g',
    PART_HISTORY = 'h',
    PART_PALETTE = 'p',
    PART_RECEIPT = 'r',
} part_kind;

typedef struct store_key {
    size_t size;
    uint8_t bytes[STORE_KEY_MAX_BYTES];
} store_key;

static inline vx_slice key_slice(const store_key *key) {
    return (vx_slice){key->bytes, key->size};
}

/* These start a key. */
void key_of_log(store_key *key, uint64_t sequence);
void key_of_parts(store_key *key, const char *world);
void key_of_part(store_key *key, const char *world, part_kind kind);
void key_of_revision(store_key *key, const char *world, part_kind kind, uint64_t revision);
void key_of_place(store_key *key, const char *world, part_kind kind, vx_point place);

void key_add_bytes(store_key *key, vx_slice bytes);
void key_add_number(store_key *key, uint64_t number);

/* These read the end of a key, and are false if it is too short or out of range. */
bool key_last_number(vx_slice key, uint64_t *number);
bool key_last_place(vx_slice key, vx_point *place);

/* Copies a world's name, with a NUL after it, if it is a valid one. */
bool world_name_parse(vx_slice text, char name[WORLD_NAME_MAX_BYTES + 1]);
/* For qsort and tsearch: orders names, or structs that begin with one. */
int world_name_compare(const void *a, const void *b);

#endif
