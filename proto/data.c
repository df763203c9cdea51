#include "proto/data.h"

#include "proto/json_data.h"
#include "proto/json_write.h"

/* What the loop can write in about 100 microseconds. */
enum {
    QUICK_PAGE_ENTRIES = 256,
    QUICK_PAGE_BYTES = 64 << 10,
};

/* ---- Keys. A cursor is the next key, in hexadecimal. ---- */

bool proto_check_key(const char *name, vx_slice key, vx_error *error) {
    return (vx_record_check_key(key, error) &&
            (vx_is_utf8(key) || vx_fail(error, VX_INVALID, "bad_key", "the key is not UTF-8"))) ||
           vx_context(error, "%s", name);
}

void proto_key_set(proto_key *key, vx_slice bytes) {
    key->size = bytes.size;
    if (bytes.size)
        memcpy(key->bytes, bytes.data, bytes.size);
}

static bool parse_cursor(vx_slice text, proto_key *key, vx_error *error) {
    bool ok = text.size % 2 == 0 && text.size / 2 <= VX_RECORD_MAX_KEY_BYTES;
    for (key->size = 0; ok && key->size < text.size / 2; key->size++) {
        uint32_t byte = 0;
        ok = vx_hex_read((vx_slice){text.data + 2 * key->size, 2}, &byte);
        key->bytes[key->size] = (uint8_t)byte;
    }
    return ok || vx_fail(error, VX_INVALID, "bad_cursor",
                         "cursor is not the `next` of a page of records");
}

bool proto_parse_key_range(vx_slice key, vx_slice prefix, vx_slice cursor, proto_key_range *range,
                           vx_error *error) {
    if (key.data && prefix.data)
        return vx_fail(error, VX_INVALID, "bad_parameter", "give key or prefix, not both");
    if ((key.data && !proto_check_key("key", key, error)) ||
        (prefix.size && !proto_check_key("prefix", prefix, error)))
        return false;
    proto_key_set(&range->first, key.data ? key : prefix);
    range->last = range->first;
    if (!key.data)
        range->last.bytes[range->last.size++] = 0xff; /* above every byte of UTF-8 */
    proto_key resumed;
    if (!parse_cursor(cursor, &resumed, error))
        return false;
    if (vx_key_compare(proto_key_slice(&resumed), proto_key_slice(&range->first)) > 0)
        range->first = resumed;
    return true;
}

/* ---- Pages ---- */

typedef struct page {
    proto_page_size size;
    vx_wait wait;
    vx_buffer *out;
    size_t start, count;
    bool has_next, is_long;
} page;

static page begin_page(const vx_world *world, const char *list, proto_page_size size, vx_wait wait,
                       vx_buffer *out) {
    page self = {size, wait, out, .start = out->size};
    vx_buffer_text(out, "{\"revision\":");
    proto_json_unsigned(out, vx_world_describe(world).revision);
    vx_buffer_printf(out, ",\"%s\":[", list);
    return self;
}

/* False if the entry does not go on the page. Without `is_long`, its cursor is to follow. */
static bool begin_entry(page *self, const vx_entry *entry) {
    size_t size_bytes = self->out->size - self->start;
    self->has_next =
        self->count == self->size.entries || (self->count && size_bytes >= self->size.full_bytes);
    self->is_long =
        !self->has_next && self->wait == VX_NO_WAIT &&
        (self->count == QUICK_PAGE_ENTRIES || size_bytes + entry->data.size > QUICK_PAGE_BYTES);
    vx_buffer_text(self->out, self->has_next ? "],\"next\":" : self->count ? ",{" : "{");
    return !self->has_next && !self->is_long;
}

static bool end_entry(page *self, const vx_entry *entry) {
    vx_buffer_text(self->out, ",\"data\":");
    proto_json_data(self->out, entry->data);
    vx_buffer_text(self->out, ",\"revision\":");
    proto_json_unsigned(self->out, entry->revision);
    vx_buffer_u8(self->out, '}');
    self->count++;
    return true;
}

static bool end_page(const page *self, bool ok, vx_error *error) {
    vx_buffer_text(self->out, self->has_next ? "}\n" : "],\"next\":null}\n");
    ok = ok && vx_buffer_check(self->out, error) &&
         (!self->is_long || vx_fail(error, VX_WOULD_BLOCK, "would_block", "the page is long"));
    self->out->size = ok ? self->out->size : self->start;
    return ok;
}

static bool add_cell(void *context, vx_point cell, const vx_entry *entry) {
    page *self = context;
    if (!begin_entry(self, entry)) {
        proto_json_cursor(self->out, &cell);
        return false;
    }
    vx_buffer_text(self->out, "\"cell\":");
    proto_json_cell(self->out, cell);
    return end_entry(self, entry);
}

bool proto_data_page(const vx_world *world, vx_box box, const vx_point *start, proto_page_size size,
                     vx_wait wait, vx_buffer *out, vx_error *error) {
    page self = begin_page(world, "data", size, wait, out);
    return end_page(&self, vx_world_visit_data(world, box, start, wait, add_cell, &self, error),
                    error);
}

static bool add_record(void *context, const vx_entry *entry) {
    page *self = context;
    if (!begin_entry(self, entry)) {
        vx_buffer_u8(self->out, '"');
        for (size_t index = 0; index < entry->key.size; index++)
            vx_buffer_printf(self->out, "%02x", entry->key.data[index]);
        vx_buffer_u8(self->out, '"');
        return false;
    }
    vx_buffer_text(self->out, "\"key\":");
    proto_json_string(self->out, entry->key);
    return end_entry(self, entry);
}

bool proto_record_page(const vx_world *world, const proto_key_range *range, proto_page_size size,
                       vx_wait wait, vx_buffer *out, vx_error *error) {
    page self = begin_page(world, "records", size, wait, out);
    bool ok = vx_world_visit_records(world, proto_key_slice(&range->first),
                                     proto_key_slice(&range->last), wait, add_record, &self, error);
    return end_page(&self, ok, error);
}
