/* The stored size of a world, our way and the usual way. */
#include "bench.h"

#include "voxeld/adfs.h"
#include "voxeld/query.h"

#include <zstd.h>

enum {
    BLOCK_SIDE = 16,
    BLOCK_CELLS = BLOCK_SIDE * BLOCK_SIDE * BLOCK_SIDE,
    BLOCKS_PER_SIDE = VX_CHUNK_SIDE / BLOCK_SIDE,
};

typedef struct tally {
    const vx_world *world;
    uint64_t bytes;
} tally;

static uint64_t sum_chunks(const vx_world *world, vx_chunk_visitor *visitor) {
    tally sum = {world, 0};
    vx_world_visit_chunks(world, &(vx_chunk_filter){.box = vx_box_all()}, visitor, &sum);
    return sum.bytes;
}

static bool add_encoded(void *context, const vx_chunk_info *info) {
    tally *sum = context;
    vx_chunk *chunk = NULL;
    vx_buffer encoded = {0};
    require(vx_world_load_chunk(sum->world, info->chunk, VX_WAIT, &chunk, &failure) &&
            vx_adfs_encode_chunk(chunk, info->chunk, VX_PACK_SMALL, &encoded, &failure));
    sum->bytes += encoded.size;
    vx_buffer_free(&encoded);
    vx_chunk_release(chunk);
    return true;
}

uint64_t stored_bytes(const vx_world *world) {
    return sum_chunks(world, add_encoded);
}

/* Cells take 16 bits, as in Luanti's maps, or 32 where a value needs it. Empty blocks are free. */
static size_t compress_block(const vx_world *world, vx_box box) {
    static vx_voxel voxels[BLOCK_CELLS];
    vx_scan scan = vx_scan_of(box);
    size_t count = 0;
    require(vx_world_scan(world, &scan, VX_WAIT, voxels, BLOCK_CELLS, &count, &failure));
    if (count == 0)
        return 0;

    uint32_t value_bits = 0;
    for (size_t i = 0; i < count; i++)
        value_bits |= voxels[i].value;
    size_t width = value_bits > UINT16_MAX ? sizeof(uint32_t) : sizeof(uint16_t);
    uint8_t cells[BLOCK_CELLS * sizeof(uint32_t)] = {0}, packed[ZSTD_COMPRESSBOUND(sizeof cells)];
    for (size_t i = 0; i < count; i++) {
        size_t cell = 0;
        for (int axis = 0; axis < 3; axis++)
            cell = cell * BLOCK_SIDE + (voxels[i].cell.v[axis] - box.min.v[axis]);
        memcpy(cells + cell * width, &voxels[i].value, width);
    }
    size_t size =
        ZSTD_compress(packed, sizeof packed, cells, BLOCK_CELLS * width, ZSTD_CLEVEL_DEFAULT);
    require(!ZSTD_isError(size) || vx_no_memory(&failure));
    return size;
}

static bool add_dense_blocks(void *context, const vx_chunk_info *info) {
    tally *sum = context;
    for (int block = 0; block < VX_CHUNK_CELLS / BLOCK_CELLS; block++) {
        vx_box box = vx_chunk_box(info->chunk);
        for (int axis = 0, rest = block; axis < 3; axis++, rest /= BLOCKS_PER_SIDE) {
            box.min.v[axis] += rest % BLOCKS_PER_SIDE * BLOCK_SIDE;
            box.max.v[axis] = box.min.v[axis] + (BLOCK_SIDE - 1);
        }
        sum->bytes += compress_block(sum->world, box);
    }
    return true;
}

uint64_t dense_block_bytes(const vx_world *world) {
    return sum_chunks(world, add_dense_blocks);
}
