#include "proto/formats/formats.h"

#include "proto/text.h"

/* Bodies are recognised in this order, so formats with a magic stand before those of text. */
const proto_format *const proto_formats[] = {
    &proto_format_adfs,  &proto_format_vox,       &proto_format_qb,        &proto_format_binvox,
    &proto_format_schem, &proto_format_litematic, &proto_format_structure, &proto_format_mts,
    &proto_format_mca,   &proto_format_bin,       &proto_format_vl32,      &proto_format_dense,
    &proto_format_json,  &proto_format_csv,       &proto_format_glb,
};
const size_t proto_format_count = VX_COUNT(proto_formats);

static bool supports(const proto_format *format, proto_direction direction) {
    return direction == PROTO_IMPORT ? format->decode != NULL : format->encoder != NULL;
}

static void append_names(proto_direction direction, vx_error *error) {
    const char *separator = "";
    for (size_t i = 0; i < proto_format_count; i++) {
        if (!supports(proto_formats[i], direction))
            continue;
        vx_error_set(error, error->status, error->code, "%s%s %s", error->message, separator,
                     proto_formats[i]->name);
        separator = ",";
    }
}

bool proto_format_check_direction(const proto_format *format, proto_direction direction,
                                  vx_error *error) {
    return supports(format, direction) ||
           vx_fail(error, VX_INVALID, "bad_format", "format %s can be %s", format->name,
                   direction == PROTO_IMPORT ? "exported but not imported"
                                             : "imported but not exported");
}

const proto_format *proto_format_named(vx_slice name, proto_direction direction, vx_error *error) {
    for (size_t i = 0; i < proto_format_count; i++) {
        if (vx_slice_is(name, proto_formats[i]->name))
            return proto_format_check_direction(proto_formats[i], direction, error)
                       ? proto_formats[i]
                       : NULL;
    }
    vx_error_set(error, VX_INVALID, "bad_format", "format is \"%s\", not one of",
                 vx_excerpt_of(name).text);
    append_names(direction, error);
    return NULL;
}

static bool has_media_type(vx_slice content_type, const char *media_type) {
    return proto_text_is(vx_text_trim(vx_text_split(&content_type, ';')), media_type);
}

static bool owns_content_type(const proto_format *format, vx_slice content_type) {
    for (size_t i = 0; i < VX_COUNT(format->content_types) && format->content_types[i]; i++) {
        if (has_media_type(content_type, format->content_types[i]))
            return !has_media_type(content_type, PROTO_GENERIC_CONTENT_TYPE);
    }
    return false;
}

static const proto_format *detect(vx_slice content_type, vx_slice body) {
    for (size_t i = 0; i < proto_format_count; i++) {
        if (owns_content_type(proto_formats[i], content_type))
            return proto_formats[i];
    }
    for (size_t i = 0; i < proto_format_count; i++) {
        if (proto_formats[i]->recognize && proto_formats[i]->recognize(body))
            return proto_formats[i];
    }
    return NULL;
}

static bool is_form(vx_slice content_type) {
    return has_media_type(content_type, "application/x-www-form-urlencoded");
}

const proto_format *proto_format_choose(vx_slice name, vx_slice content_type, vx_slice body,
                                        vx_error *error) {
    /* No records is a valid `bin` body, but also all that `curl -d` leaves of many a full one. */
    if (body.size == 0 && (name.size == 0 || is_form(content_type))) {
        vx_error_set(error, VX_INVALID, "empty_body", "the body is empty");
        proto_explain_damage(content_type, body, error);
        return NULL;
    }
    if (name.size)
        return proto_format_named(name, PROTO_IMPORT, error);
    const proto_format *format = detect(content_type, body);
    if (!format && !proto_explain_lookalike(body, NULL, error)) {
        vx_error_set(error, VX_INVALID, "unknown_format",
                     "the body is in no format that voxeld recognises; only bin (raw 16-byte "
                     "records of x, y, z and value), vl32 and dense need format=, and any other "
                     "file sent as one of those is stored as garbage");
        proto_explain_damage(content_type, body, error);
    }
    return format;
}

bool proto_format_check_box(const proto_format *format, bool has_box, vx_error *error) {
    return has_box || !format->needs_box ||
           vx_fail(error, VX_INVALID, "missing_box", "format %s needs min and max", format->name);
}

bool proto_import_is_quick(const proto_format *format, vx_slice body) {
    return format->quick_bytes && body.size <= format->quick_bytes;
}

static void explain_mistaken_format(const proto_format *assumed, vx_slice body, vx_error *error) {
    if (!assumed->recognize || proto_explain_gltf(body, error) || assumed->recognize(body) ||
        proto_explain_lookalike(body, assumed, error))
        return;
    const proto_format *likely = detect((vx_slice){0}, body);
    if (likely)
        vx_error_set(error, error->status, error->code, "%s; the body looks like %s, not %s",
                     error->message, likely->name, assumed->name);
}

bool proto_import(const proto_format *format, vx_slice body, const proto_import_options *options,
                  vx_edit *edit, vx_error *error) {
    if (options->has_box && !format->needs_box)
        return vx_fail(error, VX_INVALID, "unexpected_box",
                       "min and max do not apply to an import of format %s", format->name);
    if (!proto_format_check_direction(format, PROTO_IMPORT, error) ||
        !proto_format_check_box(format, options->has_box, error) ||
        (format->recognize && !proto_check_lookalike(body, error)))
        return false;
    if (format->decode(body, options, edit, error))
        return true;
    if (error->status == VX_INVALID)
        explain_mistaken_format(format, body, error);
    return false;
}

bool proto_check_voxel_count(uint64_t voxels, vx_error *error) {
    return voxels <= PROTO_MAX_IMPORT_VOXELS ||
           vx_fail(error, VX_TOO_LARGE, "too_large", "the file has more than %d voxels",
                   PROTO_MAX_IMPORT_VOXELS);
}

void proto_explain_damage(vx_slice content_type, vx_slice body, vx_error *error) {
    static const char advice[] = "if curl sent a file, use --data-binary, since -d drops bytes";
    /* JSON means the same without its line breaks. */
    if (error->status != VX_INVALID || !is_form(content_type) ||
        proto_format_json.recognize(body) || strstr(error->message, advice))
        return;
    for (size_t i = 0; i < body.size; i++) {
        if (body.data[i] == '\0' || body.data[i] == '\n' || body.data[i] == '\r')
            return;
    }
    vx_error_set(error, error->status, error->code, "%s; %s", error->message, advice);
}
