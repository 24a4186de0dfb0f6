/* From features to the fused scores, the best word and its confidence. */
#include "stages.h"

wr_stream_scores *wr_new_scores(wr_arena *arena) {
    wr_stream_scores *sums = wr_take(arena, WR_STREAM_COUNT, sizeof *sums);
    return memset(sums, 0, WR_STREAM_COUNT * sizeof *sums);
}

/* `word_scores` are the stream's, of the same features. */
static const int32_t *exemplar_word(const wr_exemplars *exemplars, const wr_features *features,
                                    const float *word_scores, wr_arena arena) {
    int count = exemplars->chains.count;
    float *scores = memset(wr_floats(&arena, count), 0, count * sizeof(float));
    wr_add_word_scores(&exemplars->scorer, &exemplars->chains, features, arena, scores);
    float best_word = wr_largest(word_scores, WORDREC_WORD_COUNT), most = 0;
    const int32_t *word = NULL;
    for (int n = 0; n < count; n++) {
        float excess = (scores[n] - best_word) * features->count - exemplars->leads[n];
        if (excess > most) most = excess, word = &exemplars->words[n];
    }
    return word;
}

void wr_add_scores(const wr_stream *stream, const wr_features *features, wr_arena arena,
                   wr_stream_scores *sums) {
    sums->count++;
    sums->background +=
        wr_add_word_scores(&stream->words, &stream->chains, features, arena, sums->words);
    if (stream->filler.states)
        sums->filler += wr_add_word_scores(&stream->filler, NULL, features, arena, NULL);
    if (stream->exemplars.chains.count && sums->count == 1) /* at the speed at which it was said */
        sums->exemplar_word = exemplar_word(&stream->exemplars, features, sums->words, arena);
}

/* Returns whether an exemplar has decided, and so has replaced the word and the confidence. */
int wr_correct(const wr_stream_scores *sums, wordrec_result *result) {
    for (int n = 0; n < WR_STREAM_COUNT; n++) {
        if (!sums[n].exemplar_word) continue;
        int word = *sums[n].exemplar_word;
        result->confidence = word < 0 ? 0 : wr_model.streams[n].exemplars.confidence;
        if (word >= 0 && word != result->word) {
            result->scores[word] = result->scores[result->word] + EXEMPLARS_WINNING_MARGIN;
            result->word = word;
        }
        return 1;
    }
    return 0;
}

/* Fills in the scores and the word, and returns its log odds. A stream may have scored nothing. */
float wr_fuse(const wr_stream_scores *sums, const wr_confidence *weights, wordrec_result *result) {
    float *scores = result->scores, second = -INFINITY;
    int best = 0;
    for (int word = 0; word < WORDREC_WORD_COUNT; word++) {
        scores[word] = 0;
        for (int n = 0; n < WR_STREAM_COUNT; n++)
            scores[word] +=
                weights->stream_weights[n] * sums[n].words[word] / WR_MAX(sums[n].count, 1);
        if (scores[word] > scores[best]) best = word;
    }
    for (int word = 0; word < WORDREC_WORD_COUNT; word++)
        if (word != best) second = WR_MAX(second, scores[word]);
    result->word = best;

    float log_odds = weights->word_biases[best];
    if (WORDREC_WORD_COUNT > 1) log_odds += weights->margin_weight * sqrtf(scores[best] - second);
    for (int n = 0; n < WR_STREAM_COUNT; n++) {
        float score = sums[n].words[best], count = WR_MAX(sums[n].count, 1);
        log_odds += weights->background_weights[n] * (score - sums[n].background) / count;
        log_odds += weights->filler_weights[n] * (score - sums[n].filler) / count;
    }
    return log_odds;
}

/* The result's times are the word's at its own speed, however much round it a stream hears. */
static void score_at_speed(const wr_signal *signal, int speed, wr_arena arena,
                           wr_stream_scores *sums, wordrec_result *result) {
    wr_signal heard = *signal;
#if WR_SPEED_COUNT > 1 /* so that other models can be linked without the resampler's table */
    if (speed) heard = wr_at_speed(signal, wr_model.speeds[speed], &arena);
#endif
    wr_endpoints endpoints = wr_find_endpoints(&heard, arena);
    int start, end;
    for (int n = 0; n < WR_STREAM_COUNT; n++) {
        const wr_stream *stream = &wr_model.streams[n];
        if (speed >= stream->speeds) continue;
        wr_with_margin(endpoints, stream->margin_frames, heard.count, &start, &end);
        wr_signal word = wr_slice(&heard, start, end);
        wr_arena spare = arena;
        wr_features features = wr_extract(&stream->front_end, &word, NULL, &spare);
        wr_add_scores(stream, &features, spare, &sums[n]);
    }
    if (speed) return;
    wr_with_margin(endpoints, wr_model.endpointer.margin_frames, heard.count, &start, &end);
    result->start = start;
    result->end = end;
}

/* Of a clip. Leaves `is_accepted` to the caller. */
void wr_decide(const wr_signal *signal, wr_arena arena, wordrec_result *result) {
    wr_stream_scores *sums = wr_new_scores(&arena);
    for (int speed = 0; speed < WR_SPEED_COUNT; speed++)
        score_at_speed(signal, speed, arena, sums, result);
    result->confidence = 1 / (1 + expf(-wr_fuse(sums, &wr_model.confidence, result)));

    int needs_voice = wr_model.is_voiced[result->word];
    /* Reverberation can smear a pitch, but a network still knows the word from a noise. */
    for (int n = 0; n < WR_STREAM_COUNT; n++)
        if (wr_model.streams[n].words.network && sums[n].words[result->word] > 0) needs_voice = 0;
    wr_signal word = wr_slice(signal, (int)result->start, (int)result->end);
    if (needs_voice && !wr_has_voice(&word, arena)) result->confidence *= TRAINED_VOICELESS_FACTOR;
    wr_correct(sums, result);
}
