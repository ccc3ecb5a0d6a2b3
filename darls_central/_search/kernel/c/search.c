/*
 * Algorithm 1 at temperature 0, in slices. A proposal is a perturbation, repaired by reinsertions.
 * These are the functions that Python calls.
 */
#include <math.h>
#include <stdlib.h>
#include <string.h>

#include "kernel.h"

#ifdef _WIN32
#define EXPORTED __declspec(dllexport)
#else
#define EXPORTED __attribute__((visibility("default")))
#endif

enum { SPARSE_EDGES_PER_VARIABLE = 5 };

typedef enum { FITTING, SEARCHING, FINISHED, OUT_OF_MEMORY } Status;

/* Filled by search.py. The arrays hold the start, and after `darls_report` the best so far. */
typedef struct {
    int32_t keep_order;
    int64_t steps, steps_done, memo_bytes;
    uint64_t seed;
    int32_t *order;
    uint8_t *shapes; /* [child][parent] */
    uint8_t *by_site;
    double *scores;
} Job;

typedef struct {
    Walker walker;
    Job *job;
    Ordering best; /* its arrays are the second halves of the walker's */
    double least;  /* the lowest score that `best` has had, less the log of its class's size */
    int fitted;    /* children that have their first parents */
    int unswept;   /* whether anything has moved since all variables were last tried */
    int proposed;    /* whether a proposal awaits judgement */
} Search;

static double score_of(const Ordering *ordering, int count) {
    double score = 0;
    for (int j = 0; j < count; j++) score += ordering->families[j]->score;
    return score;
}

static void copy_ordering(Ordering *to, const Ordering *from, size_t count) {
    memcpy(to->order, from->order, count * sizeof(int32_t));
    memcpy(to->rank, from->rank, count * sizeof(int32_t));
    memcpy(to->families, from->families, count * sizeof(Family *));
}

/*
 * A tie is taken too, so that the search drifts among equivalent graphs. Only a proposal is ever
 * undone: a sweep that was undone for its class's sake would be made again without end.
 */
static void keep_the_better(Search *search) {
    int count = search->walker.scorer.problem.ordered;
    double score = score_of(&search->walker.now, count) - log_class_size(&search->walker);
    if (!search->proposed || score < search->least) search->least = score;
    if (score <= search->least + search->walker.scorer.problem.resolution)
        copy_ordering(&search->best, &search->walker.now, count);
    else copy_ordering(&search->walker.now, &search->best, count);
    search->proposed = 0;
}

static void fit_next_child(Search *search) {
    Scorer *scorer = &search->walker.scorer;
    Ordering *now = &search->walker.now;
    int child = search->fitted++, count = 0;
    const uint8_t *shapes = search->job->shapes + pair(&scorer->problem, child, 0);
    for (int parent = 0; parent < scorer->problem.variables; parent++)
        if (shapes[parent]) scorer->edges[count++] = (Edge){parent, shapes[parent]};
    Family *start = family_of(scorer, child, search->job->by_site[child], scorer->edges, count);
    now->families[child] = best_family(scorer, start, now->rank);
    if (search->fitted == scorer->problem.ordered) keep_the_better(search);
}

/* Repairing a perturbation costs more with each parent, so a dense graph gets fewer. */
static int64_t affordable_steps(const Search *search) {
    int count = search->walker.scorer.problem.ordered;
    double edges = 0, sparse = SPARSE_EDGES_PER_VARIABLE * count;
    for (int j = 0; j < count; j++) edges += search->best.families[j]->edge_count;
    double share = edges > sparse ? sparse * sparse / (edges * edges) : 1;
    return (int64_t)ceil(share * search->job->steps);
}

static Status step(Search *search) {
    Scorer *scorer = &search->walker.scorer;
    Agenda *agenda = &search->walker.agenda;
    Job *job = search->job;
    int count = scorer->problem.ordered;
    if (search->fitted < count) {
        fit_next_child(search);
        return search->fitted < count ? FITTING : SEARCHING;
    }
    if (job->keep_order) return FINISHED;
    if (scorer->memo_bytes > (size_t)job->memo_bytes)
        forget_all_but(scorer, search->walker.now.families, 2 * count);
    if (agenda->count) {
        int place = draw(&search->walker, agenda->count), variable = agenda->variables[place];
        agenda->variables[place] = agenda->variables[--agenda->count];
        search->unswept |= reinsert(&search->walker, variable);
        agenda->listed[variable] = 0;
        return SEARCHING;
    }
    keep_the_better(search);
    /* The agenda can miss a gain, so before the steps and after them every variable is tried. */
    if (search->unswept && (job->steps_done == 0 || job->steps_done == job->steps)) {
        search->unswept = 0;
        for (int j = 0; j < count; j++) add_to_agenda(agenda, j);
    } else if (job->steps_done < job->steps) {
        if (job->steps_done++ == 0) job->steps = affordable_steps(search);
        search->unswept = search->proposed = 1;
        perturb(&search->walker);
    } else return FINISHED;
    return SEARCHING;
}

static void allocate(Search *search) {
    Scorer *scorer = &search->walker.scorer;
    size_t count = scorer->problem.ordered;
    Ordering *now = &search->walker.now;
    open_scorer(scorer);
    now->order = resized(scorer, NULL, 2 * count * sizeof(int32_t));
    now->rank = resized(scorer, NULL, 2 * count * sizeof(int32_t));
    now->families = resized(scorer, NULL, 2 * count * sizeof(Family *));
    search->best = (Ordering){now->order + count, now->rank + count, now->families + count};
    search->walker.agenda.variables = resized(scorer, NULL, count * sizeof(int32_t));
    search->walker.agenda.listed = resized(scorer, NULL, count);
    search->walker.passed = resized(scorer, NULL, count * sizeof(Family *));
    search->walker.stretch = resized(scorer, NULL, count * sizeof(int32_t));
    search->walker.carried = resized(scorer, NULL, count);
    search->walker.compelled = resized(scorer, NULL, pair(&scorer->problem, count, 0));
    search->walker.groups = resized(scorer, NULL, 2 * count * sizeof(int32_t));
    for (size_t place = 0; place < count; place++) {
        now->order[place] = search->job->order[place];
        now->rank[now->order[place]] = 2 * place;
    }
}

/* NULL if there is no memory. The arrays and the job must outlive the search. */
EXPORTED Search *darls_open(const Problem *problem, Job *job) {
    Search *search = malloc(sizeof(Search));
    if (search)
        *search = (Search){.walker.scorer.problem = *problem, .job = job, .least = INFINITY,
                           .unswept = 1, .walker.random = scramble(job->seed)};
    return search;
}

EXPORTED int darls_advance(Search *search, int64_t work) {
    if (setjmp(search->walker.scorer.out_of_memory)) return OUT_OF_MEMORY;
    if (!search->fitted) allocate(search);
    search->walker.scorer.work = 0;
    Status status;
    do status = step(search);
    while (status != FINISHED && search->walker.scorer.work < work);
    return status;
}

/* Not before the fitting is over. */
EXPORTED void darls_report(Search *search) {
    const Problem *problem = &search->walker.scorer.problem;
    int count = problem->ordered;
    double score = score_of(&search->walker.now, count) - log_class_size(&search->walker);
    int ahead = score < search->least - problem->resolution;
    const Ordering *best = ahead ? &search->walker.now : &search->best;
    Job *job = search->job;
    memcpy(job->order, best->order, count * sizeof(int32_t));
    memset(job->shapes, ABSENT, pair(problem, count, 0));
    for (int child = 0; child < count; child++) {
        const Family *family = best->families[child];
        for (int i = 0; i < family->edge_count; i++)
            job->shapes[pair(problem, child, family->edges[i].parent)] = family->edges[i].shape;
        job->by_site[child] = family->by_site;
        job->scores[child] = family->score;
    }
}

EXPORTED void darls_close(Search *search) {
    close_scorer(&search->walker.scorer);
    const Walker *walker = &search->walker;
    void *owned[] = {walker->now.order,        walker->now.rank,      walker->now.families,
                     walker->agenda.variables, walker->agenda.listed, walker->passed,
                     walker->stretch,          walker->carried,       walker->compelled,
                     walker->groups,           search};
    for (size_t i = 0; i < sizeof owned / sizeof *owned; i++) free(owned[i]);
}
