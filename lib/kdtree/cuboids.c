/* Merges a chunk's voxels into cuboids. */
#include "kdtree/build.h"
#include "octree/chunk.h"

enum {
    SIDE = VX_CHUNK_SIDE,
    BRICKS = SIDE / 4, /* along an axis */
};

/* Bit z of rows[x][y] is a cell. The rows past the end are empty, and stop a cuboid's growth. */
typedef struct grid {
    uint64_t rows[SIDE + 1][SIDE + 1];
} grid;

/* Transposes a 16 by 16 matrix of 4-bit entries. */
static void transpose(uint64_t words[BRICKS]) {
    uint64_t mask = UINT32_MAX;
    for (unsigned half = 8; half; half /= 2, mask ^= mask << 4 * half) {
        for (unsigned base = 0; base < BRICKS; base += 2 * half) {
            for (unsigned i = base; i < base + half; i++) {
                uint64_t swapped = (words[i] >> 4 * half ^ words[i + half]) & mask;
                words[i] ^= swapped << 4 * half;
                words[i + half] ^= swapped;
            }
        }
    }
}

/* Reads the 16 bricks along z whose lowest cells are at x and y. */
static void read_bricks(const vx_chunk *chunk, unsigned x, unsigned y, uint64_t words[BRICKS]) {
    for (unsigned z = 0; z < SIDE; z += 16) {
        vx_subtree subtree = vx_chunk_subtree(chunk, vx_child_at(x, y, z, 4));
        uint64_t uniform = subtree.value ? VX_ALL_CHILDREN : 0;
        unsigned first = vx_child_at(x, y, 0, 2);
        for (unsigned i = 0; i < 4; i++)
            words[z / 4 + i] =
                subtree.block ? vx_block_occupancy(subtree.block, first + i) : uniform;
    }
}

static void read_grid(const vx_chunk *chunk, bool whole_bricks, grid *cells) {
    memset(cells, 0, sizeof *cells);
    for (unsigned x = chunk->min[0] & ~3U; x <= chunk->max[0]; x += 4) {
        for (unsigned y = chunk->min[1] & ~3U; y <= chunk->max[1]; y += 4) {
            uint64_t words[BRICKS];
            read_bricks(chunk, x, y, words);
            for (unsigned i = 0; whole_bricks && i < BRICKS; i++)
                words[i] = words[i] ? VX_ALL_CHILDREN : 0;
            transpose(words);
            for (unsigned i = 0; i < 4; i++)
                memcpy(&cells->rows[x + i][y], &words[4 * i], 4 * sizeof words[0]);
        }
    }
}

/* Removes a run of cells from `height` rows if all of them hold it. */
static bool take_layer(uint64_t *rows, unsigned height, uint64_t run) {
    for (unsigned y = 0; y < height; y++) {
        if (run & ~rows[y])
            return false;
    }
    for (unsigned y = 0; y < height; y++)
        rows[y] ^= run;
    return true;
}

/* Removes the first run of a row, grown as far as it goes along y and then along x. */
static vx_cuboid take_cuboid(grid *cells, unsigned x, unsigned y) {
    uint64_t row = cells->rows[x][y];
    uint64_t run = row & ~(row + (row & -row));
    unsigned end_y = y;
    while (take_layer(&cells->rows[x][end_y], 1, run))
        end_y++;
    unsigned end_x = x + 1;
    while (take_layer(&cells->rows[end_x][y], end_y - y, run))
        end_x++;
    return (vx_cuboid){
        {{x, y, vx_lowest(run)}, {SIDE - end_x, SIDE - end_y, __builtin_clzll(run)}}};
}

/* Greedy, 64 cells to an operation: a cuboid costs the rows that it spans. 0 if too many. */
static size_t merge(grid *cells, vx_cuboid *cuboids) {
    size_t count = 0;
    for (unsigned x = 0; x < SIDE; x++) {
        for (unsigned y = 0; y < SIDE; y++) {
            while (cells->rows[x][y]) {
                if (count == VX_MAX_CUBOIDS)
                    return 0;
                cuboids[count++] = take_cuboid(cells, x, y);
            }
        }
    }
    return count;
}

size_t vx_cuboids_merge(const vx_chunk *chunk, vx_cuboid cuboids[VX_MAX_CUBOIDS]) {
    grid cells;
    read_grid(chunk, false, &cells);
    size_t count = merge(&cells, cuboids);
    if (count)
        return count;
    read_grid(chunk, true, &cells);
    return merge(&cells, cuboids);
}
