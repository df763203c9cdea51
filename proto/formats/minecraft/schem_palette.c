#include "proto/formats/minecraft/schem_palette.h"

#include <stdio.h>
#include <stdlib.h>

#include "internal/compare.h"
#include "internal/name_color.h"
#include "voxeld/palette.h"
#include "voxeld/survey.h"

static const char *const DYES[] = {"white", "orange", "magenta",    "light_blue", "yellow", "lime",
                                   "pink",  "gray",   "light_gray", "cyan",       "purple", "blue",
                                   "brown", "green",  "red",        "black"};
/* Plain cubes that neither burn nor fall. */
static const char *const MATERIALS[] = {"concrete", "terracotta"};

enum {
    SUBSTITUTES = VX_COUNT(DYES) * VX_COUNT(MATERIALS)
};

typedef struct substitute {
    char name[sizeof "minecraft:light_blue_terracotta"];
    uint32_t color;
} substitute;

typedef struct choice {
    uint32_t value; /* first, for sorting and searching */
    uint32_t index;
} choice;

static void list_substitutes(substitute list[SUBSTITUTES]) {
    for (size_t i = 0; i < SUBSTITUTES; i++) {
        snprintf(list[i].name, sizeof list[i].name, "minecraft:%s_%s", DYES[i % VX_COUNT(DYES)],
                 MATERIALS[i / VX_COUNT(DYES)]);
        list[i].color = vx_name_color(vx_slice_of(list[i].name));
    }
}

static int color_distance(uint32_t a, uint32_t b) {
    int sum = 0;
    for (int shift = 0; shift < 24; shift += 8) {
        int difference = (int)(a >> shift & UINT8_MAX) - (int)(b >> shift & UINT8_MAX);
        sum += difference * difference;
    }
    return sum;
}

static vx_slice nearest_name(const substitute list[SUBSTITUTES], uint32_t color) {
    const substitute *nearest = list;
    for (size_t i = 1; i < SUBSTITUTES; i++)
        if (color_distance(list[i].color, color) < color_distance(nearest->color, color))
            nearest = &list[i];
    return vx_slice_of(nearest->name);
}

static int compare_commonest_first(const void *first, const void *second) {
    const vx_value_count *a = first, *b = second;
    return a->voxels != b->voxels ? (a->voxels < b->voxels ? 1 : -1) : vx_compare_u32(a, b);
}

static bool choose(proto_schem_palette *self, vx_value_count counted, vx_slice name,
                   vx_error *error) {
    uint32_t number;
    if (!proto_name_table_number(&self->states, name, &number, error))
        return false;
    choice chosen = {counted.value, number - 1};
    vx_buffer_append(&self->choices, &chosen, sizeof chosen);
    self->index_bytes +=
        counted.voxels * (1 + (chosen.index >= 1 << 7) + (chosen.index >= 1 << 14));
    return vx_buffer_check(&self->choices, error);
}

/* The commonest values get the shortest varints. */
static bool choose_all(proto_schem_palette *self, const vx_palette *names, vx_summary *summary,
                       vx_error *error) {
    substitute substitutes[SUBSTITUTES];
    list_substitutes(substitutes);
    if (summary->value_count)
        qsort(summary->values, summary->value_count, sizeof *summary->values,
              compare_commonest_first);
    for (size_t i = 0; i < summary->value_count; i++) {
        uint32_t value = summary->values[i].value;
        const vx_palette_entry *entry = vx_palette_find(names, value);
        bool is_named = entry && entry->name.size;
        self->substitutes += !is_named;
        if (!choose(self, summary->values[i],
                    is_named ? entry->name
                             : nearest_name(substitutes, vx_palette_color(names, value)),
                    error))
            return false;
    }
    qsort(self->choices.data, self->choices.size / sizeof(choice), sizeof(choice), vx_compare_u32);
    return true;
}

bool proto_schem_palette_make(proto_schem_palette *palette, const vx_world *world, vx_box box,
                              vx_error *error) {
    vx_summary summary;
    if (!vx_world_summarize(world, box, VX_WAIT, &summary, error))
        return false;
    vx_value_count empty = {0, (uint64_t)vx_box_cells(box) - summary.voxels};
    bool ok = choose(palette, empty, vx_slice_of("minecraft:air"), error) &&
              choose_all(palette, vx_world_palette(world), &summary, error);
    vx_free(summary.values);
    return ok;
}

uint32_t proto_schem_palette_index(const proto_schem_palette *palette, uint32_t value) {
    const choice *chosen =
        bsearch(&value, palette->choices.data, palette->choices.size / sizeof *chosen,
                sizeof *chosen, vx_compare_u32);
    return chosen->index;
}

void proto_schem_palette_free(proto_schem_palette *palette) {
    proto_name_table_free(&palette->states);
    vx_buffer_free(&palette->choices);
}
