/*
 * Tree order rises along every axis, so a box's keys lie between those of its two corners. It
 * leaves the box and comes back, and an entry outside makes the cursor jump to where it does that.
 */
#include "table/cells.h"

#include "octree/mask.h"

enum {
    LEVELS = 16,
    LEVELS_PER_WORD = 4, /* in three bytes */
};

static const uint32_t SIGN = UINT32_C(1) << 31;

static unsigned child_on_way(vx_point cell, unsigned shift) {
    return vx_child_at((uint32_t)cell.v[0] ^ SIGN, (uint32_t)cell.v[1] ^ SIGN,
                       (uint32_t)cell.v[2] ^ SIGN, shift);
}

vx_cell_key vx_key_of_cell(vx_point cell) {
    vx_cell_key key;
    unsigned shift = 2 * LEVELS;
    for (uint8_t *at = key.bytes; shift > 0; at += 3) {
        uint32_t word = 0;
        for (int level = 0; level < LEVELS_PER_WORD; level++)
            word = word << 6 | child_on_way(cell, shift -= 2);
        at[0] = (uint8_t)(word >> 16);
        at[1] = (uint8_t)(word >> 8);
        at[2] = (uint8_t)word;
    }
    return key;
}

vx_point vx_cell_of_key(vx_slice key) {
    uint32_t digits[3] = {0};
    for (size_t at = 0; at + 3 <= key.size; at += 3) {
        uint32_t word = (uint32_t)key.data[at] << 16 | key.data[at + 1] << 8 | key.data[at + 2];
        for (int level = LEVELS_PER_WORD - 1; level >= 0; level--)
            for (int axis = 0; axis < 3; axis++)
                digits[axis] = digits[axis] << 2 | vx_child_digit(word >> 6 * level, axis);
    }
    return (vx_point){
        {(int32_t)(digits[0] ^ SIGN), (int32_t)(digits[1] ^ SIGN), (int32_t)(digits[2] ^ SIGN)}};
}

void vx_cell_entry_write(vx_buffer *out, vx_point cell, uint64_t revision, vx_slice data) {
    vx_cell_key key = vx_key_of_cell(cell);
    vx_entry_write(out, (vx_entry){vx_cell_key_slice(&key), data, revision});
}

/* The part of the box in one child, 2^shift wide, of the node that holds the whole box. */
static vx_box part_in_child(vx_box box, unsigned child, unsigned shift) {
    for (int axis = 0; axis < 3; axis++) {
        uint32_t node = ((uint32_t)box.min.v[axis] ^ SIGN) >> shift >> 2;
        uint32_t low = (node << 2 | vx_child_digit(child, axis)) << shift;
        int32_t first = (int32_t)(low ^ SIGN), last = (int32_t)((low + ((1U << shift) - 1)) ^ SIGN);
        box.min.v[axis] = box.min.v[axis] > first ? box.min.v[axis] : first;
        box.max.v[axis] = box.max.v[axis] < last ? box.max.v[axis] : last;
    }
    return box;
}

/*
 * The first cell of the box after one outside it. That is the lowest corner of the box's part in
 * the deepest later child that the box touches, on the way down to the cell. False if there is
 * none.
 */
static bool find_reentry(vx_box box, vx_point cell, vx_point *reentry) {
    bool found = false;
    for (int shift = 2 * (LEVELS - 1); shift >= 0; shift -= 2) {
        unsigned min[3], max[3], child = child_on_way(cell, shift);
        for (int axis = 0; axis < 3; axis++) {
            min[axis] = vx_child_digit(child_on_way(box.min, shift), axis);
            max[axis] = vx_child_digit(child_on_way(box.max, shift), axis);
        }
        uint64_t touched = vx_children_between(min, max), later = touched & (~UINT64_C(1) << child);
        if (later) {
            *reentry = part_in_child(box, vx_lowest(later), shift).min;
            found = true;
        }
        if (!(touched & vx_bit(child)))
            break;
        box = part_in_child(box, child, shift);
    }
    return found;
}

static bool seek_cell(vx_table_cursor *cursor, vx_box box, vx_point cell, vx_error *error) {
    if (!vx_box_contains(box, cell) && !find_reentry(box, cell, &cell)) {
        vx_table_cursor_close(cursor);
        return true;
    }
    vx_cell_key key = vx_key_of_cell(cell);
    return vx_table_cursor_seek(cursor, vx_cell_key_slice(&key), error);
}

bool vx_table_visit_box(const vx_table *table, vx_box box, const vx_point *start, vx_wait wait,
                        vx_data_visitor *visitor, void *context, vx_error *error) {
    if (vx_table_count(table) == 0 || vx_box_is_empty(box))
        return true;
    vx_cell_key last = vx_key_of_cell(box.max);
    vx_table_cursor cursor = {table, wait, .last = vx_cell_key_slice(&last)};
    bool ok = seek_cell(&cursor, box, start ? *start : box.min, error);
    while (ok && cursor.entry.key.size) {
        vx_point cell = vx_cell_of_key(cursor.entry.key);
        if (cursor.entry.key.size != VX_CELL_KEY_BYTES)
            ok = vx_fail(error, VX_DAMAGED, "damaged", "cell data has a key that is no cell");
        else if (!vx_box_contains(box, cell))
            ok = seek_cell(&cursor, box, cell, error);
        else if (visitor(context, cell, &cursor.entry))
            ok = vx_table_cursor_next(&cursor, error);
        else
            break;
    }
    vx_table_cursor_close(&cursor);
    return ok;
}
