/* All that a simulated world holds, in plain arrays, and how to read a real world into them. */
#ifndef TEST_SIM_CONTENTS_H
#define TEST_SIM_CONTENTS_H

#include "sim.h"
#include "voxeld/bytes.h"
#include "voxeld/world.h"

/* A cube in each of a few chunks. One has more cells than a change lists as rows. */
enum {
    CUBE_SIDE = 17,
    CUBE_CELLS = CUBE_SIDE * CUBE_SIDE * CUBE_SIDE,
    CUBES = 3,
    CELLS = CUBES * CUBE_CELLS,
};

/* Entries are numbered: first the data of each cube's first cells, then the records. */
enum {
    CUBE_ENTRIES = 12,
    CELL_ENTRIES = CUBES * CUBE_ENTRIES,
    RECORD_ENTRIES = 36,
    ENTRIES = CELL_ENTRIES + RECORD_ENTRIES,
    MAX_DATA_BYTES = 20 << 10, /* more than a page */
};

/* Stands for some bytes, which no other one does. {0} is none. */
typedef struct datum {
    uint32_t size_bytes;
    uint8_t first_byte;
} datum;

typedef struct entry {
    datum data;
    uint64_t revision; /* 0 without data */
} entry;

typedef struct contents {
    uint8_t cells[CELLS];
    entry entries[ENTRIES];
    uint64_t cube_revisions[CUBES]; /* of the last change to its cells or their data */
} contents;

static inline bool datum_equal(datum a, datum b) {
    return a.size_bytes == b.size_bytes && a.first_byte == b.first_byte;
}

static inline bool entry_equal(entry a, entry b) {
    return datum_equal(a.data, b.data) && a.revision == b.revision;
}

static inline size_t cell_of_entry(size_t number) {
    return number / CUBE_ENTRIES * CUBE_CELLS + number % CUBE_ENTRIES;
}

/* ENTRIES for a cell that never gets data. */
static inline size_t entry_of_cell(size_t cell) {
    return cell % CUBE_CELLS < CUBE_ENTRIES ? cell / CUBE_CELLS * CUBE_ENTRIES + cell % CUBE_CELLS
                                            : ENTRIES;
}

vx_point point_of_cell(size_t cell);
/* Both are borrowed for good. */
vx_slice key_of_record(size_t number);
vx_slice bytes_of_datum(datum data);

/* Ends the run if the world cannot be read, or holds what no client writes. */
void contents_read(const vx_world *world, contents *out);
/* Ends the run unless the world holds just this. `what` names it in the message. */
void contents_require(const vx_world *world, const contents *expected, const char *what);

#endif
