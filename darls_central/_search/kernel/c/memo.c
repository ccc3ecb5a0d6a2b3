/* Families by their parents. The search meets the same ones again and again. */
#include <stdlib.h>
#include <string.h>

#include "kernel.h"

enum { CHUNK_BYTES = 1 << 18, FIRST_BUCKETS = 1 << 10, COLUMNS_OF_ALL_FACTORS = 1 << 16 };

struct Chunk {
    Chunk *next;
    size_t size, used;
    uint64_t words[];
};

void *resized(Scorer *scorer, void *memory, size_t bytes) {
    void *larger = memory ? realloc(memory, bytes) : calloc(1, bytes + 1);
    if (!larger) longjmp(scorer->out_of_memory, 1);
    return larger;
}

void open_scorer(Scorer *scorer) {
    const Problem *problem = &scorer->problem;
    size_t variables = problem->variables, columns = problem->columns, widest = 0;
    for (size_t j = 0; j < variables; j++) {
        size_t width = width_of(problem, j, CURVED);
        if (width > widest) widest = width;
    }
    scorer->buckets = resized(scorer, NULL, FIRST_BUCKETS * sizeof(Family *));
    scorer->bucket_count = FIRST_BUCKETS;
    size_t factors = COLUMNS_OF_ALL_FACTORS / columns + 1;
    scorer->factors = resized(scorer, NULL, factors * sizeof(Factor));
    scorer->factor_count = factors;
    scorer->edges = resized(scorer, NULL, variables * sizeof(Edge));
    scorer->moves = resized(scorer, NULL, 2 * variables * sizeof(Move));
    scorer->shapes = resized(scorer, NULL, variables);
    scorer->marks = resized(scorer, NULL, columns);
    scorer->block = resized(scorer, NULL, columns * sizeof(int32_t));
    scorer->taken = resized(scorer, NULL, columns * sizeof(double));
    scorer->shared = resized(scorer, NULL, columns * sizeof(double));
    scorer->grams = resized(scorer, NULL, 2 * widest * widest * sizeof(double));
}

static void free_chunks(Chunk *chunk) {
    while (chunk) {
        Chunk *next = chunk->next;
        free(chunk);
        chunk = next;
    }
}

void close_scorer(Scorer *scorer) {
    free_chunks(scorer->chunks);
    for (int i = 0; i < scorer->factor_count; i++) {
        free(scorer->factors[i].pivots);
        free(scorer->factors[i].rows);
    }
    void *owned[] = {scorer->buckets, scorer->factors, scorer->edges,  scorer->moves,
                     scorer->shapes,  scorer->marks,   scorer->block,  scorer->taken,
                     scorer->shared,  scorer->grams,   scorer->inverse};
    for (size_t i = 0; i < sizeof owned / sizeof *owned; i++) free(owned[i]);
}

/* The memory comes zeroed. */
static void *reserve(Scorer *scorer, size_t bytes) {
    size_t words = (bytes + 7) / 8;
    Chunk *chunk = scorer->chunks;
    if (!chunk || chunk->used + words > chunk->size) {
        size_t size = words > CHUNK_BYTES / 8 ? words : CHUNK_BYTES / 8;
        chunk = resized(scorer, NULL, sizeof(Chunk) + 8 * size);
        *chunk = (Chunk){.next = scorer->chunks, .size = size};
        scorer->chunks = chunk;
    }
    scorer->memo_bytes += 8 * words;
    chunk->used += words;
    return chunk->words + chunk->used - words;
}

static void link_family(Scorer *scorer, Family *family) {
    Family **bucket = &scorer->buckets[family->key & (scorer->bucket_count - 1)];
    family->next = *bucket;
    *bucket = family;
}

static void double_buckets(Scorer *scorer) {
    Family **old = scorer->buckets;
    size_t count = scorer->bucket_count;
    scorer->buckets = resized(scorer, NULL, 2 * count * sizeof(Family *));
    scorer->bucket_count = 2 * count;
    for (size_t i = 0; i < count; i++)
        for (Family *family = old[i], *next; family; family = next) {
            next = family->next;
            link_family(scorer, family);
        }
    free(old);
}

static Family *remember(Scorer *scorer, const Family *draft) {
    size_t head = sizeof(Family) + (scorer->problem.variables + 63) / 64 * sizeof(uint64_t);
    size_t edges = draft->edge_count * sizeof(Edge), moves = draft->move_count * sizeof(Move);
    char *memory = reserve(scorer, head + edges + moves);
    Family *family = (Family *)memory;
    *family = *draft;
    family->plain_count = 0;
    family->edges = memcpy(memory + head, draft->edges, edges);
    family->moves = memcpy(memory + head + edges, draft->moves, moves);
    for (int i = 0; i < family->edge_count + family->move_count; i++) {
        int move = i - family->edge_count;
        int variable = move < 0 ? family->edges[i].parent : family->moves[move].edge.parent;
        int product = variable - scorer->problem.ordered;
        family->plain_count += move < 0 && product < 0;
        for (int k = 0; k < 2; k++) {
            int factor = product < 0 ? variable : scorer->problem.factors[2 * product + k];
            family->concerns[factor >> 6] |= (uint64_t)1 << (factor & 63);
        }
    }
    if (++scorer->family_count > scorer->bucket_count) double_buckets(scorer);
    link_family(scorer, family);
    return family;
}

static Family *recall(const Scorer *scorer, const Family *draft) {
    Family *known = scorer->buckets[draft->key & (scorer->bucket_count - 1)];
    for (; known; known = known->next)
        if (known->key == draft->key && known->child == draft->child &&
            known->by_site == draft->by_site && known->edge_count == draft->edge_count &&
            !memcmp(known->edges, draft->edges, draft->edge_count * sizeof(Edge)))
            break;
    return known;
}

Family *family_of(Scorer *scorer, int child, int by_site, const Edge *edges, int count) {
    uint64_t key = 2 * child + by_site + 1;
    for (int i = 0; i < count; i++)
        key = key * 0x9e3779b97f4a7c15u + 4 * edges[i].parent + edges[i].shape;
    Family draft = {.key = scramble(key), .child = child, .by_site = by_site,
                    .edge_count = count, .edges = (Edge *)edges, .moves = scorer->moves};
    scorer->work += 100;
    Family *known = recall(scorer, &draft);
    if (known) return known;
    score_family(scorer, &draft);
    return remember(scorer, &draft);
}

Family *family_with(Scorer *scorer, const Family *family, Edge edge) {
    const Edge *old = family->edges, *end = old + family->edge_count;
    Edge *edges = scorer->edges;
    int count = 0;
    while (old < end && old->parent < edge.parent) edges[count++] = *old++;
    if (old < end && old->parent == edge.parent) old++;
    if (edge.shape != ABSENT) edges[count++] = edge;
    while (old < end) edges[count++] = *old++;
    return family_of(scorer, family->child, family->by_site, edges, count);
}

/* The families that are kept move, and their pointers are updated. */
void forget_all_but(Scorer *scorer, Family **families, int count) {
    Chunk *newest_old = scorer->chunks;
    newest_old->used = newest_old->size;
    memset(scorer->buckets, 0, scorer->bucket_count * sizeof(Family *));
    scorer->family_count = scorer->memo_bytes = 0;
    for (int i = 0; i < count; i++) {
        Family *known = recall(scorer, families[i]);
        families[i] = known ? known : remember(scorer, families[i]);
    }
    Chunk *oldest_new = scorer->chunks;
    while (oldest_new->next != newest_old) oldest_new = oldest_new->next;
    oldest_new->next = NULL;
    free_chunks(newest_old);
}
