/* Judging addresses, Host headers and web origins. Any thread may call these. */
#ifndef SERVER_ACCESS_ORIGIN_H
#define SERVER_ACCESS_ORIGIN_H

#include <sys/socket.h>

#include "voxeld/bytes.h"

bool address_is_loopback(const struct sockaddr_storage *address);
/* Whether a Host header is localhost, in 127/8 or [::1], with any port or none. */
bool host_is_loopback(vx_slice header);

/* Whether a page from `origin` came from the server at `host`, directly or through a TLS proxy. */
bool origin_is_own(vx_slice origin, vx_slice host);

/* A list is origins with commas between them. "*" stands for every origin but "null". */
bool origin_list_check(const char *list, vx_error *error);
bool origin_list_has(const char *list, vx_slice origin);
bool origin_list_has_wildcard(const char *list);

#endif
