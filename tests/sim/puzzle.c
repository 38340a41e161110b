#include "tests/sim/puzzle.h"

#include <math.h>
#include <stdio.h>
#include <string.h>

#include "tests/support/check.h"

struct piece piece_random(uint64_t *seed, const struct puzzle *puzzle)
{
    struct piece piece = {.weight = random_between(seed, 0.5, 1)};
    piece.load = random_between(seed, 1, 5);
    for (int j = 0; j < 2; j++) {
        piece.target[j] = random_between(seed, 0, 10);
        piece.lower[j] = random_between(seed, 0, 4.5);
        piece.upper[j] = random_between(seed, 5.5, 10);
    }
    if (puzzle->method == METHOD_SUBGRADIENT) { /* one common set, as the paper's proof needs */
        piece.lower[0] = piece.lower[1] = 1;
        piece.upper[0] = piece.upper[1] = 5.5;
    } else if (random_below(seed, 20) == 0) {
        piece.lower[1] = 11;
        piece.upper[1] = 12;
    }
    return piece;
}

struct part *piece_part(const struct puzzle *puzzle, const struct piece *p)
{
    char agents[128], box[200], squares[200], common[400];
    snprintf(agents, sizeof agents, "[%.*s]", 5 * puzzle->listed - 1, "'a0','a1','a2','a3','a4','a5','a6'");
    if (puzzle->quorum > 0)
        snprintf(agents, sizeof agents, "%d", puzzle->quorum);
    snprintf(agents + strlen(agents), sizeof agents - strlen(agents), "%s%s%s",
             puzzle->closed ? ",'closed':true" : "", puzzle->masked ? ",'masked':true" : "",
             puzzle->limited ? ",'max_solves':1" : "");
    snprintf(box, sizeof box, "'sets':[{'type':'box','on':'x','lower':[%.17g,%.17g],'upper':[%.17g,%.17g]}]",
             p->lower[0], p->lower[1], p->upper[0], p->upper[1]);
    snprintf(squares, sizeof squares, "{'type':'sum_squares','on':'x','weight':%.17g,'b':[%.17g,%.17g]}",
             p->weight, p->target[0], p->target[1]);
    snprintf(common, sizeof common, "'agents':%s,'method':'%s','start':{'x':[%.17g,%.17g]}%s", agents,
             method_names[puzzle->method], p->target[0], p->target[1],
             puzzle->method == METHOD_SUBGRADIENT ? ",'tolerance':0.01" : "");
    if (puzzle->kind == PUZZLE_DISPATCH)
        return part_of("{'variables':[{'name':'x','size':2},{'name':'p','size':1,'private':true}],%s,%s,'"
                       "objective':[%s,{'type':'sum_squares','on':'p','weight':%.17g}],'couplings':[{'name':'"
                       "load','sense':'=','on':'p','b':%.17g}]}",
                       common, box, squares, p->weight, p->load);
    if (puzzle->kind == PUZZLE_UNBOUNDED)
        return part_of("{'dimension':2,%s,'objective':[{'type':'linear','c':[%.17g,1]}],'sets':[{'type':'box','"
                       "lower':[null,0]}]}",
                       common, p->weight);
    if (puzzle->kind == PUZZLE_SQUARES)
        return part_of("{'dimension':2,%s,%s,'objective':[%s]}", common, box, squares);
    return puzzle->kind == PUZZLE_MEETING ? part_of("{'dimension':2,%s,%s}", common, box)
                                          : part_of("{'dimension':2,%s}", common);
}

struct solution {
    double x[2], lower[2], upper[2], objective, price;
};

static struct solution solve(const struct puzzle *puzzle, const struct piece *const *pieces, int count)
{
    struct solution s = {.lower = {-INFINITY, -INFINITY}, .upper = {INFINITY, INFINITY}};
    double weights = 0, load = 0, ease = 0;
    for (int i = 0; i < count; i++) {
        double weight = puzzle->kind == PUZZLE_AVERAGE ? 1 : pieces[i]->weight;
        weights += weight;
        load += pieces[i]->load;
        ease += 1 / (2 * weight);
        for (int j = 0; j < 2; j++) {
            s.x[j] += weight * pieces[i]->target[j];
            s.lower[j] = puzzle->kind == PUZZLE_AVERAGE ? -INFINITY : larger(s.lower[j], pieces[i]->lower[j]);
            s.upper[j] = puzzle->kind == PUZZLE_AVERAGE ? INFINITY : smaller(s.upper[j], pieces[i]->upper[j]);
        }
    }
    for (int j = 0; j < 2; j++) {
        s.x[j] = clamp(s.x[j] / weights, s.lower[j], s.upper[j]);
        for (int i = 0; puzzle->kind >= PUZZLE_SQUARES && i < count; i++)
            s.objective += pieces[i]->weight * pow(s.x[j] - pieces[i]->target[j], 2);
    }
    s.price = -load / ease;
    s.objective += puzzle->kind == PUZZLE_DISPATCH ? load * load / (2 * ease) : 0;
    return s;
}

const char *puzzle_flaw(const struct puzzle *puzzle, const struct piece *const *pieces, int count,
                        const struct piece *own, const cJSON *state)
{
    struct solution s = solve(puzzle, pieces, count);
    const char *verdict = puzzle->kind == PUZZLE_UNBOUNDED ? "unbounded"
                          : s.lower[1] > s.upper[1]        ? "infeasible"
                                                           : "converged";
    bool rough = puzzle->method == METHOD_SUBGRADIENT;
    if (strcmp(json_get_text(state, "state"), verdict) != 0)
        return "a wrong verdict";
    if (strcmp(verdict, "converged") != 0 || own == NULL)
        return NULL;
    const double *x = json_numbers(json_get(json_get(state, "values"), "x"))->value;
    double tolerance = rough ? 0.15 : puzzle->kind == PUZZLE_AVERAGE ? 2e-5 : 1e-3;
    for (int j = 0; j < 2; j++)
        if (puzzle->kind == PUZZLE_MEETING ? !(x[j] >= s.lower[j] - 2e-5 && x[j] <= s.upper[j] + 2e-5)
                                           : !(fabs(x[j] - s.x[j]) <= tolerance))
            return "wrong values";
    if (!rough && !(fabs(json_get_number(state, "objective") - s.objective) <= 2e-6 * s.objective + 1e-9))
        return "a wrong objective";
    if (puzzle->kind == PUZZLE_DISPATCH &&
        !(fabs(json_numbers(json_get(json_get(state, "prices"), "load"))->value[0] - s.price) <= 1e-3))
        return "a wrong price";
    return NULL;
}
