#include "coverage.h"

#include "internal/container.h"

typedef struct page_counts {
    size_t all, empty;
} page_counts;

static bool count_page(void *context, const vx_stored_page *page, vx_slice end, vx_slot *slot) {
    (void)end, (void)slot;
    page_counts *counts = context;
    counts->all++;
    counts->empty += page->entries == 0;
    return true;
}

static void note_pages(uint64_t *counts, const vx_world *base, const vx_world *edited) {
    for (int kind = 0; kind < VX_TABLE_KINDS; kind++) {
        page_counts before = {0}, after = {0};
        vx_world_visit_pages(base, kind, 0, count_page, &before);
        vx_world_visit_pages(edited, kind, 0, count_page, &after);
        counts[COUNT_PAGE_SPLITS] += after.all > before.all && after.all > 1;
        counts[COUNT_PAGE_JOINS] += after.all < before.all;
        counts[COUNT_EMPTIED_PAGES] += after.empty > before.empty;
    }
}

void coverage_note_action(sim_context *context, const core_action *action) {
    uint64_t *counts = context->counts;
    if (action->kind == ACTION_APPLY) {
        const write_action *write = CONTAINER_OF(action, write_action, action);
        if (write->input.base.voxels && write->output.view.voxels)
            note_pages(counts, write->input.base.voxels, write->output.view.voxels);
    } else if (action->kind == ACTION_PREPARE) {
        const store_update *update = CONTAINER_OF(action, store_update, action);
        counts[COUNT_CHECKPOINTS] += update->kind == UPDATE_CHECKPOINT;
        counts[COUNT_FORKS_OF_UNSTORED] += update->kind == UPDATE_FORK && update->slots.size;
    } else if (action->kind == ACTION_STORE) {
        counts[COUNT_HELD_GARBAGE] += CONTAINER_OF(action, store_action, action)->is_garbage_held;
    }
}
