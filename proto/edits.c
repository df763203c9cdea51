#include "proto/edits.h"

#include "internal/change.h"
#include "internal/copy.h"
#include "proto/data.h"
#include "proto/json_data.h"
#include "proto/json_values.h"
#include "proto/text.h"

typedef struct reading {
    vx_edit *edit;
    proto_edit_needs *needs;
    size_t operations; /* so far */
    vx_buffer data;    /* of the operation being read */
} reading;

/* ---- Operations ---- */

enum {
    OP,
    VOXELS,
    MIN,
    MAX,
    CENTER,
    RADIUS,
    VALUE,
    REPLACE,
    TO,
    AXIS,
    WORLD,
    AT,
    SKIP,
    MIRROR,
    ROTATE,
    CELL,
    KEY,
    DATA,
};
static const char *const op_field_names[] = {
    "op",   "voxels", "min", "max",  "center", "radius", "value", "replace", "to",
    "axis", "world",  "at",  "skip", "mirror", "rotate", "cell",  "key",     "data"};
#define FIELD(name) (1U << (name))

/* `op` may be an object's last field, so all are read before any is judged. */
typedef struct op_fields {
    reading *body;
    const struct op_kind *kind;
    uint32_t given;
    vx_point min, max, center, to, cell;
    double radius;
    uint32_t value;
    int axis, mirror;
    uint64_t degrees;
    proto_source source;
    proto_key key;
    proto_values replace, skip;
    proto_sink voxels; /* open while `batch` is set */
} op_fields;

typedef struct op_kind {
    const char *name;
    uint32_t required, optional;
    bool (*add)(op_fields *op, vx_edit *edit, vx_error *error);
} op_kind;

static vx_brush brush_of(const op_fields *op) {
    if (!(op->given & FIELD(REPLACE)))
        return (vx_brush){.value = op->value};
    return (vx_brush){op->value, op->replace.values, op->replace.count};
}

static bool add_set(op_fields *op, vx_edit *edit, vx_error *error) {
    bool ok = proto_sink_close(&op->voxels, true, edit, error);
    op->voxels.batch = NULL;
    return ok;
}

static bool add_fill(op_fields *op, vx_edit *edit, vx_error *error) {
    return vx_edit_fill(edit, vx_box_between(op->min, op->max), brush_of(op), error);
}

static bool add_sphere(op_fields *op, vx_edit *edit, vx_error *error) {
    return vx_edit_sphere(edit, op->center, op->radius, brush_of(op), error);
}

static bool add_ellipsoid(op_fields *op, vx_edit *edit, vx_error *error) {
    return vx_edit_ellipsoid(edit, vx_box_between(op->min, op->max), brush_of(op), error);
}

static bool add_cylinder(op_fields *op, vx_edit *edit, vx_error *error) {
    return vx_edit_cylinder(edit, vx_box_between(op->min, op->max), op->axis, brush_of(op), error);
}

static bool is_same_source(const proto_source *a, const proto_source *b) {
    return a->has_world == b->has_world && a->at.kind == b->at.kind &&
           a->at.number == b->at.number &&
           vx_slice_equal((vx_slice){a->world, a->world_bytes},
                          (vx_slice){b->world, b->world_bytes});
}

static bool number_source(op_fields *op, vx_copy_plan *plan, vx_error *error) {
    vx_buffer *sources = &op->body->needs->sources;
    for (plan->source = 1; plan->source <= sources->size / sizeof op->source; plan->source++) {
        proto_source *known = (proto_source *)sources->data + plan->source - 1;
        if (is_same_source(known, &op->source)) {
            known->box = vx_box_union(known->box, plan->from);
            return true;
        }
    }
    if (plan->source > PROTO_MAX_SOURCES)
        return vx_fail(error, VX_TOO_LARGE, "too_many_sources",
                       "an edit may copy from at most %d different worlds and revisions",
                       PROTO_MAX_SOURCES);
    op->source.box = plan->from;
    op->source.operation = op->body->operations;
    vx_buffer_append(sources, &op->source, sizeof op->source);
    return vx_buffer_check(sources, error);
}

static bool add_copy(op_fields *op, vx_edit *edit, vx_error *error) {
    vx_copy_plan plan = {vx_box_between(op->min, op->max), op->to, vx_unturned(), op->skip.values,
                         .skip_count = op->given & FIELD(SKIP) ? op->skip.count : 0};
    if (op->given & FIELD(MIRROR))
        plan.way = vx_mirrored(plan.way, op->mirror);
    for (uint64_t degrees = 0; degrees < op->degrees; degrees += 90)
        plan.way = vx_turned(plan.way, op->axis);
    return (!(op->given & (FIELD(WORLD) | FIELD(AT))) || number_source(op, &plan, error)) &&
           vx_edit_copy_planned(edit, &plan, error);
}

static bool add_data(op_fields *op, vx_edit *edit, vx_error *error) {
    return vx_edit_data(edit, op->cell, vx_buffer_slice(&op->body->data), error);
}

static bool add_record(op_fields *op, vx_edit *edit, vx_error *error) {
    return vx_edit_record(edit, proto_key_slice(&op->key), vx_buffer_slice(&op->body->data), error);
}

#define BOX (FIELD(MIN) | FIELD(MAX))

static const op_kind op_kinds[] = {
    {"set", FIELD(VOXELS), 0, add_set},
    {"fill", BOX | FIELD(VALUE), FIELD(REPLACE), add_fill},
    {"sphere", FIELD(CENTER) | FIELD(RADIUS) | FIELD(VALUE), FIELD(REPLACE), add_sphere},
    {"ellipsoid", BOX | FIELD(VALUE), FIELD(REPLACE), add_ellipsoid},
    {"cylinder", BOX | FIELD(VALUE), FIELD(REPLACE) | FIELD(AXIS), add_cylinder},
    {"copy", BOX | FIELD(TO),
     FIELD(WORLD) | FIELD(AT) | FIELD(SKIP) | FIELD(MIRROR) | FIELD(ROTATE) | FIELD(AXIS),
     add_copy},
    {"data", FIELD(CELL) | FIELD(DATA), 0, add_data},
    {"record", FIELD(KEY) | FIELD(DATA), 0, add_record},
};

static bool read_kind(proto_scanner *scanner, op_fields *op, vx_error *error) {
    vx_slice name;
    if (!proto_scan_string(scanner, "op", &name, error))
        return false;
    for (op->kind = op_kinds; op->kind < op_kinds + VX_COUNT(op_kinds); op->kind++)
        if (vx_slice_is(name, op->kind->name))
            return true;
    return vx_fail(error, VX_INVALID, "unknown_op",
                   "op is \"%s\", not set, fill, sphere, ellipsoid, cylinder, copy, data or record",
                   vx_excerpt_of(name).text);
}

static bool read_key(proto_scanner *scanner, proto_key *key, vx_error *error) {
    vx_slice text;
    if (!proto_scan_string(scanner, "key", &text, error) || !vx_record_check_key(text, error))
        return false;
    proto_key_set(key, text);
    return true;
}

static bool read_world(proto_scanner *scanner, proto_source *source, vx_error *error) {
    vx_slice name;
    if (!proto_scan_string(scanner, "world", &name, error))
        return false;
    if (name.size == 0 || name.size > sizeof source->world)
        return vx_fail(error, VX_INVALID, "bad_world_name", "world has %zu bytes; use 1 to %zu",
                       name.size, sizeof source->world);
    source->has_world = true;
    source->world_bytes = name.size;
    memcpy(source->world, name.data, name.size);
    return true;
}

static bool read_moment(proto_scanner *scanner, proto_moment *at, vx_error *error) {
    vx_slice text;
    proto_number number;
    if (proto_scan_peek(scanner) == '"')
        return proto_scan_string(scanner, "at", &text, error) &&
               proto_parse_moment("at", text, at, error);
    at->kind = PROTO_REVISION;
    return proto_scan_number(scanner, "at", &number, error) &&
           proto_number_unsigned("at", &number, 0, INT64_MAX, &at->number, error);
}

static bool read_degrees(proto_scanner *scanner, uint64_t *degrees, vx_error *error) {
    proto_number number;
    if (!proto_scan_number(scanner, "rotate", &number, error))
        return false;
    return (proto_number_unsigned("rotate", &number, 0, 270, degrees, error) &&
            *degrees % 90 == 0) ||
           vx_fail(error, VX_INVALID, "bad_rotation", "rotate is %s, not 0, 90, 180 or 270",
                   vx_excerpt_of(number.text).text);
}

static bool read_op_field(proto_scanner *scanner, size_t field, void *context, vx_error *error) {
    op_fields *op = context;
    const char *name = op_field_names[field];
    /* Serialisers write null for a field that is not set. For data, null is what removes it. */
    if (field != OP && field != DATA && proto_scan_word(scanner, "null"))
        return true;
    op->given |= FIELD(field);
    switch (field) {
    case OP:
        return read_kind(scanner, op, error);
    case VOXELS:
        return proto_sink_open(&op->voxels, (vx_point){0}, error) &&
               proto_scan_rows(scanner, name, &op->voxels, error);
    case MIN:
        return proto_scan_cell(scanner, name, &op->min, error);
    case MAX:
        return proto_scan_cell(scanner, name, &op->max, error);
    case CENTER:
        return proto_scan_cell(scanner, name, &op->center, error);
    case RADIUS:
        return proto_scan_real(scanner, name, &op->radius, error);
    case VALUE:
        return proto_scan_value(scanner, name, &op->value, error);
    case REPLACE:
        return proto_scan_values(scanner, name, &op->replace, error);
    case TO:
        return proto_scan_cell(scanner, name, &op->to, error);
    case AXIS:
        return proto_scan_axis(scanner, name, &op->axis, error);
    case WORLD:
        return read_world(scanner, &op->source, error);
    case AT:
        return read_moment(scanner, &op->source.at, error);
    case SKIP:
        return proto_scan_values(scanner, name, &op->skip, error);
    case MIRROR:
        return proto_scan_axis(scanner, name, &op->mirror, error);
    case ROTATE:
        return read_degrees(scanner, &op->degrees, error);
    case CELL:
        return proto_scan_cell(scanner, name, &op->cell, error);
    case KEY:
        return read_key(scanner, &op->key, error);
    default:
        return proto_scan_data(scanner, &op->body->data, error) || vx_context(error, "%s", name);
    }
}

static bool check_fields(const op_fields *op, vx_error *error) {
    const op_kind *kind = op->kind;
    uint32_t unset = op->body->data.size ? 0 : FIELD(DATA);
    uint32_t surplus = op->given & ~(FIELD(OP) | unset | kind->required | kind->optional);
    uint32_t missing = kind->required & ~op->given;
    if (surplus)
        return vx_fail(error, VX_INVALID, "unknown_field", "%s takes no field \"%s\"", kind->name,
                       op_field_names[__builtin_ctz(surplus)]);
    return !missing || vx_fail(error, VX_INVALID, "missing_field", "%s needs the field \"%s\"",
                               kind->name, op_field_names[__builtin_ctz(missing)]);
}

static bool read_op(proto_scanner *scanner, void *context, vx_error *error) {
    static const proto_fields fields = {op_field_names, VX_COUNT(op_field_names), FIELD(OP),
                                        read_op_field};
    reading *body = context;
    op_fields op; /* too large to clear for every operation */
    op.body = body;
    op.given = 0;
    op.axis = 1;
    op.degrees = 0;
    op.source = (proto_source){0};
    op.voxels.batch = NULL;
    body->data.size = 0;
    bool ok = proto_scan_object(scanner, "the operation", &fields, &op, error) &&
              check_fields(&op, error) && op.kind->add(&op, body->edit, error);
    vx_batch_free(op.voxels.batch);
    body->operations++;
    return ok;
}

/* ---- Conditions ---- */

static bool read_expected(proto_scanner *scanner, void *edit, vx_error *error) {
    vx_voxel voxel = {0};
    return proto_scan_row(scanner, &voxel, error) && vx_edit_expect(edit, voxel, error);
}

static bool read_expected_data(proto_scanner *scanner, void *edit, vx_error *error) {
    vx_point cell;
    uint64_t revision;
    return proto_scan_dated_cell(scanner, &cell, &revision, error) &&
           vx_edit_expect_data(edit, cell, revision, error);
}

static bool read_expected_record(proto_scanner *scanner, vx_edit *edit, vx_error *error) {
    proto_key key;
    uint64_t revision;
    if (proto_scan_peek(scanner) != '"')
        return proto_scan_expected(scanner, "a key in double quotes", error);
    if (!read_key(scanner, &key, error))
        return false;
    vx_slice text = proto_key_slice(&key);
    return (proto_scan_take(scanner, ':') || proto_scan_expected(scanner, "`:`", error)) &&
           (proto_scan_unsigned(scanner, "the revision", &revision, error) ||
            vx_context(error, "\"%s\"", vx_excerpt_of(text).text)) &&
           vx_edit_expect_record(edit, text, revision, error);
}

static bool read_expected_records(proto_scanner *scanner, const char *name, vx_edit *edit,
                                  vx_error *error) {
    if (!proto_scan_take(scanner, '{'))
        return proto_scan_mismatch(scanner, name, "an object", error);
    if (proto_scan_take(scanner, '}'))
        return true;
    do {
        if (!read_expected_record(scanner, edit, error))
            return vx_context(error, "%s", name);
    } while (proto_scan_take(scanner, ','));
    return proto_scan_take(scanner, '}') || proto_scan_expected(scanner, "`,` or `}`", error);
}

/* ---- The body ---- */

enum {
    OPS,
    EXPECT,
    IF_REVISION,
    EXPECT_DATA,
    EXPECT_RECORDS,
    REPORT,
};
static const char *const body_field_names[] = {"ops",         "expect",         "if_revision",
                                               "expect_data", "expect_records", "report"};

static bool read_body_field(proto_scanner *scanner, size_t field, void *context, vx_error *error) {
    reading *body = context;
    const char *name = body_field_names[field];
    if (field == OPS)
        return proto_scan_array(scanner, name, read_op, body, error);
    if (proto_scan_word(scanner, "null"))
        return true;
    if (field == EXPECT || field == EXPECT_DATA)
        return proto_scan_array(scanner, name, field == EXPECT ? read_expected : read_expected_data,
                                body->edit, error);
    if (field == EXPECT_RECORDS)
        return read_expected_records(scanner, name, body->edit, error);
    if (field == REPORT)
        return proto_scan_bool(scanner, name, &body->needs->report, error);
    uint64_t revision;
    if (!proto_scan_unsigned(scanner, name, &revision, error))
        return false;
    vx_edit_expect_revision(body->edit, revision);
    return true;
}

static bool read_body(proto_scanner *scanner, void *body, vx_error *error) {
    static const proto_fields fields = {body_field_names, VX_COUNT(body_field_names), FIELD(OPS),
                                        read_body_field};
    return proto_scan_object(scanner, "the body", &fields, body, error);
}

bool proto_edits_decode(vx_slice body, vx_edit *edit, proto_edit_needs *needs, vx_error *error) {
    reading job = {edit, .needs = needs};
    bool ok = proto_scan_document(body, read_body, &job, error);
    vx_buffer_free(&job.data);
    if (needs->report)
        vx_edit_require_report(edit);
    return ok;
}
