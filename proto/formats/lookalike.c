/* Files that people take for ones that we read. */
#include "proto/formats/formats.h"
#include "proto/text.h"

#define EXPORT_VOX "export it from its program as a MagicaVoxel .vox"
#define VOXELISE "turn it into voxels first, for example with binvox"
#define LIST_POINTS "write its points, in whole cells, as csv with the columns x,y,z,r,g,b"
#define USE_CLIENT "`python3 -m voxeld import`"
#define MAGIC(literal)                                                                             \
    { (const uint8_t *)(literal), sizeof(literal) - 1 }

enum {
    SLAB6_PALETTE_BYTES = 768,
    MAX_PLAUSIBLE_SIDE = 4096,
};

typedef struct lookalike {
    vx_slice magic;
    const char *kind, *advice;
} lookalike;

/* No list of points starts like these, though some go on like one. */
static const lookalike CERTAIN[] = {
    {MAGIC("ply\nformat "), "a PLY mesh or point cloud", LIST_POINTS ", or " VOXELISE},
    {MAGIC("ply\r\nformat "), "a PLY mesh or point cloud", LIST_POINTS ", or " VOXELISE},
    {MAGIC("ply\ncomment "), "a PLY mesh or point cloud", LIST_POINTS ", or " VOXELISE},
    {MAGIC("ply\r\ncomment "), "a PLY mesh or point cloud", LIST_POINTS ", or " VOXELISE},
    {MAGIC("# .PCD v"), "a PCD point cloud", LIST_POINTS},
    {MAGIC("Qubicle Exchange Format"), "a Qubicle .qef (QEF)", "export it as .qb or .vox"},
    {MAGIC("# Octomap OcTree"), "an OctoMap .bt or .ot", "write its occupied cells as csv or bin"},
    {MAGIC("glTF\2\0\0\0"), "a glTF mesh", VOXELISE},
    {MAGIC("SQLite format 3\0"), "an SQLite database", "give a Luanti map to " USE_CLIENT},
};

/* These might also be the title of a list. */
static const lookalike LIKELY[] = {
    {MAGIC("Kvxl"), "a Voxlap .kv6", EXPORT_VOX},
    {MAGIC("GOX "), "a Goxel .gox", EXPORT_VOX},
    {MAGIC("QB 2"), "a Qubicle .qbt", EXPORT_VOX},
    {MAGIC("QBCL"), "a Qubicle project", EXPORT_VOX},
    {MAGIC("VXM"), "a VoxEdit .vxm", EXPORT_VOX},
    {MAGIC("Voxel Animation"), "a Westwood .vxl", EXPORT_VOX},
    {MAGIC(" BDV"), "an OpenVDB file", "write its cells as csv or bin"},
    {MAGIC("glTF"), "a glTF mesh", VOXELISE},
    {MAGIC("LASF"), "a LAS point cloud", LIST_POINTS},
    {MAGIC("5:return {"), "a Luanti WorldEdit .we", "load it and save it with //mtschemcreate"},
    {MAGIC("PK\x03\x04"), "a zip archive",
     "unpack it and send the file inside, or give a saved world to " USE_CLIENT},
    {MAGIC("7z\xbc\xaf"), "a 7z archive", "unpack it and send the file inside"},
    {MAGIC("\3757zXZ"), "compressed with xz", "unpack it, or use gzip or zstd"},
    {MAGIC("BZh91AY"), "compressed with bzip2", "unpack it, or use gzip or zstd"},
    {MAGIC("\x89PNG"), "a PNG picture", "send a voxel file"},
    {MAGIC("\xff\xd8\xff"), "a JPEG picture", "send a voxel file"},
    {MAGIC("\x89VXDUMP"), "a voxeld backup", "give it to `voxeld restore`"},
};

bool proto_refuse_lookalike(const char *kind, const char *advice, vx_error *error) {
    return vx_fail(error, VX_INVALID, "unsupported_format", "this seems to be %s; %s", kind,
                   advice);
}

static bool check_magics(vx_slice body, const lookalike *list, size_t count, vx_error *error) {
    for (size_t i = 0; i < count; i++)
        if (body.size && body.data[0] == list[i].magic.data[0] &&
            proto_starts_with(body, list[i].magic))
            return proto_refuse_lookalike(list[i].kind, list[i].advice, error);
    return true;
}

/*
 * Bedrock's NBT is little-endian: a compound without a name, then a member's type, the length of
 * its name, lowest byte first, and that name.
 */
static bool is_bedrock_nbt(vx_slice body) {
    static const char *const FIRST_MEMBERS[] = {"format_version", "size", "structure",
                                                "structure_world_origin"};
    vx_reader reader = vx_reader_of(body);
    bool has_root = (vx_read_u32(&reader) & 0xffffff) == 0x0a;
    size_t name_bytes = vx_read_u8(&reader);
    if (!has_root || vx_read_u8(&reader) != 0)
        return false;
    vx_slice name = vx_read_slice(&reader, name_bytes);
    for (size_t i = 0; i < VX_COUNT(FIRST_MEMBERS); i++)
        if (vx_slice_is(name, FIRST_MEMBERS[i]))
            return true;
    return false;
}

bool proto_check_lookalike(vx_slice body, vx_error *error) {
    static const vx_slice UTF8_MARK = MAGIC("\xef\xbb\xbf");
    if (proto_starts_with(body, UTF8_MARK))
        body = (vx_slice){body.data + UTF8_MARK.size, body.size - UTF8_MARK.size};
    return check_magics(body, CERTAIN, VX_COUNT(CERTAIN), error) &&
           (!is_bedrock_nbt(body) ||
            proto_refuse_lookalike("a Minecraft Bedrock .mcstructure",
                                   "convert it to a Java structure or a .schem, for example with "
                                   "Amulet",
                                   error));
}

/* The other .vox files have no magic. They start with the three sides of their grid. */
static bool check_grid(vx_slice body, bool named_vox, vx_error *error) {
    vx_reader reader = vx_reader_of(body);
    uint64_t cells = 1;
    for (int axis = 0; axis < 3; axis++) {
        uint32_t side = vx_read_u32(&reader);
        cells *= side <= MAX_PLAUSIBLE_SIDE ? side : 0;
    }
    if (cells && vx_reader_left(&reader) == cells + SLAB6_PALETTE_BYTES)
        return proto_refuse_lookalike("a SLAB6 .vox, not MagicaVoxel's",
                                      "convert it, for example with vengi", error);
    return !cells || !named_vox ||
           proto_refuse_lookalike("a Teardown or SLAB6 .vox, not MagicaVoxel's",
                                  "convert it, for example with vengi", error);
}

bool proto_explain_lookalike(vx_slice body, const proto_format *assumed, vx_error *error) {
    return !proto_check_lookalike(body, error) ||
           !check_magics(body, LIKELY, VX_COUNT(LIKELY), error) ||
           !check_grid(body, assumed == &proto_format_vox, error);
}

static bool mentions(vx_slice body, const char *text) {
    return memmem(body.data, body.size, text, strlen(text)) != NULL;
}

/* Every glTF has an asset with a version, but anywhere among its members. */
bool proto_explain_gltf(vx_slice body, vx_error *error) {
    return proto_text_first(body) == '{' && mentions(body, "\"asset\"") &&
           mentions(body, "\"version\"") && !proto_refuse_lookalike("a glTF mesh", VOXELISE, error);
}
