/*
 * How many DAGs have the same independences as a graph.
 *
 * Two paths that happen to cancel let a wrong graph tie with the right one. If each DAG is as
 * likely as any other beforehand, the larger class is the better bet, and it claims less.
 */
#include <math.h>

#include "kernel.h"

static int is_parent(const Family *family, int variable) {
    for (int i = 0; i < family->plain_count; i++)
        if (family->edges[i].parent == variable) return 1;
    return 0;
}

/* Chickering's rule (1995) for the edges into one child, given those into its `last` parent. */
static int mark_compelled(Walker *walker, const Family *family, const Family *last) {
    const Problem *problem = &walker->scorer.problem;
    uint8_t *own = walker->compelled + pair(problem, family->child, 0);
    const uint8_t *theirs = walker->compelled + pair(problem, last->child, 0);
    int all = 0;
    for (int i = 0; i < last->plain_count; i++)
        all |= theirs[last->edges[i].parent] && !is_parent(family, last->edges[i].parent);
    for (int i = 0; i < family->plain_count; i++)
        all |= family->edges[i].parent != last->child && !is_parent(last, family->edges[i].parent);
    for (int i = 0; i < family->plain_count; i++) {
        int parent = family->edges[i].parent;
        own[parent] = all || (parent != last->child && theirs[parent]);
    }
    return all;
}

/* Any variable of a group that open edges join can be its source. For trees that is exact. */
double log_class_size(Walker *walker) {
    const Ordering *now = &walker->now;
    int count = walker->scorer.problem.ordered;
    int32_t *source = walker->groups, *size = walker->groups + count;
    double total = 0;
    for (int place = 0; place < count; place++) {
        int child = now->order[place], last = -1;
        const Family *family = now->families[child];
        for (int i = 0; i < family->plain_count; i++)
            if (last < 0 || now->rank[family->edges[i].parent] > now->rank[last])
                last = family->edges[i].parent;
        source[child] = child;
        size[child] = 1;
        if (last < 0 || mark_compelled(walker, family, now->families[last])) continue;
        source[child] = source[last];
        total += log1p(1.0 / size[source[child]]++);
    }
    return total;
}
