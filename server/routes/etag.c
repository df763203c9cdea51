#include "routes/etag.h"

#include <xxhash.h>

#include "proto/text.h"
#include "voxeld/survey.h"

enum {
    TAG_DIGITS = 16
};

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

/* If-None-Match compares weakly. Ours hold no comma, so splitting another's tag does no harm. */
static bool list_names(vx_slice list, vx_slice quoted) {
    if (vx_slice_is(list, "*"))
        return true;
    while (list.size) {
        vx_slice item = proto_text_trim(proto_text_split(&list, ','));
        if (item.size >= 2 && memcmp(item.data, "W/", 2) == 0)
            item = (vx_slice){item.data + 2, item.size - 2};
        if (vx_slice_equal(item, quoted))
            return true;
    }
    return false;
}

bool reply_unchanged(request *self, etag tag) {
    char text[] = "W/\"0123456789abcdef\"";
    char *quoted = text + 2;
    for (int digit = 0; digit < TAG_DIGITS; digit++)
        quoted[TAG_DIGITS - digit] = "0123456789abcdef"[tag.hash >> 4 * digit & 0xf];
    /* A strong tag would promise the same bytes in every coding. */
    tag.weak |= reply_negotiate(self) != PROTO_IDENTITY;
    reply_header(self, "ETag", tag.weak ? text : quoted);
    reply_header(self, "Cache-Control", "no-cache");
    if (!list_names(http_header(self->exchange, "if-none-match"), vx_slice_of(quoted)))
        return false;
    self->reply.status = 304;
    self->reply.content_type = NULL;
    return true;
}
