#include "client/files/document.h"

#include <errno.h>
#include <stdio.h>
#include <stdlib.h>
#include <string.h>

#include "client/files/csv.h"
#include "proto/text.h"

const struct limits document_limits = {.body_bytes = LIMIT_BYTES(4ULL << 30),
                                       .depth = 64,
                                       .values = 20000000,
                                       .dimension = 20000000,
                                       .numbers = 500000000,
                                       .members = 100000,
                                       .factor_bytes = LIMIT_BYTES(8ULL << 30)};

static int read_request(const struct field *node, struct csv_request *request, struct error *err)
{
    static const char *const known[] = {"csv",       "columns",  "intercept", "decimal",
                                        "row_names", "all_rows", NULL};
    static const char *const marks[] = {".", ",", NULL};
    struct field columns = field_get(node, "columns"), intercept = field_get(node, "intercept"),
                 decimal = field_get(node, "decimal"), row_names = field_get(node, "row_names"),
                 all_rows = field_get(node, "all_rows");
    bool is_named = false;
    int mark = -1;
    if (field_object(node, known, err) != 0 || field_flag(&intercept, &request->intercept, err) != 0 ||
        field_choice(&decimal, marks, &mark, err) != 0 || field_flag(&row_names, &is_named, err) != 0 ||
        field_flag(&all_rows, &request->all_rows, err) != 0)
        return -1;
    request->row_names = field_given(&row_names) ? is_named : -1;
    request->decimal = (char)(mark >= 0 ? marks[mark][0] : 0);
    if (cJSON_IsString(columns.json))
        *APPEND(const char *, request->columns, request->n_columns) = columns.json->valuestring;
    else if (field_list(&columns, "names from the file's header", err) != 0)
        return -1;
    else if (field_given(&columns) && columns.json->child == NULL)
        return field_error(&columns, err, "is empty; name some, or leave it out to take all");
    for (struct field entry = field_first(&columns); entry.json != NULL; field_next(&entry)) {
        if (!cJSON_IsString(entry.json))
            return field_error(&entry, err, "must be a name from the file's header, in quotes");
        *APPEND(const char *, request->columns, request->n_columns) = entry.json->valuestring;
    }
    return 0;
}

struct resolver {
    const char *base; /* the document's path */
    struct buffer notes;
    struct error *err;
};

/* The rows of a set's or a coupling's matrix are constraints, and one called "Total" is as real as any. */
static bool holds_constraints(const struct field *item)
{
    const char *list = item->parent != NULL ? item->parent->key : NULL;
    return list != NULL && (strcmp(list, "sets") == 0 || strcmp(list, "couplings") == 0) &&
           json_get(item->json, "A") != NULL;
}

static int read_reference(struct resolver *r, const struct field *node, int bound, struct csv_data *data)
{
    const char *name = json_get_text(node->json, "csv"), *slash = strrchr(r->base, '/');
    struct buffer path = {0};
    buffer_print(&path, "%.*s%s", name[0] != '/' && slash != NULL ? (int)(slash + 1 - r->base) : 0, r->base,
                 name);
    struct csv_request request = {
        .path = buffer_text(&path), .bound = bound, .all_rows = holds_constraints(node->parent)};
    struct error cause;
    int rc = read_request(node, &request, r->err);
    if (rc == 0 && csv_read(&request, data, &r->notes, &cause) != 0)
        rc = field_error(node, r->err, "cannot be read: %s", cause.message);
    free(request.columns);
    buffer_free(&path);
    return rc;
}

/* Puts the numbers in place of the reference. `seen` has the gaps of the references beside it, whose rows pair
 * up with its own. */
static int resolve_one(struct resolver *r, struct field *node, struct csv_gaps *seen)
{
    const struct field *parent = node->parent;
    const char *key = parent->key != NULL && strcmp(parent->key, "start") == 0 ? "" : node->key;
    bool is_matrix = strcmp(key, "A") == 0 || strcmp(key, "P") == 0;
    struct csv_data data;
    if (read_reference(r, node, (strcmp(key, "upper") == 0) - (strcmp(key, "lower") == 0), &data) != 0)
        return -1;
    size_t width = data.numbers->count / data.numbers->rows;
    int rc = 0;
    if (!is_matrix && width > 1)
        rc = field_error(node, r->err, "is a vector, but this gives %zu columns; name exactly one in `columns`",
                         width);
    else if (key[0] != '\0' && seen->first > 0 && data.gaps.first > 0 && seen->pattern != data.gaps.pattern)
        rc = field_error(node, r->err,
                         "has empty rows, from row %d on, in other places than the file beside it, so their "
                         "rows may not pair up; fill them in, or delete them",
                         data.gaps.first);
    *seen = data.gaps.first > 0 ? data.gaps : *seen;
    if (strcmp(key, "A") == 0 && data.headings != NULL && json_get(parent->json, "columns") == NULL)
        json_set(parent->json, "columns", data.headings);
    else
        cJSON_Delete(data.headings);
    data.numbers->rows = is_matrix ? data.numbers->rows : 0;
    cJSON *replacement = json_adopt_numbers(data.numbers);
    json_set(parent->json, node->key, replacement);
    node->json = replacement;
    return rc;
}

static int resolve(struct resolver *r, const struct field *parent)
{
    struct csv_gaps seen = {0};
    for (struct field node = field_first(parent); node.json != NULL; field_next(&node)) {
        bool is_reference = node.key != NULL && cJSON_IsString(json_get(node.json, "csv"));
        if ((is_reference ? resolve_one(r, &node, &seen) : resolve(r, &node)) != 0)
            return -1;
    }
    return 0;
}

/* A file that is used several times is remarked on once. */
static void print_notes(char *notes)
{
    const char **printed = NULL;
    size_t count = 0;
    for (char *line = NULL; (line = strsep(&notes, "\n")) != NULL && line[0] != '\0';) {
        size_t same = 0;
        text_mend(line);
        while (same < count && strcmp(printed[same], line) != 0)
            same++;
        if (same == count)
            fprintf(stderr, "convene: note: %s\n", *APPEND(const char *, printed, count) = line);
    }
    free(printed);
}

int document_read(const char *path, cJSON **out, struct error *err)
{
    struct field root = {0};
    struct resolver r = {.base = path, .err = err};
    if (json_parse_file(path, &document_limits, &root.json, err) != 0)
        return -1;
    int rc = resolve(&r, &root);
    print_notes(buffer_text(&r.notes));
    buffer_free(&r.notes);
    if (rc != 0) {
        error_prefix(err, path);
        cJSON_Delete(root.json);
        return -1;
    }
    *out = root.json;
    return 0;
}

struct buffer document_text(cJSON *json)
{
    struct buffer text = {0};
    json_print(json, false, &text);
    return text;
}

int document_part(const struct buffer *text, const char *pointer, struct part **out, struct error *err)
{
    struct buffer copy = {0};
    buffer_add(&copy, text->data, text->length);
    int rc = part_parse(&copy, &document_limits, out, err);
    if (rc != 0)
        error_prefix(err, pointer);
    buffer_free(&copy);
    return rc;
}

int document_write(const char *path, const struct buffer *text, struct error *err)
{
    FILE *file = fopen(path, "w");
    bool written = file != NULL && fwrite(text->data, 1, text->length, file) == text->length;
    if ((file != NULL && fclose(file) != 0) || !written)
        return error_set(err, ERR_SYSTEM, "cannot write %s: %s", path, strerror(errno));
    return 0;
}
