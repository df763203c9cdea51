#include "store/keys.h"

#include <endian.h>
#include <inttypes.h>

#include "internal/assert.h"

void key_add_bytes(store_key *key, vx_slice bytes) {
    VX_ASSERT(bytes.size <= sizeof key->bytes - key->size);
    memcpy(key->bytes + key->size, bytes.data, bytes.size);
    key->size += bytes.size;
}

void key_add_number(store_key *key, uint64_t number) {
    number = htobe64(number);
    key_add_bytes(key, (vx_slice){(uint8_t *)&number, sizeof number});
}

void key_of_number(store_key *key, uint64_t number) {
    key->size = 0;
    key_add_number(key, number);
}

void key_of_parts(store_key *key, const char *world) {
    key->size = 0;
    key_add_bytes(key, (vx_slice){(const uint8_t *)world, strlen(world) + 1});
}

void key_of_part(store_key *key, const char *world, part_kind kind) {
    key_of_parts(key, world);
    key->bytes[key->size++] = (uint8_t)kind;
}

void key_of_numbered(store_key *key, const char *world, part_kind kind, uint64_t number) {
    key_of_part(key, world, kind);
    key_add_number(key, number);
}

void key_of_place(store_key *key, const char *world, part_kind kind, vx_point place) {
    key_of_part(key, world, kind);
    uint32_t numbers[3];
    for (int axis = 0; axis < 3; axis++)
        numbers[axis] = htobe32((uint32_t)(place.v[axis] - VX_CHUNK_MIN));
    key_add_bytes(key, (vx_slice){(uint8_t *)numbers, sizeof numbers});
}

static bool copy_end(vx_slice key, void *out, size_t size_bytes) {
    if (key.size < size_bytes)
        return false;
    memcpy(out, key.data + key.size - size_bytes, size_bytes);
    return true;
}

bool key_last_number(vx_slice key, uint64_t *number) {
    if (!copy_end(key, number, sizeof *number))
        return false;
    *number = be64toh(*number);
    return true;
}

bool key_last_place(vx_slice key, vx_point *place) {
    uint32_t numbers[3];
    if (!copy_end(key, numbers, sizeof numbers))
        return false;
    for (int axis = 0; axis < 3; axis++) {
        uint32_t number = be32toh(numbers[axis]);
        if (number > (uint32_t)(VX_CHUNK_MAX - VX_CHUNK_MIN))
            return false;
        place->v[axis] = (int32_t)number + VX_CHUNK_MIN;
    }
    return true;
}

bool key_parse_part(vx_slice key, char world[WORLD_NAME_MAX_BYTES + 1], part_kind *kind) {
    vx_slice name = {key.data, strnlen((const char *)key.data, key.size)};
    *kind = name.size + 1 < key.size ? key.data[name.size + 1] : 0;
    return world_name_parse(name, world);
}

static void name_part(part_kind kind, vx_slice key, vx_error *error) {
    vx_point place;
    uint64_t number;
    if ((kind == PART_V1_CHUNK || kind == PART_DIRECTORY) && key_last_place(key, &place))
        vx_error_prefix(error, "chunk %d,%d,%d", place.v[0], place.v[1], place.v[2]);
    else if (kind == PART_HISTORY && key_last_number(key, &number))
        vx_error_prefix(error, "history up to revision %" PRIu64, number);
    else if (kind == PART_GAP && key_last_number(key, &number))
        vx_error_prefix(error, "gap before revision %" PRIu64, number);
    else if (kind == PART_PALETTE)
        vx_error_prefix(error, "palette");
    else if (kind == PART_DATA_PAGE || kind == PART_RECORD_PAGE)
        vx_error_prefix(error, kind == PART_DATA_PAGE ? "cell data" : "records");
    else if (kind == PART_RECEIPTS || kind == PART_KEY_INDEX || kind == PART_V1_RECEIPT ||
             kind == PART_V1_EXPIRY)
        vx_error_prefix(error, "idempotency receipts");
}

bool key_name_row(store_table table, vx_slice key, vx_error *error) {
    uint64_t number;
    char world[WORLD_NAME_MAX_BYTES + 1];
    part_kind kind;
    if (table == STORE_LOG && key_last_number(key, &number))
        return vx_context(error, "the edit log, record %" PRIu64, number);
    if (table >= STORE_CHUNKS && key_last_number(key, &number))
        return vx_context(error, "%s %" PRIu64,
                          table == STORE_GARBAGE ? "list of freed chunks" : "stored chunk", number);
    if ((table != STORE_WORLDS && table != STORE_PARTS) || !key_parse_part(key, world, &kind))
        return false;
    name_part(kind, key, error);
    return vx_context(error, "world %s", world);
}

bool key_fail_checksum(store_table table, vx_slice key, vx_error *error) {
    vx_error_set(error, VX_DAMAGED, "damaged", "a stored record fails its checksum");
    return key_name_row(table, key, error);
}
