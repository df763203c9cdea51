/* The colours of block names. They are a matter of taste, so this tests what all agree on. */
#include "internal/name_color.h"
#include "support/test.h"
#include "voxeld/palette.h"

#include <stdio.h>
#include <stdlib.h>

static uint32_t color_of(const char *name) {
    uint32_t color = vx_name_color(vx_slice_of(name));
    if (color >> 24 != 0xff)
        fail_msg("%s has no opaque colour", name);
    return color;
}

static const char *shade_of(uint32_t color) {
    int red = color >> 16 & 0xff, green = color >> 8 & 0xff, blue = color & 0xff;
    if (red < 90 && green < 90 && blue < 90)
        return "dark";
    if (red > 210 && green > 210 && blue > 210)
        return "white";
    if (abs(red - green) < 16 && abs(green - blue) < 16)
        return "grey";
    if (blue > red && blue > green)
        return "blue";
    if (green > red)
        return "green";
    return green * 3 < red ? "red" : green * 5 < red * 4 ? "brown" : "yellow";
}

static void common_names_have_the_shade_that_a_player_expects(void **state) {
    (void)state;
    static const char *const shades[][8] = {
        {"green", "minecraft:grass_block[snowy=false]", "default:dirt_with_grass", "birch_leaves",
         "default:junglegrass", "flowers:waterlily", "bamboo", "waxed_oxidized_cut_copper_slab"},
        {"blue", "minecraft:water[level=0]", "default:river_water_source", "bubble_column",
         "packed_ice", "mcl_wool:light_blue", "lapis_block"},
        {"red", "minecraft:red_wool", "wool:red", "redstone_block", "nether_wart_block"},
        {"brown", "dirt", "oak_log[axis=y]", "default:tree", "red_sand", "mcl_core:redsandstone",
         "redstone_lamp", "mud_bricks"},
        {"yellow", "sand", "default:sandstonebrick", "end_stone", "light_weighted_pressure_plate"},
        {"grey", "stone", "stone_bricks", "default:cobble", "dead_fire_coral", "light_gray_wool"},
        {"white", "grass_block[snowy=true]", "default:dirt_with_snow", "quartz_stairs",
         "mcl_core:dirt_with_grass_snow"},
        {"dark", "blackstone", "water_cauldron", "default:coalblock", "deepslate_bricks",
         "soul_sand", "nether_brick_fence"},
    };
    for (size_t row = 0; row < VX_COUNT(shades); row++)
        for (size_t i = 1; i < VX_COUNT(shades[row]) && shades[row][i]; i++) {
            const char *shade = shade_of(color_of(shades[row][i]));
            if (strcmp(shade, shades[row][0]) != 0)
                fail_msg("%s is %s, not %s", shades[row][i], shade, shades[row][0]);
        }
}

static void a_material_has_one_color_in_every_shape_and_spelling(void **state) {
    (void)state;
    static const char *const pairs[][2] = {
        {"stone", "minecraft:stone"},
        {"stone", "Stone"},
        {"stone", "default:stone[param2=3]"},
        {"stone", "some_mod:polished_stone_pillar"},
        {"spruce_planks", "spruce_stairs[facing=east,waterlogged=true]"},
        {"spruce_planks", "stripped_spruce_log"},
        {"spruce_planks", "mcl_stairs:slab_sprucewood_top"},
        {"acacia_planks", "default:acacia_wood"},
        {"acacia_log", "minecraft:acacia_wood"},
        {"dark_oak_log", "mcl_core:darktree"},
        {"red_sand", "mcl_core:redsandstonesmooth2"},
        {"tuff", "mcl_deepslate:tuff"},
        {"exposed_copper", "mcl_copper:block_exposed_cut"},
        {"coal_ore", "default:stone_with_coal"},
        {"orange_terracotta", "mcl_colorblocks:hardened_clay_orange"},
        {"light_gray_wool", "mcl_wool:silver"},
        {"podzol", "podzol[not_snowy=true]"},
    };
    for (size_t i = 0; i < VX_COUNT(pairs); i++)
        if (color_of(pairs[i][0]) != color_of(pairs[i][1]))
            fail_msg("%s differs from %s", pairs[i][1], pairs[i][0]);
}

static void a_name_is_not_taken_for_one_that_it_contains(void **state) {
    (void)state;
    static const char *const pairs[][2] = {
        {"red_sand", "red_wool"},
        {"red_sand", "sand"},
        {"redstone_block", "red_wool"},
        {"redstone_ore", "redstone_block"},
        {"blackstone", "black_wool"},
        {"blue_ice", "blue_wool"},
        {"create:limestone", "lime_wool"},
        {"dark_oak_planks", "oak_planks"},
        {"mossy_cobblestone", "cobblestone"},
        {"deepslate_iron_ore", "iron_ore"},
        {"bedrock", "bed"},
        {"mushroom_stem", "oak_log"},
    };
    for (size_t i = 0; i < VX_COUNT(pairs); i++)
        if (color_of(pairs[i][0]) == color_of(pairs[i][1]))
            fail_msg("%s is taken for %s", pairs[i][0], pairs[i][1]);
}

/* An export finds the block nearest to a colour among these, so no two may be alike. */
static void every_concrete_and_terracotta_has_a_color_of_its_own(void **state) {
    (void)state;
    static const char *const dyes[] = {
        "white", "light_gray", "gray", "black",      "brown", "red",    "orange",  "yellow",
        "lime",  "green",      "cyan", "light_blue", "blue",  "purple", "magenta", "pink",
    };
    uint32_t colors[2 * VX_COUNT(dyes)];
    for (size_t i = 0; i < VX_COUNT(colors); i++) {
        char name[64];
        (void)snprintf(name, sizeof name, "minecraft:%s_%s", dyes[i / 2],
                       i % 2 ? "terracotta" : "concrete");
        colors[i] = color_of(name);
        for (size_t other = 0; other < i; other++)
            assert_int_not_equal(colors[i], colors[other]);
    }
}

static void a_name_without_a_known_word_has_no_color(void **state) {
    (void)state;
    static const char *const names[] = {
        "",         ":",    "[",     "minecraft:",        "lattice",
        "thousand", "core", "sandé", "gizmo[water=true]", "gizmo[snowy=true]",
    };
    for (size_t i = 0; i < VX_COUNT(names); i++)
        assert_int_equal(vx_name_color(vx_slice_of(names[i])), 0);
    assert_int_equal(vx_name_color((vx_slice){0}), 0);
}

/* Each name ends where its allocation does, so that a sanitizer sees a read beyond it. */
static void any_bytes_give_an_opaque_color_or_none(void **state) {
    (void)state;
    static const char *const pieces[] = {"red", "stone", "wood", "light", "a", "_",         ":",
                                         "[",   "]",     ",",    "\xff",  "7", "snowy=true"};
    test_random random = test_random_new(0);
    for (int round = 0; round < 3000; round++) {
        size_t size = (size_t)test_random_int(&random, 1, VX_PALETTE_MAX_NAME_BYTES);
        int64_t last_piece = test_random_int(&random, 0, VX_COUNT(pieces) - 1);
        uint8_t *name = malloc(size);
        assert_non_null(name);
        const char *piece = "";
        for (size_t i = 0; i < size; i++) {
            if (!*piece)
                piece = pieces[test_random_int(&random, 0, last_piece)];
            name[i] = (uint8_t)*piece++;
        }
        uint32_t color = vx_name_color((vx_slice){name, size});
        assert_true(color == 0 || color >> 24 == 0xff);
        free(name);
    }
}

int main(void) {
    const struct CMUnitTest tests[] = {
        cmocka_unit_test(common_names_have_the_shade_that_a_player_expects),
        cmocka_unit_test(a_material_has_one_color_in_every_shape_and_spelling),
        cmocka_unit_test(a_name_is_not_taken_for_one_that_it_contains),
        cmocka_unit_test(every_concrete_and_terracotta_has_a_color_of_its_own),
        cmocka_unit_test(a_name_without_a_known_word_has_no_color),
        cmocka_unit_test(any_bytes_give_an_opaque_color_or_none),
    };
    return cmocka_run_group_tests(tests, NULL, NULL);
}
