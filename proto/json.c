#include "proto/json.h"

#include <math.h>
#include <stdlib.h>
#include <string.h>

#include "proto/field.h"
#include "proto/json_scan.h"
#include "proto/memory.h"
#include "proto/text.h"

/* A raw node with this in `valueint` keeps `struct numbers` in `valuestring`, so cJSON_Delete frees it. */
enum { HOLDS_NUMBERS = 1 };

static void make_raw(cJSON *node, void *content, int mark)
{
    free(node->valuestring);
    node->type = cJSON_Raw;
    node->valuestring = content;
    node->valueint = mark;
}

static int compare_keys(const void *a, const void *b)
{
    return strcmp((*(const cJSON *const *)a)->string, (*(const cJSON *const *)b)->string);
}

static int refuse_duplicates(const struct field *object, struct error *err)
{
    const cJSON **members = NULL, *member = NULL;
    size_t count = 0;
    cJSON_ArrayForEach(member, object->json)
        *APPEND(const cJSON *, members, count) = member;
    if (count > 1)
        qsort(members, count, sizeof(const cJSON *), compare_keys);
    int rc = 0;
    for (size_t i = 1; i < count && rc == 0; i++)
        if (compare_keys(&members[i - 1], &members[i]) == 0) {
            struct field twice = field_get(object, members[i]->string);
            rc = field_error(&twice, err, "is a duplicate key; keep one");
        }
    free(members);
    return rc;
}

static bool may_be_bound(const char *key)
{
    static const char *const keys[] = {"lower", "upper", "b", "radius", NULL};
    return key != NULL && text_find(keys, key) >= 0;
}

/* Here, so that no reader can take an infinity for the null that it would be printed as. Labels that are true
 * or false become numbers. */
static int vet_numbers(const struct field *field, struct error *err)
{
    cJSON *node = field->json;
    struct numbers *numbers = json_numbers(node);
    bool is_bound = may_be_bound(field->key),
         is_label = field->key != NULL && strcmp(field->key, "labels") == 0;
    const char *not_finite = is_bound && field->key != NULL && field->key[0] != 'b'
                                 ? "must be a number; for no bound write null"
                                 : "must be a finite number";
    if ((cJSON_IsString(node) && node->valuestring[0] == JSON_LIFTED) ||
        (cJSON_IsNumber(node) && isinf(node->valuedouble) && !is_bound))
        return field_error(field, err, "%s", not_finite);
    if (is_label && cJSON_IsBool(node)) {
        node->valuedouble = cJSON_IsTrue(node);
        node->type = cJSON_Number;
    }
    for (size_t i = 0; numbers != NULL && i < numbers->count; i++) {
        double *value = &numbers->value[i];
        if (isfinite(*value) || (isinf(*value) ? is_bound : json_word_of(*value) == JSON_NULL))
            continue;
        if (isinf(*value) || json_word_of(*value) == JSON_NAN)
            return field_entry_error(field, i, err, not_finite);
        if (!is_label)
            return field_entry_error(field, i, err, "must be a number");
        *value = json_word_of(*value) == JSON_TRUE;
    }
    return 0;
}

static int attach(const struct field *field, struct json_scan *scan, struct error *err)
{
    cJSON *node = field->json;
    if (cJSON_IsString(node) && node->valuestring[0] == JSON_LIFTED && node->valuestring[1] != '\0') {
        size_t index = strtoul(node->valuestring + 1, NULL, 10);
        make_raw(node, scan->lifted[index], HOLDS_NUMBERS);
        scan->lifted[index] = NULL;
    }
    if ((cJSON_IsObject(node) ? refuse_duplicates(field, err) : vet_numbers(field, err)) != 0)
        return -1;
    for (struct field child = field_first(field); child.json != NULL; field_next(&child))
        if (attach(&child, scan, err) != 0)
            return -1;
    return 0;
}

static void free_scan(struct json_scan *scan)
{
    for (size_t i = 0; i < scan->lifted_count; i++)
        free(scan->lifted[i]);
    free(scan->lifted);
    buffer_free(&scan->skeleton);
}

int json_check(struct buffer *text, const struct limits *limits, struct error *err)
{
    struct json_scan scan = {0};
    int rc = text_decode(text, false, err) != 0
                 ? -1
                 : json_scan(buffer_text(text), text->length, limits, &scan, err);
    free_scan(&scan);
    return rc;
}

int json_parse(struct buffer *text, const struct limits *limits, cJSON **out, struct error *err)
{
    if (text_decode(text, false, err) != 0)
        return -1;
    struct json_scan scan = {0};
    struct field root = {0};
    int rc = json_scan(buffer_text(text), text->length, limits, &scan, err);
    if (rc == 0) {
        root.json = cJSON_ParseWithLength(scan.skeleton.data, scan.skeleton.length);
        rc = root.json != NULL ? attach(&root, &scan, err)
                               : error_set(err, ERR_LIMIT, "the JSON does not fit in memory");
    }
    free_scan(&scan);
    if (rc == 0)
        *out = root.json;
    else
        cJSON_Delete(root.json);
    return rc;
}

int json_parse_file(const char *path, const struct limits *limits, cJSON **out, struct error *err)
{
    struct buffer text = {0};
    if (text_read_file(path, false, &text, err) != 0)
        return -1;
    int rc = json_parse(&text, limits, out, err);
    if (rc != 0)
        error_prefix(err, path);
    buffer_free(&text);
    return rc;
}

struct numbers *json_numbers(const cJSON *node)
{
    return cJSON_IsRaw(node) && node->valueint == HOLDS_NUMBERS ? (void *)node->valuestring : NULL;
}

cJSON *json_adopt_numbers(struct numbers *numbers)
{
    cJSON *node = NEW(cJSON, 1);
    make_raw(node, numbers, HOLDS_NUMBERS);
    return node;
}

cJSON *json_new_numbers(const double *values, size_t count, size_t rows)
{
    struct numbers *numbers = memory_resize(NULL, sizeof *numbers + count * sizeof *values);
    numbers->rows = rows;
    numbers->count = count;
    for (size_t i = 0; i < count; i++)
        numbers->value[i] = values[i];
    return json_adopt_numbers(numbers);
}

/* JSON has no infinity. A bound's is a number that overflows, and any other null. */
static void add_number(struct buffer *text, double value, bool is_bound)
{
    if (isinf(value))
        buffer_print(text, "%s", !is_bound ? "null" : value < 0 ? "-1e999" : "1e999");
    else
        text_add_number(text, value);
}

static void add_numbers(struct buffer *text, const struct numbers *numbers, bool is_bound)
{
    size_t nested = numbers->rows > 0, width = nested ? numbers->count / numbers->rows : numbers->count;
    buffer_add(text, "[[", 1 + nested);
    for (size_t i = 0, column = 0; i < numbers->count; i++, column++) {
        if (column == width) {
            buffer_add(text, "],[", 3);
            column = 0;
        } else if (i > 0) {
            buffer_add(text, ",", 1);
        }
        add_number(text, numbers->value[i], is_bound);
    }
    buffer_add(text, "]]", 1 + nested);
}

/* cJSON's own printing loses bits. */
static void spell_numbers(cJSON *node)
{
    struct buffer text = {0};
    const struct numbers *numbers = json_numbers(node);
    if (numbers != NULL)
        add_numbers(&text, numbers, may_be_bound(node->string));
    else if (cJSON_IsNumber(node))
        add_number(&text, node->valuedouble, may_be_bound(node->string));
    if (text.data != NULL)
        make_raw(node, buffer_text(&text), 0);
    for (cJSON *child = node->child; child != NULL; child = child->next)
        spell_numbers(child);
}

void json_print(cJSON *root, bool indented, struct buffer *out)
{
    spell_numbers(root);
    char *text = indented ? cJSON_Print(root) : cJSON_PrintUnformatted(root);
    if (text != NULL)
        buffer_add(out, text, strlen(text));
    free(text);
}

cJSON *json_get(const cJSON *object, const char *key)
{
    return cJSON_IsObject(object) ? cJSON_GetObjectItemCaseSensitive(object, key) : NULL;
}

const char *json_get_text(const cJSON *object, const char *key)
{
    const char *text = cJSON_GetStringValue(json_get(object, key));
    return text != NULL ? text : "";
}

double json_get_number(const cJSON *object, const char *key)
{
    return cJSON_GetNumberValue(json_get(object, key));
}

void json_set(cJSON *object, const char *key, cJSON *value)
{
    if (json_get(object, key) != NULL)
        cJSON_ReplaceItemInObjectCaseSensitive(object, key, value);
    else
        cJSON_AddItemToObject(object, key, value);
}

cJSON *json_append_object(cJSON *array)
{
    cJSON *object = cJSON_CreateObject();
    cJSON_AddItemToArray(array, object);
    return object;
}

cJSON *json_from_error(const struct error *err)
{
    cJSON *root = cJSON_CreateObject(), *error = cJSON_AddObjectToObject(root, "error");
    cJSON_AddStringToObject(error, "code", error_name(err->code));
    cJSON_AddStringToObject(error, "message", err->message);
    cJSON_AddStringToObject(error, "path", err->path);
    return root;
}
