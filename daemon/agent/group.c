#include "daemon/agent/group.h"

void group_free(struct group *group)
{
    roster_free(&group->roster);
}

void group_publish(struct group *group, struct context *context, struct record *draft)
{
    struct buffer *bytes = &context->frame;
    draft->id = context->id;
    draft->life = (struct life){context->config.generation, context->boot, ++group->version};
    bytes->length = 0;
    record_encode(draft, context->config.trust != NULL ? &context->config.trust->own : NULL, bytes);
    group_put(group, context, record_decode(bytes->data, bytes->length), NULL);
}

bool group_is_news(const struct group *group, const struct record *head)
{
    const struct member *known = roster_member(&group->roster, head->id);
    return known == NULL || life_is_later(&head->life, &known->record->life);
}

void group_put(struct group *group, struct context *context, struct record *record, void *source)
{
    struct member *member = roster_put(&group->roster, record);
    member->source = source;
    member->unsent = context->replan = true;
}

static void send_record(struct context *context, const struct record *record, const struct neighbour *to)
{
    struct buffer *frame = &context->frame;
    frame->length = 0;
    size_t begin = frame_begin(frame, FRAME_RECORD);
    buffer_add(frame, record->bytes, record->length);
    frame_end(frame, begin);
    neighbour_send(context, to, frame->data, frame->length);
}

void group_ask_again(const struct group *group, struct context *context)
{
    struct buffer *frame = &context->frame;
    frame->length = 0;
    frame_end(frame, frame_begin(frame, FRAME_RESEND));
    EACH_NEIGHBOUR(context, to)
        neighbour_send(context, to, frame->data, frame->length);
}

void group_send_all(const struct group *group, struct context *context, const struct neighbour *to)
{
    EACH(const struct member, member, group->roster.members, group->roster.count)
        send_record(context, member->record, to);
}

void group_flood(struct group *group, struct context *context)
{
    struct roster *roster = &group->roster;
    EACH_NEIGHBOUR(context, to)
        EACH(const struct member, member, roster->members, roster->count)
            if (to->serial > group->greeted || (member->unsent && member->source != to->link))
                send_record(context, member->record, to);
    group->greeted = context->last_serial;
    for (int i = 0; i < roster->count; i++)
        roster->members[i].unsent = false;
    roster_derive(roster, context->id);
}
