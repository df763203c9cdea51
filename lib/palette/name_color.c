/*
 * A name is judged by its words, so one row serves a material's stairs, slabs and walls, in both
 * games and in their mods. The first row that matches decides, in each table and from one family
 * to the next: `mud_bricks` stands before `mud`, and that before `bricks`. Colours are 0xRRGGBB,
 * of a block seen from above and afar, and 0 is none.
 */
#include "internal/name_color.h"

#include "internal/text.h"
#include "palette/words.h"

enum {
    BARK = 0x6b5234,
    DEEPSLATE = 0x4e4e54,
    GLASS = 0xc4dde4,
    GOLD = 0xf0cc46,
    IRON = 0xd4d4d6,
    LEAVES = 0x447a2e,
    MOSS = 0x5a7230,
    NETHERRACK = 0x6e2e2c,
    PLANKS = 0xa88652,
    SNOW = 0xf2f6fa,
    STONE = 0x808082,
    TERRACOTTA = 0x9a6046,
};

/* Terms are as vx_words_have takes them. */
typedef struct color_row {
    uint32_t color;
    const char *terms;
} color_row;

/* Names with a word that a later family would mistake. */
static const color_row EXCEPTIONS[] = {
    {0x80483a, "potted flower_pot decorated_pot"},
    {0x48484c, "cauldron"},
    {0x8e6038, "redstone_lamp lightstone"},
    {0x84765e, "golden_rail"},
    {0xbc6628, "red_sand red_sandstone"},
    {0xc8c6bc, "silver_sand silver_sandstone limestone"},
    {0xcca468, "desert_sand desert_sandstone"},
    {0x86543e, "desert_stone desert_cobble"},
    {0x302a30, "blackstone"},
    {0x78a8f4, "blue_ice"},
    {0x4c1012, "red_nether_brick red_nether_bricks"},
    {0x967052, "brown_mushroom mushroom_brown"},
    {0x842424, "crimson_nylium crimson_roots crimson_fungus weeping_vines nether_wart"},
    {0x248278, "warped_nylium warped_roots warped_fungus warped_wart twisting_vines sprouts"},
    {0x4e3e2a, "roots"},
    {0x60cad2, "soul_fire soul_torch soul_wall_torch soul_lantern soul_campfire"},
    {0x84807a, "dead_tube dead_brain dead_bubble dead_fire dead_horn"},
    {0x6c9838, "melon_stem pumpkin_stem melontige pumpkintige"},
};

static const color_row MINERALS[] = {
    {0x1c1c1e, "coal"},
    {0xb08c70, "raw_iron"},
    {IRON, "iron steel heavy_weighted"},
    {GOLD, "gold golden light_weighted"},
    {0xc26e4e, "copper lightning_rod"},
    {0xb41e12, "redstone ruby"},
    {0x2448a0, "lapis sapphire mithril"},
    {0x68e2dc, "diamond"},
    {0x30c462, "emerald"},
    {0xeae4dc, "quartz"},
    {0x8a64c4, "amethyst"},
    {0x443e40, "netherite"},
    {0xe4dc32, "mese"},
    {0xb8bcbe, "tin zinc"},
    {0xb87834, "bronze brass"},
};

static const color_row COPPER_STAGES[] = {
    {0xa47e68, "exposed"},
    {0x6e9870, "weathered"},
    {0x54a488, "oxidized"},
};

static const struct dye {
    uint32_t color, terracotta;
    const char *terms;
} DYES[] = {
    {0x38a4d8, 0x726e8c, "light_blue"},    {0x909088, 0x886c62, "light_gray light_grey silver"},
    {0x2c5a1c, 0x3c4624, "dark_green"},    {0xe6e8e8, 0xd2b4a2, "white"},
    {0x42464a, 0x3c2c26, "gray grey"},     {0x16161a, 0x261812, "black"},
    {0x6c4426, 0x4e3424, "brown"},         {0xa02622, 0x903e30, "red"},
    {0xe86e12, 0xa45428, "orange"},        {0xf4c024, 0xbc8626, "yellow"},
    {0x6ab41e, 0x687636, "lime"},          {0x506c20, 0x4c542c, "green"},
    {0x16848e, 0x565c5c, "cyan"},          {0x32369a, 0x4a3c5c, "blue"},
    {0x7226a6, 0x784658, "purple violet"}, {0xb63cac, 0x96586e, "magenta"},
    {0xe680a4, 0xa24e50, "pink"},
};

#define TERRACOTTA_TERMS "terracotta hardened_clay baked_clay"
#define LEAF_TERMS "leaves leaf needles sapling propagule"
#define BARK_TERMS "log tree trunk bark hyphae"

static const struct tree {
    uint32_t planks, bark, leaves;
    const char *terms;
} TREES[] = {
    {0x46301a, 0x3c2e1c, 0x346424, "dark_oak dark_wood dark_tree dark_leaves dark_sapling"},
    {0xe2d8d4, 0x5a524e, 0x7c8676, "pale_oak"},
    {PLANKS, BARK, LEAVES, "oak apple"},
    {0x745634, 0x402c18, 0x365a3a, "spruce fir"},
    {0xccb080, 0x4e3826, 0x2c5230, "pine"},
    {0xc8b67e, 0xd4d2c8, 0x688c44, "birch aspen"},
    {0xa27452, 0x58461e, 0x388426, "jungle"},
    {0xac5c34, 0x68625a, 0x6c8428, "acacia"},
    {0x783832, 0x56442c, 0x4a7c26, "mangrove"},
    {0xe2b4ac, 0x3a242e, 0xeab0cc, "cherry sakura"},
    {0xc6b254, 0x6c9428, 0x5c9026, "bamboo"},
    {0x6a344a, 0x601c20, 0x842424, "crimson"},
    {0x2c6c66, 0x3a3c50, 0x248278, "warped"},
};

static const color_row MATERIALS[] = {
    /* Plants, which come first for `dirt_with_grass` and `water_lily`. Snow lies on them. */
    {SNOW, "snow snowy"},
    {0x987c44, "path"},
    {0xaa9a52, "dry_grass"},
    {0x7c5a30, "dead_bush dry_shrub leaf_litter"},
    {0x5c4222, "podzol litter"},
    {0x343c28, "dried_kelp"},
    {0x347038, "kelp seagrass seaweed sea_pickle lily_pad water_lily"},
    {0x66a040, "grass"},
    {0x7e887a, "pale_moss pale_hanging_moss lichen"},
    {MOSS, "moss"},
    {0x5e8034, "azalea dripleaf"},
    {0xb02c30, "poppy rose"},
    {0xecd040, "dandelion sunflower wildflowers"},
    {0xe4e8dc, "daisy bluet lily_of_the_valley cotton"},
    {0xc092d0, "allium lilac peony viola spore_blossom"},
    {0x5474d8, "cornflower geranium pitcher"},
    {0xe08a30, "torchflower"},
    {0x9c949c, "eyeblossom"},
    {LEAVES, LEAF_TERMS " bush shrub vine vines fern"},
    {0x58842e, "cactus"},
    {0x8cb85a, "sugar_cane reeds papyrus"},
    {0x549630, "carrot carrots potato potatoes beetroot beetroots crop"},
    {0xbca238, "wheat hay straw thatch"},
    {0xcc7a1c, "pumpkin jack_o_lantern"},
    {0x749824, "melon"},
    {0x94582a, "cocoa"},
    {0xccc4b6, "mushroom"},
    {0x745074, "chorus"},
    {0x3456cc, "tube_coral"},
    {0xa422a2, "bubble_coral"},
    {0xa82832, "fire_coral"},
    {0xd6c644, "horn_coral"},
    {0xe2dcc6, "coral_skeleton"},
    {0xd05c9c, "coral"},
    {0xc2bc4a, "sponge"},

    /* Liquids and what lets light through */
    {0x3a68cc, "water bubble_column"},
    {0xe26818, "lava"},
    {0x98bcf4, "ice"},
    {0x302a34, "tinted_glass"},
    {GLASS, "glass"},

    /* The Nether and the End */
    {0x341a1e, "nether_brick nether_bricks"},
    {NETHERRACK, "netherrack"},
    {0x503e32, "soul_sand soul_soil"},
    {0x943e1c, "magma"},
    {0xe2b468, "glowstone shroomlight"},
    {0x60443c, "ancient_debris"},
    {0x1a1428, "obsidian"},
    {0xdedca2, "end_stone end_bricks"},
    {0xaa7eaa, "purpur"},

    /* Rock and soil */
    {0x365e4e, "dark_prismarine prismarine_dark"},
    {0x64a498, "prismarine"},
    {0xd8ca98, "sandstone"},
    {0xe0d2a2, "sand"},
    {0x86807c, "gravel"},
    {0x986a58, "granite"},
    {0xc0c0c0, "diorite"},
    {0x8a8c8a, "andesite"},
    {0xe0e0dc, "calcite marble chalk"},
    {0x6c6e66, "tuff"},
    {0x886c5c, "dripstone"},
    {0x4a4a50, "basalt"},
    {DEEPSLATE, "deepslate slate"},
    {0x3e3e3e, "bedrock"},
    {0x0e2a32, "sculk"},
    {0x8e6c50, "packed_mud mud_brick mud_bricks"},
    {0x3e3a3c, "mud"},
    {0x706268, "mycelium"},
    {0x5e3e24, "farmland soil"},
    {0x4c4238, "permafrost"},
    {0x866044, "dirt"},
    {TERRACOTTA, TERRACOTTA_TERMS},
    {0xa0a6b4, "clay"},
    {0x78787a, "cobble cobblestone"},
    {STONE, "stone stones rock ore"},

    /* Made by hand or by beast */
    {0xd4641e, "resin"},
    {0x985c4c, "brick bricks"},
    {0xaeaeaa, "concrete"},
    {0xe6e6e2, "wool carpet banner cobweb cloud"},
    {0xdedac4, "bone bones"},
    {0x74c05e, "slime"},
    {0xeaa830, "honey honeycomb"},
};

/* Things whose names need not say what they are made of. */
static const color_row OBJECTS[] = {
    {0xb4d0c6, "sea_lantern beacon conduit"},
    {0x5c7c64, "end_portal_frame"},
    {0x141020, "end_portal portal_end gateway dragon_egg"},
    {0x6420c0, "portal respawn_anchor"},
    {0x2c3e40, "ender_chest"},
    {0x7c3040, "enchanting_table"},
    {0x283846, "spawner vault"},
    {0xe67e22, "fire flame campfire"},
    {0xf2cc78, "torch lantern lamp candle bell"},
    {0xeee6cc, "froglight end_rod egg cake target"},
    {0xb43c30, "tnt bed mesecons"},
    {0x8e648e, "shulker"},
    {0xb48a6e, "command_block"},
    {0x5c4c5e, "structure_block jigsaw"},
    {0x424448, "anvil hopper chain smithing_table heavy_core"},
    {0x6c6c6e, "furnace smoker dispenser dropper observer crafter stonecutter brewing_stand lever"},
    {0xa49896, "repeater comparator"},
    {0xa8a49c, "skull head bar bars frogspawn ghast"},
    {0x62422e, "jukebox note_block"},
    {0xa2742e, "chest barrel bee_nest beehive"},
    {BARK, BARK_TERMS " creaking_heart"},
    {PLANKS, "wood wooden planks plank door trapdoor fence gate sign ladder scaffolding"},
    {PLANKS, "bookshelf shelf table lectern loom composter daylight_detector"},
    {0x84765e, "rail powerrail brakerail piston tripwire"},
    {GLASS, "pane air barrier light structure_void"},
};

static uint32_t first_match(const vx_words *words, const color_row *rows, size_t count) {
    for (size_t i = 0; i < count; i++)
        if (vx_words_have(words, rows[i].terms))
            return rows[i].color;
    return 0;
}

#define LOOK_UP(words, rows) first_match(words, rows, VX_COUNT(rows))

static uint32_t blend(uint32_t base, uint32_t added, uint32_t added_percent) {
    uint32_t color = 0;
    for (int shift = 0; shift < 24; shift += 8) {
        uint32_t from = base >> shift & 0xff, to = added >> shift & 0xff;
        color |= (from * (100 - added_percent) + to * added_percent) / 100 << shift;
    }
    return color;
}

/* Luanti's ores are named as `stone_with_coal` and `mineral_tin`. */
static uint32_t ore_color(const vx_words *words) {
    uint32_t mineral =
        vx_words_have(words, "ore with mineral nether_gold") ? LOOK_UP(words, MINERALS) : 0;
    if (!mineral)
        return 0;
    uint32_t rock = vx_words_have(words, "nether quartz") ? NETHERRACK
                    : vx_words_have(words, "deepslate")   ? DEEPSLATE
                                                          : STONE;
    return blend(rock, mineral, 30);
}

static uint32_t mineral_color(const vx_words *words) {
    uint32_t stage =
        vx_words_have(words, "copper lightning_rod") ? LOOK_UP(words, COPPER_STAGES) : 0;
    return stage ? stage : LOOK_UP(words, MINERALS);
}

static uint32_t dyed_color(const vx_words *words) {
    for (const struct dye *dye = DYES; dye < DYES + VX_COUNT(DYES); dye++) {
        if (!vx_words_have(words, dye->terms))
            continue;
        if (vx_words_have(words, TERRACOTTA_TERMS) && !vx_words_have(words, "glazed"))
            return dye->terracotta;
        return vx_words_have(words, "glass pane powder") ? blend(dye->color, GLASS, 25)
                                                         : dye->color;
    }
    return 0;
}

static uint32_t material_color(const vx_words *words) {
    uint32_t color = LOOK_UP(words, MATERIALS);
    return color && vx_words_have(words, "mossy") ? blend(color, MOSS, 35) : color;
}

/* `wood` is a log with bark all round in Minecraft, and planks in Luanti. */
static uint32_t tree_color(const vx_words *words, bool wood_has_bark) {
    for (const struct tree *tree = TREES; tree < TREES + VX_COUNT(TREES); tree++) {
        if (!vx_words_have(words, tree->terms))
            continue;
        if (vx_words_have(words, LEAF_TERMS))
            return tree->leaves;
        bool has_bark = words->count == 1 || vx_words_have(words, BARK_TERMS " stem block") ||
                        (wood_has_bark && vx_words_have(words, "wood"));
        if (has_bark && !vx_words_have(words, "stripped"))
            return tree->bark;
        uint32_t material = material_color(words); /* as in `junglegrass` */
        return material ? material : tree->planks;
    }
    return 0;
}

static uint32_t color_of(vx_slice text, bool wood_has_bark) {
    vx_words words = vx_words_of(text);
    uint32_t color = ore_color(&words);
    color = color ? color : LOOK_UP(&words, EXCEPTIONS);
    color = color ? color : mineral_color(&words);
    color = color ? color : dyed_color(&words);
    color = color ? color : tree_color(&words, wood_has_bark);
    color = color ? color : material_color(&words);
    return color ? color : LOOK_UP(&words, OBJECTS);
}

/* `properties` is what follows the opening bracket. */
static bool is_snowy(vx_slice properties) {
    vx_slice list = vx_text_split(&properties, ']');
    while (list.size)
        if (vx_slice_is(vx_text_split(&list, ','), "snowy=true"))
            return true;
    return false;
}

uint32_t vx_name_color(vx_slice name) {
    vx_slice properties = name, id = vx_text_split(&properties, '[');
    vx_slice path = id, namespace = vx_text_split(&path, ':');
    bool is_minecraft = !path.data || vx_slice_is(namespace, "minecraft");
    /* A namespace may mislead, as in `mcl_deepslate:tuff`, or be all there is to go by. */
    uint32_t color = color_of(path, is_minecraft);
    color = color ? color : color_of(id, is_minecraft);
    if (!color)
        return 0;
    return 0xff000000U | (is_snowy(properties) ? SNOW : color);
}
