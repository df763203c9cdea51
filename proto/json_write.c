#include "proto/json_write.h"

#include <math.h>
#include <stdio.h>
#include <stdlib.h>

#include "proto/params.h"

enum {
    NUMBER_BYTES = 32, /* room for any one number */
    ROW_BYTES = 64,    /* and for any one row */
};

/* The put_ functions write into reserved space and return the new end. */
static inline uint8_t *put_int(uint8_t *at, int64_t number) {
    *at = '-';
    return vx_put_decimal(at + (number < 0), number < 0 ? -(uint64_t)number : (uint64_t)number);
}

/*
 * Steele and White's digit generation, for a positive number that is not whole. The fraction and
 * the distances half way to the neighbouring doubles are exact 128-bit fixed-point numbers. Digits
 * are made until they, or they with the last one raised, lie nearer to this double than to those.
 */
static uint8_t *put_fixed(uint8_t *at, double number) {
    const uint64_t implicit_bit = 1ULL << 52;
    uint64_t bits;
    memcpy(&bits, &number, sizeof bits);
    uint64_t mantissa = (bits & (implicit_bit - 1)) | implicit_bit;
    int point = 1075 - (int)(bits >> 52) + 2;
    __uint128_t one = (__uint128_t)1 << point;
    __uint128_t fraction = (__uint128_t)mantissa << 2 & (one - 1);
    __uint128_t above = 2, below = mantissa == implicit_bit ? 1 : 2;
    at = vx_put_decimal(at, (uint64_t)number);
    *at++ = '.';
    for (;;) {
        fraction *= 10;
        above *= 10;
        below *= 10;
        uint8_t digit = (uint8_t)('0' + (fraction >> point));
        fraction &= one - 1;
        bool may_keep = fraction<below, may_raise = fraction + above> one;
        if (may_keep || may_raise) {
            *at++ = digit + (may_raise && (!may_keep || 2 * fraction > one));
            return at;
        }
        *at++ = digit;
    }
}

/* For the rare huge and tiny numbers. %g drops trailing zeros, so 15 digits cover all fewer. */
static uint8_t *put_scientific(uint8_t *at, double number) {
    for (int digits = isnormal(number) ? 15 : 1;; digits++) {
        int length = snprintf((char *)at, NUMBER_BYTES, "%.*g", digits, number);
        if (digits == 17 || strtod((char *)at, NULL) == number)
            return at + length;
    }
}

static uint8_t *put_real(uint8_t *at, double number) {
    double magnitude = fabs(number);
    if (magnitude >= 0x1p53 || (magnitude < 1e-6 && magnitude > 0))
        return put_scientific(at, number);
    if (number == (double)(int64_t)number)
        return put_int(at, (int64_t)number);
    *at = '-';
    return put_fixed(at + (number < 0), magnitude);
}

void proto_json_int(vx_buffer *out, int64_t number) {
    uint8_t *at = vx_buffer_reserve(out, NUMBER_BYTES);
    if (at)
        out->size += (size_t)(put_int(at, number) - at);
}

void proto_json_real(vx_buffer *out, double number) {
    uint8_t *at = vx_buffer_reserve(out, NUMBER_BYTES);
    if (!isfinite(number))
        vx_buffer_text(out, "null");
    else if (at)
        out->size += (size_t)(put_real(at, number) - at);
}

void proto_json_bool(vx_buffer *out, bool truth) {
    vx_buffer_text(out, truth ? "true" : "false");
}

void proto_json_cell(vx_buffer *out, vx_point cell) {
    for (int axis = 0; axis < 3; axis++) {
        vx_buffer_u8(out, axis ? ',' : '[');
        proto_json_int(out, cell.v[axis]);
    }
    vx_buffer_u8(out, ']');
}

void proto_json_vector(vx_buffer *out, const double vector[3]) {
    for (int axis = 0; axis < 3; axis++) {
        vx_buffer_u8(out, axis ? ',' : '[');
        proto_json_real(out, vector[axis]);
    }
    vx_buffer_u8(out, ']');
}

void proto_json_box(vx_buffer *out, vx_box box) {
    if (vx_box_is_empty(box)) {
        vx_buffer_text(out, "null");
        return;
    }
    vx_buffer_text(out, "{\"min\":");
    proto_json_cell(out, box.min);
    vx_buffer_text(out, ",\"max\":");
    proto_json_cell(out, box.max);
    vx_buffer_u8(out, '}');
}

void proto_json_rows(vx_buffer *out, const vx_voxel *voxels, size_t count) {
    for (size_t i = 0; i < count; i++) {
        uint8_t *start = vx_buffer_reserve(out, ROW_BYTES), *at = start;
        if (!start)
            return;
        if (i)
            *at++ = ',';
        *at++ = '[';
        for (int axis = 0; axis < 3; axis++) {
            at = put_int(at, voxels[i].cell.v[axis]);
            *at++ = ',';
        }
        at = vx_put_decimal(at, voxels[i].value);
        *at++ = ']';
        out->size += (size_t)(at - start);
    }
}

void proto_json_cursor(vx_buffer *out, const vx_point *position) {
    if (!position) {
        vx_buffer_text(out, "null");
        return;
    }
    char text[PROTO_CURSOR_BYTES];
    proto_cursor_encode(*position, text);
    proto_json_string(out, vx_slice_of(text));
}
