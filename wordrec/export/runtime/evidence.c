/* The listener's decision, from the frames in which a candidate was found. */
#include "stages.h"

/* Fills in each state's mean ratio on the best path through (frames, states), and its frames. */
static void align(const float *ratios, int frames, int states, wr_arena arena, float *means,
                  float *stays) {
    float *totals = wr_floats(&arena, states);
    char *has_moved = wr_take(&arena, frames * states, 1);
    for (int state = 0; state < states; state++) {
        totals[state] = state ? -INFINITY : 0;
        means[state] = stays[state] = 0;
    }
    for (int at = 0; at < frames * states; at += states) {
        for (int state = states - 1; state >= 0; state--) {
            has_moved[at + state] = at && state && totals[state - 1] > totals[state];
            totals[state] = totals[state - has_moved[at + state]] + ratios[at + state];
        }
    }
    for (int at = (frames - 1) * states, state = states - 1; at >= 0; at -= states) {
        means[state] += (ratios[at + state] - means[state]) / ++stays[state];
        state -= has_moved[at + state];
    }
}

static float least_mean(const float *values, int count, int width) {
    float least = INFINITY;
    for (int first = 0; first + width <= count; first++) {
        float total = 0;
        for (int n = 0; n < width; n++) total += values[first + n];
        least = WR_MIN(least, total / width);
    }
    return least;
}

/* The log odds that come from the fit of the word's states, and of their weakest and briefest
 * stretches. With fewer frames than states, frames are repeated. */
static float fit_of_states(const wr_features *features, int word, wr_arena arena) {
    const wr_decision *decision = wr_model.spotting.decision;
    int first = decision->first_states[word], states = decision->first_states[word + 1] - first;
    int frames = WR_MAX(features->count, states);
    float *ratios = wr_floats(&arena, frames * states);
    float *means = wr_floats(&arena, states), *stays = wr_floats(&arena, states);
    wr_arena spare = arena;
    wr_emissions scores = wr_emissions_of(&wr_model.spotting.scorer, features, &spare);
    for (int frame = 0; frame < frames; frame++) {
        const float *row = wr_filler_ratios(&scores, frame * features->count / frames, spare);
        memcpy(ratios + frame * states, row + first, states * sizeof *row);
    }
    align(ratios, frames, states, arena, means, stays);

    int width = WR_MAX((int)(EVIDENCE_STRETCH_FRACTION * states + 0.5f), 1);
    float pace = least_mean(stays, states, width) * states / wr_model.spotting.usual_frames[word];
    return decision->mean_weight * least_mean(means, states, states) +
           decision->weakest_weight * least_mean(means, states, width) +
           decision->briefest_weight * logf(WR_MIN(pace, 1));
}

/* Fills in the scores and the word. Returns the log odds, but for the cost of rivalry. */
float wr_log_odds_on_frames(const wr_recent_frames *recent, const wr_candidate *candidate,
                            wr_arena arena, wordrec_result *result) {
    const wr_decision *decision = wr_model.spotting.decision;
    wr_time first = WR_MAX(candidate->start - EVIDENCE_MARGIN_FRAMES, 0);
    wr_time stop = WR_MIN(candidate->end + EVIDENCE_MARGIN_FRAMES, recent->state.frames);
    wr_stream_scores *sums = wr_new_scores(&arena);
    for (int n = 0; n < WR_STREAM_COUNT; n++) {
        if (!decision->confidence.stream_weights[n]) continue;
        const wr_stream *stream = &wr_model.streams[n];
        wr_arena spare = arena;
        wr_features features = wr_recent_features(&stream->front_end, recent, first, stop, &spare);
        wr_add_scores(stream, &features, spare, &sums[n]);
    }
    float log_odds = wr_fuse(sums, &decision->confidence, result);
    if (wr_correct(sums, result)) return logf(result->confidence / (1 - result->confidence));

    const wr_front_end *front_end = &wr_model.streams[wr_model.spotting.stream].front_end;
    wr_features own = wr_recent_features(front_end, recent, candidate->start, stop, &arena);
    return log_odds + fit_of_states(&own, result->word, arena);
}
