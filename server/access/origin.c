#include "access/origin.h"

#include <arpa/inet.h>
#include <ctype.h>
#include <strings.h>

#include "proto/text.h"

enum {
    LOOPBACK_NETWORK = 127,
    NO_PORT = -1,
    HTTP_PORT = 80,
    HTTPS_PORT = 443,
};

typedef struct site {
    vx_slice scheme, host;
    int port;
} site;

static bool ip6_is_loopback(const struct in6_addr *address) {
    return IN6_IS_ADDR_LOOPBACK(address) ||
           (IN6_IS_ADDR_V4MAPPED(address) && address->s6_addr[12] == LOOPBACK_NETWORK);
}

static bool ip4_is_loopback(const struct in_addr *address) {
    return ntohl(address->s_addr) >> 24 == LOOPBACK_NETWORK;
}

bool address_is_loopback(const struct sockaddr_storage *address) {
    if (address->ss_family == AF_INET6)
        return ip6_is_loopback(&((const struct sockaddr_in6 *)address)->sin6_addr);
    return address->ss_family == AF_INET &&
           ip4_is_loopback(&((const struct sockaddr_in *)address)->sin_addr);
}

/* Cuts a trailing ":PORT" off, and judges nothing else. */
static site split_authority(vx_slice text) {
    size_t start = text.size;
    int port = 0;
    for (int weight = 1; weight <= UINT16_MAX && start && vx_is_digit(text.data[start - 1]);
         weight *= 10)
        port += weight * (text.data[--start] - '0');
    if (start == 0 || start == text.size || text.data[start - 1] != ':' || port > UINT16_MAX)
        return (site){.host = text, .port = NO_PORT};
    return (site){.host = {text.data, start - 1}, .port = port};
}

bool host_is_loopback(vx_slice header) {
    vx_slice host = split_authority(header).host;
    if (vx_slice_is(host, "127.0.0.1") || proto_text_is(host, "localhost"))
        return true;
    char text[INET6_ADDRSTRLEN + sizeof "[]"] = "";
    if (host.size == 0 || host.size >= sizeof text)
        return false;
    memcpy(text, host.data, host.size);
    struct in_addr ip4;
    struct in6_addr ip6;
    if (text[0] != '[' || text[host.size - 1] != ']')
        return inet_pton(AF_INET, text, &ip4) == 1 && ip4_is_loopback(&ip4);
    text[host.size - 1] = '\0';
    return inet_pton(AF_INET6, text + 1, &ip6) == 1 && ip6_is_loopback(&ip6);
}

static bool is_made_of(vx_slice text, const char *punctuation) {
    for (size_t index = 0; index < text.size; index++)
        if (!isalnum(text.data[index]) &&
            (!text.data[index] || !strchr(punctuation, text.data[index])))
            return false;
    return text.size > 0;
}

static bool same_name(vx_slice a, vx_slice b) {
    return a.size == b.size && strncasecmp((const char *)a.data, (const char *)b.data, a.size) == 0;
}

static int default_port(vx_slice scheme) {
    if (proto_text_is(scheme, "http"))
        return HTTP_PORT;
    return proto_text_is(scheme, "https") ? HTTPS_PORT : NO_PORT;
}

/* SCHEME://HOST[:PORT], and the slash that comes along when one is copied from a browser. */
static bool parse_origin(vx_slice text, site *parsed) {
    vx_slice scheme = vx_text_split(&text, ':');
    if (text.size <= 2 || memcmp(text.data, "//", 2) != 0)
        return false;
    *parsed = split_authority(
        (vx_slice){text.data + 2, text.size - 2 - (text.data[text.size - 1] == '/')});
    parsed->scheme = scheme;
    if (parsed->port == NO_PORT)
        parsed->port = default_port(scheme);
    return is_made_of(scheme, "+-.") &&
           is_made_of(parsed->host, text.data[2] == '[' ? "[:.]" : "-._");
}

bool origin_is_own(vx_slice origin, vx_slice host) {
    site page, server = split_authority(host);
    if (!parse_origin(origin, &page) || default_port(page.scheme) == NO_PORT)
        return false;
    return same_name(page.host, server.host) &&
           page.port == (server.port == NO_PORT ? default_port(page.scheme) : server.port);
}

static vx_slice next_entry(vx_slice *list) {
    return vx_text_trim(vx_text_split(list, ','));
}

bool origin_list_check(const char *list, vx_error *error) {
    for (vx_slice rest = vx_slice_of(list); rest.size;) {
        vx_slice entry = next_entry(&rest);
        site parsed;
        if (!vx_slice_is(entry, "*") && !parse_origin(entry, &parsed))
            return vx_fail(error, VX_INVALID, "bad_setting",
                           "\"%s\" is not * or an origin, such as https://example.org:8443",
                           vx_excerpt_of(entry).text);
    }
    return true;
}

bool origin_list_has_wildcard(const char *list) {
    return strchr(list, '*') != NULL;
}

bool origin_list_has(const char *list, vx_slice origin) {
    site page, listed;
    if (!parse_origin(origin, &page))
        return false;
    for (vx_slice rest = vx_slice_of(list); rest.size;)
        if (parse_origin(next_entry(&rest), &listed) && same_name(listed.scheme, page.scheme) &&
            same_name(listed.host, page.host) && listed.port == page.port)
            return true;
    return origin_list_has_wildcard(list);
}
