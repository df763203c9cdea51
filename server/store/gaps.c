#include "store/gaps.h"

static const char RESUME_KEY[] = "resume";

/* A clock that has been set reads later than 2025, and leaves nine years before 2^53. */
static const uint64_t EARLIEST_US = UINT64_C(1735689600000000);
static const uint64_t LATEST_US = (UINT64_C(1) << 53) - (UINT64_C(1) << 48);
/* More edits than a world takes in a year. */
static const uint64_t MARGIN = UINT64_C(1) << 42;

bool resume_clock_is_plausible(uint64_t highest, uint64_t now_us) {
    return now_us > highest && now_us > EARLIEST_US && now_us < LATEST_US;
}

/*
 * The backup cannot know of earlier restores, but the clock does. No world takes a million edits a
 * second, so revisions that began at one restore's time in microseconds never overtake the clock.
 */
bool resume_revision_choose(uint64_t highest, uint64_t now_us, uint64_t random, uint64_t *chosen) {
    *chosen =
        resume_clock_is_plausible(highest, now_us) ? now_us : highest + MARGIN + random % MARGIN;
    return highest < LATEST_US && *chosen < LATEST_US;
}

void resume_revision_put(store_batch *batch, uint64_t revision) {
    store_put(batch, STORE_META, vx_slice_of(RESUME_KEY),
              (vx_slice){(const uint8_t *)&revision, sizeof revision});
}

/* A damaged header is reported when its world is opened, and must not keep the others shut. */
static store_step raise_to_header(void *context, const char *world, const world_header *header,
                                  vx_error *error) {
    (void)world, (void)error;
    uint64_t *revision = context;
    if (header && header->resume_revision > *revision)
        *revision = header->resume_revision;
    return STORE_NEXT;
}

bool resume_revision_get(store *db, uint64_t *revision, vx_error *error) {
    store_view view;
    if (!store_view_begin(db, &view, error))
        return false;
    vx_slice value;
    bool ok = store_get(&view, STORE_META, vx_slice_of(RESUME_KEY), &value, error);
    vx_reader reader = vx_reader_of(value);
    *revision = ok ? vx_read_u64(&reader) : 0;
    ok = ok && headers_scan(&view, "", raise_to_header, revision, error);
    store_view_end(&view);
    return ok || vx_context(error, "the revision to resume at after a restore");
}

void gap_put(store_batch *batch, const char *world, revision_gap gap) {
    store_key key;
    key_of_numbered(&key, world, PART_GAP, gap.after);
    size_t mark;
    vx_buffer_varint(store_put_begin(batch, STORE_PARTS, key_slice(&key), &mark), gap.before);
    store_put_end(batch, mark);
}

static bool decode_gap(vx_slice key, vx_slice value, revision_gap *gap, vx_error *error) {
    vx_reader reader = vx_reader_of(value);
    gap->before = vx_read_varint(&reader);
    return (!reader.failed && key_last_number(key, &gap->after) && gap->before < gap->after) ||
           store_malformed("gap in the revisions", error);
}

static store_step collect_gap(void *gaps, vx_slice key, vx_slice value, vx_error *error) {
    revision_gap gap;
    if (!decode_gap(key, value, &gap, error))
        return STORE_FAIL;
    vx_buffer_append(gaps, &gap, sizeof gap);
    return vx_buffer_check(gaps, error) ? STORE_NEXT : STORE_FAIL;
}

bool gaps_load(const store_view *view, const char *world, vx_buffer *gaps, vx_error *error) {
    store_key prefix;
    key_of_part(&prefix, world, PART_GAP);
    return store_scan(view, key_range(&prefix), collect_gap, gaps, error) ||
           vx_context(error, "world %s", world);
}

bool gaps_find_before(const store_view *view, const char *world, uint64_t revision,
                      uint64_t *before, vx_error *error) {
    store_key key;
    key_of_numbered(&key, world, PART_GAP, revision);
    vx_slice value;
    revision_gap gap = {revision - 1, revision};
    bool ok = store_get(view, STORE_PARTS, key_slice(&key), &value, error) &&
              (!value.data || decode_gap(key_slice(&key), value, &gap, error));
    *before = gap.before;
    return ok;
}

bool gaps_cover(const store_view *view, const char *world, uint64_t before, uint64_t after,
                bool *covered, vx_error *error) {
    uint64_t previous = before;
    bool ok = after <= before + 1 || gaps_find_before(view, world, after, &previous, error);
    *covered = previous <= before;
    return ok;
}
