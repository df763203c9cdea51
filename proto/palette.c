#include "proto/palette.h"

#include <inttypes.h>

#include "proto/json_values.h"
#include "proto/json_write.h"

enum {
    MAX_PATCHES = 2 * VX_PALETTE_MAX_ENTRIES /* enough to swap one full palette for another */
};

typedef struct reading {
    vx_palette_patch patch; /* the one being read */
    vx_buffer patches;      /* their names have only a size until `names` stops moving */
    vx_buffer names;
} reading;

static bool read_name(proto_scanner *scanner, reading *job, vx_error *error) {
    vx_slice name = {0};
    if (!proto_scan_word(scanner, "null") && !proto_scan_string(scanner, "name", &name, error))
        return false;
    vx_buffer_append(&job->names, name.data, name.size);
    job->patch.entry.name.size = name.size;
    job->patch.keeps_name = false;
    return true;
}

static bool read_color(proto_scanner *scanner, reading *job, vx_error *error) {
    vx_slice text;
    job->patch.keeps_color = false;
    return proto_scan_word(scanner, "null") ||
           (proto_scan_string(scanner, "color", &text, error) &&
            proto_parse_color("color", text, &job->patch.entry.color, error));
}

static bool read_entry_field(proto_scanner *scanner, size_t field, void *job, vx_error *error) {
    return field == 0 ? read_name(scanner, job, error) : read_color(scanner, job, error);
}

static bool read_key(proto_scanner *scanner, uint32_t *value, vx_error *error) {
    vx_slice key;
    proto_number number;
    if (proto_scan_peek(scanner) != '"')
        return proto_scan_expected(scanner, "a value in double quotes", error);
    if (!proto_scan_string(scanner, "a key", &key, error))
        return false;
    if (key.size && key.data[0] == '#')
        return proto_parse_color("a key", key, value, error);
    return proto_number_parse("a key", key, &number, error) &&
           proto_number_value("a key", &number, value, error);
}

static bool read_entry(proto_scanner *scanner, reading *job, vx_error *error) {
    static const char *const names[] = {"name", "color"};
    static const proto_fields fields = {names, VX_COUNT(names), 0, read_entry_field};
    if (job->patches.size == MAX_PATCHES * sizeof job->patch)
        return vx_fail(error, VX_TOO_LARGE, "palette_full", "a request may list at most %d entries",
                       MAX_PATCHES);
    job->patch = (vx_palette_patch){0};
    if (!read_key(scanner, &job->patch.entry.value, error))
        return vx_context(error, "palette");
    if (!proto_scan_take(scanner, ':'))
        return proto_scan_expected(scanner, "`:`", error);
    if (!proto_scan_word(scanner, "null")) {
        job->patch.keeps_name = job->patch.keeps_color = true;
        if (!proto_scan_object(scanner, "the entry", &fields, job, error))
            return vx_context(error, "palette[\"%" PRIu32 "\"]", job->patch.entry.value);
    }
    vx_buffer_append(&job->patches, &job->patch, sizeof job->patch);
    return vx_buffer_check(&job->patches, error) && vx_buffer_check(&job->names, error);
}

static bool read_entries(proto_scanner *scanner, size_t field, void *job, vx_error *error) {
    (void)field;
    if (!proto_scan_take(scanner, '{'))
        return proto_scan_mismatch(scanner, "palette", "an object", error);
    if (proto_scan_take(scanner, '}'))
        return true;
    do {
        if (!read_entry(scanner, job, error))
            return false;
    } while (proto_scan_take(scanner, ','));
    return proto_scan_take(scanner, '}') || proto_scan_expected(scanner, "`,` or `}`", error);
}

static bool read_body(proto_scanner *scanner, void *job, vx_error *error) {
    static const char *const names[] = {"palette"};
    static const proto_fields fields = {names, VX_COUNT(names), 1, read_entries};
    return proto_scan_object(scanner, "the body", &fields, job, error);
}

bool proto_palette_decode(vx_slice body, vx_edit *edit, vx_error *error) {
    reading job = {0};
    bool ok = proto_scan_document(body, read_body, &job, error);
    if (ok) {
        vx_palette_patch *patches = (vx_palette_patch *)job.patches.data;
        size_t count = job.patches.size / sizeof *patches;
        vx_reader names = vx_reader_of(vx_buffer_slice(&job.names));
        for (size_t i = 0; i < count; i++)
            patches[i].entry.name = vx_read_slice(&names, patches[i].entry.name.size);
        ok = vx_edit_palette(edit, patches, count, error);
    }
    vx_buffer_free(&job.patches);
    vx_buffer_free(&job.names);
    return ok;
}

static void write_entry(const vx_palette_entry *entry, vx_buffer *out) {
    vx_buffer_printf(out, "\"%" PRIu32 "\":{", entry->value);
    if (entry->name.size) {
        vx_buffer_text(out, "\"name\":");
        proto_json_string(out, entry->name);
    }
    if (entry->color)
        vx_buffer_printf(out, "%s\"color\":\"#%06" PRIx32 "\"", entry->name.size ? "," : "",
                         entry->color & 0xffffff);
    vx_buffer_u8(out, '}');
}

void proto_palette_encode(const vx_palette *palette, vx_buffer *out) {
    vx_buffer_text(out, "{\"palette\":{");
    for (size_t i = 0; i < vx_palette_size(palette); i++) {
        if (i)
            vx_buffer_u8(out, ',');
        write_entry(&vx_palette_entries(palette)[i], out);
    }
    vx_buffer_text(out, "}}\n");
}
