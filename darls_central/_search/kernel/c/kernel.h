/* The order search's types, and what its files offer one another. */
#ifndef DARLS_KERNEL_H
#define DARLS_KERNEL_H

#include <setjmp.h>
#include <stddef.h>
#include <stdint.h>

typedef enum { ABSENT, STRAIGHT, CURVED } Shape;
typedef enum { NO_SITES, ALL_SITES, AUTO_SITES } SiteEffects;

/* Filled by packing.py, field for field. Tables of pairs are indexed [child][parent]. */
typedef struct {
    /* The variables from `ordered` up are products, which serve only as parents. */
    int32_t variables, ordered, columns, site_effects, max_parents;
    double ridge;      /* already on every matrix's diagonal */
    double resolution; /* scores that differ by less are a tie */
    /* Variable j owns the columns from starts[j] to starts[j + 1], the straight ones first. */
    const int32_t *starts, *widths;
    const double *matrices; /* [matrix][column][column] */
    const double *floors;   /* [matrix][variable][curved]: the block's least eigenvalue */
    const int32_t *matrix_of; /* [child][by_site] */
    const int32_t *max_columns;
    const double *rows, *fixed_variances, *site_penalties;
    const double *edge_penalties, *spline_penalties;
    const uint8_t *required;
    const int32_t *factors; /* [product][2] */
    const int32_t *tiers; /* 0 for none. Every order keeps the tiers in turn */
} Problem;

typedef struct {
    int32_t parent, shape;
} Edge;

/* Giving one edge another shape. */
typedef struct {
    Edge edge;
    int32_t gain; /* in whole resolutions, so that rounding noise cannot rank equal moves */
} Move;

/* A child with a set of parents. It is scored once, and never changes. */
typedef struct Family {
    struct Family *next; /* in its bucket of the memo */
    uint64_t key;
    double score;
    int32_t child, by_site, edge_count, move_count, columns;
    int32_t plain_count; /* of the edges, those that are no products */
    Edge *edges; /* by rising parent */
    Move *moves; /* those that gain; in a family beyond its limits, those that shrink it */
    uint64_t concerns[]; /* a bit for each parent, and for each variable that would be a gain */
} Family;

/* L⁻¹·C[pivots, :], where L is the Cholesky factor of C[pivots, pivots]. */
typedef struct {
    int32_t matrix, count, capacity;
    int32_t *pivots;
    double *rows;
} Factor;

typedef struct Chunk Chunk;

typedef struct {
    Problem problem;
    jmp_buf out_of_memory;
    int64_t work; /* roughly in arithmetic operations: it tells when a slice is over */

    Family **buckets;
    size_t bucket_count, family_count, memo_bytes;
    Chunk *chunks;

    Factor *factors;
    int32_t factor_count;

    /* Scratch space. */
    Edge *edges;
    Move *moves;
    uint8_t *shapes, *marks;
    int32_t *block;
    double *taken, *shared, *grams, *inverse;
    size_t inverse_size;
} Scorer;

/* An order, with each child's best family among the variables before it. */
typedef struct {
    int32_t *order;
    int32_t *rank; /* twice the place: a variable on the move takes the odd ranks between */
    Family **families;
} Ordering;

/* Variables whose best place may have changed. */
typedef struct {
    int32_t *variables, count;
    uint8_t *listed;
} Agenda;

/* The order as it is being changed. */
typedef struct {
    Scorer scorer;
    Ordering now;
    Agenda agenda;
    uint64_t random;

    /* Scratch space. */
    Family **passed; /* each variable's family once the one on the move has passed it */
    int32_t *stretch;
    uint8_t *carried;
    uint8_t *compelled; /* [child][parent] */
    int32_t *groups;
} Walker;

static inline int concerns(const Family *family, int variable) {
    return family->concerns[variable >> 6] >> (variable & 63) & 1;
}

static inline size_t pair(const Problem *problem, int child, int parent) {
    return (size_t)child * problem->variables + parent;
}

/* A product stands where the later of its factors does. */
static inline int rank_of(const Problem *problem, const int32_t *rank, int variable) {
    if (variable < problem->ordered) return rank[variable];
    const int32_t *factors = problem->factors + 2 * (variable - problem->ordered);
    return rank[factors[0]] > rank[factors[1]] ? rank[factors[0]] : rank[factors[1]];
}

static inline int in_earlier_tier(const Problem *problem, int variable, int other) {
    return problem->tiers[variable] && problem->tiers[variable] < problem->tiers[other];
}

static inline int width_of(const Problem *problem, int variable, int shape) {
    if (shape == CURVED) return problem->starts[variable + 1] - problem->starts[variable];
    return shape == STRAIGHT ? problem->widths[variable] : 0;
}

static inline int fits(const Problem *problem, int child, int parents, int columns) {
    return parents <= problem->max_parents && columns <= problem->max_columns[child];
}

/* SplitMix64's scrambler, for hashing and for random numbers. */
static inline uint64_t scramble(uint64_t bits) {
    bits = (bits ^ bits >> 30) * 0xbf58476d1ce4e5b9u;
    bits = (bits ^ bits >> 27) * 0x94d049bb133111ebu;
    return bits ^ bits >> 31;
}

static inline int draw(Walker *walker, int count) {
    return scramble(walker->random += 0x9e3779b97f4a7c15u) % count;
}

/* memo.c */
void *resized(Scorer *scorer, void *memory, size_t bytes);
void open_scorer(Scorer *scorer);
void close_scorer(Scorer *scorer);
Family *family_of(Scorer *scorer, int child, int by_site, const Edge *edges, int count);
Family *family_with(Scorer *scorer, const Family *family, Edge edge);
void forget_all_but(Scorer *scorer, Family **families, int count);

/* factor.c */
const Factor *factor_for(Scorer *scorer, const Family *family);

/* scores.c */
void score_family(Scorer *scorer, Family *family);

/* parents.c */
Family *best_family(Scorer *scorer, Family *start, const int32_t *rank);

/* orders.c */
void add_to_agenda(Agenda *agenda, int variable);
void refit(Walker *walker, int child);
int reinsert(Walker *walker, int variable);

/* classes.c */
double log_class_size(Walker *walker);

/* perturbations.c */
void perturb(Walker *walker);

#endif
