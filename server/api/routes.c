#include "api/routes.h"

#include "api/handlers.h"

#define GET HTTP_VERB_GET
#define POST HTTP_VERB_POST
#define PUT HTTP_VERB_PUT
#define DELETE HTTP_VERB_DELETE
#define WORLD "/v1/worlds/{world}"

/* The search is linear, so the routes that are called most come first. */
const route ROUTES[] = {
    {GET, WORLD "/voxels/{cell}", serve_read, .role = ROLE_READ, .step = get_voxel,
     .scope = READS_CELL},
    {GET, WORLD "/ray", serve_ray, .role = ROLE_READ, .step = get_ray, .scope = READS_REACH,
     .params = TAKES(ORIGIN) | TAKES(DIRECTION) | TAKES(TO) | TAKES(MAX_DISTANCE) | TAKES(IGNORE) |
               TAKES(MAX_HITS)},
    {POST, WORLD "/voxels", serve_write, .role = ROLE_WRITE, .step = post_voxels,
     .takes_body = true,
     .params = TAKES(FORMAT) | TAKES(OFFSET) | TAKES_BOX | TAKES(ONCE) | TAKES(UP)},
    {POST, WORLD "/edits", serve_edits, .role = ROLE_WRITE, .takes_body = true},
    {GET, WORLD "/chunks/{chunk}", serve_read, .role = ROLE_READ, .step = get_chunk,
     .scope = READS_CHUNK, .params = TAKES(COMPRESSION)},
    {GET, WORLD "/voxels", serve_region, .role = ROLE_READ, .step = get_region,
     .scope = READS_REACH,
     .params = TAKES_BOX | TAKES_PAGE | TAKES(FORMAT) | TAKES(COMPRESSION) | TAKES(VERSION) |
               TAKES(LOD) | TAKES(UP) | TAKES(DATA_VERSION)},
    {POST, WORLD "/rays", serve_rays, .role = ROLE_READ, .step = post_rays, .scope = READS_REACH,
     .takes_body = true, .params = TAKES(FORMAT) | TAKES(IGNORE) | TAKES(MAX_HITS)},
    {GET, WORLD "/changes", serve_changes, .role = ROLE_READ,
     .params = TAKES(SINCE) | TAKES_BOX | TAKES(ACTOR) | TAKES_PAGE | TAKES(OLD) | TAKES(ORDER) |
               TAKES(WAIT)},
    {GET, WORLD "/data", serve_read, .role = ROLE_READ, .step = get_data, .scope = READS_DATA,
     .params = TAKES_BOX | TAKES_PAGE},
    {GET, WORLD "/records", serve_read, .role = ROLE_READ, .step = get_records,
     .scope = READS_RECORDS, .params = TAKES(KEY) | TAKES(PREFIX) | TAKES_PAGE},
    {POST, WORLD "/revert", serve_revert, .role = ROLE_ADMIN, .takes_body = true},
    {POST, WORLD "/sweeps", serve_sweeps, .role = ROLE_READ, .step = post_sweeps,
     .scope = READS_REACH, .takes_body = true, .params = TAKES(IGNORE)},
    {GET, WORLD "/palette", serve_read, .role = ROLE_READ, .step = get_palette,
     .scope = READS_PALETTE},
    {PUT, WORLD "/palette", serve_write, .role = ROLE_WRITE, .step = put_palette,
     .takes_body = true},
    {GET, WORLD "/chunks", serve_read, .role = ROLE_READ, .step = get_chunk_page,
     .params = TAKES_BOX | TAKES_PAGE | TAKES(SINCE)},
    {GET, WORLD "/summary", serve_read, .role = ROLE_READ, .step = get_summary,
     .params = TAKES_BOX},
    {GET, WORLD "/heightmap", serve_read, .role = ROLE_READ, .step = get_heightmap,
     .params = TAKES_BOX | TAKES(UP) | TAKES(IGNORE)},
    {GET, WORLD "/render.png", serve_read, .role = ROLE_READ, .step = get_picture,
     .params = TAKES(WIDTH) | TAKES(HEIGHT) | TAKES(EYE) | TAKES(TARGET) | TAKES(UP) | TAKES(FOV) |
               TAKES(QUALITY) | TAKES(IGNORE)},
    {GET, WORLD, serve_read, .role = ROLE_READ, .step = get_world},
    {PUT, WORLD, serve_creation, .role = ROLE_WRITE, .step = put_world,
     .params = TAKES(FROM) | TAKES(AT)},
    {DELETE, WORLD, serve_write, .role = ROLE_ADMIN, .step = delete_world},
    {GET, "/v1/worlds", serve_world_list, .role = ROLE_ANY_TOKEN, .params = TAKES_PAGE},
    {GET, "/v1/backup", .serve = serve_backup, .role = ROLE_ADMIN_OF_ALL},
    {GET, "/metrics", .serve = serve_metrics, .role = ROLE_ANY_TOKEN},
    {GET, "/healthz", serve_plain, .role = ROLE_OPEN, .step = get_health},
    {GET, "/readyz", serve_plain, .role = ROLE_OPEN, .step = get_readiness},
    {GET, "/openapi.json", serve_plain, .role = ROLE_OPEN, .step = get_openapi},
    {GET, "/", serve_plain, .role = ROLE_OPEN, .step = get_viewer_file},
    {GET, "/viewer/{file}", serve_plain, .role = ROLE_OPEN, .step = get_viewer_file},
};

const size_t ROUTE_COUNT = VX_COUNT(ROUTES);

uint64_t route_params(const route *entry) {
    bool reads_one_revision = entry->serve == serve_read || entry->scope == READS_REACH;
    bool reads =
        reads_one_revision || entry->serve == serve_changes || entry->serve == serve_revert;
    return entry->params | (reads ? TAKES(MIN_REVISION) : 0) | (reads_one_revision ? TAKES(AT) : 0);
}

static bool path_matches(const char *pattern, vx_slice path, route_match *match) {
    const uint8_t *at = path.data, *end = path.data + path.size;
    match->world = match->segment = (vx_slice){0};
    for (; *pattern; pattern++) {
        if (*pattern != '{') {
            if (at == end || *at++ != (uint8_t)*pattern)
                return false;
            continue;
        }
        const uint8_t *start = at;
        while (at < end && *at != '/')
            at++;
        bool is_world = !match->world.data && strncmp(pattern, "{world}", strlen("{world}")) == 0;
        *(is_world ? &match->world : &match->segment) = (vx_slice){start, at - start};
        if (at == start)
            return false;
        pattern = strchr(pattern, '}');
    }
    return at == end || (at + 1 == end && *at == '/');
}

route_match route_find(http_verb verb, vx_slice path) {
    route_match match = {0};
    verb = verb == HTTP_VERB_HEAD ? GET : verb;
    for (const route *entry = ROUTES; entry < ROUTES + ROUTE_COUNT; entry++) {
        if (entry->verb == verb && path_matches(entry->path, path, &match)) {
            match.route = entry;
            return match;
        }
    }
    for (const route *entry = ROUTES; entry < ROUTES + ROUTE_COUNT; entry++)
        if (path_matches(entry->path, path, &match))
            match.verbs |= entry->verb == GET ? GET | HTTP_VERB_HEAD : entry->verb;
    return match;
}
