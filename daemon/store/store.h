/* A state directory: one SQLite database, and a lock against a second daemon. */
#pragma once

#include "daemon/store/parts.h"

/* Makes the directory and an empty store if need be, and upgrades an older one. Never changes one that is
 * damaged or newer. If a lost store's log was in the way, `kept` gets the name that it now goes by. */
int store_open(const char *directory, struct store **out, struct buffer *kept, struct error *err);
void store_close(struct store *store);

/* Moves the write-ahead log into the database if it has grown, or holds a part that is gone. A write leaves
 * that for later. */
void store_tidy(struct store *store);

/* Copies the store to a new file, also while an agent uses it. */
int store_back_up(const char *directory, const char *file, struct error *err);

/* Puts a copy of a backup in place of the store, which is set aside as in store_open(). */
int store_restore(const char *directory, const char *file, struct buffer *kept, struct error *err);
