/*
 * The key index is a hash table from which nothing is ever removed. A slot only says where to look,
 * and the record there decides. So dropping a checkpoint's records, or rolling back, costs the
 * index nothing, and slots that lead nowhere are left out when it is next rebuilt.
 */
#include "core/tail.h"

#include <xxhash.h>

#include "internal/assert.h"

enum {
    MIN_SLOTS = 16,
    SLOTS_PER_KEY = 4,          /* after a rebuild; the next comes when half are used */
    RECORD_OVERHEAD_BYTES = 32, /* malloc's, and its place in the list and the index */
};

typedef struct key_slot {
    uint32_t hash;   /* 0 for a free slot */
    uint32_t number; /* the record's index, plus `dropped` */
} key_slot;

uint64_t tail_record_bytes(const journal_record *record) {
    return sizeof *record + record->size_bytes + RECORD_OVERHEAD_BYTES;
}

/* Seeded by an address, so that no fixed set of keys is slow on every run. */
static uint32_t hash_of(const record_tail *self, const retry_key *key) {
    uint32_t hash =
        (uint32_t)XXH3_64bits_withSeed(key->digest, sizeof key->digest, (uintptr_t)self);
    return hash ? hash : 1;
}

static size_t first_slot(const record_tail *self, uint32_t hash) {
    return (uint64_t)hash * self->slot_count >> 32;
}

static size_t next_slot(const record_tail *self, size_t index) {
    return index + 1 < self->slot_count ? index + 1 : 0;
}

static bool is_live(const record_tail *self, key_slot slot) {
    return slot.hash && (uint32_t)(slot.number - self->dropped) < record_count(&self->records);
}

static void insert_slot(record_tail *self, key_slot slot) {
    size_t index = first_slot(self, slot.hash);
    while (self->slots[index].hash)
        index = next_slot(self, index);
    self->slots[index] = slot;
    self->slots_used++;
}

static bool reserve_slot(record_tail *self, vx_error *error) {
    if (self->slots_used < self->slot_count / 2)
        return true;
    key_slot *old = self->slots;
    uint32_t old_count = self->slot_count, live = 0;
    for (size_t index = 0; index < old_count; index++)
        live += is_live(self, old[index]);
    uint32_t count = MIN_SLOTS + SLOTS_PER_KEY * live;
    key_slot *slots = vx_alloc_zeroed(count, sizeof *slots);
    if (!slots)
        return vx_no_memory(error);
    self->slots = slots;
    self->slot_count = count;
    self->slots_used = 0;
    for (size_t index = 0; index < old_count; index++)
        if (is_live(self, old[index]))
            insert_slot(self, old[index]);
    vx_free(old);
    return true;
}

key_receipt tail_find_receipt(const record_tail *self, const retry_key *key) {
    key_receipt latest = {0};
    if (!key->given || !self->slots)
        return latest;
    uint32_t hash = hash_of(self, key);
    for (size_t index = first_slot(self, hash); self->slots[index].hash;
         index = next_slot(self, index)) {
        key_slot slot = self->slots[index];
        if (slot.hash != hash || !is_live(self, slot))
            continue;
        key_receipt found =
            receipt_of(record_at(&self->records, (uint32_t)(slot.number - self->dropped)));
        if (found.key.given && found.revision > latest.revision &&
            memcmp(found.key.digest, key->digest, sizeof key->digest) == 0)
            latest = found;
    }
    return latest;
}

bool tail_add(record_tail *self, journal_record *record, const retry_key *key, vx_error *error) {
    uint32_t number = self->dropped + (uint32_t)record_count(&self->records);
    if ((key->given && !reserve_slot(self, error)) ||
        !record_list_add(&self->records, record, error))
        return false;
    if (key->given)
        insert_slot(self, (key_slot){hash_of(self, key), number});
    self->size_bytes += tail_record_bytes(record);
    return true;
}

void tail_confirm(record_tail *self) {
    VX_ASSERT(self->durable_count < record_count(&self->records));
    self->durable_bytes += tail_record_bytes(record_at(&self->records, self->durable_count++));
}

void tail_free(record_tail *self) {
    record_list_free(&self->records);
    vx_free(self->slots);
    *self = (record_tail){0};
}

void tail_roll_back(record_tail *self) {
    for (size_t index = self->durable_count; index < record_count(&self->records); index++)
        record_release(record_at(&self->records, index));
    self->records.pointers.size = self->durable_count * sizeof(journal_record *);
    self->size_bytes = self->durable_bytes;
}

void tail_drop(record_tail *self, size_t count, uint64_t size_bytes) {
    VX_ASSERT(count <= self->durable_count && size_bytes <= self->durable_bytes);
    vx_buffer *pointers = &self->records.pointers;
    pointers->size -= count * sizeof(journal_record *);
    if (pointers->size == 0) {
        tail_free(self);
        return;
    }
    memmove(pointers->data, pointers->data + count * sizeof(journal_record *), pointers->size);
    self->durable_count -= count;
    self->durable_bytes -= size_bytes;
    self->size_bytes -= size_bytes;
    self->dropped += (uint32_t)count;
}

size_t tail_find_after(const record_tail *self, uint64_t revision) {
    size_t low = 0, high = self->durable_count;
    while (low < high) {
        size_t middle = low + (high - low) / 2;
        if (record_at(&self->records, middle)->revision > revision)
            high = middle;
        else
            low = middle + 1;
    }
    return low;
}
