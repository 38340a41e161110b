/* Frames into live agents. Random bytes would never name the right solve and view, so three real agents solve
 * a problem while the input corrupts, replaces and injects frames between them.
 *
 * The first byte picks the problem. Then come edits: frames to let pass, an operation, an offset (2 bytes), a
 * length, and that many bytes. */
#include <string.h>

#include "client/simulator/network.h"
#include "tests/fuzz/fuzzer.h"
#include "tests/support/check.h"

static const char *const parts[] = {
    "{'dimension':2,'start':{'x':%d},'sets':[{'type':'ball','radius':1,'center':%d}],'method':'consensus','max_"
    "rounds':20}",
    "{'dimension':2,'objective':[{'type':'norm1','b':[%d,%d]}],'method':'subgradient','max_rounds':20}",
    "{'dimension':2,'objective':[{'type':'logistic','labels':[1,0]}],'sets':[{'type':'ball','radius':9,'center'"
    ":%d}],'couplings':[{'name':'c','sense':'<=','b':%d}],'max_rounds':8}",
    "{'dimension':2,'objective':[{'type':'linear','c':[-1,%d]}],'sets':[{'type':'box','lower':%d}],'max_rounds'"
    ":8}",
    "{'dimension':2,'objective':[{'type':'sum_squares','b':%d}],'couplings':[{'name':'c','sense':'=','b':%d}],'"
    "method':'admm','max_rounds':12}",
    "{'dimension':2,'objective':[{'type':'sum_squares','b':%d}],'sets':[{'type':'box','upper':3}],'couplings':["
    "{'name':'c','sense':'<=','b':%d}],'agents':['a','b','c'],'closed':true,'masked':true,'max_rounds':4}",
    "{'dimension':2,'objective':[{'type':'sum_squares','b':[%d,%d]}],'agents':['a','b','c'],'closed':true,'max_"
    "solves':1}",
};

/* Only that one is signed, so that edits to the others' records are not simply refused. */
enum { MASKED_PART = 5 };

struct editor {
    struct reader edits;
    unsigned passing;
};

static void edit(void *context, struct buffer *frame)
{
    struct editor *editor = context;
    if (editor->passing-- > 0 || editor->edits.bad)
        return;
    unsigned operation = wire_get_u8(&editor->edits, UINT8_MAX) % 4;
    size_t offset = wire_get_u8(&editor->edits, UINT8_MAX);
    offset += (size_t)wire_get_u8(&editor->edits, UINT8_MAX) << 8;
    size_t length = wire_get_u8(&editor->edits, UINT8_MAX),
           at = FRAME_HEADER_BYTES - 1 + offset % (frame->length - FRAME_HEADER_BYTES + 1);
    const char *bytes = wire_get_bytes(&editor->edits, length);
    editor->passing = wire_get_u8(&editor->edits, UINT8_MAX);
    if (bytes == NULL)
        return;
    if (operation < 2) {
        memcpy(frame->data + at, bytes, length < frame->length - at ? length : frame->length - at);
    } else if (operation == 2) {
        frame->length = at < FRAME_HEADER_BYTES ? FRAME_HEADER_BYTES : at;
        buffer_add(frame, bytes, length);
        frame_end(frame, 0);
    } else {
        size_t whole = frame->length;
        buffer_reserve(frame, whole);
        buffer_add(frame, frame->data, whole);
    }
}

int LLVMFuzzerTestOneInput(const uint8_t *data, size_t size)
{
    struct editor editor = {.edits = {.at = (const char *)data, .left = size}};
    unsigned choice = wire_get_u8(&editor.edits, UINT8_MAX);
    editor.passing = wire_get_u8(&editor.edits, UINT8_MAX);
    struct network *network =
        network_new(&(struct network_options){.delay_ms = 1,
                                              .threads = choice >= 128,
                                              .identities = choice % COUNT(parts) == MASKED_PART,
                                              .meddle = edit,
                                              .context = &editor});
    for (int i = 0; i < 3; i++) {
        struct part *part =
            part_of(parts[choice % COUNT(parts)], i, 2 * i); /* NOLINT(clang-diagnostic-format-security) */
        network_start(network,
                      network_add_agent(network, (char[]){(char)('a' + i), '\0'}, WEIGHTS_METROPOLIS, false),
                      false);
        network_set_part(network, i, part);
        part_release(part);
    }
    network_add_link(network, 0, 1, 0, 0);
    network_add_link(network, 1, 2, 0, 0);
    for (int events = 0; events < 700 && network_step(network, 10000) != NETWORK_IDLE; events++)
        continue;
    for (int i = 0; i < 3; i++) {
        struct buffer kept = {0};
        cJSON_Delete(agent_state(network_agent(network, i), NETWORK_PROBLEM, true));
        cJSON_Delete(agent_solves(network_agent(network, i), NETWORK_PROBLEM));
        cJSON_Delete(agent_cluster(network_agent(network, i)));
        agent_export(network_agent(network, i), NETWORK_PROBLEM, &kept);
        buffer_free(&kept);
    }
    network_free(network);
    return 0;
}
