#include "journal/nats/streams.h"

#include <inttypes.h>
#include <jansson.h>
#include <stdio.h>
#include <stdlib.h>
#include <uv.h>

#define SUBJECT_ROOT "voxeld"

enum {
    QUERY_TIMEOUT_MS = 2000,
    APPEND_TIMEOUT_MS = 3000,
    RETRY_PAUSE_MS = 100,
};

/* JetStream's own error codes. */
enum {
    NO_SUCH_MESSAGE = 10037,
    NOT_DELETED = 10057, /* as when another node was first */
    NO_SUCH_STREAM = 10059,
    ACCOUNT_IS_FULL = 10002,
    SERVER_IS_FULL = 10023,
};

/* A dot separates the parts of a subject, so one in a name is written as this. */
static const char DOT_IN_NAME = '~';

static subject in_stream(const char *kind, const char *world, const char *ending) {
    subject made = {.stream = vx_crc32(0, vx_slice_of(world)) % STREAM_COUNT};
    char name[WORLD_NAME_MAX_BYTES + 1] = "";
    for (size_t index = 0; world[index]; index++)
        name[index] = world[index] == '.' ? DOT_IN_NAME : world[index];
    if (kind)
        snprintf(made.text, sizeof made.text, SUBJECT_ROOT ".%u.%s.%s%s", made.stream, kind, name,
                 ending);
    else
        snprintf(made.text, sizeof made.text, SUBJECT_ROOT ".live.%s", name);
    return made;
}

subject subject_of_log(const char *world) {
    return in_stream("log", world, "");
}

subject subject_of_notices(const char *world) {
    return in_stream(NULL, world, "");
}

subject subject_of_snapshot(const char *world, uint64_t sequence, uint64_t id) {
    char ending[40];
    snprintf(ending, sizeof ending, ".%" PRIu64 "-%" PRIx64, sequence, id);
    return in_stream("snapshot", world, ending);
}

subject subject_of_resume_revision(void) {
    return (subject){0, SUBJECT_ROOT ".0.resume"};
}

subject subjects_of_snapshots(const char *world) {
    return in_stream("snapshot", world, ".*");
}

subject subjects_of_logs(unsigned stream) {
    subject made = {.stream = stream};
    snprintf(made.text, sizeof made.text, SUBJECT_ROOT ".%u.log.*", stream);
    return made;
}

static const char *last_part(const char *text) {
    const char *dot = strrchr(text, '.');
    return dot ? dot + 1 : text;
}

bool subject_world(const char *text, char world[WORLD_NAME_MAX_BYTES + 1]) {
    vx_slice part = vx_slice_of(last_part(text));
    uint8_t name[WORLD_NAME_MAX_BYTES];
    if (part.size > sizeof name)
        return false;
    for (size_t index = 0; index < part.size; index++)
        name[index] = part.data[index] == DOT_IN_NAME ? '.' : part.data[index];
    return world_name_parse((vx_slice){name, part.size}, world);
}

bool subject_snapshot(const char *text, uint64_t *sequence, uint64_t *id) {
    char *end;
    *sequence = strtoull(last_part(text), &end, 10);
    if (*end != '-')
        return false;
    *id = strtoull(end + 1, &end, 16);
    return *end == '\0';
}

typedef struct call {
    bus_request request;
    json_int_t accepted_code; /* a JetStream error that counts as an answer */
    json_t *answer;           /* NULL for that error */
    bool at_most_once, maybe_delivered;
} call;

static uint64_t steady_ms(void) {
    return uv_hrtime() / 1000000;
}

static bool read_answer(call *self, vx_slice text, vx_error *error) {
    json_t *answer = json_loadb((const char *)text.data, text.size, 0, NULL);
    const json_t *refusal = json_object_get(answer, "error");
    if (answer && !refusal) {
        self->answer = answer;
        return true;
    }
    json_int_t code = json_integer_value(json_object_get(refusal, "err_code"));
    const char *why = json_string_value(json_object_get(refusal, "description"));
    bool full = code == ACCOUNT_IS_FULL || code == SERVER_IS_FULL;
    /* A leader that fails to store a message may have passed it to replicas that did. */
    self->maybe_delivered |= !full;
    vx_error_set(error, full ? VX_NO_SPACE : VX_UNAVAILABLE,
                 full ? "disk_full" : "cluster_unavailable", "NATS: %s",
                 why ? why : "an answer that is not JSON");
    json_decref(answer);
    return code != 0 && code == self->accepted_code;
}

static bool make_call(stream_client client, call *self, vx_error *error) {
    for (uint64_t deadline_ms = steady_ms() + client.retry_for_ms;; uv_sleep(RETRY_PAUSE_MS)) {
        vx_buffer text = {0};
        bus_outcome outcome = bus_ask(client.connection, &self->request, &text, error);
        self->maybe_delivered |= outcome == BUS_UNANSWERED;
        bool ok = outcome == BUS_ANSWERED && read_answer(self, vx_buffer_slice(&text), error);
        vx_buffer_free(&text);
        if (ok || error->status != VX_UNAVAILABLE || steady_ms() >= deadline_ms ||
            (self->at_most_once && self->maybe_delivered) || bus_is_shut(client.connection))
            return ok;
    }
}

/* Takes `question`. The caller releases `*answer`. */
static bool ask(stream_client client, const char *verb, unsigned stream, json_t *question,
                json_int_t accepted_code, json_t **answer, vx_error *error) {
    char address[64];
    snprintf(address, sizeof address, "$JS.API.STREAM.%s.VOXELD_%u", verb, stream);
    char *text = json_dumps(question, JSON_COMPACT);
    json_decref(question);
    *answer = NULL;
    if (!text)
        return vx_no_memory(error);
    call query = {{address, vx_slice_of(text), QUERY_TIMEOUT_MS}, .accepted_code = accepted_code};
    bool ok = make_call(client, &query, error);
    free(text);
    *answer = query.answer;
    return ok;
}

static json_t *configuration_of(unsigned stream, uint32_t replicas) {
    json_t *republish =
        json_pack("{s:o, s:s}", "src", json_sprintf(SUBJECT_ROOT ".%u.log.>", stream), "dest",
                  SUBJECT_ROOT ".live.>");
    return json_pack("{s:o, s:[o], s:s, s:i, s:o}", "name", json_sprintf("VOXELD_%u", stream),
                     "subjects", json_sprintf(SUBJECT_ROOT ".%u.>", stream), "storage", "file",
                     "num_replicas", (int)replicas, "republish", republish);
}

bool streams_prepare(stream_client client, uint32_t replicas, vx_error *error) {
    for (unsigned stream = 0; stream < STREAM_COUNT; stream++) {
        json_t *answer;
        if (!ask(client, "INFO", stream, json_object(), NO_SUCH_STREAM, &answer, error) ||
            (!answer &&
             !ask(client, "CREATE", stream, configuration_of(stream, replicas), 0, &answer, error)))
            return vx_context(error, "stream VOXELD_%u", stream);
        json_decref(answer);
    }
    return true;
}

static uint64_t number_in(const json_t *object, const char *name) {
    return (uint64_t)json_integer_value(json_object_get(object, name));
}

bool stream_append(stream_client client, const subject *to, vx_slice payload,
                   stream_repeats repeats, stream_receipt *receipt, vx_error *error) {
    call publish = {{to->text, payload, APPEND_TIMEOUT_MS},
                    .at_most_once = repeats == STREAM_AT_MOST_ONCE};
    bool ok = make_call(client, &publish, error);
    *receipt = (stream_receipt){number_in(publish.answer, "seq"), publish.maybe_delivered};
    json_decref(publish.answer);
    return ok;
}

static int base64_digit(char character) {
    if (character >= 'A' && character <= 'Z')
        return character - 'A';
    if (character >= 'a' && character <= 'z')
        return character - 'a' + 26;
    if (character >= '0' && character <= '9')
        return character - '0' + 52;
    return character == '+' ? 62 : character == '/' ? 63 : -1;
}

static void decode_base64(const char *text, vx_buffer *out) {
    if (!text || !vx_buffer_reserve(out, strlen(text)))
        return;
    uint32_t bits = 0;
    for (int digit, bit_count = 0; (digit = base64_digit(*text)) >= 0; text++) {
        bits = bits << 6 | (uint32_t)digit;
        bit_count += 6;
        if (bit_count >= 8) {
            bit_count -= 8;
            out->data[out->size++] = (uint8_t)(bits >> bit_count);
        }
    }
}

static bool get_message(stream_client client, const subject *on, json_t *question,
                        stored_message *found, vx_error *error) {
    *found = (stored_message){0};
    json_t *answer;
    if (!ask(client, "MSG.GET", on->stream, question, NO_SUCH_MESSAGE, &answer, error))
        return false;
    const json_t *message = json_object_get(answer, "message");
    found->sequence = number_in(message, "seq");
    decode_base64(json_string_value(json_object_get(message, "data")), &found->payload);
    json_decref(answer);
    return vx_buffer_check(&found->payload, error);
}

bool stream_next(stream_client client, const subject *on, uint64_t first, stored_message *found,
                 vx_error *error) {
    json_t *question = json_pack("{s:I, s:s}", "seq", (json_int_t)first, "next_by_subj", on->text);
    return get_message(client, on, question, found, error);
}

bool stream_last(stream_client client, const subject *on, stored_message *found, vx_error *error) {
    return get_message(client, on, json_pack("{s:s}", "last_by_subj", on->text), found, error);
}

bool stream_subjects(stream_client client, const subject *filter,
                     void (*visitor)(void *context, const char *text), void *context,
                     vx_error *error) {
    for (uint64_t seen = 0, before;;) {
        json_t *answer, *question = json_pack("{s:s, s:I}", "subjects_filter", filter->text,
                                              "offset", (json_int_t)seen);
        if (!ask(client, "INFO", filter->stream, question, 0, &answer, error))
            return false;
        json_t *listed = json_object_get(json_object_get(answer, "state"), "subjects");
        before = seen;
        for (void *at = json_object_iter(listed); at;
             at = json_object_iter_next(listed, at), seen++)
            visitor(context, json_object_iter_key(at));
        uint64_t total = number_in(answer, "total");
        json_decref(answer);
        if (seen >= total || seen == before)
            return true;
    }
}

static bool delete_message(stream_client client, unsigned stream, uint64_t sequence,
                           vx_error *error) {
    json_t *answer,
        *question = json_pack("{s:I, s:b}", "seq", (json_int_t)sequence, "no_erase", true);
    bool ok = ask(client, "MSG.DELETE", stream, question, NOT_DELETED, &answer, error);
    json_decref(answer);
    return ok;
}

bool stream_trim(stream_client client, const subject *on, uint64_t before, vx_error *error) {
    /* Each search starts at the message just deleted, to notice if NATS has kept it. */
    for (uint64_t deleted = 0;;) {
        stored_message oldest;
        bool ok = stream_next(client, on, deleted ? deleted : 1, &oldest, error);
        vx_buffer_free(&oldest.payload);
        if (!ok || oldest.sequence == 0 || oldest.sequence >= before)
            return ok;
        if (oldest.sequence == deleted)
            return vx_fail(error, VX_UNAVAILABLE, "cluster_unavailable",
                           "NATS did not delete a message");
        deleted = oldest.sequence;
        if (!delete_message(client, on->stream, deleted, error))
            return false;
    }
}
