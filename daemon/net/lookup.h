/* Looks up a name on a thread of its own. A pool would let a few slow names hold up all others. */
#pragma once

#include <netdb.h>
#include <uv.h>

#include "daemon/host/address.h"

/* On the loop, once. `all` is NULL after a failure, which `why` explains, and is valid during the call. */
typedef void lookup_done(void *context, const struct addrinfo *all, const char *why);

struct lookup *lookup_start(uv_loop_t *loop, const struct address *address, lookup_done *done, void *context);

/* Before `done` has been called, which then never is. The thread is not waited for. */
void lookup_abandon(struct lookup *lookup);
