/* Viterbi searches: through each word from end to end, and for keywords that start anywhere.
 * They take the states' scores a step at a time, so those are never all in memory. */
#include "stages.h"

typedef struct {
    const wr_scorer *scorer;
    const wr_features *features;
    int steps;
    float *hidden, *tile, *row;
} emissions;

static int step_count(const wr_scorer *scorer, const wr_features *features) {
    int stride = scorer->network ? scorer->network->stride : 1;
    return (WR_MAX(features->count, scorer->least_frames) + stride - 1) / stride;
}

static emissions emissions_of(const wr_scorer *scorer, const wr_features *features,
                              wr_arena *arena) {
    emissions all = {scorer, features, step_count(scorer, features), NULL, NULL, NULL};
    all.tile = wr_output_tile(scorer->states, arena);
    all.row = wr_floats(arena, scorer->states);
    if (scorer->network) all.hidden = wr_hidden_layer(scorer, features, all.steps, arena);
    return all;
}

/* Fills `row` with the states' scores, and returns the best. Steps must come in order. */
static float score_step(emissions *all, int step, wr_arena arena) {
    const wr_scorer *scorer = all->scorer;
    if (step % WR_TILE == 0) {
        float *tile = all->tile;
        if (scorer->network)
            wr_score_network(scorer->network, all->hidden, all->steps, step, arena, tile);
        for (int part = 0; part < scorer->parts; part++) {
            const wr_mixtures *mixtures = &scorer->mixtures[part];
            wr_score_mixtures(mixtures, all->features, scorer->least_frames, step, arena, tile);
            tile += mixtures->states * WR_TILE;
        }
    }
    for (int state = 0; state < scorer->states; state++)
        all->row[state] = all->tile[state * WR_TILE + step % WR_TILE];
    return wr_largest(all->row, scorer->states);
}

static float combined(float first, float second, int is_sum) {
    float high = WR_MAX(first, second), low = WR_MIN(first, second);
    return is_sum && low > -INFINITY ? high + log1pf(expf(low - high)) : high;
}

/* The posterior of anything but silence, which is the network's last output but one. */
static float speech_posterior(const emissions *all, float best) {
    const float *corrections = all->scorer->network->corrections;
    int silence = all->scorer->states - 2;
    float total = 0;
    for (int n = 0; n < all->scorer->states; n++)
        total += expf(all->row[n] - corrections[n] - best);
    return 1 - expf(all->row[silence] - corrections[silence] - best) / total;
}

static void advance(const wr_chains *chains, const float *row, float reference, float *alpha) {
    for (int word = 0; word < WORDREC_WORD_COUNT; word++) {
        float moved = -INFINITY;
        for (int at = word * chains->width, n = 0; n < chains->places[word]; at++, n++) {
            float arrived = combined(alpha[at] + chains->log_stay[at], moved, chains->sums_paths);
            moved = alpha[at] + chains->log_move[at];
            alpha[at] = arrived + (row[chains->states[at]] - reference);
        }
    }
}

/* Adds each word's score per frame to `scores`, and returns the background's. That is the mean of
 * the best state's score for Gaussians. A network's scores are relative to silence or its filler,
 * and per step of speech. Without `chains`, only the background is scored. */
float wr_add_word_scores(const wr_scorer *scorer, const wr_chains *chains,
                         const wr_features *features, wr_arena arena, float *scores) {
    emissions all = emissions_of(scorer, features, &arena);
    int size = chains ? WORDREC_WORD_COUNT * chains->width : 0;
    float *alpha = wr_floats(&arena, size), background = 0, speech = 0;
    for (int step = 0; step < all.steps; step++) {
        float reference = score_step(&all, step, arena);
        if (scorer->network) {
            speech += speech_posterior(&all, reference);
            reference = wr_largest(all.row + scorer->states - 2, 2);
        } else {
            background += reference / all.steps;
        }
        if (step && chains) advance(chains, all.row, reference, alpha);
        for (int at = 0; at < size && !step; at++)
            alpha[at] = at % chains->width > chains->slack
                            ? -INFINITY
                            : all.row[chains->states[at]] - reference;
    }
    float length = all.steps;
    if (scorer->network) length = fmaxf(speech, scorer->least_frames / scorer->network->stride);
    for (int word = 0; word < WORDREC_WORD_COUNT && chains; word++) {
        const float *last = alpha + word * chains->width + chains->places[word] - 1;
        float total = combined(last[0], chains->slack ? last[-1] : -INFINITY, chains->sums_paths);
        scores[word] += background + total / length;
    }
    return background;
}

/* The block of power that lies where a step does. */
static float power_at(const float *powers, int power_count, int step, int steps) {
    return powers[step * (power_count - 1) / WR_MAX(steps - 1, 1)];
}

/* The best path so far to one place in the chains, and the step at which it began. */
typedef struct {
    float score;
    int first;
} token;

/* Moves each token on by a step. Returns the best path that ends a word. */
static wr_path advance_keywords(const float *row, float filler, float reward, int step,
                                token *tokens) {
    const wr_spotting *options = &wr_model.spotting;
    const float scale = options->acoustic_scale * options->reward;
    reward *= options->reward;
    wr_path best = {-INFINITY, 0, 0};
    for (int word = 0; word < WORDREC_WORD_COUNT; word++) {
        token entering = {0, step};
        int stop = options->offsets[word + 1];
        for (int at = options->offsets[word]; at < stop; at++) {
            token staying = tokens[at];
            float gain = WR_FMA(scale, row[options->states[at]] - filler, reward);
            if (entering.score > staying.score)
                tokens[at] = (token){entering.score + gain, entering.first};
            else tokens[at].score = staying.score + gain;
            entering = staying;
        }
        token last = tokens[stop - 1];
        if (last.score > best.score) best = (wr_path){last.score, word, last.first};
    }
    best.score =
        rintf(best.score / KEYWORD_SEARCH_SCORE_RESOLUTION) * KEYWORD_SEARCH_SCORE_RESOLUTION;
    return best;
}

/* `powers`, plus `floor`, are evenly spaced along the features. */
wr_paths wr_keyword_paths(const wr_features *features, const float *powers, int power_count,
                          float floor, wr_arena *arena) {
    const wr_spotting *options = &wr_model.spotting;
    int steps = step_count(&options->words, features),
        places = options->offsets[WORDREC_WORD_COUNT];
    wr_paths found = {steps, wr_take(arena, steps, sizeof(wr_path))};
    wr_arena spare = *arena;
    token *tokens = wr_take(&spare, places, sizeof *tokens);
    emissions words = emissions_of(&options->words, features, &spare);
    emissions filler = emissions_of(&options->filler, features, &spare);
    for (int at = 0; at < places; at++) tokens[at] = (token){-INFINITY, 0};

    /* Gaussians have no sharp model of the background, so a path pays for quiet frames. */
    float most = 0, least = INFINITY;
    for (int step = 0; step < steps; step++) {
        float power = floor + power_at(powers, power_count, step, steps);
        most = WR_MAX(most, power), least = WR_MIN(least, power);
    }
    float quiet = fmaxf(KEYWORD_SEARCH_LOUD_OF_PEAK * most, KEYWORD_SEARCH_LOUD_OF_FLOOR * least);
    for (int step = 0; step < steps; step++) {
        float best = score_step(&words, step, spare), other = score_step(&filler, step, spare);
        int is_loud =
            options->words.network || floor + power_at(powers, power_count, step, steps) > quiet;
        float reward = is_loud ? 1 : -KEYWORD_SEARCH_QUIET_COST;
        found.ending[step] = advance_keywords(words.row, WR_MAX(best, other), reward, step, tokens);
    }
    return found;
}
