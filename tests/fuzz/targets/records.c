/* What a node reads from its store and from its cluster. */
#include "fuzz.h"
#include "internal/copy.h"
#include "internal/fork.h"
#include "internal/stored.h"
#include "journal/nats/message.h"
#include "proto/palette.h"
#include "store/headers.h"
#include "store/segment.h"
#include "voxeld/change.h"
#include "voxeld/revert.h"

enum {
    MAX_REVERT_BYTES = 1 << 22,
    COMPRESSED_RECORDS = 3,
    FORK_REVISION = 100,
};

static void undo(vx_slice change, const vx_world *after) {
    vx_error error = {0};
    vx_revert *revert = vx_revert_new(FUZZ_CUT, MAX_REVERT_BYTES, &error);
    vx_edit *edit = revert ? vx_edit_new(&error) : NULL;
    bool ok = edit && vx_revert_add(revert, change, true, &error) &&
              vx_edit_revert(edit, revert, after, &error);
    vx_revert_free(revert);
    fuzz_check_edit(edit, ok, &error);
}

static void take_back(vx_slice change, const vx_world *after) {
    vx_error error = {0};
    vx_world *past = fuzz_rewind(after, change, vx_box_all(), &error);
    fuzz_accepted(past != NULL, &error);
    fuzz_check_world(past);
    /* It is not validated, since the chunks outside the box are newer than it is. */
    past = fuzz_rewind(after, change, FUZZ_CUT, &error);
    fuzz_accepted(past != NULL, &error);
    vx_world_release(past);
}

static void parse_change(vx_slice change) {
    vx_error error = {0};
    vx_change_cut cut = {0};
    vx_box bounds;
    fuzz_accepted(vx_change_bounds(change, &bounds, &error), &error);
    fuzz_accepted(vx_change_cut_to(change, FUZZ_CUT, &cut, &error), &error);
    fuzz_accepted(vx_change_cut_to(change, vx_box_all(), &cut, &error), &error);
    vx_change_cut_free(&cut);
    fuzz_accepted(fuzz_tell_change(change, &error), &error);
    vx_world *after = vx_change_replay(fuzz_world(), change, &error);
    undo(change, fuzz_accepted(after != NULL, &error) ? after : fuzz_world());
    if (after)
        take_back(change, after);
    fuzz_check_world(after);
}

static void parse_edit(vx_slice bytes) {
    vx_error error = {0};
    vx_edit *edit = vx_edit_decode(bytes, VX_WAIT, &error);
    fuzz_check_edit(edit, edit != NULL, &error);
}

static void parse_palette(vx_slice bytes) {
    vx_error error = {0};
    vx_world *world = vx_world_open((vx_source){0}, 1, NULL, 0, &error);
    fuzz_accepted(world && vx_world_open_palette(world, bytes, 1, &error), &error);
    fuzz_check_world(world);
}

static vx_world *fork_encoded(vx_slice encoded, const vx_world *relative, vx_error *error) {
    vx_world *fork = vx_world_open_stored((vx_stored_source){0}, FORK_REVISION, NULL, 0, error);
    if (fork && vx_world_fill_encoded(fork, encoded, relative, error))
        return fork;
    fuzz_assert(error->status == VX_DAMAGED || error->status == VX_NO_MEMORY,
                "a bad encoded world is damage");
    vx_world_release(fork);
    return NULL;
}

static void check_forks_alike(const vx_world *world) {
    vx_error error = {0};
    vx_buffer bytes = {0};
    vx_world *copy = vx_world_encode(world, UINT64_MAX, &bytes, &error)
                         ? fork_encoded(vx_buffer_slice(&bytes), NULL, &error)
                         : NULL;
    if (fuzz_required(copy != NULL, &error))
        fuzz_check_same(world, copy, "an encoded world holds the same");
    vx_buffer_free(&bytes);
}

static void parse_world(vx_slice encoded) {
    const vx_world *const relatives[] = {NULL, fuzz_world()};
    for (size_t i = 0; i < VX_COUNT(relatives); i++) {
        vx_error error = {0};
        vx_world *fork = fork_encoded(encoded, relatives[i], &error);
        if (fuzz_accepted(fork != NULL, &error))
            check_forks_alike(fork);
        fuzz_check_world(fork);
    }
}

static store_step read_record(void *context, const edit_record *record, vx_error *error) {
    return vx_change_bounds(record->change, context, error) ? STORE_NEXT : STORE_FAIL;
}

static void parse_segment(vx_slice bytes) {
    vx_error error = {0};
    segment head;
    vx_box bounds;
    fuzz_accepted(segment_decode(bytes, &head, &error) &&
                      segment_visit(&head, NULL, 0, read_record, &bounds, &error) != STORE_FAIL,
                  &error);
}

static void parse_header(vx_slice bytes) {
    vx_error error = {0};
    world_header header;
    fuzz_accepted(header_decode(bytes, &header, &error), &error);
}

static void parse_record(vx_slice bytes) {
    vx_error error = {0};
    write_effect effect;
    if (!write_effect_decode(bytes, &effect))
        return;
    journal_record *record = record_encode(&effect, &error);
    if (fuzz_accepted(record != NULL, &error) && record)
        fuzz_assert(record_effect(record).previous_revision == effect.previous_revision,
                    "a record reads as it was written");
    record_release(record);
}

static void parse_message(vx_slice bytes) {
    vx_error error = {0};
    vx_buffer payload = {0};
    vx_buffer_append(&payload, bytes.data, bytes.size);
    message *decoded = message_decode(1, &payload, &error);
    if (!fuzz_accepted(decoded != NULL, &error) || !decoded)
        return;
    /* The input itself has nothing readable after it, unlike the copy. */
    vx_reader body = {bytes, bytes.size - decoded->body.size, false};
    world_write write;
    fork_source source;
    for (vx_slice edit; vx_reader_left(&body) && message_next_write(&body, &write, &edit, &source);)
        if (write.action == WORLD_EDIT)
            parse_edit(edit);
        else if (write.action == WORLD_FORK)
            parse_world(edit);
    message_free(decoded);
}

/* Frees the bytes. */
static void add_made(vx_buffer *seeds, char letter, bool ok, vx_buffer *bytes) {
    fuzz_assert(ok, "a seed can be made");
    fuzz_seed(seeds, letter, vx_buffer_slice(bytes));
    vx_buffer_free(bytes);
}

/* Frees the edit. */
static void add_edit(vx_buffer *seeds, vx_edit *edit) {
    vx_error error;
    vx_buffer bytes = {0};
    vx_outcome outcome = {0};
    add_made(seeds, 'e', vx_edit_encode(edit, &bytes, &error), &bytes);
    add_made(seeds, 'c', vx_edit_apply(edit, fuzz_world(), VX_WAIT, &outcome, &bytes, &error),
             &bytes);
    vx_world_release(outcome.world);
    vx_edit_free(edit);
}

static void add_edits(vx_buffer *seeds) {
    vx_error error = {0};
    vx_edit *paste = vx_edit_new(&error), *fill = vx_edit_new(&error), *back = vx_edit_new(&error);
    vx_revert *revert = vx_revert_new(vx_box_all(), MAX_REVERT_BYTES, &error);
    const vx_box slab = {{{64, 0, 0}}, {{95, 15, 15}}};
    fuzz_assert(vx_edit_paste(paste, fuzz_world(), (vx_point){{3, 2, 1}}, &error) &&
                    vx_edit_fill(fill, slab, (vx_brush){.value = 5}, &error) &&
                    vx_revert_add(revert, fuzz_change(), true, &error) &&
                    vx_edit_revert(back, revert, fuzz_world(), &error),
                error.message);
    vx_revert_free(revert);
    add_edit(seeds, paste);
    add_edit(seeds, fill);
    add_edit(seeds, back);
}

static void add_edits_with_data(vx_buffer *seeds) {
    static const char ENTRIES[] =
        "{\"report\":true,\"expect_data\":[[1,1,1,1]],"
        "\"expect_records\":{\"a\":1},\"ops\":[{\"op\":\"data\",\"cell\":[1,1,1],"
        "\"data\":2},{\"op\":\"data\",\"cell\":[2,2,2],\"data\":[]},{\"op\":\"set\","
        "\"voxels\":[[-1,0,0,0]]},{\"op\":\"record\",\"key\":\"a\",\"data\":null},"
        "{\"op\":\"record\",\"key\":\"b\",\"data\":3}]}";
    static const char PALETTE[] = "{\"palette\":{\"1\":{\"name\":\"b\"},\"2\":{\"name\":\"a\"}}}";
    static const char SHAPES[] =
        "{\"ops\":[{\"op\":\"cylinder\",\"min\":[-1,0,0],\"max\":[2,2,2],"
        "\"axis\":\"x\",\"value\":3},{\"op\":\"copy\",\"min\":[-1,0,0],\"max\":[2,2,2]"
        ",\"to\":[62,0,0],\"rotate\":90,\"skip\":[0]},{\"op\":\"copy\",\"min\":[-1,"
        "0,0],\"max\":[2,2,2],\"to\":[0,1,0],\"world\":\"v\",\"mirror\":\"x\"}]}";
    vx_error error = {0};
    vx_edit *entries = vx_edit_new(&error), *shapes = vx_edit_new(&error),
            *paste = vx_edit_new(&error);
    fuzz_assert(fuzz_decode_edits(FUZZ_BYTES(ENTRIES), entries, &error) &&
                    proto_palette_decode(FUZZ_BYTES(PALETTE), entries, &error) &&
                    fuzz_decode_edits(FUZZ_BYTES(SHAPES), shapes, &error) &&
                    vx_edit_paste_foreign(paste, fuzz_world(), (vx_point){{1, 0, 0}}, &error),
                error.message);
    add_edit(seeds, entries);
    add_edit(seeds, shapes);
    add_edit(seeds, paste);
}

static void add_forks(vx_buffer *seeds) {
    vx_error error;
    vx_buffer bytes = {0};
    add_made(seeds, 'w', vx_world_encode(fuzz_world(), UINT64_MAX, &bytes, &error), &bytes);
    const fork_source source = {"w", .created_ms = 1, .latest_revision = 1, .voxels = fuzz_world()};
    const world_write write = {.action = WORLD_FORK, .source = &source};
    message_write_head(&bytes, &(message_head){.kind = MESSAGE_WRITES});
    add_made(seeds, 'm', message_add_write(&bytes, &write, &error), &bytes);
}

static void add_seeds(vx_buffer *seeds) {
    vx_error error;
    vx_buffer bytes = {0};
    add_edits(seeds);
    add_edits_with_data(seeds);
    add_forks(seeds);
    fuzz_seed(seeds, 'c', fuzz_change());
    vx_palette_encode(NULL, vx_world_palette(fuzz_world()), &bytes);
    add_made(seeds, 'p', true, &bytes);

    segment_builder builder = {0};
    segment_add(&builder, &(edit_record){.revision = 1, .actor = vx_slice_of("ann")}, NULL, 0);
    add_made(seeds, 's', segment_finish(&builder, &bytes, &error), &bytes);
    for (uint64_t revision = 1; revision <= COMPRESSED_RECORDS; revision++)
        segment_add(&builder, &(edit_record){.revision = revision, .change = fuzz_change()}, NULL,
                    0);
    add_made(seeds, 's', segment_finish(&builder, &bytes, &error), &bytes);
    shared_body shared = {{fuzz_change().data + 1, 1}, .chunk_id = 1};
    segment_add(&builder, &(edit_record){.revision = 1, .change = fuzz_change()}, &shared, 1);
    add_made(seeds, 's', segment_finish(&builder, &bytes, &error), &bytes);

    vx_edit *edit = fuzz_sample_edit();
    const world_write write = {.action = WORLD_EDIT,
                               .edit = edit,
                               .key.given = true,
                               .required.if_match = {TAGS_LISTED, vx_slice_of("some tag")}};
    add_made(seeds, 'e', vx_edit_encode(edit, &bytes, &error), &bytes);
    message_write_head(&bytes, &(message_head){.kind = MESSAGE_WRITES});
    add_made(seeds, 'm', message_add_write(&bytes, &write, &error), &bytes);
    vx_edit_free(edit);
}

static const fuzz_parser PARSERS[] = {
    {'c', parse_change, NULL},
    {'e', parse_edit, NULL},
    {'h', parse_header, "\1\2\3\4\5\6\7\10\11\12\13\14message:\1origin::\2\3"},
    {'m', parse_message, NULL},
    {'p', parse_palette, NULL},
    {'r', parse_record,
     "\1w\11\1\1\1a\1sixteen byte keyeight by\1message:\1origin::\2\3\2\1\1\3\1\1\1"},
    {'s', parse_segment, NULL},
    {'w', parse_world, NULL},
};

const fuzz_target fuzz_records = {"records", PARSERS, VX_COUNT(PARSERS), add_seeds};
