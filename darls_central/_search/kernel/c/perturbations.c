/*
 * The proposals of the search on a covariance.
 *
 * FLOP swaps about log p random pairs, and keeps or discards them together. Here a perturbation
 * turns a few neighbouring edges round, so it is cheap to repair and is judged on its own.
 */
#include <string.h>

#include "kernel.h"

enum { MOST_TUCKS = 4, TUCKS_FOR_EACH_SWAP = 10 };

typedef enum { ADVANCE_LATE, DELAY_EARLY } Way;

/*
 * Marks who must go along with the variable that moves, so that edges keep their direction:
 * the tiers and required edges always, and with `whole_graph` all edges but those of the variable
 * that is passed.
 */
static void mark_carried(Walker *walker, int early, int late, Way way, int whole_graph) {
    const Problem *problem = &walker->scorer.problem;
    const Ordering *now = &walker->now;
    int first = now->rank[early] / 2, last = now->rank[late] / 2, ahead = way == ADVANCE_LATE;
    memset(walker->carried, 0, problem->ordered);
    int extreme = ahead ? late : early; /* the first of those carried that has a tier */
    walker->carried[extreme] = 1;
    for (int i = 0; i <= last - first; i++) {
        const Family *family = now->families[now->order[ahead ? last - i : first + i]];
        int child = family->child;
        if (in_earlier_tier(problem, ahead ? child : extreme, ahead ? extreme : child))
            walker->carried[child] = 1;
        for (int k = 0; k < family->plain_count; k++) {
            int parent = family->edges[k].parent;
            int puller = ahead ? child : parent, pulled = ahead ? parent : child;
            if (!walker->carried[puller]) continue;
            if ((whole_graph && pulled != (ahead ? early : late)) ||
                problem->required[pair(problem, child, parent)])
                walker->carried[pulled] = 1;
        }
        if (walker->carried[child] && !problem->tiers[extreme]) extreme = child;
    }
}

/* Puts `late` before `early`, unless the tiers or required edges forbid it. */
static void tuck(Walker *walker, int early, int late, Way way, int whole_graph) {
    Ordering *now = &walker->now;
    int first = now->rank[early] / 2, last = now->rank[late] / 2, count = 0;
    mark_carried(walker, early, late, way, whole_graph);
    for (int in_front = 1; in_front >= 0; in_front--)
        for (int place = first; place <= last; place++)
            if ((walker->carried[now->order[place]] == (way == ADVANCE_LATE)) == in_front)
                walker->stretch[count++] = now->order[place];
    for (int i = 0; i < count; i++) {
        now->order[first + i] = walker->stretch[i];
        now->rank[walker->stretch[i]] = 2 * (first + i);
    }
    for (int i = 0; i < count; i++) refit(walker, walker->stretch[i]);
    walker->scorer.work += 100 * count;
}

static void swap(Walker *walker, int one, int other) {
    const Ordering *now = &walker->now;
    if (one == other) return;
    int early = now->rank[one] < now->rank[other] ? one : other, late = one + other - early;
    int last_between = now->order[now->rank[late] / 2 - 1];
    tuck(walker, early, late, ADVANCE_LATE, 0);
    if (now->rank[early] < now->rank[last_between])
        tuck(walker, early, last_between, DELAY_EARLY, 0);
}

void perturb(Walker *walker) {
    const Agenda *touched = &walker->agenda;
    int count = walker->scorer.problem.ordered;
    for (int left = 1 + draw(walker, MOST_TUCKS); left > 0; left--) {
        int variable = touched->count ? touched->variables[draw(walker, touched->count)]
                                      : draw(walker, count);
        const Family *family = walker->now.families[variable];
        if (family->plain_count && draw(walker, TUCKS_FOR_EACH_SWAP)) {
            int parent = family->edges[draw(walker, family->plain_count)].parent;
            tuck(walker, parent, variable, draw(walker, 2), 1);
        } else swap(walker, variable, draw(walker, count));
    }
}
