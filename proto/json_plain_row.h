/* The fast path that the rows of imports and of edits share. */
#ifndef PROTO_JSON_PLAIN_ROW_H
#define PROTO_JSON_PLAIN_ROW_H

#include "proto/json_scan.h"
#include "voxeld/edit.h"

/*
 * With `[` next, takes a row as programs print them: four plain integers in range, with at most a
 * space after each comma. It takes nothing otherwise, which leaves other spellings and all errors
 * to the general path. Such a row has a greatest size, so one bounds check serves for all of it.
 */
static inline bool proto_scan_plain_row(proto_scanner *scanner, vx_voxel *voxel) {
    enum {
        MAX_DIGITS = 10,
        MAX_ROW_BYTES = 1 + 4 * (MAX_DIGITS + 3)
    };
    if (scanner->text.size - scanner->offset < MAX_ROW_BYTES)
        return false;
    const uint8_t *at = scanner->text.data + scanner->offset + 1;
    int64_t numbers[4];
    for (int i = 0; i < 4; i++) {
        at += *at == ' ';
        bool negative = *at == '-';
        at += negative;
        int64_t number = 0;
        int digits = 0;
        for (; digits < MAX_DIGITS && vx_is_digit(at[digits]); digits++)
            number = number * 10 + (at[digits] - '0');
        if (digits == 0 || (digits > 1 && *at == '0') || at[digits] != (i < 3 ? ',' : ']'))
            return false;
        at += digits + 1;
        numbers[i] = negative ? -number : number;
        if (numbers[i] < (i < 3 ? INT32_MIN : 0) ||
            numbers[i] > (i < 3 ? INT32_MAX : (int64_t)UINT32_MAX))
            return false;
    }
    *voxel = (vx_voxel){{{(int32_t)numbers[0], (int32_t)numbers[1], (int32_t)numbers[2]}},
                        (uint32_t)numbers[3]};
    scanner->offset = (size_t)(at - scanner->text.data);
    return true;
}

#endif
