/* Moving one variable to its best place in the order. */
#include "kernel.h"

/*
 * A variable that has passed its place needs ever more edges, and the largest families cost the
 * most. So its walk ends once it has lost ground and added more edges than this.
 */
enum { MOST_EXTRA_EDGES = 2 };

void add_to_agenda(Agenda *agenda, int variable) {
    if (agenda->listed[variable]) return;
    agenda->listed[variable] = 1;
    agenda->variables[agenda->count++] = variable;
}

static void adopt(Walker *walker, Family *family) {
    const Family *old = walker->now.families[family->child];
    Agenda *agenda = &walker->agenda;
    if (family == old) return;
    walker->now.families[family->child] = family;
    add_to_agenda(agenda, family->child);
    for (int i = 0; i < old->plain_count; i++) add_to_agenda(agenda, old->edges[i].parent);
    for (int i = 0; i < family->plain_count; i++) add_to_agenda(agenda, family->edges[i].parent);
}

void refit(Walker *walker, int child) {
    adopt(walker, best_family(&walker->scorer, walker->now.families[child], walker->now.rank));
}

typedef struct {
    int place;
    double increase;
    Family *own;
} Stop;

/* Passes one variable after another, and notes any better stop. */
static void walk(Walker *walker, int variable, int way, Stop *best) {
    Scorer *scorer = &walker->scorer;
    const Problem *problem = &scorer->problem;
    int32_t *rank = walker->now.rank, home = rank[variable], extra_edges = 0;
    Family *own = walker->now.families[variable];
    double increase = 0;
    for (int place = home / 2 + way; place >= 0 && place < problem->ordered; place += way) {
        int other = walker->now.order[place];
        if (in_earlier_tier(problem, way > 0 ? variable : other, way > 0 ? other : variable)) break;
        Family *theirs = walker->passed[other] = walker->now.families[other];
        int mine_may_change = concerns(own, other), theirs_may_change = concerns(theirs, variable);
        if (!mine_may_change && !theirs_may_change) continue;
        if (problem->required[way > 0 ? pair(problem, other, variable)
                                      : pair(problem, variable, other)])
            break;
        rank[variable] = 2 * place + way;
        Family *their_next = theirs_may_change ? best_family(scorer, theirs, rank) : theirs;
        Family *my_next = mine_may_change ? best_family(scorer, own, rank) : own;
        increase += (their_next->score - theirs->score) + (my_next->score - own->score);
        extra_edges += their_next->edge_count - theirs->edge_count;
        extra_edges += my_next->edge_count - own->edge_count;
        walker->passed[other] = their_next;
        own = my_next;
        if (increase < best->increase - problem->resolution) *best = (Stop){place, increase, own};
        if (extra_edges > MOST_EXTRA_EDGES && increase > problem->resolution) break;
    }
    rank[variable] = home;
    scorer->work += 5 * problem->variables;
}

/* Whether the variable found a better place. */
int reinsert(Walker *walker, int variable) {
    Ordering *now = &walker->now;
    int place = now->rank[variable] / 2;
    Stop best = {place, 0, now->families[variable]};
    walk(walker, variable, 1, &best);
    walk(walker, variable, -1, &best);
    if (best.place == place) return 0;
    for (int way = best.place > place ? 1 : -1; place != best.place; place += way) {
        int other = now->order[place] = now->order[place + way];
        now->rank[other] = 2 * place;
        adopt(walker, walker->passed[other]);
    }
    now->order[place] = variable;
    now->rank[variable] = 2 * place;
    adopt(walker, best.own);
    return 1;
}
