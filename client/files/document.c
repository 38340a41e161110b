#include "client/files/document.h"

#include <errno.h>
#include <stdio.h>
#include <stdlib.h>
#include <string.h>

#include "client/files/csv.h"

const struct limits document_limits = {.body_bytes = LIMIT_BYTES(4ULL << 30),
                                       .depth = 64,
                                       .values = 20000000,
                                       .dimension = 20000000,
                                       .numbers = 500000000,
                                       .members = 100000,
                                       .factor_bytes = LIMIT_BYTES(8ULL << 30)};

static int read_request(const struct field *node, struct csv_request *request, struct error *err)
{
    static const char *const known[] = {"csv", "columns", "intercept", "decimal", NULL}, *const marks[] = {
                                                                                             ".", ",", NULL};
    struct field columns = field_get(node, "columns"), intercept = field_get(node, "intercept"),
                 decimal = field_get(node, "decimal");
    int mark = -1;
    if (field_object(node, known, err) != 0 || field_flag(&intercept, &request->intercept, err) != 0 ||
        field_choice(&decimal, marks, &mark, err) != 0)
        return -1;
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

static int read_reference(const struct field *node, const char *base, struct numbers **out, struct error *err)
{
    const char *name = json_get_text(node->json, "csv"), *slash = strrchr(base, '/');
    struct buffer path = {0};
    buffer_print(&path, "%.*s%s", name[0] != '/' && slash != NULL ? (int)(slash + 1 - base) : 0, base, name);
    struct csv_request request = {.path = buffer_text(&path)};
    struct error cause;
    int rc = read_request(node, &request, err);
    if (rc == 0 && csv_read(&request, out, &cause) != 0)
        rc = field_error(node, err, "cannot be read: %s", cause.message);
    free(request.columns);
    buffer_free(&path);
    return rc;
}

static int resolve(const struct field *parent, const char *base, struct error *err)
{
    for (struct field node = field_first(parent); node.json != NULL; field_next(&node)) {
        struct numbers *numbers = NULL;
        if (node.key == NULL || !cJSON_IsString(json_get(node.json, "csv"))) {
            if (resolve(&node, base, err) != 0)
                return -1;
            continue;
        }
        if (read_reference(&node, base, &numbers, err) != 0)
            return -1;
        bool is_matrix = (strcmp(node.key, "A") == 0 || strcmp(node.key, "P") == 0) &&
                         (parent->key == NULL || strcmp(parent->key, "start") != 0);
        size_t width = numbers->count / numbers->rows;
        if (!is_matrix && width > 1) {
            free(numbers);
            return field_error(&node, err,
                               "is a vector, but this gives %zu columns; name exactly one in `columns`", width);
        }
        numbers->rows = is_matrix ? numbers->rows : 0;
        cJSON *replacement = json_adopt_numbers(numbers);
        json_set(parent->json, node.key, replacement);
        node.json = replacement;
    }
    return 0;
}

int document_read(const char *path, cJSON **out, struct error *err)
{
    struct field root = {0};
    if (json_parse_file(path, &document_limits, &root.json, err) != 0)
        return -1;
    if (resolve(&root, path, err) != 0) {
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
