#include "proto/number.h"

#include <inttypes.h>
#include <math.h>
#include <stdlib.h>

#include "proto/text.h"

const char *const proto_axis_names[3] = {"x", "y", "z"};

/* Once a digit has not fitted, no later one may be taken in its place. */
static size_t read_digits(vx_slice text, size_t at, bool fraction, bool *full,
                          proto_number *number) {
    uint64_t digits = number->digits;
    for (; at < text.size && vx_is_digit(text.data[at]); at++) {
        unsigned digit = text.data[at] - '0';
        if (digits >= UINT64_MAX / 10)
            *full |= digits > UINT64_MAX / 10 || digit > UINT64_MAX % 10;
        if (*full) {
            number->truncated |= digit != 0;
            number->exponent += !fraction;
        } else {
            digits = digits * 10 + digit;
            number->exponent -= fraction;
        }
    }
    number->digits = digits;
    return at;
}

static size_t read_sign(vx_slice text, size_t at, bool *negative) {
    *negative = at < text.size && text.data[at] == '-';
    return at + (*negative || (at < text.size && text.data[at] == '+'));
}

/* An `e` with no digits after it is not part of the number. */
static size_t read_exponent(vx_slice text, size_t start, proto_number *number) {
    enum {
        SATURATED = 100000
    };
    if (start == text.size || (text.data[start] | 0x20) != 'e')
        return start;
    bool negative;
    size_t first = read_sign(text, start + 1, &negative), at = first;
    int exponent = 0;
    for (; at < text.size && vx_is_digit(text.data[at]); at++)
        exponent = exponent < SATURATED ? exponent * 10 + (text.data[at] - '0') : exponent;
    number->exponent += negative ? -exponent : exponent;
    return at == first ? start : at;
}

bool proto_number_read(vx_slice text, proto_number *number) {
    /* Enough to see that an exponent, e+1, runs past the limit. */
    if (text.size > PROTO_MAX_NUMBER_BYTES + 3)
        text.size = PROTO_MAX_NUMBER_BYTES + 3;
    *number = (proto_number){0};
    bool full = false;
    size_t first = read_sign(text, 0, &number->negative);
    size_t at = read_digits(text, first, false, &full, number);
    bool point = at < text.size && text.data[at] == '.';
    if (point)
        at = read_digits(text, at + 1, true, &full, number);
    if (at == first + point)
        return false;
    number->text = (vx_slice){text.data, read_exponent(text, at, number)};
    return number->text.size <= PROTO_MAX_NUMBER_BYTES;
}

bool proto_number_parse(const char *name, vx_slice text, proto_number *number, vx_error *error) {
    text = vx_text_trim(text);
    if (proto_number_read(text, number) && number->text.size == text.size)
        return true;
    return vx_fail(error, VX_INVALID, "bad_number", "%s is \"%s\", not a number", name,
                   vx_excerpt_of(text).text);
}

/*
 * digits / 10^places is digits / 5^places / 2^places. One 128-bit division gives over 53 bits of
 * that and the remainder breaks ties, so the result is rounded once, at a fraction of strtod's
 * cost.
 */
static double divide_by_power_of_ten(uint64_t digits, int places) {
    uint64_t divisor = 1;
    for (int i = 0; i < places; i++)
        divisor *= 5;
    int shift = 63 + __builtin_clzll(digits) - __builtin_clzll(divisor);
    __uint128_t dividend = (__uint128_t)digits << shift;
    uint64_t quotient = (uint64_t)(dividend / divisor);
    quotient |= (__uint128_t)quotient * divisor != dividend;
    return ldexp((double)quotient, -shift - places);
}

double proto_number_real(const proto_number *number) {
    enum {
        MAX_PLACES = 27 /* 5^27 is under 2^63 */
    };
    double sign = number->negative ? -1 : 1;
    if (number->digits == 0 || (number->exponent == 0 && !number->truncated))
        return sign * (double)number->digits;
    if (!number->truncated && number->exponent < 0 && number->exponent >= -MAX_PLACES)
        return sign * divide_by_power_of_ten(number->digits, -number->exponent);
    char text[PROTO_MAX_NUMBER_BYTES + 1];
    memcpy(text, number->text.data, number->text.size);
    text[number->text.size] = '\0';
    return strtod(text, NULL);
}

bool proto_number_finite(const char *name, const proto_number *number, double *real,
                         vx_error *error) {
    *real = proto_number_real(number);
    return isfinite(*real) ||
           vx_fail(error, VX_INVALID, "bad_number", "%s is %s, too large for a double", name,
                   vx_excerpt_of(number->text).text);
}

typedef struct integer_range {
    const char *code;
    int64_t min_signed; /* 0 unless negative numbers are allowed */
    uint64_t min, max;
} integer_range;

static bool magnitude_in(const char *name, const proto_number *number, integer_range range,
                         uint64_t *magnitude, vx_error *error) {
    uint64_t digits = number->digits;
    int exponent = digits ? number->exponent : 0;
    for (; exponent < 0 && digits % 10 == 0; exponent++)
        digits /= 10;
    for (; exponent > 0 && digits <= UINT64_MAX / 10; exponent--)
        digits *= 10;
    if (exponent < 0 || (number->truncated && number->exponent <= 0))
        return vx_fail(error, VX_INVALID, range.code, "%s is %s, not an integer", name,
                       vx_excerpt_of(number->text).text);
    uint64_t limit = number->negative ? (uint64_t)-range.min_signed : range.max;
    if (exponent > 0 || number->truncated || digits > limit || digits < range.min)
        return vx_fail(error, VX_INVALID, range.code, "%s is %s, outside %s%" PRIu64 " to %" PRIu64,
                       name, vx_excerpt_of(number->text).text, range.min_signed ? "-" : "",
                       range.min_signed ? (uint64_t)-range.min_signed : range.min, range.max);
    *magnitude = digits;
    return true;
}

bool proto_number_unsigned(const char *name, const proto_number *number, uint64_t min, uint64_t max,
                           uint64_t *result, vx_error *error) {
    return magnitude_in(name, number, (integer_range){"bad_number", 0, min, max}, result, error);
}

bool proto_number_coordinate(const char *name, const proto_number *number, int32_t *coordinate,
                             vx_error *error) {
    uint64_t magnitude;
    integer_range range = {"bad_coordinate", INT32_MIN, 0, INT32_MAX};
    if (!magnitude_in(name, number, range, &magnitude, error))
        return false;
    *coordinate = (int32_t)(number->negative ? -(int64_t)magnitude : (int64_t)magnitude);
    return true;
}

bool proto_number_value(const char *name, const proto_number *number, uint32_t *value,
                        vx_error *error) {
    uint64_t magnitude;
    integer_range range = {"bad_value", 0, 0, UINT32_MAX};
    if (!magnitude_in(name, number, range, &magnitude, error))
        return false;
    *value = (uint32_t)magnitude;
    return true;
}

bool proto_parse_color(const char *name, vx_slice text, uint32_t *value, vx_error *error) {
    if (text.size != 7 || text.data[0] != '#' || !vx_hex_read((vx_slice){text.data + 1, 6}, value))
        return vx_fail(error, VX_INVALID, "bad_value",
                       "%s is \"%s\", not a colour like \"#ff8800\"", name,
                       vx_excerpt_of(text).text);
    *value |= 0xff000000;
    return true;
}
