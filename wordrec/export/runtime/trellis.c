/* The states' scores, and a Viterbi search through each word from end to end. The scores come a
 * step at a time, so they are never all in memory. */
#include "stages.h"

static int step_count(const wr_scorer *scorer, const wr_features *features) {
    int stride = scorer->network ? scorer->network->stride : 1;
    return (WR_MAX(features->count, scorer->least_frames) + stride - 1) / stride;
}

wr_emissions wr_emissions_of(const wr_scorer *scorer, const wr_features *features,
                             wr_arena *arena) {
    wr_emissions all = {scorer, features, step_count(scorer, features), -WR_TILE, NULL, NULL, NULL};
    all.tile = wr_output_tile(scorer->states, arena);
    all.row = wr_floats(arena, scorer->states);
    if (scorer->network) all.hidden = wr_hidden_layer(scorer, features, all.steps, arena);
    return all;
}

/* Fills `row` with the states' scores, and returns the best. Steps must come in order. */
static float score_step(wr_emissions *all, int step, wr_arena arena) {
    const wr_scorer *scorer = all->scorer;
    if (step >= all->tile_step + WR_TILE) {
        all->tile_step = step;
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
        all->row[state] = all->tile[state * WR_TILE + step - all->tile_step];
    return wr_largest(all->row, scorer->states);
}

/* For keyword spotting: each word's states' scores, less the filler's. */
const float *wr_filler_ratios(wr_emissions *all, int step, wr_arena arena) {
    const wr_spotting *options = &wr_model.spotting;
    int first = options->first_filler_state, count = all->scorer->states;
    score_step(all, step, arena);
    float filler = wr_largest(all->row + first, count - first);
    for (int n = 0; n < count; n++) all->row[n] = options->acoustic_scale * (all->row[n] - filler);
    return all->row;
}

static float combined(float first, float second, int is_sum) {
    float high = WR_MAX(first, second), low = WR_MIN(first, second);
    return is_sum && low > -INFINITY ? high + log1pf(expf(low - high)) : high;
}

/* The posterior of anything but silence, which is the network's last output but one. */
static float speech_posterior(const wr_emissions *all, float best) {
    const float *corrections = all->scorer->network->corrections;
    int silence = all->scorer->states - 2;
    float total = 0;
    for (int n = 0; n < all->scorer->states; n++)
        total += expf(all->row[n] - corrections[n] - best);
    return 1 - expf(all->row[silence] - corrections[silence] - best) / total;
}

static void advance(const wr_chains *chains, const float *row, float reference, float *alpha) {
    for (int word = 0; word < chains->count; word++) {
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
    wr_emissions all = wr_emissions_of(scorer, features, &arena);
    int size = chains ? chains->count * chains->width : 0;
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
    for (int word = 0; chains && word < chains->count; word++) {
        const float *last = alpha + word * chains->width + chains->places[word] - 1;
        float total = combined(last[0], chains->slack ? last[-1] : -INFINITY, chains->sums_paths);
        scores[word] += background + total / length;
    }
    return background;
}
