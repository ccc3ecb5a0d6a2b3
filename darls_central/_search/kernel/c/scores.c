/*
 * A family's score, and the exact gain of every change to one of its edges.
 *
 * Adding or dropping a block of columns multiplies the determinant of the child's residual
 * covariance by a ratio of two small determinants: of the block's covariance (to add) or precision
 * (to drop) given the parents, with the child and without it.
 */
#include <math.h>
#include <string.h>

#include "kernel.h"

typedef struct {
    Scorer *scorer;
    Family *family;
    const Factor *factor;
    double weight; /* nats for a small relative change of the determinant */
    int fixed, overfull;
} Regression;

static double penalty_of(const Problem *problem, int child, int parent, int shape) {
    size_t at = pair(problem, child, parent);
    if (shape == ABSENT) return 0;
    return problem->edge_penalties[at] + (shape == CURVED ? problem->spline_penalties[at] : 0);
}

static void offer(const Regression *fit, int parent, int shape, double ratio) {
    const Problem *problem = &fit->scorer->problem;
    Family *family = fit->family;
    double saved = penalty_of(problem, family->child, parent, fit->scorer->shapes[parent]) -
                   penalty_of(problem, family->child, parent, shape);
    double gain = saved - fit->weight * (fit->fixed ? ratio - 1 : log(ratio));
    double steps = gain / problem->resolution;
    if (!(steps >= 1 || fit->overfull)) return;
    /* The odd offset keeps round numbers, such as a penalty alone, off the boundaries. */
    steps = steps < 2e9 ? steps > -2e9 ? steps + 0.382 : -2e9 : 2e9;
    family->moves[family->move_count++] = (Move){{parent, shape}, (int32_t)steps};
}

/* Gaussian elimination on a lower triangle, which leaves the pivots on the diagonal. */
static void eliminate(double *gram, int size, double least) {
    for (int k = 0; k < size; k++) {
        if (!(gram[k * size + k] > least)) {
            gram[k * size + k] = least;
            continue;
        }
        double inverse = 1 / gram[k * size + k];
        for (int i = k + 1; i < size; i++) {
            double multiple = gram[i * size + k] * inverse;
            for (int j = k + 1; j <= i; j++) gram[i * size + j] -= multiple * gram[j * size + k];
        }
    }
}

/*
 * The scratch grams hold a block's matrix without the child, then with it. Its first `part`
 * columns make the move to `partial`, and all of them the move to `whole`.
 */
static void offer_block(const Regression *fit, int parent, int size, int part, int partial,
                        int whole) {
    double *without = fit->scorer->grams, *with = without + size * size, ratio = 1;
    eliminate(without, size, fit->scorer->problem.ridge / 2);
    eliminate(with, size, fit->scorer->problem.ridge / 2);
    for (int i = 0; i < size; i++) {
        ratio *= with[i * size + i] / without[i * size + i];
        if (i + 1 == size) offer(fit, parent, whole, ratio);
        else if (i + 1 == part) offer(fit, parent, partial, ratio);
    }
    fit->scorer->work += size * size * (fit->factor->count + size) + 50;
}

static void offer_growth(const Regression *fit, int parent, int shape) {
    const Problem *problem = &fit->scorer->problem;
    size_t columns = problem->columns;
    int held = width_of(problem, parent, fit->scorer->shapes[parent]);
    int first = problem->starts[parent] + held, size = width_of(problem, parent, shape) - held;
    const double *matrix = problem->matrices + fit->factor->matrix * columns * columns;
    const double *rows = fit->factor->rows + first;
    double *without = fit->scorer->grams, *with = without + size * size;
    for (int i = 0; i < size; i++)
        for (int j = 0; j <= i; j++) {
            double left = matrix[(first + i) * columns + first + j];
            int k = 0;
            for (; k < fit->family->columns; k++)
                left -= rows[k * columns + i] * rows[k * columns + j];
            without[i * size + j] = left;
            for (; k < fit->factor->count; k++)
                left -= rows[k * columns + i] * rows[k * columns + j];
            with[i * size + j] = left;
        }
    offer_block(fit, parent, size, problem->widths[parent] - held, STRAIGHT, shape);
}

static void sum_squares(double *restrict sums, const double *restrict rows, int count,
                        size_t columns) {
    memset(sums, 0, columns * sizeof(double));
    for (int i = 0; i < count; i++, rows += columns)
        for (size_t j = 0; j < columns; j++) sums[j] += rows[j] * rows[j];
}

/*
 * A bound spares most blocks their determinants. Given the parents, a block's least eigenvalue is
 * at least its floor less what they take, so it explains a share of at most x = shared / that,
 * and gains at most weight · x / (1 − x).
 */
static void offer_additions(const Regression *fit) {
    Scorer *scorer = fit->scorer;
    const Problem *problem = &scorer->problem;
    size_t columns = problem->columns;
    int child = fit->family->child, given = fit->family->columns;
    const double *floors = problem->floors + 2 * pair(problem, fit->factor->matrix, 0);
    const double *edge_penalties = problem->edge_penalties + pair(problem, child, 0);
    const double *spline_penalties = problem->spline_penalties + pair(problem, child, 0);
    const double *taken = scorer->taken, *shared = scorer->shared, weight = fit->weight;
    sum_squares(scorer->taken, fit->factor->rows, given, columns);
    sum_squares(scorer->shared, fit->factor->rows + given * columns, problem->widths[child],
                columns);
    scorer->work += (fit->factor->count + 10) * columns;

    if (columns == (size_t)problem->variables) { /* one column each: the bound is nearly exact */
        for (size_t j = 0; j < columns; j++) {
            double left = floors[2 * j] - taken[j] - shared[j];
            if (!(weight * shared[j] > edge_penalties[j] * left)) continue;
            double spare = left + shared[j], least = problem->ridge / 2;
            if (edge_penalties[j] < INFINITY && !scorer->shapes[j] && spare > least)
                offer(fit, j, STRAIGHT, (left > least ? left : least) / spare);
        }
        return;
    }
    for (int parent = 0; parent < problem->variables; parent++) {
        int held = scorer->shapes[parent], shape = ABSENT;
        if (held == CURVED || edge_penalties[parent] == INFINITY) continue;
        int j = problem->starts[parent], splines = j + problem->widths[parent];
        double lost = 0, common = 0, penalty = held ? 0 : edge_penalties[parent];
        for (; j < splines; j++) lost += taken[j], common += shared[j];
        if (!held && weight * common > penalty * (floors[2 * parent] - lost - common))
            shape = STRAIGHT;
        if (spline_penalties[parent] < INFINITY) {
            if (held) lost = common = 0;
            for (; j < problem->starts[parent + 1]; j++) lost += taken[j], common += shared[j];
            penalty += spline_penalties[parent];
            if (weight * common > penalty * (floors[2 * parent + 1] - lost - common)) shape = CURVED;
        }
        if (shape != ABSENT) offer_growth(fit, parent, shape);
    }
}

/* Row i of the result is column i of L⁻¹, so products of rows are entries of the precision. */
static const double *invert(Scorer *scorer, const Factor *factor) {
    size_t count = factor->count, columns = scorer->problem.columns;
    if (count * count > scorer->inverse_size) {
        scorer->inverse = resized(scorer, scorer->inverse, 2 * count * count * sizeof(double));
        scorer->inverse_size = 2 * count * count;
    }
    for (size_t i = count; i-- > 0;) {
        double *restrict row = scorer->inverse + i * count;
        const double *upper = factor->rows + i * columns;
        double scale = 1 / upper[factor->pivots[i]];
        memset(row, 0, count * sizeof(double));
        row[i] = scale;
        for (size_t k = i + 1; k < count; k++) {
            const double *restrict later = scorer->inverse + k * count;
            double multiple = scale * upper[factor->pivots[k]];
            for (size_t j = k; j < count; j++) row[j] -= multiple * later[j];
        }
    }
    scorer->work += count * count * count / 4;
    return scorer->inverse;
}

static void offer_removals(const Regression *fit) {
    Scorer *scorer = fit->scorer;
    const Problem *problem = &scorer->problem;
    const Family *family = fit->family;
    const double *inverse = invert(scorer, fit->factor);
    int count = fit->factor->count, *place_of = scorer->block;
    for (int i = 0; i < count; i++) place_of[fit->factor->pivots[i]] = i;
    for (const Edge *edge = family->edges; edge < family->edges + family->edge_count; edge++) {
        int size = width_of(problem, edge->parent, edge->shape), whole = ABSENT;
        int splines = size - problem->widths[edge->parent];
        /* Backwards, so that the splines come first. */
        const int *last = place_of + problem->starts[edge->parent] + size - 1;
        if (problem->required[pair(problem, family->child, edge->parent)])
            size = splines, whole = STRAIGHT;
        double *without = scorer->grams, *with = without + size * size;
        for (int i = 0; i < size; i++)
            for (int j = 0; j <= i; j++) {
                const double *a = inverse + last[-i] * count, *b = inverse + last[-j] * count;
                double sum = 0;
                int k = last[-i];
                for (; k < family->columns; k++) sum += a[k] * b[k];
                without[i * size + j] = sum;
                for (; k < count; k++) sum += a[k] * b[k];
                with[i * size + j] = sum;
            }
        offer_block(fit, edge->parent, size, splines, STRAIGHT, whole);
    }
}

/* Fills in the columns, the score and the moves. */
void score_family(Scorer *scorer, Family *family) {
    const Problem *problem = &scorer->problem;
    const Edge *end = family->edges + family->edge_count;
    int child = family->child;
    family->score = family->by_site ? problem->site_penalties[child] : 0;
    for (const Edge *edge = family->edges; edge < end; edge++) {
        scorer->shapes[edge->parent] = edge->shape;
        family->columns += width_of(problem, edge->parent, edge->shape);
        family->score += penalty_of(problem, child, edge->parent, edge->shape);
    }
    const Factor *factor = factor_for(scorer, family);
    double fixed = problem->fixed_variances[child];
    Regression fit = {scorer, family, factor, problem->rows[child] / 2, fixed > 0,
                      !fits(problem, child, family->edge_count, family->columns)};
    for (int i = family->columns; i < factor->count; i++) {
        double deviation = factor->rows[(size_t)i * problem->columns + factor->pivots[i]];
        if (fit.fixed) fit.weight *= deviation * deviation / fixed;
        family->score += fit.fixed ? fit.weight : 2 * fit.weight * log(deviation);
    }
    offer_removals(&fit);
    if (!fit.overfull) offer_additions(&fit);
    for (const Edge *edge = family->edges; edge < end; edge++)
        scorer->shapes[edge->parent] = ABSENT;
}
