/*
 * Keys are random, so a row for each would have every checkpoint rewrite pages all over a table
 * that grows for a day. Instead, receipts are numbered and appended in blocks, and an index leads
 * from a key to its number:
 *
 *     index row:  generation, bucket -> entries of 6 bytes: 28 bits of the digest, 20 of the number
 *     block row:  last number        -> the receipts themselves
 *
 * A generation is 2^20 consecutive numbers. A checkpoint rewrites only the newest and the oldest,
 * each under 10 MiB, and a lookup reads one small row of each generation.
 */
#include "store/receipts.h"

#include <stdlib.h>

enum {
    GENERATION_BITS = 20,
    BUCKET_BITS = 14,
    TAG_BITS = 28,
    ENTRY_BYTES = (GENERATION_BITS + TAG_BITS) / 8,
    BLOCK_BYTES = 8100, /* with one more receipt and LMDB's header, just under two pages */
    /* A checkpoint drops at most this many more than it adds. */
    MAX_EXTRA_DROPPED = 1 << 16,
};

static const uint64_t GENERATION_MASK = (1 << GENERATION_BITS) - 1;
/* The bits of an entry that adds nothing, and only has its row cleaned. */
static const uint64_t NO_RECEIPT = UINT64_MAX;

/* Where a receipt is listed in the index. */
typedef struct index_entry {
    uint64_t row;  /* generation and bucket */
    uint64_t bits; /* tag and number */
} index_entry;

static index_entry entry_of(const retry_key *key, uint64_t number) {
    uint64_t hash;
    memcpy(&hash, key->digest, sizeof hash);
    return (index_entry){(number >> GENERATION_BITS << BUCKET_BITS) + hash % (1 << BUCKET_BITS),
                         (hash >> (64 - TAG_BITS) << GENERATION_BITS) + (number & GENERATION_MASK)};
}

static uint64_t number_of(index_entry entry) {
    return (entry.row >> BUCKET_BITS << GENERATION_BITS) + (entry.bits & GENERATION_MASK);
}

static index_entry entry_at(uint64_t row, vx_slice entries, size_t offset) {
    index_entry entry = {row, 0};
    memcpy(&entry.bits, entries.data + offset, ENTRY_BYTES);
    return entry;
}

/* A block has a count, its last time, and then each receipt as a difference from the one before. */
typedef struct block_reader {
    vx_reader bytes;
    uint64_t last_number, last_ms;
    key_receipt current;
} block_reader;

static block_reader open_block(vx_slice key, vx_slice value) {
    block_reader self = {.bytes = vx_reader_of(value)};
    self.bytes.failed = !key_last_number(key, &self.last_number);
    self.current.number = self.last_number - vx_read_varint(&self.bytes);
    self.last_ms = vx_read_varint(&self.bytes);
    return self;
}

static bool next_receipt(block_reader *self) {
    key_receipt *next = &self->current;
    if (next->number++ >= self->last_number)
        return false;
    next->key.given = true;
    vx_read_into(&self->bytes, next->key.digest, sizeof next->key.digest);
    next->key.fingerprint = vx_read_u64(&self->bytes);
    next->revision += vx_read_varint(&self->bytes);
    next->changed = vx_read_varint(&self->bytes);
    next->time_ms += vx_read_varint(&self->bytes);
    return !self->bytes.failed;
}

/* ---- Finding ---- */

typedef struct search {
    apply_input *input;
    uint64_t number;
} search;

static store_step search_block(void *context, vx_slice key, vx_slice value, vx_error *error) {
    const search *self = context;
    const retry_key *wanted = &self->input->write->key;
    block_reader block = open_block(key, value);
    while (next_receipt(&block))
        if (block.current.number == self->number &&
            memcmp(block.current.key.digest, wanted->digest, sizeof wanted->digest) == 0)
            self->input->earlier = block.current;
    return !block.bytes.failed || store_malformed("receipt", error) ? STORE_STOP : STORE_FAIL;
}

static bool search_generation(const store_view *view, apply_input *input, uint64_t generation,
                              vx_error *error) {
    index_entry wanted = entry_of(&input->write->key, generation << GENERATION_BITS);
    store_key key;
    key_of_numbered(&key, input->name, PART_KEY_INDEX, wanted.row);
    vx_slice entries;
    if (!store_get(view, STORE_PARTS, key_slice(&key), &entries, error))
        return false;
    /* Entries rise, so the latest use of the key wins. */
    for (size_t offset = 0; offset + ENTRY_BYTES <= entries.size; offset += ENTRY_BYTES) {
        index_entry entry = entry_at(wanted.row, entries, offset);
        if ((entry.bits & ~GENERATION_MASK) != wanted.bits)
            continue;
        key_of_numbered(&key, input->name, PART_RECEIPTS, number_of(entry));
        if (!store_scan(view, key_range_from(&key), search_block,
                        &(search){input, number_of(entry)}, error))
            return false;
    }
    return true;
}

static bool search_version_1(const store_view *view, apply_input *input, vx_error *error) {
    key_receipt found = {.key = input->write->key};
    store_key key;
    key_of_part(&key, input->name, PART_V1_RECEIPT);
    key_add_bytes(&key, (vx_slice){found.key.digest, sizeof found.key.digest});
    vx_reader row = {0};
    if (!store_get(view, STORE_PARTS, key_slice(&key), &row.bytes, error))
        return false;
    found.key.fingerprint = vx_read_u64(&row);
    found.revision = vx_read_varint(&row);
    found.changed = vx_read_varint(&row);
    found.time_ms = vx_read_varint(&row);
    input->earlier = found;
    return !row.bytes.data || !row.failed || store_malformed("receipt", error);
}

bool receipts_find(store *db, apply_input *input, vx_error *error) {
    const receipt_extent *stored = &input->stored_receipts;
    if (!input->write->key.given || input->earlier.revision ||
        (stored->floor == stored->count && !stored->version_1_ms))
        return true;
    store_view view;
    if (!store_view_begin(db, &view, error))
        return false;
    bool ok = true;
    for (uint64_t end = (stored->count >> GENERATION_BITS) + 1;
         ok && !input->earlier.revision && end > stored->floor >> GENERATION_BITS; end--)
        ok = search_generation(&view, input, end - 1, error);
    if (ok && !input->earlier.revision && stored->version_1_ms)
        ok = search_version_1(&view, input, error);
    store_view_end(&view);
    return ok || vx_context(error, "world %s, the receipt of an Idempotency-Key", input->name);
}

/* ---- Archiving ---- */

typedef struct receipt_writer {
    const store_view *view;
    store_update *update;
    receipt_extent *extent;
    uint64_t now_ms;
    vx_buffer entries; /* of index_entry */
    size_t max_entries;
    uint64_t first_new_ms; /* the last time in the first block added */
    /* The block being filled. */
    vx_buffer block;
    uint64_t block_count;
    key_receipt previous;
} receipt_writer;

/*
 * Receipts decide what an edit does, so under a shared journal they age by that journal's clock: a
 * node that applies old writes must find the receipts that the others found then.
 */
static uint64_t receipt_clock_ms(const world_header *header, uint64_t now_ms) {
    return header->position.sequence ? header->time_ms : now_ms;
}

static bool has_lapsed(uint64_t time_ms, uint64_t now_ms) {
    return time_ms && time_ms + RECEIPT_AGE_MS < now_ms;
}

bool receipts_have_expired(const world_header *header, uint64_t now_ms) {
    now_ms = receipt_clock_ms(header, now_ms);
    return has_lapsed(header->receipts.oldest_ms, now_ms) ||
           has_lapsed(header->receipts.version_1_ms, now_ms);
}

static void put_block(receipt_writer *self) {
    store_batch *rows = &self->update->rows;
    rows->writes.failed |= self->block.failed;
    if (self->block_count == 0)
        return;
    store_key key;
    key_of_numbered(&key, self->update->name, PART_RECEIPTS, self->extent->count);
    size_t mark;
    vx_buffer *out = store_put_begin(rows, STORE_PARTS, key_slice(&key), &mark);
    vx_buffer_varint(out, self->block_count);
    vx_buffer_varint(out, self->previous.time_ms);
    vx_buffer_append(out, self->block.data, self->block.size);
    store_put_end(rows, mark);
    if (!self->first_new_ms)
        self->first_new_ms = self->previous.time_ms;
    self->block.size = self->block_count = 0;
    self->previous = (key_receipt){0};
}

static void add_receipt(receipt_writer *self, const key_receipt *next) {
    vx_buffer_append(&self->block, next->key.digest, sizeof next->key.digest);
    vx_buffer_u64(&self->block, next->key.fingerprint);
    vx_buffer_varint(&self->block, next->revision - self->previous.revision);
    vx_buffer_varint(&self->block, next->changed);
    vx_buffer_varint(&self->block, next->time_ms - self->previous.time_ms);
    self->previous = *next;
    self->block_count++;
    index_entry entry = entry_of(&next->key, ++self->extent->count);
    vx_buffer_append(&self->entries, &entry, sizeof entry);
    if (self->block.size >= BLOCK_BYTES)
        put_block(self);
}

/* A damaged block has no time of its own. It is given that of the header, or else the present. */
static store_step drop_if_lapsed(void *context, vx_slice key, vx_slice value, vx_error *error) {
    (void)error;
    receipt_writer *self = context;
    receipt_extent *extent = self->extent;
    block_reader block = open_block(key, value);
    uint64_t last_ms = block.bytes.failed ? extent->oldest_ms : block.last_ms;
    extent->oldest_ms = last_ms ? last_ms : self->now_ms;
    bool is_surplus = extent->count - block.last_number >= self->update->limits.keys;
    if ((!is_surplus && !has_lapsed(last_ms, self->now_ms)) ||
        self->entries.size / sizeof(index_entry) >= self->max_entries)
        return STORE_STOP;
    while (next_receipt(&block)) {
        index_entry cleaning = {entry_of(&block.current.key, block.current.number).row, NO_RECEIPT};
        vx_buffer_append(&self->entries, &cleaning, sizeof cleaning);
    }
    store_delete(&self->update->rows, STORE_PARTS, key);
    extent->floor = block.last_number < extent->count ? block.last_number : extent->count;
    extent->oldest_ms = 0;
    return STORE_NEXT;
}

static int compare_entries(const void *a, const void *b) {
    const index_entry *first = a, *second = b;
    uint64_t left = first->row << GENERATION_BITS | (first->bits & GENERATION_MASK);
    uint64_t right = second->row << GENERATION_BITS | (second->bits & GENERATION_MASK);
    return (left > right) - (left < right);
}

/*
 * Writes one row of the index without what was dropped, and with these. A damaged one starts anew.
 */
static bool rewrite_index_row(receipt_writer *self, const index_entry *added, size_t count,
                              vx_error *error) {
    store_key key;
    key_of_numbered(&key, self->update->name, PART_KEY_INDEX, added->row);
    vx_slice old;
    if (!store_get(self->view, STORE_PARTS, key_slice(&key), &old, error)) {
        if (error->status != VX_DAMAGED)
            return false;
        old.size = 0;
    }
    vx_buffer *row = &self->block;
    row->size = 0;
    size_t kept = 0;
    while (kept + ENTRY_BYTES <= old.size &&
           number_of(entry_at(added->row, old, kept)) <= self->extent->floor)
        kept += ENTRY_BYTES;
    if (kept < old.size)
        vx_buffer_append(row, old.data + kept, old.size - kept);
    for (size_t index = 0; index < count; index++)
        if (added[index].bits != NO_RECEIPT)
            vx_buffer_append(row, &added[index].bits, ENTRY_BYTES);
    if (row->size)
        store_put(&self->update->rows, STORE_PARTS, key_slice(&key), vx_buffer_slice(row));
    else
        store_delete(&self->update->rows, STORE_PARTS, key_slice(&key));
    return vx_buffer_check(row, error);
}

static bool rewrite_index(receipt_writer *self, vx_error *error) {
    index_entry *entries = (index_entry *)self->entries.data;
    size_t count = self->entries.size / sizeof *entries;
    if (count)
        qsort(entries, count, sizeof *entries, compare_entries);
    for (size_t first = 0, end = 0; first < count; first = end) {
        while (end < count && entries[end].row == entries[first].row)
            end++;
        if (!rewrite_index_row(self, &entries[first], end - first, error))
            return false;
    }
    return vx_buffer_check(&self->entries, error);
}

static void drop_version_1(store_update *update) {
    store_key prefix;
    key_of_part(&prefix, update->name, PART_V1_RECEIPT);
    store_delete_prefix(&update->rows, STORE_PARTS, key_slice(&prefix));
    key_of_part(&prefix, update->name, PART_V1_EXPIRY);
    store_delete_prefix(&update->rows, STORE_PARTS, key_slice(&prefix));
    update->header.receipts.version_1_ms = 0;
}

bool receipts_archive(const store_view *view, store_update *update, vx_error *error) {
    update->header.receipts = update->stored.receipts;
    receipt_writer self = {view, update, &update->header.receipts,
                           .now_ms = receipt_clock_ms(&update->header, update->now_ms)};
    for (size_t index = 0; index < record_count(&update->records); index++) {
        key_receipt next = receipt_of(record_at(&update->records, index));
        if (next.key.given)
            add_receipt(&self, &next);
    }
    put_block(&self);
    self.max_entries = 2 * (self.entries.size / sizeof(index_entry)) + MAX_EXTRA_DROPPED;
    store_key prefix;
    key_of_part(&prefix, update->name, PART_RECEIPTS);
    store_range blocks = key_range(&prefix);
    blocks.with_damaged = true;
    bool ok = store_scan(view, blocks, drop_if_lapsed, &self, error) && rewrite_index(&self, error);
    if (!self.extent->oldest_ms)
        self.extent->oldest_ms = self.first_new_ms;
    if (has_lapsed(self.extent->version_1_ms, self.now_ms))
        drop_version_1(update);
    vx_buffer_free(&self.entries);
    vx_buffer_free(&self.block);
    return ok;
}
