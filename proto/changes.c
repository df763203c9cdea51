#include "proto/changes.h"

#include "proto/json_data.h"
#include "proto/json_write.h"
#include "proto/survey.h"
#include "proto/timestamp.h"

static void write_rows_with_old(vx_buffer *out, const vx_change_excerpt *excerpt) {
    for (size_t i = 0; i < excerpt->cut.voxels.size / sizeof(vx_voxel) && !out->failed; i++) {
        vx_buffer_text(out, i ? "," : "");
        proto_json_rows(out, (const vx_voxel *)excerpt->cut.voxels.data + i, 1);
        out->size -= !out->failed; /* its closing bracket */
        vx_buffer_u8(out, ',');
        proto_json_unsigned(out, ((const uint32_t *)excerpt->old_values.data)[i]);
        vx_buffer_u8(out, ']');
    }
}

static void write_cells(vx_buffer *out, const proto_change *change) {
    const vx_change_cut *cut = &change->excerpt->cut;
    vx_buffer_text(out, change->excerpt->as_chunks ? ",\"chunks\":[" : ",\"voxels\":[");
    for (size_t i = 0; i < cut->chunks.size / sizeof(vx_point); i++) {
        vx_buffer_text(out, i ? "," : "");
        proto_json_cell(out, ((const vx_point *)cut->chunks.data)[i]);
    }
    if (change->with_old)
        write_rows_with_old(out, change->excerpt);
    else
        proto_json_rows(out, (const vx_voxel *)cut->voxels.data,
                        cut->voxels.size / sizeof(vx_voxel));
    vx_buffer_u8(out, ']');
}

/* Leaves the object open. */
static void write_cell_data(vx_buffer *out, vx_point cell, vx_slice data, bool is_first) {
    vx_buffer_text(out, is_first ? "{\"cell\":" : ",{\"cell\":");
    proto_json_cell(out, cell);
    vx_buffer_text(out, ",\"data\":");
    proto_json_data(out, data);
}

static void write_data(vx_buffer *out, const proto_change *change) {
    const vx_entry_change *rows = (const vx_entry_change *)change->excerpt->data.data;
    vx_buffer_text(out, ",\"data\":[");
    for (size_t i = 0; i < change->excerpt->data.size / sizeof *rows; i++) {
        write_cell_data(out, rows[i].cell, rows[i].after, i == 0);
        if (change->with_old) {
            vx_buffer_text(out, ",\"old\":");
            proto_json_data(out, rows[i].before);
        }
        vx_buffer_u8(out, '}');
    }
    vx_buffer_u8(out, ']');
}

static void write_records(vx_buffer *out, vx_slice records) {
    vx_entry_change row;
    vx_error ignored; /* making the excerpt has checked them */
    const char *before = ",\"records\":[";
    for (vx_reader rows = vx_reader_of(records);
         vx_reader_left(&rows) && vx_change_read_entry(&rows, VX_TABLE_RECORDS, &row, &ignored);
         before = ",") {
        vx_buffer_text(out, before);
        proto_json_string(out, row.key);
    }
    vx_buffer_u8(out, ']');
}

void proto_json_change(vx_buffer *out, const proto_change *change) {
    const vx_change_excerpt *excerpt = change->excerpt;
    vx_buffer_text(out, "{\"revision\":");
    proto_json_unsigned(out, change->revision);
    vx_buffer_text(out, ",\"time\":");
    proto_json_time(out, change->time_ms);
    vx_buffer_text(out, ",\"actor\":");
    if (change->actor.size)
        proto_json_string(out, change->actor);
    else
        vx_buffer_text(out, "null");
    vx_buffer_text(out, ",\"changed\":");
    proto_json_unsigned(out, excerpt->cut.changed);
    write_cells(out, change);
    if (excerpt->data.size)
        write_data(out, change);
    if (excerpt->records.size)
        write_records(out, excerpt->records);
    vx_buffer_text(out, excerpt->cut.palette ? ",\"palette\":true}" : "}");
}

uint64_t proto_change_bytes(const vx_change_excerpt *excerpt) {
    size_t rows = excerpt->cut.voxels.size / sizeof(vx_voxel) +
                  excerpt->cut.chunks.size / sizeof(vx_point) +
                  2 * excerpt->data.size / sizeof(vx_entry_change);
    return rows * PROTO_MAX_ROW_BYTES + 3 * excerpt->old_values.size + excerpt->data_bytes +
           excerpt->records.size;
}

static bool write_removed_data(vx_buffer *out, vx_slice data, vx_error *error) {
    bool is_first = true;
    vx_buffer_text(out, ",\"removed_data\":[");
    for (vx_reader rows = vx_reader_of(data); vx_reader_left(&rows);) {
        vx_entry_change row;
        if (!vx_change_read_entry(&rows, VX_TABLE_DATA, &row, error))
            return false;
        if (!vx_entry_is_removed(&row))
            continue;
        write_cell_data(out, row.cell, row.before, is_first);
        vx_buffer_u8(out, '}');
        is_first = false;
    }
    vx_buffer_u8(out, ']');
    return true;
}

bool proto_json_report(vx_buffer *out, vx_slice change, vx_error *error) {
    vx_report report;
    bool ok = vx_change_report(change, &report, error);
    if (ok) {
        vx_buffer_text(out, ",\"removed\":");
        proto_json_counts(out, &report.removed);
        vx_buffer_text(out, ",\"added\":");
        proto_json_counts(out, &report.added);
    }
    ok = ok && write_removed_data(out, report.data, error);
    vx_report_free(&report);
    return ok;
}
