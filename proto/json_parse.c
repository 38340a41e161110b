/* From text to a tree: the scanner lifts the numbers out, cJSON reads the rest, and then they are put back. */
#include <math.h>
#include <stdlib.h>
#include <string.h>

#include "proto/field.h"
#include "proto/json_scan.h"
#include "proto/memory.h"
#include "proto/text.h"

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

/* Here, so that no reader can take an infinity for the null that it would be printed as. Labels that are true
 * or false become numbers. */
static int vet_numbers(const struct field *field, struct error *err)
{
    cJSON *node = field->json;
    struct numbers *numbers = json_numbers(node);
    bool is_bound = json_may_be_bound(field->key),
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
        json_hold_numbers(node, scan->lifted[index]);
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
