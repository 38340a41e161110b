/* The store's tables, and the way to them from each earlier format. docs/failures.md describes them. */
#pragma once

#include "daemon/store/database.h"

/* Writes an empty store to a path where there is none. */
int format_create(const char *path, struct error *err);

/* Reads all of a store, and changes nothing. Returns its format, or -1 if it is damaged or newer. */
int format_check(struct store *store, struct error *err);

/* All or nothing. */
int format_upgrade(struct store *store, int from, struct error *err);
