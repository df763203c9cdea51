/*
 * A brick is written as one cell mask for each value in it, which bit planes yield in a few
 * instructions. So the cost follows the values in the mixed bricks, not their cells.
 */
#include "adfs/streams.h"

enum {
    /* With more values than this, a symbol for each cell packs smaller than their masks. */
    MAX_GROUPS = 10,
    /* A value that finds no slot enters the palette again: collisions cost bytes, not time. */
    MAX_PROBES = 32,
    /* Enough for every 16-bit value. The symbol of a later one is little shorter than the value. */
    MAX_SLOT_BITS = 17,
};

typedef struct slot {
    uint32_t value; /* 0 if the slot is free */
    uint32_t symbol;
} slot;

typedef struct encoder {
    vx_buffer *streams;
    slot *slots;
    unsigned slot_bits;
    uint32_t palette_size;
    bool noisy; /* the last mixed brick was raw */
} encoder;

static uint32_t symbol_of(encoder *coder, uint32_t value) {
    if (!value)
        return VX_SYMBOL_EMPTY;
    uint32_t home = value * 0x9e3779b1U >> (32 - coder->slot_bits);
    for (uint32_t probe = 0; probe < MAX_PROBES; probe++) {
        slot *entry = &coder->slots[(home + probe) & ((1U << coder->slot_bits) - 1)];
        if (entry->value == value)
            return entry->symbol;
        if (!entry->value) {
            if (coder->palette_size < 1U << (coder->slot_bits - 1))
                *entry = (slot){value, VX_SYMBOL_KNOWN + coder->palette_size};
            break;
        }
    }
    coder->palette_size++;
    vx_buffer_u32(&coder->streams[VX_STREAM_PALETTE], value);
    return VX_SYMBOL_NEW;
}

static void write_value(encoder *coder, uint32_t value) {
    vx_buffer *symbols = &coder->streams[VX_STREAM_SYMBOLS];
    uint32_t symbol = symbol_of(coder, value);
    if (symbol < 0x80)
        vx_buffer_u8(symbols, (uint8_t)symbol);
    else
        vx_buffer_varint(symbols, symbol);
}

static void write_mask(encoder *coder, uint64_t cells) {
    vx_buffer *stream = &coder->streams[VX_STREAM_CELLS];
    uint8_t *end = vx_buffer_reserve(stream, sizeof cells);
    if (!end)
        return;
    unsigned map = 0, count = 0;
#pragma GCC unroll 8
    for (unsigned byte = 0; byte < sizeof cells; byte++, cells >>= 8) {
        unsigned used = (uint8_t)cells != 0;
        end[count] = (uint8_t)cells;
        count += used;
        map |= used << byte;
    }
    stream->size += count;
    vx_buffer_u8(&coder->streams[VX_STREAM_MAPS], (uint8_t)map);
}

/* Whether a brick's cells, the empty ones too, have more than MAX_GROUPS values. */
static bool has_many_values(const uint32_t values[VX_FANOUT]) {
    uint32_t seen[MAX_GROUPS + 1];
    unsigned count = 0;
    for (unsigned cell = 0; cell < VX_FANOUT && count <= MAX_GROUPS; cell++) {
        bool known = false;
        for (unsigned i = 0; i < count; i++)
            known |= seen[i] == values[cell];
        seen[count] = values[cell];
        count += !known;
    }
    return count > MAX_GROUPS;
}

/* Writes nothing, and returns false, for a brick that has few values. */
static bool write_raw_brick(encoder *coder, const vx_block *block, unsigned brick) {
    uint32_t values[VX_FANOUT];
    vx_block_unpack(block, brick, values);
    if (!has_many_values(values))
        return false;
    vx_buffer_varint(&coder->streams[VX_STREAM_SYMBOLS], VX_RAW_BRICK);
    for (unsigned cell = 0; cell < VX_FANOUT; cell++)
        write_value(coder, values[cell]);
    return true;
}

/* The largest group goes last, where it needs no mask. */
static void write_groups(encoder *coder, const vx_group *groups, unsigned count) {
    vx_buffer *symbols = &coder->streams[VX_STREAM_SYMBOLS];
    unsigned largest = 0;
    for (unsigned i = 1; i < count; i++)
        if (vx_popcount(groups[i].cells) > vx_popcount(groups[largest].cells))
            largest = i;
    for (unsigned i = 0; i + 1 < count; i++) {
        vx_group group = groups[i + (i >= largest)];
        vx_buffer_varint(symbols, symbol_of(coder, group.value) << 1);
        write_mask(coder, group.cells);
    }
    vx_buffer_varint(symbols, symbol_of(coder, groups[largest].value) << 1 | 1);
}

/* Splitting a noisy brick into groups is slow and wasted, and one is usually beside another. */
static void write_brick(encoder *coder, vx_block *block, unsigned brick) {
    if (coder->noisy && write_raw_brick(coder, block, brick))
        return;
    vx_group groups[VX_FANOUT + 1];
    unsigned count = vx_subtree_groups((vx_subtree){.block = block}, brick, groups);
    uint64_t empty = ~vx_block_occupancy(block, brick);
    if (empty)
        groups[count++] = (vx_group){.cells = empty};
    coder->noisy = count > MAX_GROUPS && write_raw_brick(coder, block, brick);
    if (!coder->noisy)
        write_groups(coder, groups, count);
}

static void write_block(encoder *coder, vx_block *block) {
    for (uint64_t left = block->present & ~block->mixed; left; left &= left - 1)
        write_value(coder, vx_block_get(block, vx_lowest(left), 0));
    for (uint64_t left = block->mixed; left; left &= left - 1)
        write_brick(coder, block, vx_lowest(left));
}

static void write_node(vx_buffer *nodes, uint64_t present, uint64_t mixed) {
    vx_adfs_node node = {.mixed = mixed, .solid = present & ~mixed};
    vx_buffer_append(nodes, &node, sizeof node);
}

static vx_block *mixed_child(const vx_chunk *chunk, unsigned child) {
    return chunk->children[vx_rank(chunk->present, child)].block;
}

bool vx_adfs_write_streams(const vx_chunk *chunk, vx_buffer streams[VX_STREAMS], vx_error *error) {
    uint32_t most_values = vx_popcount(chunk->present);
    write_node(&streams[VX_STREAM_NODES], chunk->present, chunk->mixed);
    for (uint64_t left = chunk->mixed; left; left &= left - 1) {
        const vx_block *block = mixed_child(chunk, vx_lowest(left));
        write_node(&streams[VX_STREAM_NODES], block->present, block->mixed);
        most_values += block->palette_size;
    }

    encoder coder = {.streams = streams, .slot_bits = 1};
    while (coder.slot_bits < MAX_SLOT_BITS && 1U << coder.slot_bits < 2 * most_values)
        coder.slot_bits++;
    coder.slots = vx_alloc_zeroed((size_t)1 << coder.slot_bits, sizeof(slot));
    if (!coder.slots)
        return vx_no_memory(error);
    for (uint64_t left = chunk->present & ~chunk->mixed; left; left &= left - 1)
        write_value(&coder, vx_chunk_subtree(chunk, vx_lowest(left)).value);
    for (uint64_t left = chunk->mixed; left; left &= left - 1)
        write_block(&coder, mixed_child(chunk, vx_lowest(left)));
    vx_free(coder.slots);

    for (int stream = 0; stream < VX_STREAMS; stream++)
        if (!vx_buffer_check(&streams[stream], error))
            return false;
    return true;
}
