/* A child's best parents among the variables before it, one change at a time. */
#include "kernel.h"

/* At a limit, each try of a new parent in place of an old one costs two more families. */
enum { MOST_FAILED_MOVES = 3 };

static int outranks(const Move *move, const Move *other) {
    return move->gain > other->gain || (move->gain == other->gain && move < other);
}

/* The best move that the order allows, of those that rank below `tried`. */
static const Move *next_move(const Problem *problem, const Family *family, const int32_t *rank,
                             const Move *tried) {
    const Move *best = NULL, *end = family->moves + family->move_count;
    int limit = rank[family->child];
    for (const Move *move = family->moves; move < end; move++)
        if ((!best || move->gain > best->gain) &&
            rank_of(problem, rank, move->edge.parent) < limit &&
            (!tried || outranks(tried, move)))
            best = move;
    return best;
}

static int is_within_limits(const Scorer *scorer, const Family *family) {
    return fits(&scorer->problem, family->child, family->edge_count, family->columns);
}

/* Gives up what is missed least, but not `spared`, until the family fits or cannot shrink. */
static Family *trimmed(Scorer *scorer, Family *family, const int32_t *rank, int spared) {
    while (!is_within_limits(scorer, family)) {
        int crowded = family->edge_count > scorer->problem.max_parents;
        const Move *move = NULL;
        do move = next_move(&scorer->problem, family, rank, move);
        while (move && (move->edge.parent == spared || (crowded && move->edge.shape != ABSENT)));
        if (!move) break;
        family = family_with(scorer, family, move->edge);
    }
    return family;
}

static int is_better(const Scorer *scorer, const Family *family, const Family *other) {
    return family->score < other->score - scorer->problem.resolution / 2;
}

static Family *descend(Scorer *scorer, Family *family, const int32_t *rank) {
    const Move *move = NULL;
    int failures = 0;
    while (failures < MOST_FAILED_MOVES && (move = next_move(&scorer->problem, family, rank, move))) {
        Family *next = family_with(scorer, family, move->edge);
        next = trimmed(scorer, next, rank, move->edge.parent);
        if (is_within_limits(scorer, next) && is_better(scorer, next, family))
            family = next, move = NULL, failures = 0;
        else failures++;
    }
    return family;
}

static Family *without_later_parents(Scorer *scorer, Family *family, const int32_t *rank) {
    int count = 0;
    for (int i = 0; i < family->edge_count; i++)
        if (rank_of(&scorer->problem, rank, family->edges[i].parent) < rank[family->child])
            scorer->edges[count++] = family->edges[i];
    if (count == family->edge_count) return family;
    return family_of(scorer, family->child, family->by_site, scorer->edges, count);
}

Family *best_family(Scorer *scorer, Family *start, const int32_t *rank) {
    Family *family = trimmed(scorer, without_later_parents(scorer, start, rank), rank, -1);
    family = descend(scorer, family, rank);
    while (scorer->problem.site_effects == AUTO_SITES) {
        Family *switched = family_of(scorer, family->child, !family->by_site, family->edges,
                                     family->edge_count);
        /* Parents can stand in for the site, so it may only pay once they have gone. */
        if (switched->by_site || is_better(scorer, switched, family))
            switched = descend(scorer, switched, rank);
        if (!is_better(scorer, switched, family)) break;
        family = switched;
    }
    return family;
}
