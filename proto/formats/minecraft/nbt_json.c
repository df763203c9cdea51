#include "proto/formats/minecraft/nbt_json.h"

#include <math.h>

#include "proto/formats/minecraft/nbt_write.h"
#include "proto/json_data.h"
#include "proto/json_write.h"

enum {
    /* A level of NBT takes two of JSON, and a few more stand around and within those. */
    MAX_DEPTH = PROTO_MAX_DATA_DEPTH / 2 - 4
};

static const char *const TYPE_NAMES[PROTO_NBT_TYPES] = {
    "end",       "byte",   "short", "int",      "long",     "float",     "double",
    "byteArray", "string", "list",  "compound", "intArray", "longArray",
};

static const struct {
    const char *text;
    double number;
} ODD_REALS[] = {{"NaN", NAN}, {"Infinity", INFINITY}, {"-Infinity", -INFINITY}, {"-0", -0.0}};

/* ---- To JSON, in one pass over the bytes ---- */

typedef struct json_writer {
    vx_reader nbt;
    size_t max_bytes;
    vx_buffer *out;
    vx_buffer text;
} json_writer;

static bool write_payload(json_writer *self, proto_nbt_type type, unsigned depth);

static void write_real(vx_buffer *out, double number) {
    for (size_t i = 0; i < VX_COUNT(ODD_REALS); i++) {
        double odd = ODD_REALS[i].number;
        if (isnan(odd) ? isnan(number) : number == odd && !signbit(number) == !signbit(odd)) {
            proto_json_string(out, vx_slice_of(ODD_REALS[i].text));
            return;
        }
    }
    proto_json_real(out, number);
}

static void write_number(vx_buffer *out, proto_nbt_type type, uint64_t bits) {
    union {
        uint64_t bits;
        float single;
        double real;
    } number = {bits};
    if (type == PROTO_NBT_FLOAT || type == PROTO_NBT_DOUBLE)
        write_real(out, type == PROTO_NBT_FLOAT ? number.single : number.real);
    else if (type == PROTO_NBT_LONG)
        vx_buffer_printf(out, "[%d,%d]", (int32_t)(bits >> 32), (int32_t)bits);
    else
        proto_json_int(out, type == PROTO_NBT_BYTE    ? (int8_t)bits
                            : type == PROTO_NBT_SHORT ? (int16_t)bits
                                                      : (int32_t)bits);
}

static bool write_string(json_writer *self) {
    self->text.size = 0;
    bool is_exact = proto_nbt_text(proto_read_short_string(&self->nbt), &self->text);
    proto_json_string(self->out, vx_buffer_slice(&self->text));
    return is_exact;
}

static bool write_items(json_writer *self, proto_nbt_type type, unsigned depth) {
    int32_t length = (int32_t)proto_read_big_endian(&self->nbt, sizeof length);
    vx_buffer_text(self->out, "[");
    for (int32_t index = 0; index < length; index++) {
        vx_buffer_text(self->out, index ? "," : "");
        if (!write_payload(self, type, depth + 1))
            return false;
    }
    vx_buffer_text(self->out, "]");
    return true;
}

typedef bool value_writer(json_writer *self, proto_nbt_type type, unsigned depth);

static bool write_typed(json_writer *self, unsigned type, value_writer *write_value,
                        unsigned depth) {
    if (type >= PROTO_NBT_TYPES)
        return false; /* an empty list may say anything */
    vx_buffer_text(self->out, "{\"type\":\"");
    vx_buffer_text(self->out, TYPE_NAMES[type]);
    vx_buffer_text(self->out, "\",\"value\":");
    bool ok = write_value(self, type, depth);
    vx_buffer_text(self->out, "}");
    return ok;
}

/* Few readers of JSON take a NUL in a member's name. */
static bool write_members(json_writer *self, unsigned depth) {
    vx_buffer_text(self->out, "{");
    for (unsigned type, count = 0; (type = vx_read_u8(&self->nbt)) != PROTO_NBT_END; count++) {
        vx_buffer_text(self->out, count ? "," : "");
        if (!write_string(self) || (self->text.size && memchr(self->text.data, 0, self->text.size)))
            return false;
        vx_buffer_text(self->out, ":");
        if (!write_typed(self, type, write_payload, depth + 1))
            return false;
    }
    vx_buffer_text(self->out, "}");
    return true;
}

static bool write_payload(json_writer *self, proto_nbt_type type, unsigned depth) {
    if (depth > MAX_DEPTH || self->out->size > self->max_bytes)
        return false;
    if (type == PROTO_NBT_COMPOUND)
        return write_members(self, depth);
    if (type == PROTO_NBT_LIST)
        return write_typed(self, vx_read_u8(&self->nbt), write_items, depth);
    if (type == PROTO_NBT_STRING)
        return write_string(self);
    if (proto_nbt_array_of(type))
        return write_items(self, proto_nbt_array_of(type), depth);
    write_number(self->out, type, proto_read_big_endian(&self->nbt, proto_nbt_number_bytes(type)));
    return true;
}

bool proto_nbt_to_json(proto_nbt tag, size_t max_bytes, vx_buffer *out) {
    json_writer self = {vx_reader_of(tag.payload), max_bytes, out, {0}};
    bool ok = write_typed(&self, tag.type, write_payload, 0);
    out->failed |= self.text.failed;
    vx_buffer_free(&self.text);
    return ok && out->size <= max_bytes;
}

/* ---- From JSON, whose depth is limited as cell data ---- */

static bool read_payload(json_t *value, proto_nbt_type type, vx_buffer *out);

/* PROTO_NBT_TYPES if it names none. */
static proto_nbt_type type_of(const json_t *tag) {
    proto_nbt_type type = PROTO_NBT_END;
    while (type < PROTO_NBT_TYPES &&
           !vx_slice_is(proto_json_text(json_object_get(tag, "type")), TYPE_NAMES[type]))
        type++;
    return type;
}

static bool read_integer(const json_t *value, size_t size_bytes, vx_buffer *out) {
    double number = json_number_value(value), limit = ldexp(1, 8 * (int)size_bytes - 1);
    if (!json_is_number(value) || number != floor(number) || number < -limit || number >= limit)
        return false;
    proto_write_big_endian(out, (uint64_t)(int64_t)number, size_bytes);
    return true;
}

static bool read_real(const json_t *value, proto_nbt_type type, vx_buffer *out) {
    bool found = json_is_number(value);
    union {
        double real;
        float single;
        uint64_t bits;
    } number = {json_number_value(value)};
    for (size_t i = 0; !found && i < VX_COUNT(ODD_REALS); i++)
        if ((found = vx_slice_is(proto_json_text(value), ODD_REALS[i].text)))
            number.real = ODD_REALS[i].number;
    if (type == PROTO_NBT_FLOAT)
        number.single = (float)number.real;
    proto_write_big_endian(out, number.bits, proto_nbt_number_bytes(type));
    return found;
}

static bool read_items(json_t *array, proto_nbt_type type, vx_buffer *out) {
    proto_write_big_endian(out, json_array_size(array), sizeof(int32_t));
    for (size_t index = 0; index < json_array_size(array); index++)
        if (!read_payload(json_array_get(array, index), type, out))
            return false;
    return json_is_array(array) && type < PROTO_NBT_TYPES;
}

static bool read_members(json_t *object, vx_buffer *out) {
    for (void *at = json_object_iter(object); at; at = json_object_iter_next(object, at)) {
        json_t *tag = json_object_iter_value(at);
        vx_buffer_u8(out, type_of(tag));
        if (!proto_nbt_write_string(out, vx_slice_of(json_object_iter_key(at))) ||
            !read_payload(json_object_get(tag, "value"), type_of(tag), out))
            return false;
    }
    vx_buffer_u8(out, PROTO_NBT_END);
    return json_is_object(object);
}

static bool read_payload(json_t *value, proto_nbt_type type, vx_buffer *out) {
    switch (type) {
    case PROTO_NBT_BYTE:
    case PROTO_NBT_SHORT:
    case PROTO_NBT_INT:
        return read_integer(value, proto_nbt_number_bytes(type), out);
    case PROTO_NBT_LONG:
        return json_array_size(value) == 2 &&
               read_integer(json_array_get(value, 0), sizeof(int32_t), out) &&
               read_integer(json_array_get(value, 1), sizeof(int32_t), out);
    case PROTO_NBT_FLOAT:
    case PROTO_NBT_DOUBLE:
        return read_real(value, type, out);
    case PROTO_NBT_STRING:
        return json_is_string(value) && proto_nbt_write_string(out, proto_json_text(value));
    case PROTO_NBT_LIST:
        vx_buffer_u8(out, type_of(value));
        return read_items(json_object_get(value, "value"), type_of(value), out);
    case PROTO_NBT_COMPOUND:
        return read_members(value, out);
    case PROTO_NBT_BYTES:
    case PROTO_NBT_INTS:
    case PROTO_NBT_LONGS:
        return read_items(value, proto_nbt_array_of(type), out);
    default:
        return false;
    }
}

bool proto_nbt_compound_from_json(json_t *tag, vx_buffer *out) {
    return type_of(tag) == PROTO_NBT_COMPOUND && read_members(json_object_get(tag, "value"), out);
}
