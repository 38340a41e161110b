#include "daemon/store/database.h"

#include <errno.h>
#include <fcntl.h>
#include <stdio.h>
#include <stdlib.h>
#include <string.h>
#include <sys/file.h>
#include <sys/stat.h>
#include <unistd.h>

#include "proto/memory.h"

enum { APPLICATION_ID = 0x434e564e, STORE_VERSION = 1, TIDY_FROM_PAGES = 256 };

static const char schema[] =
    "PRAGMA journal_mode = OFF; PRAGMA auto_vacuum = INCREMENTAL; BEGIN;"
    "PRAGMA application_id = 1129207374; PRAGMA user_version = 1;"
    "CREATE TABLE parts(name TEXT PRIMARY KEY, revision INTEGER, stamp INTEGER, checksum INTEGER);"
    "CREATE TABLE pieces(name TEXT, number INTEGER, text BLOB, PRIMARY KEY(name, number));"
    "CREATE TABLE peers(address TEXT PRIMARY KEY, id TEXT, weight REAL, change INTEGER);"
    "CREATE TABLE keepsakes(name TEXT PRIMARY KEY, bytes BLOB, checksum INTEGER); COMMIT;";

static void note(struct store *store, int code)
{
    if (store->failure == SQLITE_OK && code != SQLITE_ROW && code != SQLITE_DONE)
        store->failure = code;
}

sqlite3_stmt *database_query(struct store *store, const char *sql, const char *types, ...)
{
    sqlite3_stmt *statement = NULL;
    if (store->failure == SQLITE_OK)
        note(store, sqlite3_prepare_v2(store->db, sql, -1, &statement, NULL));
    va_list arguments;
    va_start(arguments, types);
    for (int i = 1; statement != NULL && types[i - 1] != '\0'; i++) {
        if (types[i - 1] == 'i') {
            note(store, sqlite3_bind_int64(statement, i, (sqlite3_int64)va_arg(arguments, uint64_t)));
        } else if (types[i - 1] == 'd') {
            note(store, sqlite3_bind_double(statement, i, va_arg(arguments, double)));
        } else {
            const char *bytes = va_arg(arguments, const char *);
            note(store, types[i - 1] == 't' ? sqlite3_bind_text(statement, i, bytes, -1, SQLITE_STATIC)
                                            : sqlite3_bind_blob64(statement, i, bytes,
                                                                  va_arg(arguments, size_t), SQLITE_STATIC));
        }
    }
    va_end(arguments);
    return statement;
}

bool database_next(struct store *store, sqlite3_stmt *statement)
{
    int code = store->failure == SQLITE_OK ? sqlite3_step(statement) : SQLITE_DONE;
    note(store, code);
    if (code != SQLITE_ROW)
        sqlite3_finalize(statement);
    return code == SQLITE_ROW;
}

uint64_t database_run(struct store *store, sqlite3_stmt *statement)
{
    uint64_t number = 0;
    while (database_next(store, statement))
        number = (uint64_t)sqlite3_column_int64(statement, 0);
    return number;
}

void database_begin(struct store *store, enum transaction kind)
{
    static const char *const openings[] = {"SAVEPOINT reading", "PRAGMA synchronous = NORMAL; BEGIN IMMEDIATE",
                                           "PRAGMA synchronous = FULL; BEGIN IMMEDIATE"};
    store->failure = sqlite3_exec(store->db, openings[kind], NULL, NULL, NULL);
}

int database_damaged(const struct store *store, const char *how, struct error *err)
{
    return error_set(err, ERR_SYSTEM,
                     "the store %s is damaged (%s), and was left as it is; restore it from a backup, or move "
                     "it away to start empty",
                     store->path, how);
}

int database_end(struct store *store, int rc, struct error *err)
{
    if (rc == 0 && store->failure == SQLITE_OK)
        note(store, sqlite3_exec(store->db, "COMMIT", NULL, NULL, NULL));
    int failure = store->failure;
    store->failure = SQLITE_OK;
    if (!sqlite3_get_autocommit(store->db))
        sqlite3_exec(store->db, "ROLLBACK", NULL, NULL, NULL);
    if (failure == SQLITE_OK)
        return rc;
    if (failure == SQLITE_CORRUPT || failure == SQLITE_NOTADB || failure == SQLITE_ERROR)
        return database_damaged(store, sqlite3_errstr(failure), err);
    if (store->log_pages >= 0) /* a half-written log must not keep the disk full */
        sqlite3_wal_checkpoint_v2(store->db, NULL, SQLITE_CHECKPOINT_TRUNCATE, NULL, NULL);
    return error_set(err, ERR_STORAGE,
                     "cannot use the store %s (%s); what it held is kept. Free some disk space or mend its "
                     "permissions, and try again",
                     store->path, sqlite3_errstr(failure));
}

static int lock_directory(struct store *store, const char *directory, struct error *err)
{
    char *path = memory_text(directory);
    for (char *slash = path; (slash = strchr(slash + 1, '/')) != NULL; *slash = '/') {
        *slash = '\0';
        mkdir(path, 0700);
    }
    free(path);
    if ((mkdir(directory, 0700) != 0 && errno != EEXIST) ||
        (store->lock = open(directory, O_RDONLY | O_DIRECTORY | O_CLOEXEC)) < 0)
        return error_set(err, ERR_SYSTEM, "cannot use the state directory %s: %s; choose another --state-dir",
                         directory, strerror(errno));
    if (flock(store->lock, LOCK_EX | LOCK_NB) != 0)
        return error_set(err, ERR_REFUSED,
                         "the state directory %s is locked, as another convened is using it; stop that, or "
                         "choose another --state-dir",
                         directory);
    return 0;
}

/* Under another name first, so that a store which exists is always whole. */
static int create(const struct store *store, struct error *err)
{
    struct buffer draft = {0};
    sqlite3 *db = NULL;
    buffer_print(&draft, "%s.new", store->path);
    unlink(draft.data);
    int code = sqlite3_open(draft.data, &db);
    code = code != SQLITE_OK ? code : sqlite3_exec(db, schema, NULL, NULL, NULL);
    sqlite3_close(db);
    bool made = code == SQLITE_OK && rename(draft.data, store->path) == 0 && fsync(store->lock) == 0;
    buffer_free(&draft);
    return made ? 0
                : error_set(
                      err, ERR_STORAGE,
                      "cannot create the store %s: %s; free some disk space, or choose another --state-dir",
                      store->path, code != SQLITE_OK ? sqlite3_errstr(code) : strerror(errno));
}

static int check(struct store *store, struct error *err)
{
    database_begin(store, READING);
    uint64_t application = database_run(store, database_query(store, "PRAGMA application_id", ""));
    uint64_t version = database_run(store, database_query(store, "PRAGMA user_version", ""));
    int rc = 0;
    if (application == APPLICATION_ID && version > STORE_VERSION)
        rc = error_set(err, ERR_SYSTEM,
                       "the store %s has version %llu, which is newer than this convened's %d, and was left as "
                       "it is; upgrade convened",
                       store->path, (unsigned long long)version, STORE_VERSION);
    else if (application != APPLICATION_ID || version == 0)
        rc = database_damaged(store, "it is not a store of Convene", err);
    else if (database_run(
                 store, database_query(
                            store, "SELECT count(*) FROM pragma_integrity_check WHERE integrity_check <> 'ok'",
                            "")) != 0)
        rc = database_damaged(store, "its integrity check fails", err);
    return database_end(store, rc, err);
}

static int on_commit(void *context, sqlite3 *db, const char *name, int pages)
{
    ((struct store *)context)->log_pages = pages;
    return SQLITE_OK;
}

static int open_database(struct store *store, struct error *err)
{
    if (access(store->path, F_OK) != 0 && create(store, err) != 0)
        return -1;
    int code = sqlite3_open_v2(store->path, &store->db, SQLITE_OPEN_READWRITE | SQLITE_OPEN_NOMUTEX, NULL);
    if (code != SQLITE_OK)
        return error_set(err, ERR_SYSTEM, "cannot open the store %s: %s; mend its permissions", store->path,
                         sqlite3_errstr(code));
    sqlite3_busy_timeout(store->db, 5000);
    sqlite3_db_config(store->db, SQLITE_DBCONFIG_NO_CKPT_ON_CLOSE, 1, NULL);
    if (check(store, err) != 0)
        return -1;
    store->log_pages = 0;
    sqlite3_db_config(store->db, SQLITE_DBCONFIG_NO_CKPT_ON_CLOSE, 0, NULL);
    store->failure =
        sqlite3_exec(store->db,
                     "PRAGMA journal_mode = WAL; PRAGMA journal_size_limit = 2097152; PRAGMA cache_size = "
                     "-256; PRAGMA secure_delete = FAST; PRAGMA temp_store = MEMORY; BEGIN",
                     NULL, NULL, NULL);
    sqlite3_wal_hook(store->db, on_commit, store);
    return database_end(store, 0, err);
}

int store_open(const char *directory, struct store **out, struct error *err)
{
    struct store *store = NEW(struct store, 1);
    struct buffer path = {0};
    buffer_print(&path, "%s/convene.db", directory);
    *store = (struct store){.lock = -1, .log_pages = -1, .path = path.data};
    if (lock_directory(store, directory, err) != 0 || open_database(store, err) != 0) {
        store_close(store);
        return -1;
    }
    *out = store;
    return 0;
}

void store_close(struct store *store)
{
    if (store == NULL)
        return;
    sqlite3_close(store->db);
    if (store->lock >= 0)
        close(store->lock);
    free(store->path);
    free(store);
}

void store_tidy(struct store *store)
{
    if (store->log_pages < TIDY_FROM_PAGES)
        return;
    sqlite3_exec(store->db, "PRAGMA incremental_vacuum", NULL, NULL, NULL);
    sqlite3_wal_checkpoint_v2(store->db, NULL,
                              store->log_pages > 4 * TIDY_FROM_PAGES ? SQLITE_CHECKPOINT_TRUNCATE
                                                                     : SQLITE_CHECKPOINT_PASSIVE,
                              NULL, NULL);
    store->log_pages = 0;
}
