/* From a clip to the fused scores, the best word and its confidence. */
#include "stages.h"

/* One stream's scores, summed over its speeds. */
typedef struct {
    float words[WORDREC_WORD_COUNT], background, filler;
} stream_scores;

static void add_scores(const wr_stream *stream, const wr_signal *word, wr_arena arena,
                       stream_scores *sums) {
    wr_features features = wr_extract(&stream->front_end, word, NULL, &arena);
    sums->background +=
        wr_add_word_scores(&stream->words, &stream->chains, &features, arena, sums->words);
    if (stream->filler.states)
        sums->filler += wr_add_word_scores(&stream->filler, NULL, &features, arena, NULL);
}

/* The result's times are the word's at its own speed, however much round it a stream hears. */
static void score_at_speed(const wr_signal *signal, int speed, wr_arena arena, stream_scores *sums,
                           wordrec_result *result) {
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
        add_scores(stream, &word, arena, &sums[n]);
    }
    if (speed) return;
    wr_with_margin(endpoints, wr_model.endpointer.margin_frames, heard.count, &start, &end);
    result->start = start;
    result->end = end;
}

/* Fills in the scores and the word. Returns the margin over the runner-up. */
static float fuse(const stream_scores *sums, wordrec_result *result) {
    float *scores = result->scores, second = -INFINITY;
    result->word = 0;
    for (int word = 0; word < WORDREC_WORD_COUNT; word++) {
        scores[word] = 0;
        for (int n = 0; n < WR_STREAM_COUNT; n++)
            scores[word] +=
                wr_model.streams[n].weight * sums[n].words[word] / wr_model.streams[n].speeds;
        if (scores[word] > scores[result->word]) result->word = word;
    }
    for (int word = 0; word < WORDREC_WORD_COUNT; word++)
        if (word != result->word) second = WR_MAX(second, scores[word]);
    return WORDREC_WORD_COUNT > 1 ? scores[result->word] - second : 0;
}

/* Leaves `is_accepted` to the caller. */
void wr_decide(const wr_signal *signal, int tests_voice, wr_arena arena, wordrec_result *result) {
    stream_scores *sums = wr_take(&arena, WR_STREAM_COUNT, sizeof *sums);
    memset(sums, 0, WR_STREAM_COUNT * sizeof *sums);
    for (int speed = 0; speed < WR_SPEED_COUNT; speed++)
        score_at_speed(signal, speed, arena, sums, result);
    float log_odds = wr_model.margin_weight * sqrtf(fuse(sums, result));
    int best = result->word;
    log_odds += wr_model.word_biases[best];
    for (int n = 0; n < WR_STREAM_COUNT; n++) {
        const wr_stream *stream = &wr_model.streams[n];
        float score = sums[n].words[best];
        log_odds += stream->background_weight * (score - sums[n].background) / stream->speeds;
        log_odds += stream->filler_weight * (score - sums[n].filler) / stream->speeds;
        /* Reverberation can smear a pitch, but a network still knows the word from a noise. */
        if (stream->words.network && score > 0) tests_voice = 0;
    }
    result->confidence = 1 / (1 + expf(-log_odds));
    wr_signal word = wr_slice(signal, (int)result->start, (int)result->end);
    if (tests_voice && wr_model.is_voiced[best] && !wr_has_voice(&word, arena))
        result->confidence *= TRAINED_VOICELESS_FACTOR;
}
