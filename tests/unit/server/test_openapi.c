/* The embedded OpenAPI document, held against the tables of routes and formats. */
#include <jansson.h>

#include "api/embedded.h"
#include "api/routes.h"
#include "proto/format.h"
#include "support/test.h"

#define VOXELS_PATH "/v1/worlds/{world}/voxels"

static json_t *document;

static int load_document(void **state) {
    (void)state;
    vx_slice text = OPENAPI_FILES[0].bytes;
    json_error_t error;
    document = json_loadb((const char *)text.data, text.size, JSON_REJECT_DUPLICATES, &error);
    if (!document)
        print_error("proto/openapi.json:%d: %s\n", error.line, error.text);
    return document ? 0 : -1;
}

static int free_document(void **state) {
    (void)state;
    json_decref(document);
    return 0;
}

/* The value that a NULL-ended list of keys leads to, or NULL. */
static json_t *find(json_t *at, const char *const *keys) {
    for (; *keys; keys++)
        at = json_object_get(at, *keys);
    return at;
}

#define FIND(at, ...) find(at, (const char *const[]){__VA_ARGS__, NULL})

static const char *text_of(json_t *object, const char *key) {
    const char *text = json_string_value(json_object_get(object, key));
    return text ? text : "";
}

static const char *method_of(const route *entry) {
    return entry->verb == HTTP_VERB_GET    ? "get"
           : entry->verb == HTTP_VERB_POST ? "post"
           : entry->verb == HTTP_VERB_PUT  ? "put"
                                           : "delete";
}

static json_t *operation_of(const route *entry) {
    json_t *operation = FIND(document, "paths", entry->path, method_of(entry));
    if (!operation)
        fail_msg("proto/openapi.json lacks %s %s", method_of(entry), entry->path);
    return operation;
}

/* Counts the parameters in a place, such as "query": all, or only those of one name. */
static int count_parameters(const route *entry, const char *place, const char *name) {
    json_t *lists[] = {FIND(document, "paths", entry->path, "parameters"),
                       FIND(operation_of(entry), "parameters")};
    int count = 0;
    for (size_t list = 0; list < VX_COUNT(lists); list++) {
        for (size_t index = 0; index < json_array_size(lists[list]); index++) {
            json_t *parameter = json_array_get(lists[list], index);
            const char *shared = strrchr(text_of(parameter, "$ref"), '/');
            if (shared)
                parameter = FIND(document, "components", "parameters", shared + 1);
            count += strcmp(text_of(parameter, "in"), place) == 0 &&
                     (!name || strcmp(text_of(parameter, "name"), name) == 0);
        }
    }
    return count;
}

static void the_operations_are_exactly_the_routes(void **state) {
    (void)state;
    for (const route *entry = ROUTES; entry < ROUTES + ROUTE_COUNT; entry++)
        operation_of(entry);
    size_t operations = 0;
    const char *path;
    json_t *item;
    json_object_foreach(FIND(document, "paths"), path, item) {
        operations += json_object_size(item) - (FIND(item, "parameters") != NULL);
    }
    assert_int_equal(operations, ROUTE_COUNT);
}

static void each_operation_has_exactly_its_routes_query_parameters(void **state) {
    (void)state;
    for (const route *entry = ROUTES; entry < ROUTES + ROUTE_COUNT; entry++) {
        uint64_t taken = route_params(entry);
        for (param which = 0; which < PARAM_COUNT; which++)
            if (count_parameters(entry, "query", param_name(which)) != (int)(taken >> which & 1))
                fail_msg("the route and the document differ on `%s` of %s %s", param_name(which),
                         method_of(entry), entry->path);
        if (count_parameters(entry, "query", NULL) != __builtin_popcountll(taken))
            fail_msg("%s %s has a parameter that no route takes", method_of(entry), entry->path);
    }
}

static void an_operation_has_a_body_if_its_route_takes_one(void **state) {
    (void)state;
    for (const route *entry = ROUTES; entry < ROUTES + ROUTE_COUNT; entry++)
        if ((FIND(operation_of(entry), "requestBody") != NULL) != entry->takes_body)
            fail_msg("the route and the document differ on the body of %s %s", method_of(entry),
                     entry->path);
}

static void each_operation_names_its_routes_role(void **state) {
    (void)state;
    static const char *const NAMES[] = {[ROLE_ADMIN_OF_ALL] = "admin",
                                        [ROLE_ADMIN] = "admin",
                                        [ROLE_WRITE] = "write",
                                        [ROLE_READ] = "read",
                                        [ROLE_ANY_TOKEN] = "read"};
    for (const route *entry = ROUTES; entry < ROUTES + ROUTE_COUNT; entry++) {
        json_t *expected = entry->role == ROLE_OPEN
                               ? json_array()
                               : json_pack("[{s:[s]}]", "bearer", NAMES[entry->role]);
        bool same = json_equal(FIND(operation_of(entry), "security"), expected);
        json_decref(expected);
        if (!same)
            fail_msg("the route and the document differ on the role for %s %s", method_of(entry),
                     entry->path);
    }
}

static bool holds_text(json_t *array, const char *text) {
    for (size_t index = 0; index < json_array_size(array); index++)
        if (strcmp(json_string_value(json_array_get(array, index)), text) == 0)
            return true;
    return false;
}

static void assert_lists_formats(const char *schema, json_t *content, bool exports) {
    json_t *names = FIND(document, "components", "schemas", schema, "enum");
    size_t count = 0;
    for (const proto_format *const *at = proto_formats; at < proto_formats + proto_format_count;
         at++) {
        if (exports ? !(*at)->encoder : !(*at)->decode)
            continue;
        count++;
        if (!holds_text(names, (*at)->name))
            fail_msg("%s lacks %s", schema, (*at)->name);
        if (!FIND(content, (*at)->content_types[0]))
            fail_msg("%s lacks the content type %s", VOXELS_PATH, (*at)->content_types[0]);
    }
    assert_int_equal(json_array_size(names), count);
}

static void the_formats_are_exactly_those_of_the_table(void **state) {
    (void)state;
    json_t *voxels = FIND(document, "paths", VOXELS_PATH);
    assert_lists_formats("ImportFormat", FIND(voxels, "post", "requestBody", "content"), false);
    assert_lists_formats("ExportFormat", FIND(voxels, "get", "responses", "200", "content"), true);
}

static void the_document_has_the_servers_version(void **state) {
    (void)state;
    assert_string_equal(text_of(FIND(document, "info"), "version"), VOXELD_VERSION);
}

int main(void) {
    const struct CMUnitTest tests[] = {
        cmocka_unit_test(the_operations_are_exactly_the_routes),
        cmocka_unit_test(each_operation_has_exactly_its_routes_query_parameters),
        cmocka_unit_test(an_operation_has_a_body_if_its_route_takes_one),
        cmocka_unit_test(each_operation_names_its_routes_role),
        cmocka_unit_test(the_formats_are_exactly_those_of_the_table),
        cmocka_unit_test(the_document_has_the_servers_version),
    };
    return cmocka_run_group_tests(tests, load_document, free_document);
}
