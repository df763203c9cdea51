#include "pipeline/etag.h"

#include <xxhash.h>

#include "proto/text.h"
#include "voxeld/survey.h"

enum {
    TAG_DIGITS = 16
};

static const char DIGITS[] = "0123456789abcdef";

void etag_add(etag *tag, const void *bytes, size_t size_bytes) {
    tag->hash = XXH3_64bits_withSeed(bytes, size_bytes, tag->hash);
}

void etag_add_number(etag *tag, uint64_t number) {
    etag_add(tag, &number, sizeof number);
}

etag etag_begin(const request *self, const char *kind) {
    const uint64_t life[] = {self->read.view.created_ms, self->read.view.first_revision};
    etag tag = {0};
    etag_add(&tag, life, sizeof life);
    etag_add(&tag, kind, strlen(kind));
    return tag;
}

/*
 * A digest costs the nodes that the box's faces cut. Paying much for that on every page would make
 * a listing quadratic, so a later page of such a box takes the whole world's, which is at hand.
 */
bool etag_add_box(etag *tag, const request *self, vx_box box, vx_wait wait, vx_error *error) {
    const vx_world *voxels = request_voxels(self);
    bool later_page = self->query.values[PARAM_CURSOR].size > 0;
    uint64_t digest;
    if (!vx_world_digest(voxels, box, later_page ? VX_NO_WAIT : wait, &digest, error) &&
        !(later_page && vx_world_digest(voxels, vx_box_all(), wait, &digest, error)))
        return false;
    etag_add(tag, &box, sizeof box);
    etag_add_number(tag, query_has(&self->query, PARAM_MIN));
    etag_add_number(tag, digest);
    return true;
}

/* The items of a header's list, over all its lines. */
typedef struct tag_reader {
    const http_exchange *exchange;
    const char *header;
    size_t line;
    vx_slice rest;
} tag_reader;

typedef struct listed_tag {
    vx_slice text; /* without W/ */
    bool weak;
    bool is_ours; /* in its form; `hash` is then set */
    uint64_t hash;
} listed_tag;

static bool read_hash(vx_slice quoted, uint64_t *hash) {
    if (quoted.size != TAG_DIGITS + 2 || quoted.data[0] != '"' ||
        quoted.data[TAG_DIGITS + 1] != '"')
        return false;
    *hash = 0;
    for (int index = 1; index <= TAG_DIGITS; index++) {
        const char *digit = memchr(DIGITS, quoted.data[index], sizeof DIGITS - 1);
        if (!digit)
            return false;
        *hash = *hash << 4 | (uint64_t)(digit - DIGITS);
    }
    return true;
}

/* Ours hold no comma, so splitting another's tag does no harm. */
static bool next_tag(tag_reader *reader, listed_tag *tag) {
    if (!reader->rest.data)
        reader->rest = http_next_header(reader->exchange, reader->header, &reader->line);
    if (!reader->rest.data)
        return false;
    vx_slice text = vx_text_trim(vx_text_split(&reader->rest, ','));
    tag->weak = text.size >= 2 && memcmp(text.data, "W/", 2) == 0;
    tag->text = tag->weak ? (vx_slice){text.data + 2, text.size - 2} : text;
    tag->is_ours = read_hash(tag->text, &tag->hash);
    return true;
}

static bool is_wildcard(const listed_tag *tag) {
    return !tag->weak && vx_slice_is(tag->text, "*");
}

static bool client_holds(const request *self, uint64_t hash) {
    listed_tag tag;
    for (tag_reader reader = {self->exchange, "if-none-match", 0, {0}}; next_tag(&reader, &tag);)
        if (is_wildcard(&tag) || (tag.is_ours && tag.hash == hash))
            return true;
    return false;
}

/* Appends the tags to the request's. Only If-None-Match compares weakly. */
static tag_list_kind read_list(request *self, const char *header, bool takes_weak) {
    tag_list_kind kind = TAGS_NOT_GIVEN;
    listed_tag tag;
    for (tag_reader reader = {self->exchange, header, 0, {0}}; next_tag(&reader, &tag);) {
        kind = kind == TAGS_ANY || is_wildcard(&tag) ? TAGS_ANY : TAGS_LISTED;
        if (tag.is_ours && (takes_weak || !tag.weak))
            vx_buffer_u64(&self->tags, tag.hash);
    }
    return kind;
}

bool request_read_precondition(request *self, vx_error *error) {
    precondition *required = &self->write.required;
    self->tags.size = 0;
    required->if_match.kind = read_list(self, "if-match", false);
    size_t first_bytes = self->tags.size;
    required->if_none_match.kind = read_list(self, "if-none-match", true);
    vx_reader tags = vx_reader_of(vx_buffer_slice(&self->tags));
    required->if_match.tags = vx_read_slice(&tags, first_bytes);
    required->if_none_match.tags = vx_read_slice(&tags, vx_reader_left(&tags));
    /* A tag that has lost its quotes would match nothing, and so let the write through. */
    vx_slice guard = http_header(self->exchange, "if-none-match");
    if (required->if_none_match.kind == TAGS_LISTED && guard.size &&
        !memchr(guard.data, '"', guard.size))
        return vx_fail(error, VX_INVALID, "bad_header",
                       "If-None-Match is \"%s\", not * or entity tags in quotes",
                       vx_excerpt_of(guard).text);
    return vx_buffer_check(&self->tags, error);
}

bool reply_unchanged(request *self, etag tag) {
    char text[] = "W/\"0123456789abcdef\"";
    char *quoted = text + 2;
    for (int digit = 0; digit < TAG_DIGITS; digit++)
        quoted[TAG_DIGITS - digit] = DIGITS[tag.hash >> 4 * digit & 0xf];
    /* A strong tag would promise the same bytes in every coding. */
    tag.weak |= reply_negotiate(self) != PROTO_IDENTITY;
    reply_header(self, "ETag", tag.weak ? text : quoted);
    reply_header(self, "Cache-Control", "no-cache");
    if (!client_holds(self, tag.hash))
        return false;
    self->reply.status = 304;
    self->reply.content_type = NULL;
    return true;
}
