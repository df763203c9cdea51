/*
 * A brick is written as one cell mask for each value in it, which bit planes yield in a few
 * instructions. So the cost follows the values in the mixed bricks, not their cells.
 */
#include "adfs/streams.h"

#include <inttypes.h>

#include "octree/block.h"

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

/*
 * Masks go to the block builder whole, so the cost follows the length of the streams. The builder
 * makes only well-formed blocks; a node that disagrees with what was built under it is refused.
 */

static const char *const STREAM_NAMES[VX_STREAMS] = {"palette", "nodes", "symbols", "maps",
                                                     "cells"};

typedef struct decoder {
    vx_reader streams[VX_STREAMS];
    vx_block_builder builder;
} decoder;

/* Reads past a stream's end give zeros, which pass for other faults: this names the true one. */
static bool check_streams(const decoder *coder, vx_error *error) {
    for (int stream = 0; stream < VX_STREAMS; stream++)
        if (coder->streams[stream].failed)
            return vx_bad_adfs(error, "the %s stream ends early", STREAM_NAMES[stream]);
    return true;
}

static bool value_of(decoder *coder, uint64_t symbol, uint32_t *value, vx_error *error) {
    vx_reader *palette = &coder->streams[VX_STREAM_PALETTE];
    *value = 0;
    if (symbol == VX_SYMBOL_EMPTY)
        return true;
    if (symbol == VX_SYMBOL_NEW) {
        *value = vx_read_u32(palette);
        return *value || vx_bad_adfs(error, "the palette holds the value 0");
    }
    uint64_t index = symbol - VX_SYMBOL_KNOWN;
    if (index >= palette->offset / sizeof *value)
        return vx_bad_adfs(error, "palette entry %" PRIu64 " is not yet known", index);
    memcpy(value, palette->bytes.data + index * sizeof *value, sizeof *value);
    return true;
}

static bool read_value(decoder *coder, uint32_t *value, vx_error *error) {
    return value_of(coder, vx_read_varint(&coder->streams[VX_STREAM_SYMBOLS]), value, error);
}

/* Gives 0, which no group may have, if the map lists a byte that is 0. */
static uint64_t read_mask(decoder *coder) {
    unsigned map = vx_read_u8(&coder->streams[VX_STREAM_MAPS]);
    vx_slice bytes = vx_read_slice(&coder->streams[VX_STREAM_CELLS], vx_popcount(map));
    uint64_t cells = 0;
    for (size_t i = 0; i < bytes.size; i++, map &= map - 1) {
        if (!bytes.data[i])
            return 0;
        cells |= (uint64_t)bytes.data[i] << 8 * vx_lowest(map);
    }
    return cells;
}

static bool read_raw_brick(decoder *coder, unsigned brick, vx_error *error) {
    for (unsigned cell = 0; cell < VX_FANOUT; cell++) {
        uint32_t value;
        if (!read_value(coder, &value, error))
            return false;
        vx_block_add(&coder->builder, brick, vx_bit(cell), value);
    }
    return true;
}

/* Every group takes a cell or more, so there are at most 64. */
static bool read_brick(decoder *coder, unsigned brick, vx_error *error) {
    for (uint64_t left = VX_ALL_CHILDREN; left;) {
        uint64_t header = vx_read_varint(&coder->streams[VX_STREAM_SYMBOLS]);
        if (header == VX_RAW_BRICK && left == VX_ALL_CHILDREN)
            return read_raw_brick(coder, brick, error);
        uint32_t value;
        if (!value_of(coder, header >> 1, &value, error))
            return false;
        bool last = header & 1;
        uint64_t cells = last ? left : read_mask(coder);
        if (!cells)
            return vx_bad_adfs(error, "a mask is empty or lists a byte that is 0");
        if (cells & ~left)
            return vx_bad_adfs(error, "two masks share a cell");
        if (cells == left && !last)
            return vx_bad_adfs(error, "no cell is left for the last group");
        vx_block_add(&coder->builder, brick, cells, value);
        left &= ~cells;
    }
    return true;
}

static bool node_is(vx_adfs_node node, uint64_t present, uint64_t mixed) {
    return node.mixed == mixed && node.solid == (present & ~mixed);
}

static bool check_node(vx_adfs_node node, vx_error *error) {
    return !(node.mixed & node.solid) || vx_bad_adfs(error, "a child is both mixed and solid");
}

/* The caller releases the subtree, even on failure. */
static bool read_block(decoder *coder, vx_adfs_node node, vx_subtree *subtree, vx_error *error) {
    if (!check_node(node, error))
        return false;
    vx_block_begin(&coder->builder);
    for (uint64_t left = node.solid; left; left &= left - 1) {
        uint32_t value;
        if (!read_value(coder, &value, error))
            return vx_context(error, "brick %u", vx_lowest(left));
        vx_block_add(&coder->builder, vx_lowest(left), VX_ALL_CHILDREN, value);
    }
    for (uint64_t left = node.mixed; left; left &= left - 1)
        if (!read_brick(coder, vx_lowest(left), error))
            return vx_context(error, "brick %u", vx_lowest(left));
    if (!vx_block_finish(&coder->builder, subtree, error))
        return false;
    if (!subtree->block)
        return vx_bad_adfs(error, "it is marked mixed but has one value throughout");
    return node_is(node, subtree->block->present, subtree->block->mixed) ||
           vx_bad_adfs(error, "its node does not match its bricks");
}

/* The caller releases the subtrees, even on failure. */
static bool read_blocks(decoder *coder, vx_subtree subtrees[VX_FANOUT], vx_error *error) {
    vx_adfs_node root, siblings[VX_FANOUT];
    vx_reader *nodes = &coder->streams[VX_STREAM_NODES];
    vx_read_into(nodes, &root, sizeof root);
    vx_read_into(nodes, siblings, vx_popcount(root.mixed) * sizeof root);
    if (!check_node(root, error))
        return false;
    for (uint64_t left = root.solid; left; left &= left - 1) {
        uint32_t *value = &subtrees[vx_lowest(left)].value;
        if (!read_value(coder, value, error))
            return vx_context(error, "block %u", vx_lowest(left));
        if (!*value)
            return vx_bad_adfs(error, "block %u is marked solid but is empty", vx_lowest(left));
    }
    for (uint64_t left = root.mixed; left; left &= left - 1) {
        unsigned child = vx_lowest(left);
        if (!read_block(coder, siblings[vx_rank(root.mixed, child)], &subtrees[child], error))
            return vx_context(error, "block %u", child);
    }
    for (int stream = 0; stream < VX_STREAMS; stream++)
        if (vx_reader_left(&coder->streams[stream]))
            return vx_bad_adfs(error, "the %s stream has bytes left over", STREAM_NAMES[stream]);
    return true;
}

bool vx_adfs_read_streams(vx_slice payload, vx_chunk **chunk, vx_error *error) {
    decoder coder;
    vx_reader reader = vx_reader_of(payload);
    for (int stream = 0; stream < VX_STREAMS; stream++)
        coder.streams[stream] = vx_reader_of(vx_read_sized(&reader));
    if (reader.failed || vx_reader_left(&reader))
        return vx_bad_adfs(error, "the streams' sizes do not add up to the payload's");

    vx_subtree subtrees[VX_FANOUT] = {0};
    bool read = read_blocks(&coder, subtrees, error);
    if (!check_streams(&coder, error) || !read) {
        for (unsigned child = 0; child < VX_FANOUT; child++)
            vx_subtree_release(subtrees[child]);
        return false;
    }
    if (!vx_chunk_make(subtrees, chunk, error))
        return false;
    if (*chunk && !(*chunk)->solid)
        return true;
    vx_chunk_release(*chunk);
    *chunk = NULL;
    return vx_bad_adfs(error, "the chunk is marked mixed but has one value throughout");
}
