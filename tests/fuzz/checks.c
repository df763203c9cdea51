/* The checks of what inputs make: worlds, edits and changes. */
#include "fuzz.h"
#include "internal/rewind.h"
#include "proto/changes.h"
#include "voxeld/query.h"

enum {
    MAX_SHAPE_CHUNKS = 27, /* larger shapes are valid, but only slow the search */
    COMPARED_VOXELS = 512,
    MAX_PAST_BYTES = 1 << 26,
};

/* ---- Worlds ---- */

static void add_to_digest(uint32_t *digest, const void *bytes, size_t size_bytes) {
    if (size_bytes)
        *digest = vx_crc32(*digest, (vx_slice){bytes, size_bytes});
}

typedef struct table_digest {
    uint32_t crc;
    uint64_t entries;
} table_digest;

static bool digest_record(void *context, const vx_entry *entry) {
    table_digest *digest = context;
    digest->entries++;
    add_to_digest(&digest->crc, entry->key.data, entry->key.size);
    add_to_digest(&digest->crc, &entry->revision, sizeof entry->revision);
    add_to_digest(&digest->crc, entry->data.data, entry->data.size);
    return true;
}

static bool digest_data(void *context, vx_point cell, const vx_entry *entry) {
    (void)cell;
    return digest_record(context, entry);
}

static bool digest_tables(const vx_world *world, table_digest *digest) {
    vx_error error = {0};
    *digest = (table_digest){0};
    return fuzz_required(
        vx_world_visit_data(world, vx_box_all(), NULL, VX_WAIT, digest_data, digest, &error) &&
            vx_world_visit_records(world, (vx_slice){0}, (vx_slice){0}, VX_WAIT, digest_record,
                                   digest, &error),
        &error);
}

/* Of its first voxels, its palette and its entries. False for want of memory. */
static bool digest_world(const vx_world *world, uint32_t *digest) {
    vx_error error = {0};
    vx_voxel voxels[COMPARED_VOXELS];
    vx_scan scan = vx_scan_of(vx_box_all());
    size_t count;
    table_digest tables;
    if (!fuzz_required(
            vx_world_scan(world, &scan, VX_WAIT, voxels, COMPARED_VOXELS, &count, &error),
            &error) ||
        !digest_tables(world, &tables))
        return false;
    *digest = tables.crc;
    add_to_digest(digest, voxels, count * sizeof *voxels);
    const vx_palette *palette = vx_world_palette(world);
    for (size_t i = 0; i < vx_palette_size(palette); i++) {
        const vx_palette_entry *entry = &vx_palette_entries(palette)[i];
        add_to_digest(digest, (uint32_t[]){entry->value, entry->color}, 2 * sizeof(uint32_t));
        add_to_digest(digest, entry->name.data, entry->name.size);
    }
    return true;
}

void fuzz_check_same(const vx_world *world, vx_world *other, const char *promise) {
    uint32_t ours, theirs;
    if (digest_world(world, &ours) && digest_world(other, &theirs))
        fuzz_assert(vx_world_describe(world).voxels == vx_world_describe(other).voxels &&
                        ours == theirs,
                    promise);
    vx_world_release(other);
}

void fuzz_check_world(vx_world *world) {
    vx_error error = {0};
    table_digest tables;
    if (world && fuzz_required(vx_world_validate(world, &error), &error) &&
        digest_tables(world, &tables))
        fuzz_assert(tables.entries == vx_world_count_entries(world, VX_TABLE_DATA) +
                                          vx_world_count_entries(world, VX_TABLE_RECORDS),
                    "a world has the entries that it counts");
    vx_world_release(world);
}

/* ---- Changes ---- */

static bool read_only_edit(void *change, uint64_t first, uint64_t last, vx_past_visitor *visitor,
                           void *context, vx_error *error) {
    (void)first;
    return visitor(context, &(vx_past_edit){last, .change = *(vx_slice *)change}, error);
}

vx_world *fuzz_rewind(const vx_world *after, vx_slice change, vx_box box, vx_error *error) {
    vx_rewind request = {after,
                         vx_world_describe(after).revision - 1,
                         {box, .with_data = true, .with_records = true},
                         .history = {read_only_edit, &change, .oldest = 1},
                         .max_bytes = MAX_PAST_BYTES};
    vx_past past;
    return vx_world_rewind(&request, &past, error) ? past.world : NULL;
}

/* Gives whether there was memory to write it. */
static bool write_excerpt(const vx_change_excerpt *excerpt, vx_buffer *out) {
    proto_json_change(out, &(proto_change){.revision = 1, .excerpt = excerpt, .with_old = true});
    return !out->failed;
}

static void check_narrowing(vx_slice change, const vx_change_excerpt *whole) {
    const vx_excerpt_query query = {FUZZ_CUT, .with_old = true};
    vx_error error = {0};
    vx_change_excerpt direct = {0}, narrowed = {0};
    vx_buffer ours = {0}, theirs = {0};
    if (fuzz_required(vx_change_excerpt_of(change, &query, &direct, &error) &&
                          vx_change_excerpt_narrow(whole, &query, &narrowed, &error),
                      &error) &&
        write_excerpt(&direct, &ours) && write_excerpt(&narrowed, &theirs))
        fuzz_assert(vx_slice_equal(vx_buffer_slice(&ours), vx_buffer_slice(&theirs)),
                    "a narrowed excerpt is the excerpt of its box");
    vx_change_excerpt_free(&direct);
    vx_change_excerpt_free(&narrowed);
    vx_buffer_free(&ours);
    vx_buffer_free(&theirs);
}

bool fuzz_tell_change(vx_slice change, vx_error *error) {
    const vx_excerpt_query all = {vx_box_all(), .with_old = true, .with_records = true};
    vx_change_excerpt whole = {0};
    vx_buffer text = {0};
    bool ok = vx_change_excerpt_of(change, &all, &whole, error);
    if (ok && write_excerpt(&whole, &text) && !whole.as_chunks)
        check_narrowing(change, &whole);
    ok = ok && proto_json_report(&text, change, error);
    vx_change_excerpt_free(&whole);
    vx_buffer_free(&text);
    return ok;
}

/* ---- Edits ---- */

static void check_encoded(const vx_edit *edit, const vx_world *wanted) {
    vx_error error = {0};
    vx_buffer bytes = {0};
    vx_outcome outcome = {0};
    vx_edit *copy = vx_edit_encode(edit, &bytes, &error)
                        ? vx_edit_decode(vx_buffer_slice(&bytes), VX_WAIT, &error)
                        : NULL;
    if (fuzz_required(copy && vx_edit_apply(copy, fuzz_world(), VX_WAIT, &outcome, NULL, &error),
                      &error))
        fuzz_check_same(wanted, outcome.world, "an encoded edit does the same");
    vx_edit_free(copy);
    vx_buffer_free(&bytes);
}

static void check_change(vx_slice change, const vx_world *after) {
    vx_error error = {0};
    vx_world *replayed = vx_change_replay(fuzz_world(), change, &error);
    if (fuzz_required(replayed != NULL, &error))
        fuzz_check_same(after, replayed, "a replayed change does the same");
    vx_world *past = fuzz_rewind(after, change, vx_box_all(), &error);
    if (fuzz_required(past != NULL, &error))
        fuzz_check_same(fuzz_world(), past, "rewinding an edit gives the world before it");
    fuzz_required(fuzz_tell_change(change, &error), &error);
}

void fuzz_check_edit(vx_edit *edit, bool decoded, const vx_error *error) {
    vx_error later = {0};
    vx_buffer change = {0};
    vx_outcome outcome = {0};
    if (fuzz_accepted(decoded, error) && vx_edit_shape_chunks(edit) <= MAX_SHAPE_CHUNKS &&
        fuzz_accepted(vx_edit_apply(edit, fuzz_world(), VX_WAIT, &outcome, &change, &later),
                      &later)) {
        check_change(vx_buffer_slice(&change), outcome.world);
        check_encoded(edit, outcome.world);
        fuzz_check_world(outcome.world);
    }
    vx_buffer_free(&change);
    vx_edit_free(edit);
}
