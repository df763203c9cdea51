/*
 * What a store that never overwrites anything needs of the engine. It keeps each chunk, and each
 * page of a table, as a document under an id. Any thread may call these.
 */
#ifndef VX_INTERNAL_STORED_H
#define VX_INTERNAL_STORED_H

#include "internal/data.h"

/* ---- Ids ---- */

/*
 * The ids that are in use in memory. Worlds that name the same id share its node, and the store
 * keeps a document for as long as any node has its id. So a reader pins nothing in memory.
 */
typedef struct vx_archive vx_archive;

/* Appends the document that has this id. */
typedef bool vx_archive_reader(void *context, uint64_t id, vx_buffer *document, vx_error *error);

vx_archive *vx_archive_new(vx_archive_reader *read, void *context, vx_error *error);
/* Worlds may be released later, but not read. Accepts NULL. */
void vx_archive_close(vx_archive *archive);
bool vx_archive_holds(vx_archive *archive, uint64_t id);

/* Where a chunk or a page stands with the store. It lives as long as any world that has it. */
typedef struct vx_slot vx_slot;

/* The slot's id, which becomes `unused_id` if it has none. Whoever stores it uses that one. */
uint64_t vx_slot_claim_id(vx_slot *slot, vx_archive *archive, uint64_t unused_id);
/* Whether the store has its document, under its id. */
bool vx_slot_is_archived(const vx_slot *slot);
uint32_t vx_slot_stored_bytes(const vx_slot *slot);
/* From now on its contents may be evicted. */
void vx_slot_mark_stored(vx_slot *slot, uint32_t stored_bytes);

/* ---- Chunks ---- */

typedef struct vx_stored_chunk {
    vx_chunk_info info;
    uint64_t id; /* 0 if it has none */
} vx_stored_chunk;

/* As a vx_source. */
typedef struct vx_stored_source {
    bool (*load)(void *context, const vx_stored_chunk *stored, vx_chunk **chunk, vx_error *error);
    void (*close)(void *context);
    void *context;
    vx_archive *archive;
} vx_stored_source;

/* As vx_world_open. */
vx_world *vx_world_open_stored(vx_stored_source source, uint64_t revision,
                               const vx_stored_chunk *chunks, size_t count, vx_error *error);

/* NULL if the world has never held this chunk. */
vx_slot *vx_world_chunk_slot(const vx_world *world, vx_point chunk);

/*
 * The memory that a chunk takes without its index, which is more than its stored form does. 0
 * unless it is loaded.
 */
uint32_t vx_world_chunk_bytes(const vx_world *world, vx_point chunk);

/* The body in a document of one chunk, which is not checked. Empty if it is cut short. */
vx_slice vx_adfs_chunk_body(vx_slice document);
/* The size of such a document without its body. */
size_t vx_adfs_chunk_frame_bytes(vx_point place);

/* `body` lies in the change, and holds the new values of that many cells. */
typedef void vx_filled_visitor(void *context, vx_point place, uint32_t cells, vx_slice body);

/* Visits the chunks for which a change has a body, and in which it wrote only to empty cells. */
bool vx_change_visit_filled(vx_slice change, vx_filled_visitor *visitor, void *context,
                            vx_error *error);

/* ---- Pages ---- */

/* A table's entries from one key up to the next page's. */
typedef struct vx_stored_page {
    vx_slice start;
    uint64_t revision; /* of the edit that made it */
    uint32_t entries;
    uint32_t size_bytes; /* of those, uncompressed */
    uint32_t stored_bytes;
    uint64_t id;
} vx_stored_page;

/* Gives a table to a world fresh from vx_world_open_stored. The pages' starts must rise. */
bool vx_world_open_table(vx_world *world, vx_table_kind kind, const vx_stored_page *pages,
                         size_t count, vx_error *error);

/* `end` is the next page's start; its `data` is NULL for the last. Returns false to stop. */
typedef bool vx_page_visitor(void *context, const vx_stored_page *page, vx_slice end,
                             vx_slot *slot);

/*
 * Visits the pages made after a revision, or all for 0, and loads none. Each has replaced whatever
 * lay between its start and its end, and may be empty. False if the visitor stopped it.
 */
bool vx_world_visit_pages(const vx_world *world, vx_table_kind kind, uint64_t since,
                          vx_page_visitor *visitor, void *context);
/* Of the page in which a key belongs; 0 if there is none. */
uint64_t vx_world_page_revision(const vx_world *world, vx_table_kind kind, vx_slice key);
/* What the documents of its chunks and pages take, of those that are stored. Visits each. */
uint64_t vx_world_stored_bytes(const vx_world *world);
/* Appends the document of the page that has this slot. */
bool vx_page_encode(const vx_slot *slot, vx_buffer *out, vx_error *error);

#endif
