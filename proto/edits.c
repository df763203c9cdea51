#include "proto/edits.h"

#include "proto/json_values.h"
#include "proto/text.h"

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
};
static const char *const op_field_names[] = {"op",     "voxels", "min",     "max", "center",
                                             "radius", "value",  "replace", "to"};
#define FIELD(name) (1U << (name))

/* `op` may be an object's last field, so all are read before any is judged. */
typedef struct op_fields {
    const struct op_kind *kind;
    uint32_t given;
    vx_point min, max, center, to;
    double radius;
    uint32_t value;
    proto_values replace;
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

static bool add_copy(op_fields *op, vx_edit *edit, vx_error *error) {
    return vx_edit_copy(edit, vx_box_between(op->min, op->max), op->to, error);
}

static const op_kind op_kinds[] = {
    {"set", FIELD(VOXELS), 0, add_set},
    {"fill", FIELD(MIN) | FIELD(MAX) | FIELD(VALUE), FIELD(REPLACE), add_fill},
    {"sphere", FIELD(CENTER) | FIELD(RADIUS) | FIELD(VALUE), FIELD(REPLACE), add_sphere},
    {"copy", FIELD(MIN) | FIELD(MAX) | FIELD(TO), 0, add_copy},
};

static bool read_kind(proto_scanner *scanner, op_fields *op, vx_error *error) {
    vx_slice name;
    if (!proto_scan_string(scanner, "op", &name, error))
        return false;
    for (op->kind = op_kinds; op->kind < op_kinds + VX_COUNT(op_kinds); op->kind++)
        if (vx_slice_is(name, op->kind->name))
            return true;
    return vx_fail(error, VX_INVALID, "unknown_op", "op is \"%s\", not set, fill, sphere or copy",
                   vx_excerpt_of(name).text);
}

static bool read_op_field(proto_scanner *scanner, size_t field, void *context, vx_error *error) {
    op_fields *op = context;
    const char *name = op_field_names[field];
    /* Serialisers write null for a field that is not set. */
    if (field != OP && proto_scan_word(scanner, "null"))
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
    default:
        return proto_scan_cell(scanner, name, &op->to, error);
    }
}

static bool check_fields(const op_fields *op, vx_error *error) {
    const op_kind *kind = op->kind;
    uint32_t surplus = op->given & ~(FIELD(OP) | kind->required | kind->optional);
    uint32_t missing = kind->required & ~op->given;
    if (surplus)
        return vx_fail(error, VX_INVALID, "unknown_field", "%s takes no field \"%s\"", kind->name,
                       op_field_names[__builtin_ctz(surplus)]);
    return !missing || vx_fail(error, VX_INVALID, "missing_field", "%s needs the field \"%s\"",
                               kind->name, op_field_names[__builtin_ctz(missing)]);
}

static bool read_op(proto_scanner *scanner, void *edit, vx_error *error) {
    static const proto_fields fields = {op_field_names, VX_COUNT(op_field_names), FIELD(OP),
                                        read_op_field};
    op_fields op; /* too large to clear for every operation */
    op.given = 0;
    op.voxels.batch = NULL;
    bool ok = proto_scan_object(scanner, "the operation", &fields, &op, error) &&
              check_fields(&op, error) && op.kind->add(&op, edit, error);
    vx_batch_free(op.voxels.batch);
    return ok;
}

static bool read_expected(proto_scanner *scanner, void *edit, vx_error *error) {
    vx_voxel voxel = {0};
    return proto_scan_row(scanner, &voxel, error) && vx_edit_expect(edit, voxel, error);
}

enum {
    OPS,
    EXPECT,
    IF_REVISION
};
static const char *const body_field_names[] = {"ops", "expect", "if_revision"};

static bool read_body_field(proto_scanner *scanner, size_t field, void *edit, vx_error *error) {
    const char *name = body_field_names[field];
    if (field == OPS)
        return proto_scan_array(scanner, name, read_op, edit, error);
    if (proto_scan_word(scanner, "null"))
        return true;
    if (field == EXPECT)
        return proto_scan_array(scanner, name, read_expected, edit, error);
    uint64_t revision;
    if (!proto_scan_unsigned(scanner, name, &revision, error))
        return false;
    vx_edit_expect_revision(edit, revision);
    return true;
}

static bool read_body(proto_scanner *scanner, void *edit, vx_error *error) {
    static const proto_fields fields = {body_field_names, VX_COUNT(body_field_names), FIELD(OPS),
                                        read_body_field};
    return proto_scan_object(scanner, "the body", &fields, edit, error);
}

bool proto_edits_decode(vx_slice body, vx_edit *edit, vx_error *error) {
    return proto_scan_document(body, read_body, edit, error);
}
