#include "store/keys.h"

#include <assert.h>
#include <endian.h>

void key_add_bytes(store_key *key, vx_slice bytes) {
    assert(bytes.size <= sizeof key->bytes - key->size);
    memcpy(key->bytes + key->size, bytes.data, bytes.size);
    key->size += bytes.size;
}

void key_add_number(store_key *key, uint64_t number) {
    number = htobe64(number);
    key_add_bytes(key, (vx_slice){(uint8_t *)&number, sizeof number});
}

void key_of_log(store_key *key, uint64_t sequence) {
    key->size = 0;
    key_add_number(key, sequence);
}

void key_of_parts(store_key *key, const char *world) {
    key->size = 0;
    key_add_bytes(key, (vx_slice){(const uint8_t *)world, strlen(world) + 1});
}

void key_of_part(store_key *key, const char *world, part_kind kind) {
    key_of_parts(key, world);
    key->bytes[key->size++] = (uint8_t)kind;
}

void key_of_revision(store_key *key, const char *world, part_kind kind, uint64_t revision) {
    key_of_part(key, world, kind);
    key_add_number(key, revision);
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

bool world_name_parse(vx_slice text, char name[WORLD_NAME_MAX_BYTES + 1]) {
    if (text.size == 0 || text.size > WORLD_NAME_MAX_BYTES || text.data[0] == '.')
        return false;
    for (size_t index = 0; index < text.size; index++) {
        uint8_t byte = text.data[index];
        bool letter = (byte | 0x20) >= 'a' && (byte | 0x20) <= 'z';
        if (!letter && (byte < '0' || byte > '9') && byte != '_' && byte != '-' && byte != '.')
            return false;
        name[index] = (char)byte;
    }
    name[text.size] = '\0';
    return true;
}

int world_name_compare(const void *a, const void *b) {
    return strcmp(a, b);
}
