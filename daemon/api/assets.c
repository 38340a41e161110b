/* Files that are built into the daemon. */
#include <string.h>

#include "daemon/api/handlers.h"

#define ASSETS(ROW)                                                           \
    ROW(page, "/", "daemon/dashboard/index.html", "text/html")                \
    ROW(style, "style.css", "daemon/dashboard/style.css", "text/css")         \
    ROW(script, "page.js", "daemon/dashboard/page.js", "text/javascript")     \
    ROW(charts, "charts.js", "daemon/dashboard/charts.js", "text/javascript") \
    ROW(plane, "plane.js", "daemon/dashboard/plane.js", "text/javascript")    \
    ROW(openapi, "/openapi.json", "proto/openapi.json", "application/json")

#define ASSET_EMBED(id, name, file, type)                                                                  \
    __asm__(".pushsection .rodata\nasset_" #id ": .incbin \"" SOURCE_DIR file "\"\n.byte 0\n.popsection"); \
    extern const char asset_##id[] __attribute__((visibility("hidden")));
ASSETS(ASSET_EMBED)

#define ASSET_ENTRY(id, name, file, type) {name, asset_##id, type "; charset=utf-8"},
static const struct {
    const char *name, *text, *type;
} assets[] = {ASSETS(ASSET_ENTRY)};

void handle_asset(struct exchange *exchange)
{
    const char *name = exchange->name[0] != '\0' ? exchange->name : exchange->route->path;
    for (size_t i = 0; i < COUNT(assets); i++)
        if (strcmp(assets[i].name, name) == 0) {
            buffer_add(&exchange->reply, assets[i].text, strlen(assets[i].text));
            exchange_reply(exchange, 200, assets[i].type);
            return;
        }
    exchange_fail(exchange, ERR_NOT_FOUND, "the dashboard has no file %s; open / instead", name);
}
