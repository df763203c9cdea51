/*
 * All colours start in one group. The group with the largest error, counted over voxels, is split
 * at its mean along its widest channel, until there are 255 or each holds one colour. So few
 * colours come through exactly, and of many, the common ones move least. A split costs its group's
 * size.
 */
#include "proto/formats/vox_colors.h"

#include <math.h>

typedef struct sample {
    uint8_t rgb[3];
    uint32_t number; /* of its value in the summary */
    double weight;
} sample;

typedef struct group {
    sample *samples;
    size_t count;
    double mean[3];
    int widest;
    double error; /* along that channel; 0 if all its colours are one */
} group;

static group group_of(sample *samples, size_t count) {
    group made = {.samples = samples, .count = count};
    for (int channel = 0; channel < 3; channel++) {
        double weight = 0, sum = 0, error = 0;
        for (size_t i = 0; i < count; i++) {
            weight += samples[i].weight;
            sum += samples[i].weight * samples[i].rgb[channel];
        }
        double mean = made.mean[channel] = sum / weight;
        for (size_t i = 0; i < count; i++)
            error += samples[i].weight * (samples[i].rgb[channel] - mean) *
                     (samples[i].rgb[channel] - mean);
        if (error > made.error) {
            made.error = error;
            made.widest = channel;
        }
    }
    return made;
}

/* Leaves the lower part in `whole` and gives the upper. */
static group split(group *whole) {
    sample *samples = whole->samples;
    size_t lower = 0, count = whole->count;
    for (size_t i = 0; i < count; i++) {
        sample next = samples[i];
        if (next.rgb[whole->widest] < whole->mean[whole->widest]) {
            samples[i] = samples[lower];
            samples[lower++] = next;
        }
    }
    *whole = group_of(samples, lower);
    return group_of(samples + lower, count - lower);
}

static void assign(proto_vox_colors *colors, sample *samples, size_t sample_count) {
    group groups[PROTO_VOX_COLORS] = {group_of(samples, sample_count)};
    size_t count = 1;
    for (;;) {
        group *worst = groups;
        for (size_t i = 1; i < count; i++)
            worst = groups[i].error > worst->error ? &groups[i] : worst;
        colors->reduced = worst->error > 0;
        if (!colors->reduced || count == PROTO_VOX_COLORS)
            break;
        groups[count++] = split(worst);
    }
    for (size_t i = 0; i < count; i++) {
        for (int channel = 0; channel < 3; channel++)
            colors->rgb[i][channel] = (uint8_t)lround(groups[i].mean[channel]);
        for (size_t member = 0; member < groups[i].count; member++)
            colors->indexes[groups[i].samples[member].number] = (uint8_t)(i + 1);
    }
}

bool proto_vox_choose_colors(const vx_world *world, vx_box box, proto_vox_colors *colors,
                             vx_error *error) {
    const vx_summary *summary = &colors->summary;
    if (!vx_world_summarize(world, box, VX_WAIT, &colors->summary, error))
        return false;
    colors->indexes = vx_alloc(summary->value_count);
    sample *samples = colors->indexes ? vx_alloc(summary->value_count * sizeof *samples) : NULL;
    if (!samples)
        return vx_no_memory(error);
    for (uint32_t i = 0; i < summary->value_count; i++) {
        uint32_t color = vx_palette_color(vx_world_palette(world), summary->values[i].value);
        samples[i] = (sample){{(uint8_t)(color >> 16), (uint8_t)(color >> 8), (uint8_t)color},
                              i,
                              (double)summary->values[i].voxels};
    }
    if (summary->value_count)
        assign(colors, samples, summary->value_count);
    vx_free(samples);
    return true;
}

uint8_t proto_vox_color_index(const proto_vox_colors *colors, uint32_t value) {
    size_t low = 0, high = colors->summary.value_count - 1;
    while (low < high) {
        size_t middle = (low + high) / 2;
        if (colors->summary.values[middle].value < value)
            low = middle + 1;
        else
            high = middle;
    }
    return colors->indexes[low];
}

void proto_vox_free_colors(proto_vox_colors *colors) {
    vx_free(colors->summary.values);
    vx_free(colors->indexes);
}
