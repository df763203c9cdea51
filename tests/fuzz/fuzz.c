#include "fuzz.h"

#include <stdio.h>
#include <stdlib.h>

#include "adfs/document.h"

enum {
    FAILS_ALLOCATION = 0x80,
    VARINT_CONTINUES = 0x80,
};

const fuzz_target *const fuzz_targets[] = {
    &fuzz_bodies,  &fuzz_connection, &fuzz_dumps,   &fuzz_games,
    &fuzz_imports, &fuzz_parameters, &fuzz_records, NULL,
};

void fuzz_assert(bool holds, const char *promise) {
    if (holds)
        return;
    fprintf(stderr, "broken promise: %s\n", promise);
    abort();
}

static void seal(uint8_t *document, size_t size_bytes) {
    if (size_bytes < 2 * sizeof(uint32_t))
        return;
    uint32_t crc = vx_crc32(0, (vx_slice){document, size_bytes - sizeof crc});
    memcpy(document + size_bytes - sizeof crc, &crc, sizeof crc);
}

/* ADFS documents and dumps end in a CRC-32. A document inside a record follows its size. */
static void repair_checksums(uint8_t *bytes, size_t size_bytes) {
    const size_t magic_bytes = strlen(VX_ADFS_MAGIC);
    for (size_t at = 2; at + magic_bytes <= size_bytes; at++) {
        if (memcmp(bytes + at, VX_ADFS_MAGIC, magic_bytes) != 0)
            continue;
        vx_reader reader = {
            {bytes, size_bytes}, at - 1 - (bytes[at - 2] >= VARINT_CONTINUES), false};
        vx_slice document = vx_read_sized(&reader);
        if (document.data == bytes + at)
            seal(bytes + at, document.size);
    }
    if (size_bytes && bytes[0] == (uint8_t)VX_ADFS_MAGIC[0])
        seal(bytes, size_bytes);
}

void fuzz_run(const fuzz_target *target, uint8_t *input, size_t size_bytes) {
    bool fails = size_bytes && input[0] & FAILS_ALLOCATION;
    size_t head_bytes = 1 + fails;
    for (size_t i = 0; size_bytes >= head_bytes && i < target->parser_count; i++) {
        if (target->parsers[i].letter != (input[0] & ~FAILS_ALLOCATION))
            continue;
        repair_checksums(input + head_bytes, size_bytes - head_bytes);
        if (fails)
            vx_alloc_fail_nth(input[1]);
        target->parsers[i].parse((vx_slice){input + head_bytes, size_bytes - head_bytes});
        if (fails)
            vx_alloc_fail_nth(0);
    }
}

void fuzz_seed(vx_buffer *seeds, char letter, vx_slice bytes) {
    vx_buffer_varint(seeds, 1 + bytes.size);
    vx_buffer_u8(seeds, (uint8_t)letter);
    vx_buffer_append(seeds, bytes.data, bytes.size);
}

vx_buffer fuzz_seeds(const fuzz_target *target) {
    vx_buffer seeds = {0};
    fuzz_world(); /* made now, while no allocation fails */
    for (size_t i = 0; i < target->parser_count; i++)
        if (target->parsers[i].seed)
            fuzz_seed(&seeds, target->parsers[i].letter, vx_slice_of(target->parsers[i].seed));
    if (target->add_seeds)
        target->add_seeds(&seeds);
    return seeds;
}
