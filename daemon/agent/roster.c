#include "daemon/agent/roster.h"

#include <stdlib.h>
#include <string.h>

#include "proto/hash.h"

/* The first place whose id is not before this one. */
static int place_of(const struct roster *roster, const char *id)
{
    int low = 0, high = roster->count;
    while (low < high) {
        int middle = (low + high) / 2;
        if (strcmp(roster->members[middle].record->id, id) < 0)
            low = middle + 1;
        else
            high = middle;
    }
    return low;
}

static void index_members(struct roster *roster)
{
    for (roster->hash_mask = 1; roster->hash_mask < 3 * (size_t)roster->count;)
        roster->hash_mask = 2 * roster->hash_mask + 1;
    roster->by_hash = ARENA_NEW(&roster->arena, int, roster->hash_mask + 1);
    for (int i = 0; i < roster->count; i++) {
        size_t slot = roster->members[i].hash & roster->hash_mask;
        while (roster->by_hash[slot] != 0)
            slot = (slot + 1) & roster->hash_mask;
        roster->by_hash[slot] = i + 1;
    }
}

static int look_up(const struct roster *roster, const char *id)
{
    uint64_t hash = hash_text(id);
    for (size_t slot = hash & roster->hash_mask;; slot = (slot + 1) & roster->hash_mask) {
        int at = roster->by_hash[slot] - 1;
        if (at < 0 || (roster->members[at].hash == hash && strcmp(roster->members[at].record->id, id) == 0))
            return at;
    }
}

int roster_find(const struct roster *roster, const char *id)
{
    if (!roster->stale && roster->by_hash != NULL)
        return look_up(roster, id);
    int at = place_of(roster, id);
    return at < roster->count && strcmp(roster->members[at].record->id, id) == 0 ? at : -1;
}

const struct member *roster_member(const struct roster *roster, const char *id)
{
    int at = roster_find(roster, id);
    return at >= 0 ? &roster->members[at] : NULL;
}

const struct member *roster_remarker(const struct roster *roster, enum remark_kind kind, const char *name)
{
    EACH_MEMBER(roster, member)
        if (record_has_remark(member->record, kind, name))
            return member;
    return NULL;
}

bool roster_is_gone(const struct roster *roster, const char *id)
{
    const struct member *member = roster_member(roster, id);
    for (int i = 0; member == NULL && i < roster->count; i++)
        if (record_has_remark(roster->members[i].record, REMARK_FORGOTTEN, id))
            return true;
    return member != NULL && member->gone;
}

bool roster_has_heard_of(const struct roster *roster, const char *id)
{
    bool heard = roster_remarker(roster, REMARK_OTHER_VERSION, id) != NULL ||
                 roster_remarker(roster, REMARK_AWAITED, id) != NULL;
    EACH_MEMBER(roster, member)
        for (size_t k = 0; k < member->record->link_count; k++)
            heard |= strcmp(member->record->links[k].id, id) == 0;
    return heard && !roster_is_gone(roster, id);
}

static bool same_graph(const struct record *a, const struct record *b)
{
    bool same = a->left == b->left && a->link_count == b->link_count && a->remark_count + b->remark_count == 0;
    for (size_t i = 0; same && i < a->link_count; i++)
        same = a->links[i].live == b->links[i].live && a->links[i].weight == b->links[i].weight &&
               strcmp(a->links[i].id, b->links[i].id) == 0;
    return same;
}

struct member *roster_put(struct roster *roster, struct record *record)
{
    int at = roster_find(roster, record->id);
    roster->stale |= at < 0 || roster->members[at].gone || !same_graph(roster->members[at].record, record);
    if (at < 0) {
        at = place_of(roster, record->id);
        (void)APPEND(struct member, roster->members, roster->count);
        memmove(roster->members + at + 1, roster->members + at,
                (size_t)(roster->count - 1 - at) * sizeof *roster->members);
        roster->members[at] = (struct member){.hash = hash_text(record->id), .rank = -1};
    }
    record_free(roster->members[at].record);
    roster->members[at].record = record;
    roster->members[at].gone = record->left;
    roster->members[at].is_barred = false;
    return &roster->members[at];
}

void roster_remove(struct roster *roster, int member)
{
    record_free(roster->members[member].record);
    memmove(roster->members + member, roster->members + member + 1,
            (size_t)(--roster->count - member) * sizeof *roster->members);
    roster->stale = true;
}

static struct edge_end *edge_to(struct member *from, int to)
{
    for (int i = 0; i < from->n_edges; i++)
        if (from->edges[i].member == to)
            return &from->edges[i];
    from->edges[from->n_edges] = (struct edge_end){.member = to};
    return &from->edges[from->n_edges++];
}

/* Finds the far end of every listed link, and gives each member room for its edges. */
static int *resolve_links(struct roster *roster)
{
    size_t total = 0, next = 0;
    for (int i = 0; i < roster->count; i++) {
        total += roster->members[i].record->link_count;
        roster->members[i].n_edges = roster->members[i].degree = 0;
    }
    int *far = NEW(int, total);
    EACH_MEMBER(roster, member)
        for (size_t k = 0; k < member->record->link_count; k++) {
            int j = roster_find(roster, member->record->links[k].id);
            roster->incomplete |= j < 0;
            far[next++] = j = j >= 0 && !roster->members[j].gone ? j : -1;
            if (j >= 0)
                roster->members[j].n_edges++;
        }
    struct edge_end *room = ARENA_NEW(&roster->arena, struct edge_end, 2 * total);
    for (struct member *member = roster->members; member < roster->members + roster->count; member++) {
        member->edges = room;
        room += (size_t)member->n_edges + member->record->link_count;
        member->n_edges = 0;
    }
    return far;
}

/* Each end first marks its own side of an edge; afterwards, an edge is live only if both did. */
static void join(struct roster *roster, bool *half_up)
{
    int *far = resolve_links(roster), *next = far;
    for (int i = 0; i < roster->count; i++) {
        const struct record *record = roster->members[i].record;
        for (size_t k = 0; !roster->members[i].gone && k < record->link_count; k++, next++) {
            half_up[i] |= *next < 0 && record->links[k].live;
            if (*next < 0)
                continue;
            *edge_to(&roster->members[i], *next) =
                (struct edge_end){*next, record->links[k].weight, record->links[k].live};
            edge_to(&roster->members[*next], i);
        }
    }
    free(far);
    for (int i = 0; i < roster->count; i++)
        for (struct edge_end *edge = roster->members[i].edges;
             edge < roster->members[i].edges + roster->members[i].n_edges; edge++) {
            bool back = edge_to(&roster->members[edge->member], i)->live;
            half_up[i] |= edge->live && !back;
            edge->live &= back;
            roster->members[i].degree += edge->live;
        }
}

/* Breadth first over live edges. Fills `order` and the parents, and returns the last member reached. */
static int spread(struct roster *roster, int from)
{
    for (int i = 0; i < roster->count; i++)
        roster->members[i].rank = roster->members[i].parent = -1;
    roster->members[from].rank = 0;
    roster->order[0] = from;
    roster->in_reach = 1;
    for (int done = 0; done < roster->in_reach; done++)
        EACH_EDGE(&roster->members[roster->order[done]], edge) {
            struct member *far = &roster->members[edge->member];
            if (!edge->live || far->rank >= 0)
                continue;
            far->rank = roster->members[roster->order[done]].rank + 1;
            far->parent = roster->order[done];
            roster->order[roster->in_reach++] = edge->member;
        }
    return roster->order[roster->in_reach - 1];
}

/* Returns true if that takes any member out of the graph. */
static bool mark_forgotten(struct roster *roster)
{
    bool any = false;
    EACH(const struct member, member, roster->members, roster->count)
        EACH_REMARK(member->record, remark) {
            int at = remark->kind == REMARK_FORGOTTEN ? roster_find(roster, remark->name) : -1;
            if (at >= 0 && roster->members[at].rank < 0 &&
                !life_is_later(&roster->members[at].record->life, &remark->life))
                any = roster->members[at].gone = true;
        }
    return any;
}

void roster_derive(struct roster *roster, const char *self)
{
    if (!roster->stale)
        return;
    arena_free(&roster->arena);
    roster->stale = roster->one_sided = roster->incomplete = false;
    index_members(roster);
    roster->self = roster_find(roster, self);
    roster->order = ARENA_NEW(&roster->arena, int, roster->count);
    bool *half_up = ARENA_NEW(&roster->arena, bool, roster->count);
    for (int i = 0; i < roster->count; i++)
        roster->members[i].gone = roster->members[i].record->left;
    join(roster, half_up);
    spread(roster, roster->self);
    if (mark_forgotten(roster))
        join(roster, half_up);
    int first = 0;
    while (roster->members[first].rank < 0)
        first++;
    /* The middle of a longest path is near the centre. */
    roster->root = spread(roster, spread(roster, first));
    for (int steps = roster->members[roster->root].rank / 2; steps > 0; steps--)
        roster->root = roster->members[roster->root].parent;
    spread(roster, roster->root);
    for (int i = 0, rank = 0; i < roster->count; i++)
        if (roster->members[i].rank >= 0) {
            roster->members[i].rank = rank++;
            roster->one_sided |= half_up[i];
        }
}

void roster_free(struct roster *roster)
{
    for (int i = 0; i < roster->count; i++)
        record_free(roster->members[i].record);
    free(roster->members);
    arena_free(&roster->arena);
    *roster = (struct roster){0};
}
