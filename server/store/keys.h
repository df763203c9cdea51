/* The keys of the store's tables. Numbers in them are big-endian, so that they sort. */
#ifndef SERVER_STORE_KEYS_H
#define SERVER_STORE_KEYS_H

#include "store/store.h"
#include "voxeld/geometry.h"

enum {
    STORE_KEY_MAX_BYTES = 384
};

/* What a row of STORE_PARTS holds. Its key is: world name, 0, kind, then what the kind adds. */
typedef enum part_kind {
    PART_DATA_PAGE = 'a',
    PART_RECORD_PAGE = 'b',
    PART_DIRECTORY = 'd',
    PART_GAP = 'g',
    PART_HISTORY = 'h',
    PART_KEY_INDEX = 'i',
    PART_RECEIPTS = 'k',
    PART_PALETTE = 'p',
    /* Only format version 1 wrote these. */
    PART_V1_CHUNK = 'c',
    PART_V1_EXPIRY = 'e',
    PART_V1_RECEIPT = 'r',
} part_kind;

typedef struct store_key {
    size_t size;
    uint8_t bytes[STORE_KEY_MAX_BYTES];
} store_key;

static inline vx_slice key_slice(const store_key *key) {
    return (vx_slice){key->bytes, key->size};
}

/* The parts whose keys start with this one. */
static inline store_range key_range(const store_key *prefix) {
    return (store_range){STORE_PARTS, key_slice(prefix), .prefix_bytes = prefix->size};
}

/* The parts of this one's kind, from its number on. */
static inline store_range key_range_from(const store_key *numbered) {
    return (store_range){STORE_PARTS, key_slice(numbered),
                         .prefix_bytes = numbered->size - sizeof(uint64_t)};
}

/* These start a key. */
void key_of_number(store_key *key, uint64_t number);
void key_of_parts(store_key *key, const char *world);
void key_of_part(store_key *key, const char *world, part_kind kind);
void key_of_numbered(store_key *key, const char *world, part_kind kind, uint64_t number);
void key_of_place(store_key *key, const char *world, part_kind kind, vx_point place);

void key_add_bytes(store_key *key, vx_slice bytes);
void key_add_number(store_key *key, uint64_t number);

/* These read a key, and are false if it is too short or out of range. */
bool key_last_number(vx_slice key, uint64_t *number);
bool key_last_place(vx_slice key, vx_point *place);
/* `kind` is 0 for a name alone. */
bool key_parse_part(vx_slice key, char world[WORLD_NAME_MAX_BYTES + 1], part_kind *kind);

/* Puts a row's world and part before the error's message. The key may be damaged. Gives false. */
bool key_name_row(store_table table, vx_slice key, vx_error *error);
/* The same for a row that fails its checksum. */
bool key_fail_checksum(store_table table, vx_slice key, vx_error *error);

#endif
