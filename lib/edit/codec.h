/* What the two directions of an encoded edit agree on. docs/internals/changes.md has the layout. */
#ifndef VX_EDIT_CODEC_H
#define VX_EDIT_CODEC_H

#include "edit/operation.h"

typedef enum vx_edit_tag {
    VX_TAG_IF_LAST_REVISION = 1, /* see vx_conditions */
    VX_TAG_EXPECT,
    VX_TAG_SET,
    VX_TAG_PASTE,
    VX_TAG_FILL,
    VX_TAG_SPHERE,
    VX_TAG_COPY,
    VX_TAG_PALETTE,
    VX_TAG_RESTORE_VOXELS, /* only older logs have it */
    VX_TAG_SCOPE,
    VX_TAG_IF_REVISION,
    VX_TAG_INSCRIBED,
    VX_TAG_PLANNED_COPY,
    VX_TAG_FOREIGN_PASTE,
    VX_TAG_ENTRIES,
    VX_TAG_EXPECT_ENTRIES,
    VX_TAG_RESTORE,
    VX_TAG_REPORT,
} vx_edit_tag;

enum {
    VX_PATCH_KEEPS_NAME = 1,
    VX_PATCH_KEEPS_COLOR = 2,
};

/* What a planned copy reads. */
enum {
    VX_SOURCE_DRAFT,
    VX_SOURCE_OWN_PAST,
    VX_SOURCE_FOREIGN,
};

#endif
