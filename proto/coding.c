/* Choosing a content coding from headers. */
#include "proto/coding.h"

#include "proto/number.h"
#include "proto/text.h"

static const char *const names[] = {"identity", "gzip", "zstd"};

const char *proto_coding_name(proto_coding coding) {
    return names[coding];
}

static bool find_coding(vx_slice name, proto_coding *coding) {
    for (*coding = PROTO_IDENTITY; *coding <= PROTO_ZSTD; ++*coding) {
        if (proto_text_is(name, names[*coding]))
            return true;
    }
    *coding = PROTO_GZIP;
    return proto_text_is(name, "x-gzip");
}

bool proto_coding_parse(vx_slice header, proto_coding *coding, vx_error *error) {
    *coding = PROTO_IDENTITY;
    for (vx_slice rest = header; rest.size;) {
        vx_slice name = proto_text_trim(proto_text_split(&rest, ','));
        proto_coding found = PROTO_IDENTITY;
        if ((name.size && !find_coding(name, &found)) || (found && *coding))
            return vx_fail(error, VX_INVALID, "bad_encoding",
                           "Content-Encoding is \"%s\", not one of gzip, zstd and identity",
                           proto_excerpt_of(header).text);
        *coding = found ? found : *coding;
    }
    return true;
}

/* A weight that cannot be read counts as a refusal, since identity is always understood. */
static double read_weight(vx_slice parameter) {
    vx_slice name = proto_text_trim(proto_text_split(&parameter, '='));
    proto_number number;
    if (!proto_text_is(name, "q"))
        return 1;
    if (!proto_number_read(proto_text_trim(parameter), &number) || number.negative)
        return 0;
    return proto_number_real(&number);
}

proto_coding proto_coding_accepted(vx_slice header) {
    double weights[] = {-1, -1, -1}, others = 0;
    while (header.size) {
        vx_slice item = proto_text_split(&header, ',');
        vx_slice name = proto_text_trim(proto_text_split(&item, ';'));
        proto_coding coding;
        if (find_coding(name, &coding))
            weights[coding] = read_weight(item);
        else if (vx_slice_is(name, "*"))
            others = read_weight(item);
    }
    bool zstd_named = weights[PROTO_ZSTD] >= 0;
    for (size_t i = 0; i < VX_COUNT(weights); i++)
        weights[i] = weights[i] < 0 ? others : weights[i];
    bool zstd = weights[PROTO_ZSTD] > weights[PROTO_GZIP] ||
                (zstd_named && weights[PROTO_ZSTD] == weights[PROTO_GZIP]);
    proto_coding best = zstd ? PROTO_ZSTD : PROTO_GZIP;
    return weights[best] > 0 && weights[best] >= weights[PROTO_IDENTITY] ? best : PROTO_IDENTITY;
}
