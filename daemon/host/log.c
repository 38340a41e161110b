#include "daemon/host/log.h"

#include <stdio.h>
#include <stdlib.h>
#include <string.h>
#include <sys/stat.h>
#include <time.h>

#include "proto/text.h"

const char *const log_level_names[] = {"error", "warning", "info", "debug", NULL};
const char *const log_format_names[] = {"auto", "text", "journal", "json", NULL};

static struct {
    enum log_level level;
    enum log_format format;
    const char *id;
} sink = {LOG_INFO, LOG_TEXT, ""};

static bool goes_to_journal(void)
{
    struct stat status;
    char own[64];
    const char *stream = getenv("JOURNAL_STREAM");
    if (stream == NULL || fstat(fileno(stderr), &status) != 0)
        return false;
    snprintf(own, sizeof own, "%llu:%llu", (unsigned long long)status.st_dev,
             (unsigned long long)status.st_ino);
    return strcmp(own, stream) == 0;
}

void log_setup(enum log_level level, enum log_format format, const char *id)
{
    sink.level = level;
    sink.format = format != LOG_AUTO ? format : goes_to_journal() ? LOG_JOURNAL : LOG_TEXT;
    sink.id = id;
}

static void add_json(struct buffer *line, const char *time, enum log_level level, const char *message)
{
    cJSON *entry = cJSON_CreateObject();
    cJSON_AddStringToObject(entry, "time", time);
    cJSON_AddStringToObject(entry, "level", log_level_names[level]);
    cJSON_AddStringToObject(entry, "agent", sink.id);
    cJSON_AddStringToObject(entry, "message", message);
    json_print(entry, false, line);
    cJSON_Delete(entry);
}

void log_line(enum log_level level, const char *format, ...)
{
    static const int priorities[] = {3, 4, 6, 7};
    if (level > sink.level)
        return;
    char message[1200], time[40];
    va_list arguments;
    va_start(arguments, format);
    vsnprintf(message, sizeof message, format, arguments);
    va_end(arguments);
    text_mend(message);
    struct timespec now;
    struct tm parts;
    clock_gettime(CLOCK_REALTIME, &now);
    size_t length = strftime(time, sizeof time, "%Y-%m-%dT%H:%M:%S", gmtime_r(&now.tv_sec, &parts));
    snprintf(time + length, sizeof time - length, ".%03ldZ", now.tv_nsec / 1000000);
    struct buffer line = {0};
    if (sink.format == LOG_JSON)
        add_json(&line, time, level, message);
    else if (sink.format == LOG_JOURNAL)
        buffer_print(&line, "<%d>%s", priorities[level], message);
    else
        buffer_print(&line, "%s %s %s: %s", time, sink.id, log_level_names[level], message);
    buffer_add(&line, "\n", 1);
    fwrite(line.data, 1, line.length, stderr);
    buffer_free(&line);
}
